# Customers accept a wait of up to five days, but some then cancel.
# The figures are illustrative. Use `task: optimize` to search for the best stock.

task: evaluate

chain:
  stages: [shop, depot]
  time_unit: day
  rate: 2
  transit: [1, 4]
  holding: [1, 0.5]
  lost_sale_cost: 30
  tolerance: 5
  customer: {class: cancelling_customer.py:CancellingCustomer, mean_patience: 2}

stock: [4, 9]
simulation: {customers: 30000}
seed: 1
