# How large a discount should customers get for waiting, and what stock goes with it?
# The figures are illustrative.

task: optimize

chain:
  stages: [shop, depot]
  time_unit: day
  rate: 2
  transit: [1, 4]
  holding: [1, 0.5]
  lost_sale_cost: 30
  tolerance: 0
  customer: waiting_discount.py:WaitingDiscount

search:
  over: {customer.discount: [0, 2, 4, 8]}
  within: 0.01
seed: 1
