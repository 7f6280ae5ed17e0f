"""Compiles users' `accepts`, `quote`, `release_time` and `arrival_time` as they stand.

    engine       the twin for chains with classes, and its fall back to SimPy
    binding      one compiled hook for each stage and segment that calls it
    pilot        holds those to SimPy, customer by customer, before they are trusted
    calls        how the kernel calls them

A hook goes from `bytecode` through the `translator` to a `program`, and then to `machine` code.
The translator follows each call (`frames`) and branch (`paths`). It knows Python's `operations`,
some `library` functions, and the `objects` and `instances` that stand in for `self`.
"""
