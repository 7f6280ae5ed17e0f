"""The counts of one SimPy replication."""

from collections import defaultdict
from typing import TYPE_CHECKING

import numpy as np

from serialsim.model.chain import Chain
from serialsim.model.distribution import Floats
from serialsim.model.rounding import allowance
from serialsim.simulation import totals as counted
from serialsim.simulation.draws import Window

if TYPE_CHECKING:
    from .customer import Customer


class Level:
    """A number of units, and the time that it has spent at each value."""

    def __init__(self, count: int, now: float) -> None:
        self.count, self.changes = count, 0
        self.restart(now)

    def restart(self, now: float) -> None:
        self._since = now
        self._time_at: dict[int, float] = defaultdict(float)

    def change(self, step: int, now: float) -> None:
        self._time_at[self.count] += now - self._since
        self.count += step
        self.changes += 1
        self._since = now

    def shares(self, now: float) -> Floats:
        """The share of time at 0, 1, .. units, up to the most that it stayed at."""
        self.change(0, now)
        stays = {count: time for count, time in self._time_at.items() if time > 0}
        times = np.bincount(list(stays), list(stays.values()))
        return times / times.sum()


class Ledger:
    """Counts a customer's quoted wait on arrival, as the compiled twin does.

    Where the actual wait turns out otherwise, the part of the difference that lies in the window
    is added. So nobody has to be followed past the end of a run, and nobody is left out.
    """

    def __init__(self, chain: Chain, window: Window) -> None:
        self.window = window
        self.counts = [[0.0] * len(counted.COUNTS) for _ in chain.customer_classes]
        self.time_in_transit = [0.0] * chain.size

    def arrived(self, customer: "Customer") -> None:
        if customer.time >= self.window.opens:
            counts = self.counts[customer.rank]
            counts[counted.ARRIVED] += 1
            counts[counted.STOCKED_OUT] += customer.quote > 0
            if not customer.bought:
                counts[counted.LOST] += 1
            elif customer.quote:
                counts[counted.KEPT_WAITING] += 1
                counts[counted.TIME_WAITED] += customer.quote

    def stopped_waiting(self, customer: "Customer", promised: float, now: float) -> None:
        """On delivery, on cancelling, or at the end of the run."""
        counts, (_, opens, closes) = self.counts[customer.rank], self.window
        late = now > promised + allowance(now)
        if opens <= promised < closes and (late or not customer.cancelled):
            counts[counted.PROMISED] += 1
            counts[counted.LATE] += late
        if now != promised:
            counts[counted.TIME_WAITED] += self._time_left(promised) - self._time_left(now)
        if customer.cancelled and now >= opens:
            counts[counted.LOST] += 1
            counts[counted.KEPT_WAITING] -= customer.quote > 0

    def moved(self, stage: int, units: int, now: float) -> None:
        """Units into or out of a pipe, for estimates, where the booked times say little."""
        self.time_in_transit[stage] += units * self._time_left(now)

    def _time_left(self, time: float) -> float:
        """How much of the window lies after `time`."""
        return max(0.0, self.window.closes - max(time, self.window.opens))
