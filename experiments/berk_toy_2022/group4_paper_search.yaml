# Group 4 of Berk and Toy (2022). Written by make_instances.py.
# Two four-stage chains, and each with one stage's transit time changed to 0.5.
task: compare
chain:
  pipeline_cost: true
cases: group4.csv
methods: [simulation, reduced-state]
search: {algorithm: paper}
simulation: {customers: 500000}
seed: 1
