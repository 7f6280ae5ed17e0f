task: evaluate
chain: {rate: 1, transit: [0.5, 1], holding: [1, 0.5], lost_sale_cost: 10, tolerance: 0}
stock: [2, 2]
grid:
  rate: [1, 2, 3]
methods: ["classes.py:Pooled"]
