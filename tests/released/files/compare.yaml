task: compare
chain: {rate: 2, transit: [0.5, 1], holding: [1, 0.5], lost_sale_cost: 10, tolerance: 0}
grid:
  tolerance: [0.25]
methods: [simulation, reduced-state, "classes.py:Pooled"]
simulation: {precision: 0.02}
search: {algorithm: paper, budget: 100000000, time_limit: 600}
