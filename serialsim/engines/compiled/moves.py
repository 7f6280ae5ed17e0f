"""Plans the move of some units from one stage to the next, and books it.

A stage promises its earliest unpromised units, those that it has just ordered included. Each lot
of them moves on by

    sent = max(now, its due date here),    due below = sent + transit

A plan writes its lots past the tail of the target's queue, where they stay only if it is booked.
Booking sorts them in by date, which moves nothing unless one overtakes.

Where `in_lots` is None, every order and every lot is one unit, and the loops here run once.
"""

import numpy as np

from serialsim.compiling import inlined
from serialsim.engines.compiled.dating import arrival, release
from serialsim.engines.compiled.records import (
    DONE,
    HOOK_FAILED,
    QUEUE_FULL,
    Lot,
    Records,
    Rules,
    Stage,
    Switch,
    Visit,
)
from serialsim.engines.draws import Window


@inlined
def lot_at(lots: Records, stage: Stage, number: int) -> Lot:
    return lots[np.uintp(stage.first + (number & stage.mask))]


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
    visit: Visit,
    to_customer: Switch,
    in_lots: Switch,
    with_hooks: Switch,
) -> int:
    """Date the units that follow the `kept` earliest of `source`, as they go to `target`.

    A customer's lot is `due` once it and all before it have been sent.
    """
    booked, planned = source.head, source.tail  # the next lot of each kind
    tail, due = target.tail, target.last_due
    unit_by_unit = False
    if with_hooks is not None:
        unit_by_unit = (source.release_hook | target.arrival_hook) != 0
        source.planned_ready, source.planned_release = source.last_ready, source.last_release

    free, here, ordered = 0, 0.0, 0.0
    while units:
        while not free:
            if _comes_first(lots, source, booked, planned):
                lot, booked = lot_at(lots, source, booked), booked + 1
            else:
                lot, planned = lot_at(lots, source, planned), planned + 1
            free, here, ordered = 1 if in_lots is None else lot.units, lot.due, lot.ordered
            if kept:
                passed_over = min(kept, free)
                kept, free = kept - passed_over, free - passed_over
        moved = 1 if in_lots is None or unit_by_unit else min(free, units)
        free, units = free - moved, units - moved

        sent = max(now, here)
        if with_hooks is not None and source.release_hook:
            sent = release(source, sent, release_draw, rules, visit)
            if np.isnan(sent):
                return HOOK_FAILED
        if to_customer is None:
            due = arrival(target, sent, due, transit_draw, rules, visit, with_hooks)
            if with_hooks is not None and np.isnan(due):
                return HOOK_FAILED
        else:
            due = max(sent, due)

        if in_lots is not None:
            last = lot_at(lots, target, tail - 1)
            if tail > target.tail and (last.sent, last.due, last.ordered) == (sent, due, ordered):
                last.units += moved
                continue
            if tail - target.head > target.mask:
                target.planned_tail = tail
                return QUEUE_FULL
        new = lot_at(lots, target, tail)
        new.sent, new.due, new.ordered, new.units = sent, due, ordered, moved
        if in_lots is not None and to_customer is None:
            _sort_in(lots, target, tail, target.tail)
        tail += 1

    target.planned_tail, target.planned_due = tail, due
    if in_lots is not None:
        source.planned_head, source.planned_rest = booked + planned - source.tail, free
    return DONE


@inlined
def _comes_first(lots: Records, stage: Stage, booked: int, planned: int) -> bool:
    """Whether there is such a booked lot, and no such planned one overtakes it."""
    if booked == stage.tail:
        return False
    is_earlier = lot_at(lots, stage, booked).due <= lot_at(lots, stage, planned).due
    return is_earlier or planned >= stage.planned_tail


@inlined
def _sort_in(lots: Records, stage: Stage, slot: int, first: int) -> None:
    """Move a lot forward past those that it overtakes, as far as `first`: insertion sort."""
    lot = lot_at(lots, stage, slot)
    sent, due, ordered, units = lot.sent, lot.due, lot.ordered, lot.units
    if slot == first or lot_at(lots, stage, slot - 1).due <= due:
        return
    while slot > first and lot_at(lots, stage, slot - 1).due > due:
        _copy(lot_at(lots, stage, slot - 1), lot_at(lots, stage, slot))
        slot -= 1
    lot = lot_at(lots, stage, slot)
    lot.sent, lot.due, lot.ordered, lot.units = sent, due, ordered, units


@inlined
def _copy(lot: Lot, onto: Lot) -> None:
    onto.sent, onto.due, onto.ordered, onto.units = lot.sent, lot.due, lot.ordered, lot.units


@inlined
def book_delivery(
    source: Stage, target: Stage, lots: Records, window: Window, measured: bool, in_lots: Switch
) -> None:
    """Put the planned lots into the target's queue, and count their time in each place.

    A unit adds the rest of the window to a shelf as it comes, and takes that off as it leaves.
    """
    planned = 1 if in_lots is None else target.planned_tail - target.tail
    for slot in range(target.tail, target.tail + planned):
        lot = lot_at(lots, target, slot)
        units = 1 if in_lots is None else lot.units
        source.time_on_hand -= units * time_left(window, lot.sent)
        target.time_on_hand += units * time_left(window, lot.due)
        if measured:
            target.time_in_transit += units * (lot.due - lot.sent)
        _sort_in(lots, target, slot, target.head)
    target.tail, target.last_due = target.planned_tail, target.planned_due


@inlined
def take(
    stage: Stage, lots: Records, units: int, kept: int, in_lots: Switch, with_hooks: Switch
) -> None:
    """Remove the units of the planned move from the stage's queue, once its own lots are booked."""
    if with_hooks is not None:
        stage.last_ready, stage.last_release = stage.planned_ready, stage.planned_release
    if kept:
        _take_behind_reserve(stage, lots, units, kept)
    elif in_lots is None:
        stage.head += 1
    elif stage.planned_rest:
        stage.head = stage.planned_head - 1
        lot_at(lots, stage, stage.head).units = stage.planned_rest
    else:
        stage.head = stage.planned_head


@inlined
def _take_behind_reserve(stage: Stage, lots: Records, units: int, kept: int) -> None:
    end = stage.head
    while units:
        lot = lot_at(lots, stage, end)
        passed_over = min(kept, lot.units)
        taken = min(units, lot.units - passed_over)
        lot.units -= taken
        kept, units, end = kept - passed_over, units - taken, end + 1
    head = end  # what is left of these lots moves up, to close the gap
    for slot in range(end - 1, stage.head - 1, -1):
        if lot_at(lots, stage, slot).units:
            head -= 1
            _copy(lot_at(lots, stage, slot), lot_at(lots, stage, head))
    stage.head = head


@inlined
def log_move(
    source: Stage,
    target: Stage,
    lots: Records,
    now: float,
    segment: int,
    moves: Records,
    visit: Visit,
) -> None:
    """Write down the planned lots, before they are booked."""
    for slot in range(target.tail, target.planned_tail):
        lot, move = lot_at(lots, target, slot), moves[np.uintp(visit.logged)]
        move.source, move.target, move.segment = source.index, target.index, segment
        move.booked, move.sent, move.due, move.units = now, lot.sent, lot.due, lot.units
        visit.logged += 1


@inlined
def log_is_full(moves: Records, visit: Visit, lots: Records) -> bool:
    """Whether the next sale might not fit. It cannot move more lots than the queues hold."""
    return 0 < len(moves) < visit.logged + len(lots)
