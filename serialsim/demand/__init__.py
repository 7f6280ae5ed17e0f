"""What real records say about demand.

A sales `history` gives a `forecast`, which `forecasting` makes and `steady` turns into a chain's
fields. A `quote_log` also shows how long customers will wait, which `log_fit` estimates.
"""
