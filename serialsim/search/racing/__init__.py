"""The search by simulation, which is a ranking and selection.

Read `selection` first. It runs an `exploration` to find an incumbent, and then proves it. Both are
made of the `race`, which compares stocks in `rounds` of growing runs from a `sampler`. `pruning`
spares a proof the stocks that bounds rule out, and `single_stage` has quicker ways for one stage.
"""
