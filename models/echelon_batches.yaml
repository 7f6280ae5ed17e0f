# The shop orders two units at a time, and the depot six. Each goes by its echelon position.
# The figures are illustrative.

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
    shop: {class: echelon_batches.py:EchelonBatches, reorder_point: 3, quantity: 2}
    depot: {class: echelon_batches.py:EchelonBatches, reorder_point: 11, quantity: 6}

grid:
  stage.depot.reorder_point: [9, 11, 13]
stock: [5, 12]
seed: 1
