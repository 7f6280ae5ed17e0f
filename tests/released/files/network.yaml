version: 2
task: optimize
chain:
  stages: [north, south, depot]
  supplied_by: [depot, depot, null]
  rate: [1, 2, 0]
  transit: [0.5, 0.5, 2]
  holding: [1, 1, 0.5]
  tolerance: 0
  lost_sale_cost: 10
stock: [2, 3, 6]
simulation: {customers: 20000}
search: {within: 5%}
