"""A part's real sales as customers, for the check. What the history leaves open is drawn.

Order lines have their sizes, and a time to within a step such as a day. Totals by period have
neither, so they are cut into orders like those that the forecast expects.
"""

import math

import numpy as np

from serialsim.demand.forecast import DrawnCustomers, Forecast
from serialsim.demand.history import History
from serialsim.model.distribution import Ints
from serialsim.model.order_size import OrderSize

_MOST_ORDERS = 10_000  # that one period's total is cut into


def past_customers(
    history: History, forecast: Forecast, first: int, random: np.random.Generator
) -> DrawnCustomers:
    """The customers from period `first` on, as one future. Their times count periods.

    `history` and `forecast` have the rows of one part.
    """
    times, sizes = [], []
    # Each row draws its own numbers in order of time, so later sales change nothing before them.
    for row, own_random in enumerate(random.spawn(len(history.keys))):
        if history.lines is not None:
            lines = history.lines[row]
            lines = lines[(lines["time"] >= first) & (lines["size"] >= 1)]
            times.append(lines["time"] + history.step * own_random.random(len(lines)))
            sizes.append(lines["size"].astype(np.int64))
            continue
        totals = np.nan_to_num(history.units[row]).astype(np.int64)
        usual, order_size = totals[: first or None].mean(), forecast.order_size(row)
        own_times, own_sizes = [np.empty(0)], [np.empty(0, np.int64)]
        for period in first + np.flatnonzero(totals[first:]):
            orders = _cut_into_orders(totals[period], usual, order_size, own_random)
            own_times.append(period + own_random.random(len(orders)))
            own_sizes.append(orders)
        times.append(np.concatenate(own_times))
        sizes.append(np.concatenate(own_sizes))
    rows = np.repeat(np.arange(len(times)), [len(own) for own in times])
    time, size = np.concatenate(times), np.concatenate(sizes)
    order = np.argsort(time, kind="stable")
    return DrawnCustomers(np.array([0, len(order)]), time[order], size[order], rows[order])


def customers_between(customers: DrawnCustomers, start: float, stop: float) -> DrawnCustomers:
    """Those of one future's customers who come from `start` and before `stop`."""
    own = slice(*np.searchsorted(customers.time, [start, stop]))
    time = customers.time[own]
    return DrawnCustomers(np.array([0, len(time)]), time, customers.size[own], customers.row[own])


def _cut_into_orders(
    total: int, usual: float, order_size: OrderSize, random: np.random.Generator
) -> Ints:
    """The sizes of one period's orders. Drawn sizes are scaled to add up to its total."""
    count = min(max(_likeliest_count(total, usual, order_size), 1), _MOST_ORDERS)
    drawn = random.choice(order_size.values, count, p=order_size.weights)
    ends = np.round(drawn.cumsum() / drawn.sum() * total).astype(np.int64)
    return np.diff(np.unique(np.append(0, ends)))


def _likeliest_count(total: int, usual: float, order_size: OrderSize) -> int:
    """How many orders a total most likely came in, where a period has `usual` units.

    With geometric sizes of mean k and λ orders a period, y units come in n orders with a chance
    that goes as rⁿ/n! · C(y − 1, n − 1), where r = λ/(k − 1). Its peak is near √(r²/4 + r·y) − r/2.
    """
    if order_size.constant:
        return math.ceil(total / order_size.constant)
    odds = usual / order_size.mean / (order_size.mean - 1)
    return round(math.sqrt(odds**2 / 4 + odds * total) - odds / 2)
