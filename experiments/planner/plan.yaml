# Six spare parts at a dealer and its depot, with known rates. The figures are illustrative.
# parts_quotes.csv is half a year of their customers at today's stock, simulated from this file
# with serialsim.replay and the seeds 0 to 5.
task: optimize
cases: parts.csv
chain:
  time_unit: week
  stages: [dealer, depot]
  holding_rate: 25%/year
  tolerance: {distribution: exponential, mean: 2 days, never_wait: 0.2}
seed: 1
