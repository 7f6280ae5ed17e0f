"""The accounts of one SimPy replication."""

from collections import defaultdict

import numpy as np

from serialsim.model.chain import Chain
from serialsim.model.distribution import Floats
from serialsim.model.policy import Stock
from serialsim.model.rounding import allowance
from serialsim.simulation import totals as counted
from serialsim.simulation.draws import Window

from .context import Observer
from .records import Shipment, Visit

_INTO_PIPE = {"shipment": 1, "departure": 0, "arrival": -1}


class Ledger(Observer):
    """Counts a customer's quoted wait on arrival, as the compiled twin does.

    Where the actual wait turns out otherwise, the part of the difference that lies in the window
    is added. So nobody has to be followed past the end of a run, and nobody is left out.
    """

    def __init__(self, chain: Chain, stock: Stock, window: Window) -> None:
        self.opens, self.closes, self.exact = window.opens, window.closes, chain.quotes == "exact"
        self.counts = [[0.0] * len(counted.COUNTS) for _ in chain.customer_classes]
        self.time_in_transit = [0.0] * chain.size
        self._on_hand, self._since = list(stock), [window.opens] * chain.size
        self._time_at: list[dict[int, float]] = [defaultdict(float) for _ in stock]

    def quoted(self, visit: Visit, offered: Shipment | None) -> None:
        if visit.time >= self.opens:
            counts = self.counts[visit.rank]
            counts[counted.ARRIVED] += 1
            counts[counted.STOCKED_OUT] += visit.quote > 0
            if not visit.bought:
                counts[counted.LOST] += 1
            elif visit.quote:
                counts[counted.KEPT_WAITING] += 1
                counts[counted.TIME_WAITED] += visit.quote

    def ordered(self, stage: int, shipment: Shipment, visit: Visit) -> None:
        if self.exact and visit.time >= self.opens:
            self.time_in_transit[stage] += shipment.due - shipment.start

    def moved(self, now: float, event: str, stage: int, shipment: Shipment) -> None:
        if not self.exact:  # the booked times say little
            self.time_in_transit[stage] += _INTO_PIPE[event] * self._time_left(now)

    def stock_changed(self, now: float, stage: int, on_hand: int) -> None:
        if now > (since := self._since[stage]):
            self._time_at[stage][self._on_hand[stage]] += now - since
            self._since[stage] = now
        self._on_hand[stage] = on_hand

    def wait_ended(self, now: float, visit: Visit, shipment: Shipment) -> None:
        if visit.cancelled or not self.exact:
            self.settle(now, visit)

    def settle(self, now: float, visit: Visit) -> None:
        """Correct the quoted wait: on delivery, on cancelling, or at the end of the run."""
        counts, late = self.counts[visit.rank], now > visit.due + allowance(now)
        if self.opens <= visit.due < self.closes and (late or not visit.cancelled):
            counts[counted.PROMISED] += 1
            counts[counted.LATE] += late
        counts[counted.TIME_WAITED] += self._time_left(visit.due) - self._time_left(now)
        if visit.cancelled and now >= self.opens:
            counts[counted.LOST] += 1
            counts[counted.KEPT_WAITING] -= visit.quote > 0

    def shares(self, stage: int) -> Floats:
        """At the end: the share of time with 0, 1, .. units on hand, up to the most."""
        self.stock_changed(self.closes, stage, 0)
        times = np.bincount(list(self._time_at[stage]), list(self._time_at[stage].values()))
        return times / times.sum()

    def _time_left(self, time: float) -> float:
        """How much of the window lies after `time`."""
        return max(0.0, self.closes - max(time, self.opens))
