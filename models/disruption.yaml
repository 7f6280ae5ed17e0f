# The supplier stops from day 10 to day 40. The report charts the shortage and the recovery.
# To see what more stock beforehand would buy, try `stock: {0: [5, 40], 10: [5, 14]}`.

task: project
horizon: 70
step: 2

chain:
  stages: [shop, depot]
  time_unit: day
  rate: 2
  transit: [1, 4]
  holding: [1, 0.5]
  lost_sale_cost: 30
  tolerance: 1
  pipe:
    depot: {class: disruption.py:Disruption, begins: 10, lasts: 30, catch_up: 4}

stock: [5, 14]
seed: 1
