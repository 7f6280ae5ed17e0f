"""Runs an experiment: it schedules the work of `planning`, and stores what comes of it.

`driver` has the order of a run. `dispatch` hands the `jobs` that are not in the `store` yet to the
`workers` of this machine or to a `cluster`, and `output` streams the stored cases into the tables.
"""
