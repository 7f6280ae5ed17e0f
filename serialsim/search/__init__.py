"""Finding the best stock.

`optimization` has `optimize`, and `auto` chooses how to search. From a `start`, an analytical
method follows `moves` downhill (`solving`), and a simulation races them (`racing`). `paper` has the
heuristics of Berk and Toy (2022).
"""
