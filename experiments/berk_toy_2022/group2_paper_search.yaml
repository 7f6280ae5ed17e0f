# Group 2 of Berk and Toy (2022). Written by make_instances.py.
# Four stages, each of which adds little or much to the holding cost.
task: compare
chain:
  pipeline_cost: true
cases: group2.csv
methods: [simulation, reduced-state]
search: {algorithm: paper}
simulation: {customers: 500000}
seed: 1
