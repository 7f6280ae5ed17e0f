"""A planner's questions, answered as typed values: what to stock, what to order, and what if.

Start with `solving`, which does the task for one case. `plans` sets its best stock beside today's,
`purchasing` turns that into orders, and `totals` adds the cases up. With a history, `forecasts`
gives each case its demand, `from_today` hands it to `ahead`, and `table_check` sums up the check.
Nothing here reads or writes a file.
"""
