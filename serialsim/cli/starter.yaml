# Run this with `serialsim run FILE`. Every list starts at the retailer.

task: optimize              # evaluate | optimize | compare | project

chain:
  stages: [shop, warehouse]
  time_unit: week           # of bare numbers; `3 days` and `40/year` work too
  rate: 4                   # customers per week
  transit: [0.5, 1]         # time into each stage
  holding: [1, 0.5]         # cost per unit and week
  lost_sale_cost: 25        # per unit that is not sold
  tolerance: 0.25           # the longest wait that a customer accepts, or a mix:
  # tolerance: {values: [0, 1, inf], weights: [5, 3, 2]}
  # tolerance: {distribution: exponential, mean: 2 days}
  # backorder_cost: 2       # per unit that a customer waits for, per week
  # pipeline_cost: true     # also charge for units in transit
  # order_size: {mean: 3, sd: 2}    # units that a customer asks for
  # batch: [1, 10]                  # each stage orders in multiples of this
  # rate_cv: 30%                    # if the rate is not known exactly

stock: [6, 2]               # today's, shown beside the best; `evaluate` needs it

# on_hand: [3, 1]                   # with on_order and owed: what to order now
# target: {lost_share: 0.02}        # the cheapest stock that loses at most 2%; or fill_rate
# what_if: {busy: {rate: x1.2}}     # how the plan fares if things change
# grid: {tolerance: [0, 0.25, 1]}   # a case for every combination
# cases: parts.csv                  # a case for every row; columns override the chain
# history: sales.csv                # forecast demand from past sales, in place of `rate`
# horizon: 12 weeks                 # how far a plan or a projection looks ahead
# overall: {lost_share: 0.02}       # one target, or a stock_budget, for all the cases
# frontier: lost_share              # also the cheapest stock at each level of service
# methods: [simulation, reduced-state]
# simulation: {customers: 500000}   # or {precision: 0.001}
# search: {within: 0.001}           # also algorithm, budget, time_limit
# currency: €

seed: 1
