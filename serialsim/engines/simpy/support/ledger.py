"""The accounts of one SimPy replication: over one long window, or step by step."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from serialsim.engines import totals as counted
from serialsim.engines.draws import Window
from serialsim.engines.simpy.support.context import Observer, Shipment, Visit
from serialsim.engines.ties import settled_quote
from serialsim.model.chain import Chain
from serialsim.model.policy import Stock
from serialsim.model.rounding import allowance
from serialsim.model.state import State

# What each event does to the units in a pipe. A lot is in it from its shipment on.
_INTO_PIPE = {"shipment": 1, "departure": 0, "arrival": -1}


class Ledger(Observer):
    """Counts a customer's booked wait on arrival, as the compiled engine does.

    Where the actual wait turns out otherwise, the part of the difference that lies in the window
    is added. So nobody has to be followed past the end of a run, and nobody is left out.
    """

    def __init__(self, chain: Chain, stock: Stock, window: Window) -> None:
        self.opens, self.closes = window.opens, window.closes
        self._exact_quotes = chain.quotes == "exact"
        self.time_at: list[dict[int, float]] = [defaultdict(float) for _ in stock]  # by level
        self._counts = [[0.0] * len(counted.COUNTS) for _ in chain.segments]
        self._inflows = [[0.0] * chain.size for _ in counted.INFLOWS]
        self._tallies: dict[str, float] = defaultdict(float)
        self._on_hand, self._since = list(stock), [window.opens] * chain.size

    def quoted(self, visit: Visit, offered: Sequence[Shipment]) -> None:
        if visit.time < self.opens:
            return
        counts = self._counts[visit.segment]
        counts[counted.ARRIVED] += 1
        counts[counted.STOCKED_OUT] += visit.stocked_out
        counts[counted.UNITS_ASKED] += visit.size
        counts[counted.UNITS_LOST] += visit.size - visit.units
        if not visit.units:
            counts[counted.LOST] += 1
            return
        counts[counted.KEPT_WAITING] += visit.wait > 0
        counts[counted.TIME_WAITED] += visit.wait
        for lot, due in visit.owed.items():
            wait = _wait_for(visit, due)
            counts[counted.UNIT_TIME_WAITED] += lot.units * wait
            counts[counted.UNITS_AT_ONCE] += 0 if wait else lot.units
        if self._exact_quotes:
            self._count_promise(visit, visit.due, +1)

    def ordered(self, stage: int, lots: Sequence[Shipment], visit: Visit) -> None:
        if visit.time >= self.opens:
            time_in_transit, orders, units = self._inflows
            orders[stage] += 1
            for lot in lots:
                units[stage] += lot.units
                if self._exact_quotes:
                    time_in_transit[stage] += lot.units * (lot.due - lot.start)

    def moved(self, now: float, event: str, stage: int, lot: Shipment) -> None:
        if not self._exact_quotes:  # the booked dates may be wrong, so count the real moves
            entering = _INTO_PIPE[event] * lot.units
            self._inflows[counted.TIME_IN_TRANSIT][stage] += entering * self._time_left(now)

    def stock_changed(self, now: float, stage: int, on_hand: int) -> None:
        if now > self._since[stage]:
            self.time_at[stage][self._on_hand[stage]] += now - self._since[stage]
            self._since[stage] = now
        self._on_hand[stage] = on_hand

    def wait_ended(self, now: float, visit: Visit, lots: Sequence[Shipment]) -> None:
        if visit.cancelled or not self._exact_quotes:
            self._settle(now, visit, lots)

    def tallied(self, now: float, name: str, amount: float) -> None:
        self._tallies[name] += amount if now >= self.opens else 0.0

    def closed(self, still_waiting: Sequence[Visit]) -> counted.Totals:
        """The totals, once the window has closed."""
        self.settle_at_close(still_waiting)
        on_hand = []
        for stage, time_at in enumerate(self.time_at):
            self.stock_changed(self.closes, stage, 0)
            on_hand.append(np.average(list(time_at), weights=list(time_at.values())))
        counts, means, inflows = map(np.array, (self._counts, on_hand, self._inflows))
        return counted.Totals(counts, means, inflows, dict(self._tallies))

    def settle_at_close(self, still_waiting: Sequence[Visit]) -> None:
        for visit in still_waiting:
            self._settle(self.closes, visit, list(visit.owed))

    def _settle(self, now: float, visit: Visit, lots: Sequence[Shipment]) -> None:
        """Correct the booked waits of these lots: on delivery, on cancelling, or at the end."""
        counts, left = self._counts[visit.segment], self._time_left(now)
        missed = visit.cancelled or now > visit.time + allowance(now)
        for lot in lots:
            due = visit.owed[lot]
            counts[counted.UNIT_TIME_WAITED] += lot.units * (self._time_left(due) - left)
            if missed and visit.time >= self.opens and not _wait_for(visit, due):
                counts[counted.UNITS_AT_ONCE] -= lot.units
        if len(lots) < len(visit.owed):  # the customer still waits for the rest
            return
        counts[counted.TIME_WAITED] += self._time_left(visit.due) - left
        if visit.cancelled:
            self._count_cancellation(now, visit, sum(lot.units for lot in lots))
        elif not self._exact_quotes and self.opens <= visit.promised < self.closes:
            self._count_promise(visit, now, +1)

    def _count_cancellation(self, now: float, visit: Visit, units: int) -> None:
        """Count cancelled units as lost, and as late only if the promised date had passed."""
        counts = self._counts[visit.segment]
        if self._exact_quotes and visit.time >= self.opens:
            self._count_promise(visit, visit.due, -1)
        if self.opens <= visit.promised < now - allowance(now):
            self._count_promise(visit, now, +1)
        if now >= self.opens:
            counts[counted.UNITS_LOST] += units
            if units == visit.units:
                counts[counted.LOST] += 1
                counts[counted.KEPT_WAITING] -= visit.wait > 0

    def _count_promise(self, visit: Visit, delivery: float, sign: int) -> None:
        """Count a promise, and whether it is late. A `sign` of −1 takes that count back."""
        counts = self._counts[visit.segment]
        counts[counted.PROMISED] += sign
        if delivery > visit.promised and delivery > visit.promised + allowance(delivery):
            counts[counted.LATE] += sign

    def _time_left(self, time: float) -> float:
        """How much of the window lies after `time`."""
        return max(0.0, self.closes - max(time, self.opens))


class _Levels:
    """Some counts of units, each with its integral over time since the step began."""

    def __init__(self, levels: Sequence[int], opens: float) -> None:
        self.levels = list(levels)
        self._integrals, self._since = [0.0] * len(levels), [opens] * len(levels)

    def change(self, now: float, place: int, units: int) -> None:
        if now > self._since[place]:
            self._integrals[place] += self.levels[place] * (now - self._since[place])
            self._since[place] = now
        self.levels[place] += units

    def end_step(self, now: float) -> list[float]:
        for place in range(len(self.levels)):
            self.change(now, place, 0)
        integrals, self._integrals = self._integrals, [0.0] * len(self.levels)
        return integrals


class StepLedger(Ledger):
    """Also follows the units on hand, in transit and owed, and gives its sums step by step."""

    def __init__(self, chain: Chain, start: State, window: Window) -> None:
        super().__init__(chain, start.on_hand, window)
        in_pipes = [sum(units for _, units in deliveries) for deliveries in start.arriving]
        owed = [0 if group.rank else start.backorders[group.stage] for group in chain.segments]
        self._shelves = _Levels(start.on_hand, window.opens)
        self._pipes, self._owed = _Levels(in_pipes, window.opens), _Levels(owed, window.opens)

    def quoted(self, visit: Visit, offered: Sequence[Shipment]) -> None:
        super().quoted(visit, offered)
        self._owed.change(visit.time, visit.segment, visit.units)

    def moved(self, now: float, event: str, stage: int, lot: Shipment) -> None:
        self._pipes.change(now, stage, _INTO_PIPE[event] * lot.units)

    def stock_changed(self, now: float, stage: int, on_hand: int) -> None:
        self._shelves.change(now, stage, on_hand - self._shelves.levels[stage])

    def wait_ended(self, now: float, visit: Visit, lots: Sequence[Shipment]) -> None:
        self._owed.change(now, visit.segment, -sum(lot.units for lot in lots))
        if visit.number:  # it is 0 for a backorder from the start, whose wait was never booked
            super().wait_ended(now, visit, lots)

    def end_step(self, now: float) -> tuple[list[Sequence], dict[str, float]]:
        """The step's sums, in the order of `futures.SUMS`, and its tallies."""
        integrals = [levels.end_step(now) for levels in (self._owed, self._shelves, self._pipes)]
        _, orders, units_ordered = self._inflows
        sums: list[Sequence] = [self._counts, *integrals, list(self._shelves.levels)]
        tallies = dict(self._tallies)
        self._counts = [[0.0] * len(counts) for counts in self._counts]
        self._inflows = [[0.0] * len(inflow) for inflow in self._inflows]
        self._tallies.clear()
        return [*sums, orders, units_ordered], tallies


def _wait_for(visit: Visit, due: float) -> float:
    """The wait that was booked for the lot of this visit that is due then."""
    if due == visit.due:
        return visit.wait
    return settled_quote(visit.time, due, float(visit.tolerance))
