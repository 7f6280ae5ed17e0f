# The refrigerator of appliance.yaml, sold by eight dealers that share one regional depot.
# The figures are illustrative: they are plausible, but they are no company's data.

version: 2
task: optimize
currency: $

chain:
  time_unit: week
  stages:      [Ashby,  Brent,  Corby,  Derby,  Elgin,  Frome,  Goole,  Hythe,  depot]
  supplied_by: [depot,  depot,  depot,  depot,  depot,  depot,  depot,  depot,  null]
  rate:        [12,     9,      7,      6,      5,      4,      3,      2,      0]   # a week
  transit:     [2 days, 2 days, 2 days, 2 days, 3 days, 3 days, 2 days, 4 days, 22 days]
  unit_value:  [620,    620,    620,    620,    620,    620,    620,    620,    450]
  holding_rate: 25%/year
  lost_sale_cost: 180                          # the margin that a lost customer takes away
  tolerance: 1 day

stock:         [14,     12,     10,     10,     10,     8,      6,      6,      150]   # today's

search: {within: 0.005}
seed: 1
