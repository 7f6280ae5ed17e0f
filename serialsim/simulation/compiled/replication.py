"""One replication of the compiled twin: the kernel's arrays, and the customers to feed it."""

from collections.abc import Iterator, Sequence

import numpy as np

from serialsim.model.chain import Chain
from serialsim.model.distribution import Distribution, Floats
from serialsim.model.policy import Policy
from serialsim.simulation.draws import Draws, Stream, Window
from serialsim.simulation.quantiles import quantile_table, quantiles
from serialsim.simulation.totals import COUNTS, Totals, opening_ages

from .kernel import Books, Customers, Record, Rules, close_books, serve

BLOCK = 8192  # customers in one call: few enough to stay in the processor's cache

_NO_RECORD = Record(np.empty(0), np.empty((0, 0)), np.empty((0, 0)))


class Replication:
    """Several policies that start with full shelves, and meet the same customers."""

    def __init__(self, draws: Draws, policies: Sequence[Policy], window: Window) -> None:
        self.draws, self.window, self.chain = draws, window, draws.chain
        timetables = [draws.timetable(stage) for stage in range(self.chain.size)]
        self._random_pipes = {
            stage: quantile_table(law)
            for stage, law in enumerate(self.chain.transit)
            if isinstance(law, Distribution) and not len(timetables[stage])
        }
        self._timetables = np.concatenate(timetables)
        self._rules = _rules(self.chain, list(self._random_pipes), timetables)
        self._books = _full_shelves(self.chain, policies, window.starts)
        self._totals = Totals(
            np.zeros((len(policies), len(self.chain.customer_classes), len(COUNTS))),
            *np.zeros((2, len(policies), self.chain.size)),
        )

    def arrivals(self) -> Iterator[Customers]:
        """The chain's own customers, in blocks, until the window closes."""
        chain, (starts, _, closes) = self.chain, self.window
        expected = (closes - starts) * chain.rate
        for times in self.draws.times(starts, min(BLOCK, int(expected + 4 * expected**0.5) + 8)):
            due = times[: times.searchsorted(closes)]
            early = int(due.searchsorted(starts + chain.lead_time))
            if early and self.draws.run.opening_share < 1:
                due = np.concatenate([due[:early][self.draws.admitted(early)], due[early:]])
            if len(due):
                yield self.customers(due)
            if times[-1] >= closes:
                return

    def customers(self, times: Floats) -> Customers:
        """The next customers, who come at these times."""
        draws, count = self.draws, len(times)
        ranks, by_class = draws.classes(count), draws.tolerances(count)
        tolerances = by_class[ranks, np.arange(count)] if self.chain.classes else by_class[0]
        choosy = self.chain.age_preference
        least_appeal = draws.generator(Stream.AGE).random(count) if choosy else np.empty(0)
        durations = np.empty((len(self._random_pipes), count))
        for row, (stage, table) in enumerate(self._random_pipes.items()):
            durations[row] = quantiles(table, draws.generator(Stream.TRANSIT, stage).random(count))
        return Customers(times, ranks, tolerances, least_appeal, durations)

    def serve(self, customers: Customers, record: Record = _NO_RECORD) -> None:
        rules, timetables = self._rules, self._timetables
        serve(customers, rules, timetables, self.window, self._books, self._totals, record)

    def record(self, customers: Customers) -> Record:
        """Serve them under the one policy. Those who do not buy have NaN for dates."""
        count = len(customers.time)
        record = Record(np.empty(count), *np.full((2, count, self.chain.size), np.nan))
        self.serve(customers, record)
        return record

    def totals(self) -> Totals:
        """Run to the end."""
        for customers in self.arrivals():
            self.serve(customers)
        close_books(self.window, self._books, self._totals.on_hand)
        return self._totals


def _rules(chain: Chain, random: list[int], timetables: list[Floats]) -> Rules:
    rows = [random.index(stage) if stage in random else -1 for stage in range(chain.size)]
    sizes = np.array([len(timetable) for timetable in timetables])
    starts = np.where(sizes, sizes.cumsum() - sizes, -1)
    appeal: list = [[]]
    if curve := chain.age_preference:
        appeal = [curve.ages, curve.chances] if curve.ages else [[curve.floor, curve.scale]]
    return Rules(np.array(chain.mean_transit), np.array(rows), starts, np.array(appeal))


def _full_shelves(chain: Chain, policies: Sequence[Policy], now: float) -> Books:
    slots = np.array([(-1, *policy.stock) for policy in policies]) + 1
    edges = slots.cumsum(axis=1)
    due = np.full((len(policies), edges.max()), now)
    ordered = np.zeros_like(due)
    if chain.age_preference:
        for row, sizes in zip(ordered, slots[:, 1:], strict=True):
            row[: sizes.sum()] = np.repeat(now - opening_ages(chain), sizes)
    reserve = np.array([policy.reserve for policy in policies])
    last_due = np.full((len(policies), chain.size), -np.inf)
    return Books(reserve, edges, edges[:, :-1].copy(), due, ordered, last_due)
