"""Plays many short futures from one state, under several schedules, in one compiled call.

The kernel serves a future one step at a time, and logs its moves. Each move changes some levels:
the units on two shelves and in a pipe, or those owed to customers. A change of u units at time t,
in a step that ends at e, adds u·(e − t) to that step's integral and u to the level of every later
step. So a move costs the same however many steps it spans.
"""

import math
from typing import NamedTuple

import numpy as np

from serialsim.compiling import compiled, inlined, kernel
from serialsim.engines.compiled.kernel import serve
from serialsim.engines.compiled.opening import Hooks, Opening, full_queues, widened
from serialsim.engines.compiled.records import (
    CURSOR,
    CUSTOMER,
    DONE,
    HOOK_FAILED,
    LOG_FULL,
    MOVE,
    QUEUE_FULL,
    YES,
    Books,
    Calendar,
    Cursor,
    Customers,
    Record,
    Records,
    Rules,
    Stage,
)
from serialsim.engines.compiled.replication import NO_RECORD, HookFailed, Replication, met
from serialsim.engines.draws import Draws, Window
from serialsim.engines.futures import Candidates, Futures, StepTotals, cut_offs
from serialsim.engines.totals import COUNTS
from serialsim.model.distribution import Floats, Ints
from serialsim.model.policy import Policy
from serialsim.model.state import Delivery, State

_INTEGRAL, _CHANGE = range(2)
_ROUNDED_AWAY = 1e-9  # of a unit: what is left of a level of 0 after rounding


class _Tables(NamedTuple):
    """Sums by candidate, group and step."""

    counts: Floats  # by segment and kind of count
    # By place: each shelf, each pipe, and then what is owed to each segment.
    levels: Floats  # the integral, and the change or at last the closing level
    orders: Floats  # by stage: the orders, and their units
    tallies: Floats  # as in `Books.tallies`


class _Steps(NamedTuple):
    edges: Floats
    cuts: Floats


class CompiledPlayer:
    """Some futures and a starting state. Without one, each candidate starts with full shelves."""

    def __init__(self, draws: Draws, hooks: Hooks, futures: Futures, start: State | None) -> None:
        chain = self.chain = draws.chain
        futures.check(chain)
        self._draws, self._futures, self._start = draws, futures, start
        self._first = np.array(futures.first, np.int64)
        # The stock here only sizes the queues, which grow where that is too little.
        longest = np.diff(self._first).max(initial=0)
        on_their_way = np.minimum(chain.echelons(chain.rates) * chain.lead_time, longest)
        stock = tuple(math.ceil(orders * chain.mean_size) for orders in on_their_way)
        self._opening = Opening(chain, [Policy(stock)], hooks, True, start)
        self._books = self._opening.books(draws, 0.0)
        self._customers = self._opening.mix.draw(
            draws, futures.time, futures.tolerance, futures.size, futures.segment
        )

    def play(self, candidates: Candidates, edges: Floats, groups: int) -> StepTotals:
        """Run every future under every candidate, and add future f to group f mod `groups`."""
        chain, opening, size = self.chain, self._opening, self.chain.size
        edges = np.array(edges, float)
        if groups < 1 or len(edges) < 2:
            raise ValueError("there must be a group and a step")
        calendar, steps = opening.calendar(candidates), _Steps(edges, cut_offs(edges))
        shape, segments = (len(calendar.stock), groups, len(edges) - 1), len(chain.segments)
        self._books.stages["reserve"][0, chain.sellers[0]] = candidates.reserve

        stopped = QUEUE_FULL
        while stopped:
            tables = _Tables(
                np.zeros((*shape, segments, len(COUNTS))),
                np.zeros((*shape, 2 * size + segments, 2)),
                np.zeros((*shape, size, 2)),
                np.zeros((*shape, len(opening.hooks.tallies), 2)),
            )
            stopped = self._play_into(tables, calendar, steps)

        _close_levels(tables.levels.reshape(-1, *tables.levels.shape[2:]), edges)
        integrals = tables.levels[..., _INTEGRAL]
        return StepTotals(
            chain,
            edges,
            len(self._first) - 1,
            tables.counts,
            backorders=integrals[..., 2 * size :],
            on_hand=integrals[..., :size],
            in_transit=integrals[..., size : 2 * size],
            closing_on_hand=tables.levels[..., :size, _CHANGE],
            orders=tables.orders[..., 0],
            units_ordered=tables.orders[..., 1],
            tallies=met(opening, tables.tallies),
        )

    def _play_into(self, tables: _Tables, calendar: Calendar, steps: _Steps) -> int:
        """Call the kernel once. Where a queue is too short, widen it for the next call."""
        books = self._books
        stages, lots = np.empty_like(books.stages), np.empty_like(books.lots)
        cursors, hooks = np.zeros(len(calendar.stock), CURSOR), self._opening.hooks
        check_hooks = hooks.start(self._draws, cursors)
        record = Record(NO_RECORD.outcomes, np.empty(2 * lots.size + 256, MOVE))
        stopped = _play(
            self._customers, self._first, self._opening.rules, calendar, steps, books,
            self._start is None, stages, lots, cursors, record, tables,
        )  # fmt: skip
        if stopped == HOOK_FAILED:
            cursor = cursors[cursors["policy"].argmax()]
            policy = Policy(tuple(calendar.stock[cursor["policy"], 0].tolist()))
            raise HookFailed(hooks, int(cursor["hook"]), policy, self._draws.replication)
        if stopped == QUEUE_FULL:
            self._books = widened(books, full_queues(stages))
        else:
            check_hooks()
        return stopped

    def state_at(self, candidates: Candidates, time: float) -> State:
        """The first future under the first candidate, before any order or customer at `time`.

        Its dates count from that time, so that another run can start from it.
        """
        chain, cut = self.chain, float(cut_offs(np.array(time)))
        policy = candidates.schedule(0).opening
        start = self._start or State.shelved(policy.stock)
        draws = Draws(chain, self._draws.run, self._draws.replication)
        opening = Opening(chain, [policy], self._opening.hooks, True, start)
        replication = Replication(opening, draws, Window(0.0, 0.0, time), candidates)
        count = self._customers.time[: self._first[1]].searchsorted(cut)
        customers = Customers._make(np.array(column[..., :count]) for column in self._customers)
        moves = np.concatenate(list(replication.moves([customers], math.nextafter(cut, -1))))
        return _state_after(start, moves, time, cut) if time else start


