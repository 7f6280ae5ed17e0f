"""The time that each shelf spends at each level of stock, from the moves that are booked."""

from itertools import pairwise

import numpy as np

from serialsim.engines.compiled.replication import Replication
from serialsim.model.distribution import Floats, Ints
from serialsim.model.policy import Stock


def times_at_levels(replication: Replication, stock: Stock) -> list[Floats]:
    """By stage. Units that are held for an unfinished order can take it past its base stock."""
    shelves = [_Shelf(replication, level) for level in stock]
    narrow = np.min_scalar_type(len(stock) + 1)  # which numpy sorts much faster
    for moves, until in replication.moves():
        stages = np.concatenate([moves["source"], moves["target"]]).astype(narrow)
        order = np.argsort(stages, kind="stable")
        dates = np.concatenate([moves["sent"], moves["due"]])[order]
        steps = np.concatenate([-moves["units"], moves["units"]])[order]
        edges = stages[order].searchsorted(np.arange(len(stock) + 1))
        for shelf, (first, last) in zip(shelves, pairwise(edges), strict=True):
            shelf.advance(until, dates[first:last], steps[first:last])
    for shelf in shelves:
        shelf.advance(replication.window.closes, np.empty(0), np.empty(0, np.int64))
    return [shelf.time_at for shelf in shelves]


def added(times: Floats, more: Floats) -> Floats:
    """The sum of two tables by level, of any lengths. It may be made in either."""
    shorter, longer = sorted((times, more), key=len)
    longer[: len(shorter)] += shorter
    return longer


class _Shelf:
    def __init__(self, replication: Replication, stock: int) -> None:
        self.window, self.time_at = replication.window, np.zeros(stock + 1)
        self.now, self.level = self.window.starts, stock
        self.dates, self.steps = np.empty(0), np.empty(0, dtype=np.int64)

    def advance(self, until: float, new_dates: Floats, new_steps: Ints) -> None:
        """Take in newly booked moves, and make those that are dated before `until`."""
        dates = np.concatenate([self.dates, new_dates])
        steps = np.concatenate([self.steps, new_steps])
        order = np.argsort(dates, kind="stable")  # quick, as they are a few sorted runs
        made, booked = np.split(order, [np.count_nonzero(dates < until)])
        levels = self.level + np.append(0, np.cumsum(steps[made]))
        changes = np.concatenate([[self.now], dates[made], [until]])
        stays = np.diff(np.clip(changes, self.window.opens, self.window.closes))
        # Moves at one instant may pass through any level, and spend no time there.
        spent = np.bincount(levels[stays > 0], stays[stays > 0]).astype(float)
        self.time_at = added(self.time_at, spent)
        self.now, self.level = until, levels[-1]
        self.dates, self.steps = dates[booked], steps[booked]
