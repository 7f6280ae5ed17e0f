# The shop scraps a unit that has lain on its shelf for two days, and orders another.
# The figures are illustrative. Use `task: optimize` to search for the best stock.

task: evaluate

chain:
  stages: [shop, depot]
  time_unit: day
  rate: 2
  transit: [1, 4]
  holding: [1, 0.5]
  lost_sale_cost: 30
  tolerance: 0.5
  stage:
    shop: {class: perishable.py:Perishable, shelf_life: 2}

stock: [4, 9]
simulation: {customers: 30000}
seed: 1
