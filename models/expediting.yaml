# A shop's orders take five days, or one by express. A higher cover sends more of them by express.
# The figures are illustrative.

task: evaluate

chain:
  time_unit: day
  rate: 2
  transit: [5]
  holding: [1]
  lost_sale_cost: 30
  tolerance: 0
  quotes: estimates
  pipe: expediting.py:Expediting

grid:
  pipe.cover: [0, 2, 4]
stock: [13]
simulation: {customers: 30000}
seed: 1
