"""One replication of the compiled engine: its books, and the customers to feed the kernel."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from serialsim.engines import totals as counted
from serialsim.engines.compiled.customers import BLOCK
from serialsim.engines.compiled.kernel import serve
from serialsim.engines.compiled.opening import Hooks, Opening, full_queues, widened
from serialsim.engines.compiled.records import (
    CUSTOMER,
    HOOK_FAILED,
    MOVE,
    OUTCOME,
    QUEUE_FULL,
    Customers,
    Record,
    Records,
)
from serialsim.engines.draws import Draws, Given, Window
from serialsim.engines.futures import Candidates
from serialsim.engines.totals import Log, Totals
from serialsim.model.distribution import Floats, Ints
from serialsim.model.policy import Policy

NO_RECORD = Record(np.empty(0, OUTCOME), np.empty(0, MOVE))
_NONE = np.empty(0), np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0), np.empty(0)
_NOBODY = Customers(*_NONE, np.empty((0, 0)), np.empty((0, 0)))


class HookFailed(Exception):
    """A compiled hook met something that only SimPy can give the answer to, or the error for."""

    def __init__(
        self, hooks: Hooks, hook: int, policy: Policy | None = None, replication: int = 0
    ) -> None:
        """`hook` is its address. There is a `policy` if it stopped, and none if it was wrong."""
        super().__init__("a compiled hook failed; the method simpy gives its answer, or its error")
        self.replication, self.policy, self.hooks, self.hook = replication, policy, hooks, hook


class Replication:
    """Several policies that meet the same customers. With `candidates`, each follows a schedule."""

    def __init__(
        self, opening: Opening, draws: Draws, window: Window, candidates: Candidates | None = None
    ) -> None:
        self.opening, self.draws, self.window, self.chain = opening, draws, window, draws.chain
        self._books = opening.books(draws, window.starts)
        self._check_hooks = opening.hooks.start(draws, self._books.cursors)
        self._calendar, self._arrived = opening.calendar(candidates), 0
        if candidates:
            self._books.cursors["next_round"] = 0.0

    def arrivals(self) -> Iterator[Customers]:
        """The chain's own customers, in blocks, until the window closes."""
        chain, (starts, _, closes) = self.chain, self.window
        expected = (closes - starts) * chain.rate
        hook_calls = chain.mean_size if chain.stage or chain.pipe else 1  # Ctrl-C waits for a block
        block = min(BLOCK, int(expected + 4 * expected**0.5) + 8, int(64 * BLOCK / hook_calls) + 1)
        rush_ends = starts + chain.lead_time
        for times in self.draws.times(starts, block):
            due = times[: times.searchsorted(closes)]
            if self.draws.run.opening_share < 1 and times[0] < rush_ends:
                early = int(due.searchsorted(rush_ends))
                due = np.concatenate([due[:early][self.draws.admitted(early)], due[early:]])
            if len(due):
                yield self.opening.mix.draw(self.draws, due)
            if times[-1] >= closes:
                return

    def given(self, times: Floats, *columns: np.ndarray | None) -> Iterator[Customers]:
        """Those who come at these times, in blocks, with any tolerances, sizes and segments."""
        for first in range(0, len(times), BLOCK):
            block = slice(first, first + BLOCK)
            own = [None if column is None else column[block] for column in columns]
            yield self.opening.mix.draw(self.draws, times[block], *own)

    def totals(self, blocks: Iterable[Customers]) -> Totals:
        """Serve them all, and close the books. Each figure has a first axis of policies."""
        for customers in blocks:
            self._serve(customers, -np.inf, NO_RECORD)
        if self.chain.stage:  # its reviews go on after the last customer
            self._serve(_NOBODY, self.window.closes, NO_RECORD)
        self._check_hooks()
        own, counts = self._books.stages[:, :CUSTOMER], self._books.counts
        orders, units_ordered = own["orders"], own["units_ordered"]
        if not self.opening.in_lots:
            orders = units_ordered = _count_single_units(counts) @ self.chain.serves.T
        on_hand = np.maximum(0.0, own["stock"] + own["time_on_hand"] / self.window.length)
        inflows = np.stack([own["time_in_transit"], orders, units_ordered], axis=1)
        return Totals(counts, on_hand, inflows, met(self.opening, self._books.tallies))

    def log(self, blocks: Iterator[Customers], count: int) -> Log:
        """Serve `count` customers under the one policy, and say what became of each."""
        outcomes, served = np.empty(count, OUTCOME), 0
        (time, tolerance), (segment, size) = np.empty((2, count)), np.empty((2, count), np.int64)
        for customers in blocks:
            block = slice(served, served + len(customers.time))
            self._serve(customers, -np.inf, NO_RECORD._replace(outcomes=outcomes[block]))
            time[block], segment[block], size[block], tolerance[block] = customers[:4]
            served = block.stop
        self._check_hooks()
        quote, delivered, units = (outcomes[name] for name in ("quote", "delivered", "units"))
        return Log(time, quote, units > 0, delivered, tolerance, segment, size, units)

    def moves(self, blocks: Iterable[Customers], finish: float) -> Iterator[Records]:
        """Serve them under the one policy, go on to `finish`, and give the moves as booked."""
        for customers in blocks:
            yield from self._logged(customers, -np.inf)
        yield from self._logged(_NOBODY, finish)
        self._check_hooks()

    def _logged(self, customers: Customers, finish: float) -> Iterator[Records]:
        cursors, stopped = self._begin(customers), True
        while stopped:
            moves = np.empty(self._books.lots.size + 8 * len(customers.time) + 64, MOVE)
            cursors["logged"] = 0
            stopped = bool(self._go_on(customers, finish, NO_RECORD._replace(moves=moves)))
            yield moves[: cursors["logged"][0]]

    def _serve(self, customers: Customers, finish: float, record: Record) -> None:
        self._begin(customers)
        while self._go_on(customers, finish, record):
            pass

    def _begin(self, customers: Customers) -> Records:
        """Set every policy to the first of these customers, and return their `cursors`."""
        cursors = self._books.cursors
        cursors["served"], cursors["offset"] = 0, self._arrived + 1
        self._arrived += len(customers.time)
        return cursors

    def _go_on(self, customers: Customers, finish: float, record: Record) -> int:
        """Call the kernel once, and mend what stopped it."""
        opening, books = self.opening, self._books
        stopped, row = serve(
            customers, len(customers.time), finish, opening.rules, self._calendar, self.window,
            books, record, *opening.switches,
        )  # fmt: skip
        if stopped == HOOK_FAILED:
            hook = int(books.cursors["hook"][row])
            raise HookFailed(opening.hooks, hook, opening.policies[row], self.draws.replication)
        if stopped == QUEUE_FULL:
            self._books = widened(books, full_queues(books.stages))
        return stopped


