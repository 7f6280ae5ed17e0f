# The truck to the shop waits for three units, so some deliveries are later than quoted.
# The figures are illustrative. Use `task: optimize` to search for the best stock.

task: evaluate

chain:
  stages: [shop, depot]
  time_unit: day
  rate: 2
  transit: [1, 4]
  holding: [1, 0.5]
  lost_sale_cost: 30
  tolerance: 1
  quotes: estimates
  pipe:
    shop: {class: full_truck.py:FullTruck, load: 3}

stock: [4, 9]
simulation: {customers: 30000}
seed: 1
