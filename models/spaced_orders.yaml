# The depot keeps a least gap between its orders. The search chooses it together with the stock.
# The figures are illustrative.

task: optimize

chain:
  stages: [shop, depot]
  time_unit: day
  rate: 2
  transit: [1, 4]
  holding: [1, 0.5]
  lost_sale_cost: 5
  tolerance: 0
  pipe:
    depot: spaced_orders.py:SpacedOrders

search:
  within: 0.005
  over: {pipe.depot.gap: [0.0, 0.2, 0.3, 0.4]}
seed: 1
