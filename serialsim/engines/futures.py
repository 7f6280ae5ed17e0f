"""What a run over dates is given and what it counts, for the SimPy engine and the compiled one.

A future is one sequence of customers from time 0. An engine's `Player` takes many futures and a
starting state, plays them under several `Candidates`, and returns their `StepTotals`.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

from serialsim.engines.totals import LATE, PROMISED, RATES, SHARES, UNITS_ASKED
from serialsim.model.batch import Batch
from serialsim.model.chain import Chain
from serialsim.model.distribution import Floats, Ints
from serialsim.model.measures import Measures, pooled_ratio
from serialsim.model.rounding import ROUNDING
from serialsim.model.state import Schedule, State

BY_RULE = -1  # in place of a number of units: what the stage's own rule orders


class Futures(NamedTuple):
    """The customers of future f are numbers `first[f]` to `first[f + 1]`, in order of time.

    A `segment` is a position in `chain.segments`. What is None is drawn as the chain says.
    """

    first: Ints
    time: Floats
    size: Ints | None = None
    segment: Ints | None = None
    tolerance: Floats | None = None

    def check(self, chain: Chain) -> None:
        """Compiled code checks no bounds, so a caller's slip must be caught here."""
        count = len(self.time)
        checks = [column is None or len(column) == count for column in self[2:]]
        checks += [
            self.first[0] == 0,
            self.first[-1] == count,
            np.diff(self.first).min(initial=0) >= 0,
        ]
        if self.size is not None:
            checks.append(self.size.min(initial=1) >= 1)
        if self.segment is not None:
            checks.append(self.segment.min(initial=0) >= 0)
            checks.append(self.segment.max(initial=0) < len(chain.segments))
        if not all(checks):
            raise ValueError("the futures' offsets, sizes or segments are out of range")


class Candidates(NamedTuple):
    """Several stock schedules with the same `dates`, which rise from 0.

    `stock` has the axes (candidate, date, stage).
    """

    dates: Floats
    stock: Ints
    reserve: int = 0

    @classmethod
    def of(cls, schedule: Schedule) -> Candidates:
        """The one candidate that follows this schedule."""
        stock = np.array([schedule.stocks], np.int64)
        return cls(np.array(schedule.dates, float), stock, schedule.reserve)

    def schedule(self, row: int) -> Schedule:
        """The schedule of one candidate."""
        stocks = tuple(map(tuple, np.asarray(self.stock[row]).tolist()))
        return Schedule(tuple(map(float, self.dates)), stocks, self.reserve)


class Transfer(NamedTuple):
    """A move in a round of dated orders. None stands for the supplier, or for the customers."""

    source: int | None
    target: int | None
    units: int


def transfers(chain: Chain, start: State | None) -> list[Transfer]:
    """The moves of a round, from the supplier down, so that a stage has ordered before it promises.

    First come, first served: what a stage owed at the start goes before any new order, and its own
    customers go before the stages that it feeds.
    """
    found = []
    if start:
        found += [Transfer(stage, None, units) for stage, units in enumerate(start.backorders)]
        found += map(Transfer, chain.suppliers, range(chain.size), start.unshipped)
    found += [Transfer(above, stage, BY_RULE) for stage, above in enumerate(chain.suppliers)]

    def depth(transfer: Transfer) -> int:
        return 0 if transfer.source is None else len(chain.route(transfer.source))

    return sorted((transfer for transfer in found if transfer.units), key=depth)


def cut_offs(edges: Floats) -> Floats:
    """What only rounding puts before the edge between two steps belongs to the later one."""
    return edges * (1 - ROUNDING)


