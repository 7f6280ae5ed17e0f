"""The search by simulation, which is a ranking and selection.

Read `selection` first. It runs an `exploration` to find an incumbent, and a `proof` to earn it a
guarantee. Both are made of the `race`, which takes `looks` at the runs of a `sampler`. `pruning`
spares a proof the stocks that bounds rule out. A single stage is explored along a `line`, and under
a target it has a `boundary`.
"""
