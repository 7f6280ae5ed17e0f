task: optimize
chain: common.yaml
cases: parts.csv
frontier: {lost_share: [5%, 1%]}
simulation: {customers: 50000}
search: {within: 0.01}
seed: 1
