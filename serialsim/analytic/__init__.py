"""What can be worked out without a simulation.

- The methods are `exact`, `reduced_state`, `reduced_load` and `depot_delay`.
- `sandwich` encloses the measures of one stock, and `bound` rules stocks out. Both compare a chain
  with its `relaxation`.
- `clark_scarf` and `first_stock` give a stock: the best if everyone waits, and a rough one for any
  chain.
"""
