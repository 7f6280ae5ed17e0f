# A dealer and its depot, with illustrative figures. simulated_quotes.csv is a year of customers
# simulated from this chain at today's stock, with serialsim.replay and seed 1. Try:
#   serialsim fit experiments/planner/simulated_quotes.csv
#   serialsim backtest experiments/planner/backtest.yaml experiments/planner/simulated_quotes.csv
task: optimize
chain:
  time_unit: day
  stages: [dealer, depot]
  rate: 2
  transit: [2, 5]
  holding: [0.5, 0.3]
  lost_sale_cost: 40
  tolerance: {distribution: exponential, mean: 2, never_wait: 0.2}
stock: [3, 8]
seed: 1
