"""Finding the best stock.

`optimization` has `optimize`, and `strategy` chooses how to search for its `goal`. From a `start`,
an analytical method follows `moves` downhill in a `descent`, and a simulation compares them in
`racing`. `paper` has the heuristics of Berk and Toy (2022), and `tuning` has every setting.
"""
