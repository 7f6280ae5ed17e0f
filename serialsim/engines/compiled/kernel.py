"""The SimPy engine's sales without its processes: one customer after another, compiled.

numba compiles the kernel once for each type of its two switches, and drops the code behind one
that is None. Without `in_lots`, each sale is one unit and orders one at every stage, and there
are no dated orders. Without `with_hooks`, no user's class is asked.
"""

from typing import Any

import numpy as np

from serialsim.compiling import inlined, kernel
from serialsim.engines import totals as counted
from serialsim.engines.compiled.buying import (
    appeal,
    ask,
    hand_over_in_parts,
    hand_over_whole,
    part_within,
)
from serialsim.engines.compiled.moves import (
    arrival,
    book_delivery,
    log_is_full,
    log_move,
    plan_move,
    release_time,
    take,
)
from serialsim.engines.compiled.orders import hold_rounds, order_for_sale
from serialsim.engines.compiled.queues import add_unit, bring_forward, lot_at, unit_after
from serialsim.engines.compiled.records import (
    CUSTOMER,
    DONE,
    HOOK_FAILED,
    LOG_FULL,
    NO,
    NO_UNITS,
    SUPPLIER,
    YES,
    Books,
    Calendar,
    Cursor,
    Customers,
    Index,
    Record,
    Records,
    Rules,
    Segment,
    Stage,
    Switch,
)
from serialsim.engines.draws import Window
from serialsim.engines.ties import settled_quote
from serialsim.model.distribution import Floats, Ints


@kernel
def serve(
    customers: Customers,
    end: int,
    finish: float,
    rules: Rules,
    calendar: Calendar,
    window: Window,
    books: Books,
    record: Record,
    in_lots: Switch,
    with_hooks: Switch,
) -> tuple[int, int]:
    """Under each policy, serve the customers before number `end`, and order on dates to `finish`.

    Returns why it stopped, and in which row of the books. It is one long function because numba
    would compile all of it once more for each layer around it.
    """
    in_parts = in_lots is not None and rules.partial_orders
    for row in range(len(books.cursors)):
        stages, lots, cursor = books.stages[row], books.lots[row], books.cursors[row]
        cursor.stages = stages.ctypes.data
        buyer: Stage = stages[CUSTOMER]

        for customer in range(cursor.served, end + 1):
            cursor.served, at = customer, np.uintp(customer)
            now = customers.time[at] if customer < end else finish
            if in_lots is not None and cursor.next_round <= now:
                stopped = hold_rounds(now, stages, lots, rules, calendar, window, cursor, record)
                if stopped:
                    return stopped, row
            if customer == end:
                break
            if in_lots is not None and log_is_full(record.moves, cursor, lots):
                return LOG_FULL, row

            tolerance, group = customers.tolerance[at], customers.segment[at]
            size: Any = np.int64(1) if in_lots is None else customers.size[at]
            segment: Segment = rules.segments[np.uintp(group)]
            seller: Stage = stages[np.uintp(segment.stage)]
            # The reserve is tested first: it is mostly 0, while the processor cannot guess a rank.
            kept = min(seller.reserve, seller.stock) if seller.reserve and segment.rank else 0
            measured = now >= window.opens
            if with_hooks is not None:
                cursor.time, cursor.measured = now, measured
                cursor.tolerance, cursor.size = tolerance, size
                cursor.number = customer + cursor.offset

            # Plan the sale, and ask. A part of an order is planned anew, as the stages order as if
            # only it had been asked for. Should it come later than agreed, they decide again.
            units, agreed = size, -np.inf
            route, steps = rules.routes[np.uintp(group)], segment.steps
            quote, promise, stocked_out = 0.0, 0.0, False
            while True:
                if in_lots is None:
                    stopped = _plan_unit(
                        stages, lots, route, steps, rules, kept, customers, at, cursor, with_hooks
                    )
                else:
                    whole = route[: np.uintp(segment.steps)]
                    steps = order_for_sale(stages, whole, rules.own_ordering, cursor, units, kept)
                    if steps < 0:
                        return HOOK_FAILED, row
                    stopped = _plan_lots(
                        stages, lots, route, steps, rules, units, kept, customers, at, cursor
                    )
                if stopped:
                    return stopped, row
                wait = settled_quote(now, buyer.planned_due, tolerance)
                if in_lots is not None and buyer.planned_due <= agreed:
                    break

                offered, told, promise = units, wait, wait
                if with_hooks is not None and (segment.quote_hook or segment.accepts_hook):
                    cursor.units = offered
                    told, promise, units, agreed = ask(segment, cursor, lots, buyer, in_parts)
                    if np.isnan(promise):
                        return HOOK_FAILED, row
                elif wait > tolerance:
                    units = 0
                    if in_parts:
                        units, agreed = part_within(lots, buyer, now, tolerance)
                if offered == size:
                    quote, stocked_out = told, wait > 0
                if len(rules.appeal) and units:
                    chance = appeal(rules.appeal, lots, buyer, now)
                    units = units if customers.least_appeal[at] < chance else 0
                if in_lots is None or units == 0 or units == offered:
                    break

            # Count the customer.
            if len(record.outcomes):
                outcome = record.outcomes[at]
                outcome.quote, outcome.units = quote, units
                outcome.delivered = buyer.planned_due if units else np.nan
            count = books.counts[row, np.uintp(group)]
            if measured:
                count[counted.ARRIVED] += 1
                count[counted.STOCKED_OUT] += stocked_out
                count[counted.LOST] += units == 0
                if in_lots is not None:
                    count[counted.UNITS_ASKED] += size
                    count[counted.UNITS_LOST] += size - units
            if not units:
                continue

            # Book the sale, and count its waits.
            if in_parts:
                at_once, waits = hand_over_in_parts(seller, buyer, lots, now, tolerance, window)
            else:
                hand_over_whole(seller, buyer, lots, units, window, in_lots)
                at_once, waits = 0 if wait else units, units * wait
            if in_lots is not None and len(record.moves):
                _log_sale(stages, lots, route[:steps], now, group, record.moves, cursor)
            _book_sale(stages, lots, route, steps, window, measured, in_lots, with_hooks)
            take(seller, lots, units, kept, in_lots, with_hooks)
            if measured:
                count[counted.KEPT_WAITING] += wait > 0
                count[counted.TIME_WAITED] += wait
                if in_lots is not None:
                    count[counted.UNITS_AT_ONCE] += at_once
                    count[counted.UNIT_TIME_WAITED] += waits
                if with_hooks is not None:
                    count[counted.PROMISED] += 1
                    count[counted.LATE] += wait > promise
    return DONE, 0


