# Group 1 of Berk and Toy (2022). Written by make_instances.py.
# Two stages.
task: compare
chain:
  pipeline_cost: true
cases: group1.csv
methods: [simulation, reduced-state]
search: {algorithm: paper}
simulation: {customers: 500000}
seed: 1
