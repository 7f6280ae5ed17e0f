# Customers who will not wait are served from a second source, at a premium.
# The figures are illustrative. Use `task: optimize` to search for the best stock.

task: evaluate

chain:
  stages: [shop, depot]
  time_unit: day
  rate: 2
  transit: [1, 4]
  holding: [1, 0.5]
  lost_sale_cost: 0
  tolerance: 0.5
  customer: {class: emergency_source.py:EmergencySource, premium: 12}

stock: [4, 9]
simulation: {customers: 30000}
seed: 1
