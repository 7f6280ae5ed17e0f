"""Plans an order of any size from the supplier down, and books it.

A stage that is asked for k units, and would then be d > 0 short of its base stock, orders

    batch·ceil(max(d, minimum_order)/batch)

It promises its k earliest unpromised units, and each lot of them moves on by

    sent = max(now, its due date here),    due below = max(sent + transit, the due date before)

A plan writes its lots past the tail of each queue, where they stay only if it is booked.
"""

import numpy as np

from serialsim.compiling import inlined
from serialsim.engines.compiled.dating import arrival, lot_at, release, shelf_time, transit_time
from serialsim.engines.compiled.records import (
    CUSTOMER,
    DONE,
    HOOK_FAILED,
    QUEUE_FULL,
    SUPPLIER,
    Customers,
    Index,
    Records,
    Rules,
    Segment,
    Stage,
)
from serialsim.engines.draws import Window
from serialsim.model.distribution import Floats


@inlined
def plan_lots(
    stages: Records,
    lots: Records,
    rules: Rules,
    segment: Segment,
    passed_over: int,
    units: int,
    customers: Customers,
    at: Index,
    window: Window,
) -> tuple[int, int]:
    """Why it stopped, if it did, and the highest stage that is asked."""
    if len(customers.least_appeal):
        lot_at(lots, stages[SUPPLIER], 0).ordered = customers.time[at]
    top, steps = _place_orders(stages, segment.stage, units)
    source: Stage = stages[np.uintp(top)]
    for step in range(steps, -1, -1):
        target: Stage = stages[np.uintp(source.below)]
        skip = 0 if step else passed_over
        stopped = _plan_move(source, target, lots, skip, customers, at, step, rules.tables, window)
        if stopped:
            return stopped, top
        source = target
    return DONE, top


@inlined
def _place_orders(stages: Records, seller: int, units: int) -> tuple[int, int]:
    """Pass an order up. Returns the highest stage that is asked, and its step on the route."""
    index, below, step = seller, len(stages) + CUSTOMER, 0
    while True:
        stage: Stage = stages[np.uintp(index)]
        stage.below, stage.asked = below, units
        short = stage.stock - (stage.received - stage.promised - units)
        if short <= 0:  # as the supplier always is
            return index, step
        units = max(short, stage.minimum_order)
        if stage.batch > 1:
            batches = np.int64(np.uint64(units - 1) // np.uint64(stage.batch)) + 1
            units = int(batches) * stage.batch
        index, below, step = stage.supplier, index, step + 1


@inlined
def _plan_move(
    source: Stage,
    target: Stage,
    lots: Records,
    passed_over: int,
    customers: Customers,
    at: Index,
    step: int,
    tables: Floats,
    window: Window,
) -> int:
    """Date the units asked of `source`, which lies at `step`, as they go to `target`."""
    now, slot = customers.time[at], source.head
    first = unit = source.promised + passed_over
    goal = unit + source.asked
    while passed_over and lot_at(lots, source, slot).end <= unit:
        slot += 1
    tail, end, due = target.tail, target.received, target.last_due
    hooked = (source.stage_hook | target.pipe_hook) != 0  # hooks see each unit
    shelved = carried = 0.0
    before = (np.nan, np.nan, np.nan)

    while True:
        lot = lot_at(lots, source, slot)
        units = 1 if hooked else min(lot.end, goal) - unit
        sent, ordered = max(now, lot.due), lot.ordered
        if source.stage_hook:
            sent = release(source, sent, customers.release[np.uintp(step), at], unit > first)
            if np.isnan(sent):
                return HOOK_FAILED
        due = arrival(target, sent, due, customers, at, step - 1, tables, np.True_)
        if np.isnan(due):
            return HOOK_FAILED
        shelved += units * shelf_time(window, lot.due, sent)
        carried += units * transit_time(customers, sent, due)
        unit, end = unit + units, end + units
        slot += lot.end == unit

        tail -= (sent == before[0]) & (due == before[1]) & (ordered == before[2])
        if tail - target.head > target.mask:
            target.planned_tail = tail
            return QUEUE_FULL
        new = lot_at(lots, target, tail)
        new.sent, new.due, new.ordered = before = sent, due, ordered
        new.end, tail = end, tail + 1
        if unit == goal:
            break

    source.planned_head, source.planned_shelf_time = slot, shelved
    target.planned_tail, target.planned_due, target.planned_transit_time = tail, due, carried
    return DONE


@inlined
def book_lots(stages: Records, top: int, measured: bool, per_time: float) -> None:
    """Make the plan good, from the highest stage that was asked down to the seller."""
    source: Stage = stages[np.uintp(top)]
    while True:
        source.head = source.planned_head
        source.promised += source.asked
        source.on_hand += source.planned_shelf_time * per_time
        source.last_ready, source.last_release = source.planned_ready, source.planned_release
        if source.below == len(stages) + CUSTOMER:
            return
        target: Stage = stages[np.uintp(source.below)]
        target.tail, target.last_due = target.planned_tail, target.planned_due
        target.received += source.asked
        if measured:
            target.orders += 1
            target.units_ordered += source.asked
            target.time_in_transit += target.planned_transit_time
        source = target


@inlined
def keep_reserve(lots: Records, stage: Stage) -> None:
    """Move the reserved units up, to close the gap that the planned sale leaves behind them."""
    gap = stage.promised + stage.reserve
    for slot in range(stage.planned_head - 1, stage.head - 1, -1):
        if slot == stage.head or lot_at(lots, stage, slot - 1).end < gap:
            stage.planned_head -= 1
            lot, moved = lot_at(lots, stage, slot), lot_at(lots, stage, stage.planned_head)
            moved.due, moved.ordered = lot.due, lot.ordered
            moved.end = min(lot.end, gap) + stage.asked


@inlined
def log_lots(stages: Records, lots: Records, index: int, moves: Records, logged: int) -> int:
    while index != len(stages) + CUSTOMER:
        below = stages[index].below
        target: Stage = stages[below]
        start = target.received
        for slot in range(target.tail, target.planned_tail):
            lot, move = lot_at(lots, target, slot), moves[logged]
            move.source, move.target, move.units = index, below, lot.end - start
            move.sent, move.due, start, logged = lot.sent, lot.due, lot.end, logged + 1
        index = below
    return logged
