# The supplier stops about once a month, for three days on average.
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
    depot: {class: unreliable_supplier.py:UnreliableSupplier, mean_uptime: 30, mean_outage: 3}

stock: [4, 9]
simulation: {customers: 30000}
seed: 1
