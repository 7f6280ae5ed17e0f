task: evaluate
chain:
  rate: 2
  transit: [0.5, {distribution: uniform, low: 0.5, high: 1.5}]
  holding: [1, 0.5]
  backorder_cost: 2
  pipeline_cost: true
  tolerance: {values: [0, 0.5], weights: [1, 3], always_wait: 0.1}
  departures: [0, 0.5]
  season: {period: 7, factors: [1, 2]}
  gap_cv: 1.5
  age_preference: {floor: 0.7, scale: 5}
  classes:
    - {name: trade, share: 0.25, lost_sale_cost: 80}
    - {name: walk-in, share: 0.75, lost_sale_cost: 3}
  customer: {class: classes.py:Relaxed, factor: 4}
  pipe: [{class: classes.py:Truck, batch: 2}, null]
  quotes: estimates
stock: [4, 4]
reserve: 1
target: {lost_share: 0.5, slack: 0.05}
methods: [simpy]
simulation: {customers: 1000}