def met(opening: Opening, tallies: Floats) -> dict[str, Floats]:
    """The sums of the tallies that a hook has added to, by name."""
    names = enumerate(opening.hooks.tallies)
    return {name: tallies[..., slot, 0] for slot, name in names if tallies[..., slot, 1].any()}


def _count_single_units(counts: Floats) -> Floats:
    """Where each order is one unit, the kernel counts only customers. Returns those who buy."""
    sold = counts[..., counted.ARRIVED] - counts[..., counted.LOST]
    counts[..., counted.UNITS_ASKED] = counts[..., counted.ARRIVED]
    counts[..., counted.UNITS_LOST] = counts[..., counted.LOST]
    counts[..., counted.UNITS_AT_ONCE] = sold - counts[..., counted.KEPT_WAITING]
    counts[..., counted.UNIT_TIME_WAITED] = counts[..., counted.TIME_WAITED]
    return sold


def replayed(opening: Opening, draws: Draws, given: Given) -> Log:
    """What becomes of these customers under the one policy, from time 0."""
    times = next(draws.times(0.0, given.times)) if isinstance(given.times, int) else given.times
    candidates = Candidates.of(given.schedule) if given.schedule else None
    replication = Replication(opening, draws, Window(0.0, 0.0, np.inf), candidates)
    blocks = replication.given(times, given.tolerances, given.sizes, given.segments)
    return replication.log(blocks, len(times))


def times_at_levels(replication: Replication) -> list[Floats]:
    """By stage, the time that its shelf spends with 0, 1, .. units under the one policy.

    Units that are held for an unfinished order can take it past its base stock.
    """
    window, stock = replication.window, replication.opening.policies[0].stock
    shelves = [_Shelf(window, level) for level in stock]
    narrow = np.min_scalar_type(len(stock) + 1)  # which numpy sorts much faster
    for moves in replication.moves(replication.arrivals(), window.closes):
        if not len(moves):
            continue
        stages = np.concatenate([moves["source"], moves["target"]]).astype(narrow)
        order = np.argsort(stages, kind="stable")
        dates = np.concatenate([moves["sent"], moves["due"]])[order]
        changes = np.concatenate([-moves["units"], moves["units"]])[order]
        edges = stages[order].searchsorted(np.arange(len(stock) + 1))
        for shelf, (first, last) in zip(shelves, pairwise(edges), strict=True):
            shelf.advance(moves["booked"][-1], dates[first:last], changes[first:last])
    for shelf in shelves:
        shelf.advance(window.closes, np.empty(0), np.empty(0, np.int64))
    return [shelf.time_at for shelf in shelves]


def added(times: Floats, more: Floats) -> Floats:
    """The sum of two tables by level, of any lengths. It may be made in either."""
    shorter, longer = sorted((times, more), key=len)
    longer[: len(shorter)] += shorter
    return longer


class _Shelf:
    """The level of one shelf, with the changes that are booked and still lie ahead."""

    def __init__(self, window: Window, stock: int) -> None:
        self.window, self.time_at = window, np.zeros(stock + 1)
        self.now, self.level = window.starts, stock
        self.dates, self.changes = np.empty(0), np.empty(0, dtype=np.int64)

    def advance(self, until: float, new_dates: Floats, new_changes: Ints) -> None:
        """Take in newly booked changes, and make those that are dated before `until`."""
        dates = np.concatenate([self.dates, new_dates])
        changes = np.concatenate([self.changes, new_changes])
        order = np.argsort(dates, kind="stable")  # quick, as they are a few sorted runs
        made, booked = np.split(order, [np.count_nonzero(dates < until)])
        levels = self.level + np.append(0, np.cumsum(changes[made]))
        moments = np.concatenate([[self.now], dates[made], [until]])
        stays = np.diff(np.clip(moments, self.window.opens, self.window.closes))
        # Changes at one instant may pass through any level, and spend no time there.
        spent = np.bincount(levels[stays > 0], stays[stays > 0]).astype(float)
        self.time_at = added(self.time_at, spent)
        self.now, self.level = until, levels[-1]
        self.dates, self.changes = dates[booked], changes[booked]
