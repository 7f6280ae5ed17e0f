"""Plans the move of some units from one stage to the next, and books it.

A stage promises its earliest unpromised units, those that it has just ordered included. Each lot
of them moves on by

    sent = max(now, its due date here),    due below = sent + transit

A plan writes its lots past the tail of the target's queue, where they stay only if it is booked.
Booking sorts them in by date, which moves nothing unless one overtakes.

Where `in_lots` is None, every order and every lot is one unit, and the loop that books runs once.
"""

import numpy as np

from serialsim.compiling import inlined
from serialsim.engines.compiled.hooks.calls import ask_hook
from serialsim.engines.compiled.queues import lot_at, sort_in, take_behind_reserve
from serialsim.engines.compiled.records import (
    DONE,
    HOOK_FAILED,
    QUEUE_FULL,
    YES,
    Cursor,
    Records,
    Rules,
    Stage,
    Switch,
)
from serialsim.engines.draws import Window
from serialsim.engines.timetable import scheduled_arrival
from serialsim.model.rounding import ROUNDING


@inlined
def time_left(window: Window, time: float) -> float:
    """How much of the window lies after `time`."""
    return window.closes - min(max(time, window.opens), window.closes)


@inlined
def plan_move(
    source: Stage,
    target: Stage,
    lots: Records,
    units: int,
    kept: int,
    now: float,
    transit_draw: float,
    release_draw: float,
    rules: Rules,
    cursor: Cursor,
    to_customer: bool,
) -> int:
    """Date the units that follow the `kept` earliest of `source`, as they go to `target`.

    A customer's lot is `due` once it and all before it have been sent.
    """
    # The source's booked lots and its planned ones are each in order, and are merged as they go.
    booked, planned = source.head, source.tail
    planned_date = _planned_date(lots, source, planned)
    tail, due = target.tail, target.last_due
    unit_by_unit = source.release_hook != 0 or target.arrival_hook != 0
    if source.release_hook:
        source.planned_ready, source.planned_release = source.last_ready, source.last_release

    free, here, ordered = 0, 0.0, 0.0
    while units:
        while not free:
            lot = lot_at(lots, source, booked)
            if booked < source.tail and lot.due <= planned_date:
                booked += 1
            else:
                lot, planned = lot_at(lots, source, planned), planned + 1
                planned_date = _planned_date(lots, source, planned)
            free, here, ordered = lot.units, lot.due, lot.ordered
            if kept:
                passed_over = min(kept, free)
                kept, free = kept - passed_over, free - passed_over
        moved = 1 if unit_by_unit else min(free, units)
        free, units = free - moved, units - moved

        sent = max(now, here)
        if source.release_hook:
            sent = release_time(source, sent, release_draw, rules, cursor)
            if np.isnan(sent):
                return HOOK_FAILED
        if not to_customer:
            due = arrival(target, sent, due, transit_draw, rules, cursor, YES)
            if np.isnan(due):
                return HOOK_FAILED
        else:
            due = max(sent, due)

        if tail > target.tail:
            last = lot_at(lots, target, tail - 1)
            if last.sent == sent and last.due == due and last.ordered == ordered:
                last.units += moved
                continue
        if tail - target.head + target.heap_size > target.mask:
            target.planned_tail = tail
            return QUEUE_FULL
        new = lot_at(lots, target, tail)
        new.sent, new.due, new.ordered, new.units = sent, due, ordered, moved
        if not to_customer and tail > target.tail:
            sort_in(lots, target, tail, target.tail)
        tail += 1

    target.planned_tail, target.planned_due = tail, due
    source.planned_head, source.planned_rest = booked + planned - source.tail, free
    return DONE


@inlined
def _planned_date(lots: Records, stage: Stage, slot: int) -> float:
    return lot_at(lots, stage, slot).due if slot < stage.planned_tail else np.inf


