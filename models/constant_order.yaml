# A shop with five customers a day orders the same amount every day. The lead time plays no part.

task: evaluate

chain:
  time_unit: day
  rate: 5
  transit: [10]
  departures: [1]
  holding: [1]
  lost_sale_cost: 4.5
  tolerance: 0
  stage: constant_order.py:ConstantOrder

grid:
  stage.quantity: [2, 3, 4]
stock: [40]
seed: 1