def _state_after(start: State, moves: Records, time: float, cut: float) -> State:
    size = len(start.on_hand)
    on_hand, unshipped, backorders = list(start.on_hand), [0] * size, [0] * size
    coming = [list(deliveries) for deliveries in start.arriving]
    columns = (moves[name].tolist() for name in ("source", "target", "sent", "due", "units"))
    for source, target, sent, due, units in zip(*columns, strict=True):
        if sent >= cut and target < size:
            unshipped[target] += units
        elif sent >= cut:
            backorders[source] += units
        else:
            if source < size:
                on_hand[source] -= units
            if target < size:
                coming[target].append(Delivery(due, units))

    arriving = []
    for stage, deliveries in enumerate(coming):
        by_date: dict[float, int] = {}
        for due, units in sorted(deliveries):
            if due - time <= time - cut:
                on_hand[stage] += units
            else:
                by_date[due - time] = by_date.get(due - time, 0) + units
        arriving.append(tuple(map(Delivery._make, by_date.items())))
    return State(tuple(on_hand), tuple(arriving), tuple(unshipped), tuple(backorders))


@kernel
def _play(
    customers: Customers,
    first: Ints,
    rules: Rules,
    calendar: Calendar,
    steps: _Steps,
    opening: Books,
    fills_shelves: bool,
    stages: Records,
    lots: Records,
    cursors: Records,
    record: Record,
    tables: _Tables,
) -> int:
    """Play each future under each candidate, on the working copy `stages` and `lots`."""
    window = Window(0.0, steps.edges[0], steps.edges[-1])
    for candidate in range(len(calendar.stock)):
        cursor: Cursor = cursors[candidate]
        cursor.policy = candidate
        for future in range(len(first) - 1):
            group = future % tables.counts.shape[1]
            levels = tables.levels[candidate, group]
            _open(
                opening, future, fills_shelves, calendar, stages[0], lots[0], cursor, levels, steps
            )
            cursor.served = end = first[future]
            cursor.offset = 1 - end

            for step in range(len(levels)):
                cut = steps.cuts[step + 1]
                while end < first[future + 1] and customers.time[end] < cut:
                    end += 1
                counts = tables.counts[candidate, group, step : step + 1]
                tallies = tables.tallies[candidate, group, step : step + 1]
                books = Books(stages, lots, cursors[candidate : candidate + 1], counts, tallies)
                cursor.tallies = tallies.ctypes.data
                stopped = LOG_FULL
                while stopped == LOG_FULL:
                    cursor.logged = 0
                    stopped, _ = serve(
                        customers, end, cut, rules, calendar, window, books, record, YES, YES
                    )
                    _count_moves(record.moves, cursor.logged, stages.shape[1], levels, steps, step)
                if stopped:
                    return stopped
                _count_orders(stages[0], tables.orders[candidate, group, step])
    return DONE