class StepTotals(NamedTuple):
    """Sums over the futures of a group. Each array's first axes are (candidate, group, step).

    A customer counts in the step in which they come, and an order in that in which it is placed.
    """

    chain: Chain
    edges: Floats  # of the steps
    futures: int  # in all the groups
    counts: Floats  # by segment, and kind of count as `totals` numbers them
    backorders: Floats  # by segment, in units times time
    on_hand: Floats  # by stage, in units times time
    in_transit: Floats  # likewise
    closing_on_hand: Floats  # by stage, as the step ends
    orders: Floats  # by stage
    units_ordered: Floats  # by stage
    tallies: Mapping[str, Floats]  # users' charges and records

    def first(self, count: int) -> StepTotals:
        """The first futures alone, where each is a group."""
        some = self._each(lambda table: table[:, :count])
        return some._replace(futures=min(count, self.futures))

    def over_all_steps(self) -> StepTotals:
        """The same sums, with the whole time as one step."""
        whole = self._each(lambda table: table.sum(axis=2, keepdims=True))
        closing = self.closing_on_hand[:, :, -1:]
        return whole._replace(edges=self.edges[[0, -1]], closing_on_hand=closing)

    def _each(self, change: Callable[[Floats], Floats]) -> StepTotals:
        tallies = {name: change(table) for name, table in self.tallies.items()}
        sums = {name: change(getattr(self, name)) for name in SUMS}
        return StepTotals(self.chain, self.edges, self.futures, tallies=tallies, **sums)

    def _evened(self) -> StepTotals:
        """Some groups have one future more than others, which would pass for noise.

        Each is made up to the mean size with the mean future.
        """
        groups = self.counts.shape[1]
        sizes = np.bincount(np.arange(self.futures % groups), minlength=groups)
        missing = sizes.mean() - sizes

        def made_up(table: Floats) -> Floats:
            mean = table.sum(axis=1, keepdims=True) / self.futures
            return table + mean * missing.reshape(-1, *[1] * (table.ndim - 2))

        return self._each(made_up)

    def batch(self) -> Batch:
        """The measures per time unit, whose mean over the groups is that over the futures."""
        is_even = self.futures % self.counts.shape[1] == 0
        return self._per_time_unit() if is_even else self._evened()._per_time_unit()

    def _per_time_unit(self) -> Batch:
        spans = np.diff(self.edges) * (self.futures / self.counts.shape[1])
        by_segment = self.counts / spans[:, None, None]

        def share(table: Floats, part: int, whole: int) -> Floats:
            parts, wholes = table[..., part].swapaxes(0, 1), table[..., whole].swapaxes(0, 1)
            return pooled_ratio(parts, wholes).swapaxes(0, 1)

        found: dict[str, Any] = {}
        overall = by_segment.sum(axis=-2)
        for prefix, table in (("", overall), ("class_", by_segment)):
            found |= {prefix + name: table[..., count] for name, count in RATES.items()}
            found |= {prefix + name: share(table, *pair) for name, pair in SHARES.items()}
            nobody_asks = ~table[..., UNITS_ASKED].any(axis=1, keepdims=True)
            found[prefix + "fill_rate"] += nobody_asks  # and so nobody goes without
        found["class_backorders"] = self.backorders / spans[:, None]
        found["backorders"] = found["class_backorders"].sum(axis=-1)
        measures = Measures(
            on_hand=self.on_hand / spans[:, None],
            in_transit=self.in_transit / spans[:, None],
            order_rate=self.orders / spans[:, None],
            ordered_units=self.units_ordered / spans[:, None],
            late_share=share(overall, LATE, PROMISED),
            tallies={name: total / spans for name, total in self.tallies.items()},
            **found,
        )
        return Batch.pack(self.chain, measures)


SUMS = StepTotals._fields[3:-1]  # the arrays that every chain has


class Player(Protocol):
    """Some futures and a starting state, with all their random numbers."""

    def play(self, candidates: Candidates, edges: Floats, groups: int) -> StepTotals:
        """Run every future under every candidate, and add future f to group f mod `groups`.

        The `edges` rise. Before the first, which may lie after 0, nothing is counted.
        """
        ...
