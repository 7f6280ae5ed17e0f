# One model of refrigerator, on its way from the factory to one dealer.
# The figures are illustrative: they are plausible, but they are no company's data.

version: 2
task: compare

chain:
  stages: [dealer, city warehouse, regional depot, factory]
  time_unit: week
  rate: 6/week
  transit: [2 days, 3 days, 5 days, 2 weeks]   # the last is the time to make one
  unit_value: [620, 520, 470, 400]
  holding_rate: 25%/year
  lost_sale_cost: 180                          # the margin that a lost customer takes away
  tolerance: 1 day

stock: [10, 8, 8, 10]                          # today's

methods: [simulation, reduced-state]
seed: 1