@inlined
def _plan_lots(
    stages: Records,
    lots: Records,
    route: Ints,
    steps: int,
    rules: Rules,
    units: int,
    kept: int,
    customers: Customers,
    at: Index,
    cursor: Cursor,
) -> int:
    """Date the orders of the first stages on the route, from the top, and then the sale."""
    now, release = customers.time[at], 0.0
    source: Stage = stages[SUPPLIER]
    if len(rules.appeal):
        lot_at(lots, source, NO_UNITS).ordered = now
    for step in range(steps - 1, -1, -1):
        stage: Stage = stages[np.uintp(route[np.uintp(step)])]
        if stage.is_heaped:
            bring_forward(lots, stage, stage.asked + kept)
        if stage.ordered:
            ordered, transit = stage.ordered, _draw(customers.transit, step, at)
            stopped = plan_move(
                source, stage, lots, ordered, NO_UNITS, now, transit, release, rules, cursor, NO
            )
            if stopped:
                return stopped
        source, release = stage, _draw(customers.release, step, at)
    buyer: Stage = stages[CUSTOMER]
    return plan_move(source, buyer, lots, units, kept, now, 0.0, release, rules, cursor, YES)


@inlined
def _plan_unit(
    stages: Records,
    lots: Records,
    route: Ints,
    steps: int,
    rules: Rules,
    kept: int,
    customers: Customers,
    at: Index,
    cursor: Cursor,
    with_hooks: Switch,
) -> int:
    """The same plan where one unit comes to each stage and one leaves, so no lot splits."""
    now = sent = ordered = customers.time[at]
    for step in range(steps - 1, -1, -1):
        stage: Stage = stages[np.uintp(route[np.uintp(step)])]
        if stage.is_heaped:
            bring_forward(lots, stage, 1 + kept)
        transit = _draw(customers.transit, step, at)
        due = arrival(stage, sent, stage.last_due, transit, rules, cursor, with_hooks)
        if with_hooks is not None and np.isnan(due):
            return HOOK_FAILED
        add_unit(lots, stage, sent, due, ordered)

        leaving = unit_after(lots, stage, 0 if step else kept)
        sent, ordered = max(now, leaving.due), leaving.ordered
        if with_hooks is not None and stage.release_hook:
            stage.planned_ready, stage.planned_release = stage.last_ready, stage.last_release
            sent = release_time(stage, sent, _draw(customers.release, step, at), rules, cursor)
            if np.isnan(sent):
                return HOOK_FAILED
    buyer: Stage = stages[CUSTOMER]
    buyer.planned_due = sent
    if with_hooks is not None or len(rules.appeal):  # only these look at the unit itself
        add_unit(lots, buyer, sent, sent, ordered)
    return DONE


@inlined
def _draw(by_step: Floats, step: int, at: Index) -> float:
    return by_step[np.uintp(step), at] if step < len(by_step) else 0.0


@inlined
def _book_sale(
    stages: Records,
    lots: Records,
    route: Ints,
    steps: int,
    window: Window,
    measured: bool,
    in_lots: Switch,
    with_hooks: Switch,
) -> None:
    """Place the planned orders, from the top stage down to the seller."""
    source: Stage = stages[SUPPLIER]
    for step in range(steps - 1, -1, -1):
        stage: Stage = stages[np.uintp(route[np.uintp(step)])]
        if in_lots is None or stage.ordered:
            book_delivery(source, stage, lots, window, measured, in_lots)
            take(source, lots, stage.ordered, NO_UNITS, in_lots, with_hooks)
            if in_lots is not None and measured:
                stage.orders += 1
                stage.units_ordered += stage.ordered
        if in_lots is not None:
            stage.position += stage.ordered - stage.asked
        source = stage


@inlined
def _log_sale(
    stages: Records,
    lots: Records,
    route: Ints,
    now: float,
    group: int,
    moves: Records,
    cursor: Cursor,
) -> None:
    target: Stage = stages[CUSTOMER]
    for index in route:
        log_move(stages[index], target, lots, now, group, moves, cursor)
        target = stages[index]
    log_move(stages[SUPPLIER], target, lots, now, group, moves, cursor)
