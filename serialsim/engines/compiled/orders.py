"""What each stage orders: for a sale, and in a round of dated orders.

A round falls on each date of a stock schedule, and on each departure of a stage that reviews. In
it every stage places at most one order. They decide from the sellers up, and the units are then
promised from the supplier down.
"""

import numpy as np

from serialsim.compiling import inlined
from serialsim.engines.compiled.hooks.calls import ask_hook
from serialsim.engines.compiled.moves import (
    book_delivery,
    log_is_full,
    log_move,
    plan_move,
    take,
    time_left,
)
from serialsim.engines.compiled.queues import bring_forward, lot_at
from serialsim.engines.compiled.records import (
    CUSTOMER,
    DONE,
    HOOK_FAILED,
    LOG_FULL,
    NO,
    NO_UNITS,
    SUPPLIER,
    YES,
    Calendar,
    Cursor,
    Record,
    Records,
    Rules,
    Stage,
    TransferRecord,
)
from serialsim.engines.draws import Window
from serialsim.engines.futures import BY_RULE
from serialsim.engines.quantiles import inlined_quantile
from serialsim.engines.timetable import round_draws
from serialsim.model import ordering
from serialsim.model.distribution import Ints
from serialsim.model.rounding import ROUNDING
from serialsim.model.state import MOST_UNITS

units_to_order = inlined(ordering.units_to_order)

_FAILED = -1  # in place of the units that a hook orders


@inlined
def order_for_sale(
    stages: Records, route: Ints, own_ordering: bool, cursor: Cursor, units: int, kept: int
) -> int:
    """Set what each stage on the route is asked for and orders, from the seller up.

    Returns how many stages take part, or `_FAILED`.
    """
    if own_ordering:
        return _order_by_hooks(stages, route, cursor, units, kept)
    for step, index in enumerate(route):
        stage: Stage = stages[np.uintp(index)]
        stage.asked, stage.planned_tail = units, stage.tail
        units = stage.ordered = _by_base_stock(stage, stage.position - units)
        if not units:
            return step + 1
    return len(route)


@inlined
def _order_by_hooks(stages: Records, route: Ints, cursor: Cursor, units: int, kept: int) -> int:
    """Hooks read the positions as the sale would leave them, which are put back afterwards."""
    for index in route:
        stage: Stage = stages[np.uintp(index)]
        stage.asked, stage.planned_tail = units, stage.tail
        stage.position -= units
        units = _by_own_rule(stage, cursor)
        if units == _FAILED:
            return _FAILED
        units = stage.ordered = max(units, kept - stage.position)
        stage.position += units
        kept = 0
    for index in route:
        stage = stages[np.uintp(index)]
        stage.position -= stage.ordered - stage.asked
    return len(route)


@inlined
def _by_base_stock(stage: Stage, position: int) -> int:
    return units_to_order(position, stage.stock, stage.batch, stage.minimum_order)


@inlined
def _by_own_rule(stage: Stage, cursor: Cursor) -> int:
    if stage.order_hook:
        return _hooked_units(stage.order_hook, cursor, stage.asked)
    return _by_base_stock(stage, stage.position)


@inlined
def _hooked_units(hook: int, cursor: Cursor, asked: int) -> int:
    """What an `order` or `review` hook gives, or `_FAILED`."""
    units = ask_hook(hook, cursor, float(asked), 0.0, 0.0)
    return int(units) if 0 <= units <= MOST_UNITS and units == int(units) else _FAILED


@inlined
def hold_rounds(
    until: float,
    stages: Records,
    lots: Records,
    rules: Rules,
    calendar: Calendar,
    window: Window,
    cursor: Cursor,
    record: Record,
) -> int:
    """Place the dated orders up to and at this time, and say why it stopped."""
    while cursor.next_round <= until:
        now = cursor.next_round
        if cursor.next_transfer < 0:
            if _decide_round(now, calendar, window, stages, cursor) == HOOK_FAILED:
                return HOOK_FAILED
            cursor.next_transfer = 0
        while cursor.next_transfer < len(calendar.transfers):
            transfer = calendar.transfers[np.uintp(cursor.next_transfer)]
            stopped = _make_transfer(
                transfer, now, stages, lots, rules, window, cursor, record.moves
            )
            if stopped:
                return stopped
            cursor.next_transfer += 1
        cursor.next_transfer, cursor.rounds = -1, cursor.rounds + 1
        cursor.next_round = _next_round(calendar, stages, cursor)
    return DONE


