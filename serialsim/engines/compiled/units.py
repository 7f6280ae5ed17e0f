"""Plans and books a sale where every order is one unit: the case of `lots` in half the time.

Each queue then always holds its base stock, one unit in a slot, and every stage on the route
orders. So a plan is a single pass from the top, with sent = now above the top stage:

    due = max(sent + transit, the due date before),    sent below = max(now, the oldest unit's due)
"""

import numpy as np

from serialsim.compiling import inlined
from serialsim.engines.compiled.dating import arrival, lot_at, release, shelf_time, transit_time
from serialsim.engines.compiled.records import (
    CUSTOMER,
    DONE,
    HOOK_FAILED,
    Customers,
    Index,
    Records,
    Rules,
    Segment,
    Stage,
    Switch,
)
from serialsim.engines.draws import Window


@inlined
def plan_unit(
    stages: Records,
    lots: Records,
    rules: Rules,
    segment: Segment,
    passed_over: int,
    customers: Customers,
    at: Index,
    window: Window,
    with_hooks: Switch,
) -> tuple[int, float, float]:
    """Why it stopped, if it did; when the customer's unit is due; and when that was ordered."""
    now = sent = ordered = customers.time[at]
    for step in range(segment.steps - 1, -1, -1):
        stage: Stage = stages[np.uintp(rules.routes[np.uintp(segment.route + step)])]
        due = arrival(stage, sent, stage.last_due, customers, at, step, rules.tables, with_hooks)
        new = lot_at(lots, stage, stage.tail)
        new.due, new.ordered = due, ordered
        stage.planned_due, stage.planned_transit_time = due, transit_time(customers, sent, due)
        oldest = lot_at(lots, stage, stage.head + (0 if step else passed_over))
        sent, ordered = max(now, oldest.due), oldest.ordered
        if with_hooks is not None:
            if stage.stage_hook and not np.isnan(due):
                sent = release(stage, sent, customers.release[np.uintp(step), at], np.False_)
            if np.isnan(sent + due):
                return HOOK_FAILED, sent, ordered
        stage.planned_shelf_time = shelf_time(window, oldest.due, sent)
    if with_hooks is not None:  # as `ask` looks for it
        buyer: Stage = stages[CUSTOMER]
        buyer.planned_tail, lot_at(lots, buyer, 0).due, lot_at(lots, buyer, 0).end = 1, sent, 1
    return DONE, sent, ordered


@inlined
def book_unit(
    stages: Records,
    lots: Records,
    rules: Rules,
    segment: Segment,
    passed_over: int,
    measured: bool,
    per_time: float,
    with_hooks: Switch,
) -> None:
    seller: Stage = stages[np.uintp(segment.stage)]
    for slot in range(seller.head + passed_over, seller.head, -1):  # the reserve moves up
        lot, older = lot_at(lots, seller, slot), lot_at(lots, seller, slot - 1)
        lot.due, lot.ordered = older.due, older.ordered
    for place in range(segment.route, segment.route + segment.steps):
        stage: Stage = stages[np.uintp(rules.routes[np.uintp(place)])]
        stage.head, stage.tail, stage.last_due = stage.head + 1, stage.tail + 1, stage.planned_due
        stage.on_hand += stage.planned_shelf_time * per_time
        if with_hooks is not None:
            stage.last_ready, stage.last_release = stage.planned_ready, stage.planned_release
        if measured:
            stage.orders += 1
            stage.time_in_transit += stage.planned_transit_time
