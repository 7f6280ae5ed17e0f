# Group 3 of Berk and Toy (2022). Written by make_instances.py.
# Four, eight and sixteen stages, with six forms of holding cost.
task: compare
chain:
  pipeline_cost: true
cases: group3.csv
methods: [simulation, reduced-state]
search: {algorithm: paper}
simulation: {customers: 500000}
seed: 1