@inlined
def _next_round(calendar: Calendar, stages: Records, cursor: Cursor) -> float:
    time = np.inf
    if cursor.dates_passed < len(calendar.dates):
        time = calendar.dates[cursor.dates_passed]
    for index in calendar.sellers_up:
        stage: Stage = stages[np.uintp(index)]
        if stage.review_hook:
            time = min(time, stage.next_review * stage.interval)
    return time


@inlined
def _decide_round(
    now: float, calendar: Calendar, window: Window, stages: Records, cursor: Cursor
) -> int:
    """Set what each stage orders, and move the positions by it."""
    instant = now + ROUNDING * now
    date = cursor.dates_passed
    is_date = date < len(calendar.dates) and calendar.dates[date] <= instant
    stock_rises = is_date and date == 0
    for index in calendar.sellers_up:
        stage: Stage = stages[np.uintp(index)]
        stage.asked = 0
        if is_date:
            stock = calendar.stock[cursor.policy, date, index]
            stock_rises |= stock > stage.stock
            stage.stock = stock
    if is_date:
        cursor.dates_passed += 1
    cursor.time, cursor.measured = now, now >= window.opens

    for index in calendar.sellers_up:
        stage = stages[np.uintp(index)]
        stage.position -= stage.asked
        units = 0
        if stage.asked or stock_rises or not stage.order_hook:
            units = _by_own_rule(stage, cursor)
        if units == _FAILED:
            return HOOK_FAILED
        stage.ordered = max(units, -stage.position)
        stage.position += stage.ordered

        if stage.review_hook and stage.next_review * stage.interval <= instant:
            stage.next_review += 1
            units = _hooked_units(stage.review_hook, cursor, NO_UNITS)
            if units == _FAILED:
                return HOOK_FAILED
            stage.ordered += units
            stage.position += units
        stages[np.uintp(stage.supplier)].asked += stage.ordered
    return DONE


@inlined
def _make_transfer(
    transfer: TransferRecord,
    now: float,
    stages: Records,
    lots: Records,
    rules: Rules,
    window: Window,
    cursor: Cursor,
    moves: Records,
) -> int:
    source: Stage = stages[np.uintp(transfer.source)]
    target: Stage = stages[np.uintp(transfer.target)]
    is_order = transfer.units == BY_RULE
    units = target.ordered if is_order else transfer.units
    if not units or (cursor.rounds and not is_order):  # what was owed moves in the first round
        return DONE
    if log_is_full(moves, cursor, lots):
        return LOG_FULL

    if len(rules.appeal):
        lot_at(lots, stages[SUPPLIER], 0).ordered = now
    to_customers = transfer.target == len(stages) + CUSTOMER
    transit = release = 0.0
    if target.law >= 0 or target.arrival_hook or source.release_hook:
        payee = source if to_customers else target
        transit, release = round_draws(payee.key, cursor.rounds, is_order, to_customers)
    if target.law >= 0 and not (target.interval or target.arrival_hook):
        transit = inlined_quantile(rules.tables, target.law, transit)

    # Customers who are owed units take each as it comes, through a pipe of no length.
    source.planned_tail = source.tail
    if source.is_heaped:
        bring_forward(lots, source, units)
    stopped = plan_move(
        source, target, lots, units, NO_UNITS, now, transit, release, rules, cursor, NO
    )
    if stopped:
        return stopped
    if len(moves):
        log_move(source, target, lots, now, transfer.segment, moves, cursor)
    measured = is_order and now >= window.opens
    if to_customers:
        for slot in range(target.planned_tail):
            lot = lot_at(lots, target, slot)
            source.time_on_hand -= lot.units * time_left(window, lot.sent)
    else:
        book_delivery(source, target, lots, window, measured, YES)
    take(source, lots, units, NO_UNITS, YES, YES)
    if measured:
        target.orders += 1
        target.units_ordered += units
    return DONE
