# The shop quotes waits that are too short, true or padded. Compare lost_share with late_share.
# The figures are illustrative.

task: evaluate

chain:
  stages: [shop, depot]
  time_unit: day
  rate: 2
  transit: [1, 4]
  holding: [1, 0.5]
  lost_sale_cost: 30
  tolerance: 1
  stage:
    shop: padded_quotes.py:PaddedQuotes

grid:
  stage.shop.padding: [-0.5, 0, 0.5]

stock: [4, 9]
simulation: {customers: 30000}
seed: 1