@inlined
def arrival(
    stage: Stage,
    sent: float,
    ahead: float,
    draw: float,
    rules: Rules,
    cursor: Cursor,
    with_hooks: Switch,
) -> float:
    """When a lot reaches `stage`, after one that does so at `ahead`; NaN if a hook fails.

    `draw` is the uniform for the pipe's hook, or else a transit time that has been drawn.
    """
    earliest = ahead - rules.overtakes_by
    if with_hooks is not None and stage.arrival_hook:
        return _checked(ask_hook(stage.arrival_hook, cursor, sent, ahead, draw), sent, earliest)
    if stage.law < 0:
        return max(sent + stage.transit, earliest)
    if not stage.interval:
        return max(sent + draw, earliest)
    stage.known_departure, stage.known_arrival = scheduled_arrival(
        rules.tables, stage.law, stage.interval, stage.longest, stage.key,
        sent, stage.known_departure, stage.known_arrival,
    )  # fmt: skip
    return max(max(sent, stage.known_arrival), earliest)


@inlined
def release_time(stage: Stage, ready: float, draw: float, rules: Rules, cursor: Cursor) -> float:
    """When the stage's hook lets a unit go that follows the last one planned."""
    ahead = stage.planned_release
    earliest = ahead - rules.overtakes_by
    if ready < stage.planned_ready:  # a retailer that rations serves from an earlier unit
        earliest = -np.inf
    time = ask_hook(stage.release_hook, cursor, ready, ahead, draw)
    stage.planned_ready, stage.planned_release = ready, _checked(time, ready, earliest)
    return stage.planned_release


@inlined
def _checked(time: float, start: float, earliest: float) -> float:
    """A hook's date, or NaN if it runs backwards or overtakes by more than rounding."""
    if start - ROUNDING * start <= time < np.inf and time >= earliest - ROUNDING * time:
        return max(max(time, start), earliest)
    return np.nan


@inlined
def book_delivery(
    source: Stage, target: Stage, lots: Records, window: Window, measured: bool, in_lots: Switch
) -> None:
    """Put the planned lots into the target's queue, and count their time in each place.

    A unit adds the rest of the window to a shelf as it comes, and takes that off as it leaves.
    """
    planned = 1 if in_lots is None else target.planned_tail - target.tail
    for slot in range(target.tail, target.tail + planned):
        if in_lots is None:  # quicker than finding the lot
            sent, due, units = target.planned_sent, target.planned_due, 1
        else:
            lot = lot_at(lots, target, slot)
            sent, due, units = lot.sent, lot.due, lot.units
        source.time_on_hand -= units * time_left(window, sent)
        target.time_on_hand += units * time_left(window, due)
        if measured:
            target.time_in_transit += units * (due - sent)
        if due < target.latest_due:
            sort_in(lots, target, slot, target.head)
        else:
            target.latest_due = due
    target.tail, target.last_due = target.planned_tail, target.planned_due


@inlined
def take(
    stage: Stage, lots: Records, units: int, kept: int, in_lots: Switch, with_hooks: Switch
) -> None:
    """Remove the units of the planned move from the stage's queue, once its own lots are booked."""
    if with_hooks is not None and stage.release_hook:
        stage.last_ready, stage.last_release = stage.planned_ready, stage.planned_release
    if kept:
        take_behind_reserve(lots, stage, units, kept)
    elif in_lots is None:
        stage.head += 1
    elif stage.planned_rest:
        stage.head = stage.planned_head - 1
        lot_at(lots, stage, stage.head).units = stage.planned_rest
    else:
        stage.head = stage.planned_head


@inlined
def log_move(
    source: Stage,
    target: Stage,
    lots: Records,
    now: float,
    segment: int,
    moves: Records,
    cursor: Cursor,
) -> None:
    """Write down the planned lots, before they are booked."""
    for slot in range(target.tail, target.planned_tail):
        lot, move = lot_at(lots, target, slot), moves[np.uintp(cursor.logged)]
        move.source, move.target, move.segment = source.index, target.index, segment
        move.booked, move.sent, move.due, move.units = now, lot.sent, lot.due, lot.units
        cursor.logged += 1


@inlined
def log_is_full(moves: Records, cursor: Cursor, lots: Records) -> bool:
    """Whether the next sale might not fit. It cannot move more lots than the queues hold."""
    return 0 < len(moves) < cursor.logged + len(lots)
