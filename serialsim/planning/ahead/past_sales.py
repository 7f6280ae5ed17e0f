"""A part's real sales as customers, for the check. What the history leaves open is drawn.

Order lines have their sizes, and a time to within a step such as a day. Totals by period have
neither, so they are cut into orders like those that the forecast expects.
"""

import numpy as np

from serialsim.demand.forecast import Customers, Forecast
from serialsim.demand.history import History
from serialsim.model.distribution import Floats, Ints
from serialsim.model.order_size import OrderSize

_MOST_ORDERS = 10_000  # that one period's total is cut into


def past_customers(
    history: History, forecast: Forecast, first: int, random: np.random.Generator
) -> Customers:
    """The customers from period `first` on, as one future. Their times count periods.

    `history` and `forecast` have the rows of one part.
    """
    times, sizes = [], []
    for row, units in enumerate(history.units):
        if history.lines is not None:
            lines = history.lines[row][history.lines[row]["time"] >= first]
            times.append(lines["time"] + history.step * random.random(len(lines)))
            sizes.append(lines["size"].astype(np.int64))
            continue
        totals = np.nan_to_num(units[first:]).astype(np.int64)
        periods, own_sizes = _cut_into_orders(totals, forecast.order_size(row), random)
        times.append(first + periods + random.random(len(periods)))
        sizes.append(own_sizes)
    rows = np.repeat(np.arange(len(times)), [len(own) for own in times])
    time, size = np.concatenate(times), np.concatenate(sizes)
    order = np.argsort(time, kind="stable")
    return Customers(np.array([0, len(order)]), time[order], size[order], rows[order])


def between(customers: Customers, start: float, stop: float) -> Customers:
    """Those of one future's customers who come from `start` and before `stop`."""
    own = slice(*np.searchsorted(customers.time, [start, stop]))
    time = customers.time[own]
    return Customers(np.array([0, len(time)]), time, customers.size[own], customers.row[own])


def _cut_into_orders(
    totals: Ints, order_size: OrderSize, random: np.random.Generator
) -> tuple[Ints, Ints]:
    """The period and the size of each order. Drawn sizes are scaled to add up to their total."""
    periods, sizes = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
    counts = np.clip(_likeliest_counts(totals, order_size), 1, _MOST_ORDERS).astype(np.int64)
    for period in np.flatnonzero(totals):
        drawn = random.choice(order_size.values, counts[period], p=order_size.weights)
        ends = np.round(drawn.cumsum() / drawn.sum() * totals[period]).astype(np.int64)
        own = np.diff(np.unique(np.append(0, ends)))
        periods.append(np.full(len(own), period))
        sizes.append(own)
    return np.concatenate(periods), np.concatenate(sizes)


def _likeliest_counts(totals: Ints, order_size: OrderSize) -> Floats:
    """How many orders each total most likely came in.

    With geometric sizes of mean k and λ orders a period, y units come in n orders with a chance
    that goes as rⁿ/n! · C(y − 1, n − 1), where r = λ/(k − 1). Its peak is near √(r²/4 + r·y) − r/2.
    """
    if order_size.constant:
        return np.ceil(totals / order_size.constant)
    odds = totals.mean() / order_size.mean / (order_size.mean - 1)
    return np.round(np.sqrt(odds**2 / 4 + odds * totals) - odds / 2)
