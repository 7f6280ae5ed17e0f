# The plug-in beside the built-in approximations, on the 144 instances of Group 1 of
# Berk and Toy (2022) in which nobody waits.
task: compare
chain:
  tolerance: 0
  pipeline_cost: true
grid:
  rate: [1, 2, 4, 8]
  transit: [[0.5, 1], [1, 1], [2, 1]]
  holding: [[1, 1], [1.25, 1], [1.5, 1], [2, 1]]
  lost_sale_cost: [5, 25, 125]
methods: [simulation, reduced-state, reduced-load, "two_stage_erlang.py:TwoStageErlang"]
seed: 1
