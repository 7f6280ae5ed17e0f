"""One replication of the compiled twin: its books, and the customers to feed the kernel."""

from collections.abc import Iterable, Iterator

import numpy as np

from serialsim.engines.compiled.customers import BLOCK
from serialsim.engines.compiled.kernel import close_books, serve
from serialsim.engines.compiled.opening import Opening, widened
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
from serialsim.engines.totals import Log, Totals
from serialsim.model.distribution import Floats, Ints
from serialsim.model.policy import Policy

_NO_RECORD = Record(np.empty(0, OUTCOME), np.empty(0, MOVE))


class HookFailed(Exception):
    """A compiled hook met something that only SimPy can give the answer to, or the error for."""

    def __init__(self, replication: int, policy: Policy, customer: int, line: int) -> None:
        """`customer` counts within a block. `line` is 0 if the hook returned a bad result."""
        self.replication, self.policy = replication, policy
        self.customer, self.line = customer, line


class Replication:
    """Several policies that start with full shelves, and meet the same customers."""

    def __init__(self, opening: Opening, draws: Draws, window: Window) -> None:
        self.opening, self.draws, self.window, self.chain = opening, draws, window, draws.chain
        self._books = opening.books(draws, window.starts)

    def arrivals(self) -> Iterator[Customers]:
        """The chain's own customers, in blocks, until the window closes."""
        chain, (starts, _, closes) = self.chain, self.window
        expected = (closes - starts) * chain.rate
        hook_calls = chain.mean_size if chain.stage or chain.pipe else 1  # Ctrl-C waits for a block
        block = min(BLOCK, int(expected + 4 * expected**0.5) + 8, int(64 * BLOCK / hook_calls) + 1)
        for times in self.draws.times(starts, block):
            due = times[: times.searchsorted(closes)]
            if self.draws.run.opening_share < 1 and times[0] < starts + chain.lead_time:
                early = int(due.searchsorted(starts + chain.lead_time))
                due = np.concatenate([due[:early][self.draws.admitted(early)], due[early:]])
            if len(due):
                yield self.opening.mix.draw(self.draws, due)
            if times[-1] >= closes:
                return

    def given(
        self,
        times: Floats,
        tolerances: Floats | None = None,
        sizes: Ints | None = None,
        segments: Ints | None = None,
    ) -> Iterator[Customers]:
        """Customers who come at these times, in blocks. What is not given of them is drawn."""
        for first in range(0, len(times), BLOCK):
            block = slice(first, first + BLOCK)
            chosen = None if segments is None else np.array(segments[block], np.int64)
            customers = self.opening.mix.draw(self.draws, np.array(times[block], float), chosen)
            if tolerances is not None:
                customers = customers._replace(tolerance=np.array(tolerances[block], float))
            if sizes is not None:
                customers = customers._replace(size=np.array(sizes[block], np.int64))
            yield customers._replace(horizon=self.window.closes)

    def totals(self, blocks: Iterable[Customers]) -> Totals:
        """Serve them all, and close the books. Each figure has a first axis of policies."""
        for customers in blocks:
            self._serve(customers, _NO_RECORD)
        stages, lots, _, counts, _, tallies = self._books
        close_books(self.window, stages, lots, counts, self.opening.in_lots)
        own = stages[:, :CUSTOMER]
        inflows = np.stack([own["time_in_transit"], own["orders"], own["units_ordered"]], axis=1)
        names = enumerate(self.opening.hooks.tallies)
        met = {name: tallies[:, slot, 0] for slot, name in names if tallies[:, slot, 1].any()}
        return Totals(counts, own["on_hand"], inflows, met)

    def log(self, blocks: Iterator[Customers], count: int) -> Log:
        """Serve `count` customers under the one policy, and say what became of each."""
        outcomes, served = np.empty(count, OUTCOME), 0
        (time, tolerance), (segment, size) = np.empty((2, count)), np.empty((2, count), np.int64)
        for customers in blocks:
            block = slice(served, served := served + len(customers.time))
            self._serve(customers, _NO_RECORD._replace(outcomes=outcomes[block]))
            time[block], segment[block], size[block], tolerance[block] = customers[:4]
        quote, delivered, units = (outcomes[name] for name in ("quote", "delivered", "units"))
        return Log(time, quote, units > 0, delivered, tolerance, segment, size, units)

    def moves(self) -> Iterator[tuple[Records, float]]:
        """Serve the one policy. Give the moves as they are booked, and a time before any others."""
        visits = self._books.visits
        for customers in self.arrivals():
            visits["served"] = 0
            while visits["served"][0] < len(customers.time):
                moves = np.empty(self._books.lots.size + 8 * BLOCK, MOVE)
                visits["logged"] = 0
                self._go_on(customers, _NO_RECORD._replace(moves=moves))
                next_one = min(visits["served"][0], len(customers.time) - 1)
                yield moves[: visits["logged"][0]], customers.time[next_one]

    def _serve(self, customers: Customers, record: Record) -> None:
        self._books.visits["served"] = 0
        while self._go_on(customers, record):
            pass

    def _go_on(self, customers: Customers, record: Record) -> int:
        rules, switches = self.opening.rules, self.opening.switches
        stopped = serve(customers, rules, self.window, self._books, record, *switches)
        if stopped == HOOK_FAILED:
            visits = self._books.visits
            row = int(visits["served"].argmin())
            line = int(max(visits["line"][row], self._books.stages["line"][row].max()))
            policy, customer = self.opening.policies[row], int(visits["served"][row])
            raise HookFailed(self.draws.replication, policy, customer, line)
        if stopped == QUEUE_FULL:
            self._books = widened(self._books)
        return stopped


def replayed(opening: Opening, draws: Draws, given: Given) -> Log:
    """What becomes of these customers under the one policy, from time 0."""
    times = next(draws.times(0.0, given.times)) if isinstance(given.times, int) else given.times
    replication = Replication(opening, draws, Window(0.0, 0.0, np.inf))
    return replication.log(replication.given(times, *given[1:]), len(times))
