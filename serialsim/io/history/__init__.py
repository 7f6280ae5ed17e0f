"""Reads records of real demand: sales histories, and logs of quotes.

A history is read in one pass, which `history_reader.py` leads:

1. `layout.py` finds the columns of the parts, the times and the quantities.
2. `rows.py` reads their cells, with the help of `periods.py`.
3. `names.py` gives each part one name.
4. `cleaning.py` keeps the rows that are sales, and `unused_columns.py` asks about the rest,
   by the words of `kind_words.py`. `counting_units.py` brings them into one unit.
5. `by_period.py` or `order_lines.py` counts them into a `History`, with the help of
   `running_totals.py` and `reversals.py`.
6. `side_tables.py` adds the periods out of stock and the user's forecast.
7. `oversights.py` looks at the whole for an unfinished end, or a figure far from the rest.

A step that is unsure records a doubt in `findings.py`, and goes on as if the user had added the
line that it suggests. So one run lists every doubt.
"""