@inlined
def _open(
    opening: Books,
    future: int,
    fills_shelves: bool,
    calendar: Calendar,
    stages: Records,
    lots: Records,
    cursor: Cursor,
    levels: Floats,
    steps: _Steps,
) -> None:
    """Put the working copy back to the start, and count the units that are there."""
    cursor.rounds = cursor.dates_passed = 0
    cursor.next_round, cursor.next_transfer = 0.0, -1
    size = len(stages) + CUSTOMER
    for index in range(len(stages)):
        stages[index] = opening.stages[0, index]
        stage: Stage = stages[index]
        stage.key += future
        lots[stage.first] = opening.lots[0, stage.first]
        if index >= size:
            continue
        if fills_shelves:
            stage.position = lots[stage.first].units = calendar.stock[cursor.policy, 0, index]
        _change(levels, steps, 0, index, 0.0, lots[stage.first].units)
        for slot in range(stage.first + 1, stage.first + stage.tail):
            lots[slot] = opening.lots[0, slot]
            _carry(levels, steps, 0, index, size, 0.0, lots[slot].due, lots[slot].units)


@inlined
def _count_moves(
    moves: Records, count: int, stages: int, levels: Floats, steps: _Steps, step: int
) -> None:
    size = stages + CUSTOMER
    for number in range(count):
        move = moves[number]
        sent_in = _step_of(steps, step, move.sent)
        if move.source < size:
            _change(levels, steps, sent_in, move.source, move.sent, -move.units)
        if move.target < size:
            _carry(levels, steps, sent_in, move.target, size, move.sent, move.due, move.units)
        elif move.sent > move.booked:
            owed = 2 * size + move.segment
            _change(levels, steps, step, owed, move.booked, move.units)
            _change(levels, steps, sent_in, owed, move.sent, -move.units)


@inlined
def _carry(
    levels: Floats,
    steps: _Steps,
    sent_in: int,
    stage: int,
    size: int,
    sent: float,
    due: float,
    units: int,
) -> None:
    """Count the units through a stage's pipe and onto its shelf."""
    due_in = _step_of(steps, sent_in, due)
    _change(levels, steps, sent_in, size + stage, sent, units)
    _change(levels, steps, due_in, size + stage, due, -units)
    _change(levels, steps, due_in, stage, due, units)


@inlined
def _step_of(steps: _Steps, step: int, time: float) -> int:
    """The step in which a time lies, from `step` on. Past the horizon, the number of steps."""
    while step + 1 < len(steps.cuts) and time >= steps.cuts[np.uintp(step + 1)]:
        step += 1
    return step


@inlined
def _change(levels: Floats, steps: _Steps, step: int, place: int, time: float, units: int) -> None:
    if step < len(levels):
        row, column = np.uintp(step), np.uintp(place)
        rest_of_step = steps.edges[np.uintp(step + 1)] - max(time, steps.edges[0])
        levels[row, column, _INTEGRAL] += units * rest_of_step
        levels[row, column, _CHANGE] += units


@inlined
def _count_orders(stages: Records, orders: Floats) -> None:
    for index in range(len(orders)):
        stage: Stage = stages[index]
        orders[index, 0] += stage.orders
        orders[index, 1] += stage.units_ordered
        stage.orders = stage.units_ordered = 0.0


@compiled
def _close_levels(levels: Floats, edges: Floats) -> None:
    """Carry each level through the steps. The axes are (row, step, place, kind)."""
    for row in range(len(levels)):
        for step in range(levels.shape[1]):
            width = edges[step + 1] - edges[step]
            for place in range(levels.shape[2]):
                level = levels[row, step - 1, place, _CHANGE] if step else 0.0
                integral = levels[row, step, place, _INTEGRAL] + level * width
                if integral < _ROUNDED_AWAY * width:
                    integral = 0.0
                levels[row, step, place, _INTEGRAL] = integral
                levels[row, step, place, _CHANGE] += level
