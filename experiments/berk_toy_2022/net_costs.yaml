# Not in the paper. In its Group 1, a longer transit also lowers the net cost of a lost sale, most
# of all where the gross cost is 5. These are the same chains, with net costs in that range.
task: optimize
chain:
  pipeline_cost: false
cases: net_costs.csv
seed: 1
