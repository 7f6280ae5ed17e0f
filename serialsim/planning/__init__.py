"""A planner's questions, answered as typed values: what to stock, what to order, and what if.

Start with `solving.py`, which does the task for one case. `plans.py` sets its best stock beside
today's, `buying.py` turns that into orders, and `totals.py` adds the cases up. `ahead` plans from
today with a forecast. Nothing here reads or writes a file.
"""
