"""What can be worked out without a simulation. docs/background/mathematics.md has the theory.

Exact results
    `exact` is the method. It draws on `one_stage`, `one_stage_orders` and `recent_sales`.
Approximations
    `reduced_state` is the paper's, with `oldest_age`, `uniform_orders` and `binomial_kernels`.
    `reduced_load` is for long chains, with `load_kernels`, and `depot_delay` is for trees.
Bounds
    `sandwich` encloses the measures of one stock, `bound` rules stocks out, and `least_cost` is a
    cost that no stock can beat. All compare a chain with its `relaxation`, in which everyone waits.
Starts for a search
    `clark_scarf` is the best stock if everyone waits. `first_stock` is a rough one for any chain,
    from `flows` and `two_moments`.

`counts` and `compound` have the arithmetic of distributions that they all use.
"""
