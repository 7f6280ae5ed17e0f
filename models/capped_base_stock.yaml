# The usual test bed for lost sales: a shop orders once a day, and its goods come two days later.
# The search chooses the cap together with the base stock.

task: optimize

chain:
  time_unit: day
  rate: 5
  transit: [2]
  departures: [1]
  holding: [1]
  lost_sale_cost: 4.5
  tolerance: 0
  stage: capped_base_stock.py:CappedBaseStock

search:
  within: 0.005
  over: {stage.cap: [3, 4, 5, 6, 7]}
seed: 1
