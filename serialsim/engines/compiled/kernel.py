"""The SimPy engine's sales without its processes: one customer after another, compiled.

numba compiles `serve` once for each type of its switches. Where one is None, its code drops out.
"""

import numpy as np

from serialsim.compiling import compiled, inlined
from serialsim.engines import totals as counted
from serialsim.engines.compiled.buying import (
    appeal,
    ask,
    hold_for_the_last,
    units_within,
    waits_by_lot,
)
from serialsim.engines.compiled.dating import lot_at, shelf_time
from serialsim.engines.compiled.lots import book_lots, keep_reserve, log_lots, plan_lots
from serialsim.engines.compiled.records import (
    CUSTOMER,
    DONE,
    HOOK_FAILED,
    LOG_FULL,
    Books,
    Customers,
    Record,
    Records,
    Rules,
    Segment,
    Stage,
    Switch,
    Visit,
)
from serialsim.engines.compiled.units import book_unit, plan_unit
from serialsim.engines.draws import Window
from serialsim.engines.ties import settled_quote
from serialsim.model.distribution import Floats


@compiled
def serve(
    customers: Customers,
    rules: Rules,
    window: Window,
    books: Books,
    record: Record,
    in_lots: Switch,
    with_hooks: Switch,
) -> int:
    """Serve the same customers under every policy, and say why any policy stopped short."""
    worst = DONE
    for policy in range(len(books.visits)):
        stopped = _serve_one(customers, rules, window, books, record, policy, in_lots, with_hooks)
        worst = max(worst, stopped)
    return worst


@inlined
def _serve_one(
    customers: Customers,
    rules: Rules,
    window: Window,
    books: Books,
    record: Record,
    policy: int,
    in_lots: Switch,
    with_hooks: Switch,
) -> int:
    stages, lots, counts = books.stages[policy], books.lots[policy], books.counts[policy]
    visit: Visit = books.visits[policy]
    buyer: Stage = stages[CUSTOMER]
    per_time, choosy = 1 / (window.closes - window.opens), len(customers.least_appeal) > 0
    partial = in_lots is not None and rules.partial_orders
    logs_moves = in_lots is not None and len(record.moves) > 0

    for customer in range(visit.served, len(customers.time)):
        visit.served, at = customer, np.uintp(customer)
        if logs_moves and len(record.moves) - visit.logged < len(lots):
            return LOG_FULL
        now, tolerance = customers.time[at], customers.tolerance[at]
        group, measured = np.uintp(customers.segment[at]), now >= window.opens
        segment: Segment = rules.segments[group]
        seller: Stage = stages[np.uintp(segment.stage)]
        skip = seller.reserve * (segment.rank > 0)

        size, top = 1, 0
        if in_lots is None:
            stopped, due, ordered = plan_unit(
                stages, lots, rules, segment, skip, customers, at, window, with_hooks
            )
        else:
            size = customers.size[at]
            stopped, top = plan_lots(
                stages, lots, rules, segment, skip, size, customers, at, window
            )
            due, ordered = buyer.planned_due, lot_at(lots, buyer, 0).ordered
        if stopped:
            return stopped
        quote = promise = wait = settled_quote(now, due, tolerance)
        stocked_out, units = wait > 0, size * (wait <= tolerance)

        if with_hooks is not None and (segment.quote_hook or segment.accepts_hook):
            visit.number, visit.measured = visit.number + 1, measured
            visit.time, visit.tolerance, visit.size = now, tolerance, size
            visit.stock, visit.reserve = seller.stock, seller.reserve
            quote, promise, units = ask(segment, visit, lots, buyer, books.streams[policy], partial)
            if np.isnan(promise):
                return HOOK_FAILED
        elif partial and not units:
            units = units_within(lots, buyer, now, tolerance)
        if choosy and units:
            units *= customers.least_appeal[at] < appeal(rules.appeal, now - ordered)

        at_once, unit_waits = units * (wait == 0), units * wait
        if in_lots is not None and units:
            if units < size:  # the stages order as if only those had been asked for
                _, top = plan_lots(stages, lots, rules, segment, skip, units, customers, at, window)
                due = buyer.planned_due
                wait = settled_quote(now, due, tolerance)
            if partial:
                at_once, unit_waits = waits_by_lot(lots, buyer, now, tolerance)
            elif buyer.planned_tail > 1:
                seller.planned_shelf_time += hold_for_the_last(lots, buyer, window)

        if measured:
            count = counts[group]
            count[counted.ARRIVED] += 1
            count[counted.STOCKED_OUT] += stocked_out
            count[counted.LOST] += not units
            count[counted.KEPT_WAITING] += (units > 0) & (wait > 0)
            count[counted.TIME_WAITED] += wait if units else 0.0
            if in_lots is not None:
                count[counted.UNITS_ASKED] += size
                count[counted.UNITS_LOST] += size - units
                count[counted.UNITS_AT_ONCE] += at_once
                count[counted.UNIT_TIME_WAITED] += unit_waits
            if with_hooks is not None and units:
                count[counted.PROMISED] += 1
                count[counted.LATE] += wait > promise
        if len(record.outcomes):
            outcome = record.outcomes[at]
            outcome.quote, outcome.units, outcome.delivered = quote, units, due if units else np.nan
        if not units:
            continue

        if in_lots is None:
            book_unit(stages, lots, rules, segment, skip, measured, per_time, with_hooks)
        else:
            if logs_moves:
                visit.logged = log_lots(stages, lots, top, record.moves, visit.logged)
            if skip:
                keep_reserve(lots, seller)
            book_lots(stages, top, measured, per_time)
    visit.served = len(customers.time)
    return DONE


@compiled
def close_books(
    window: Window, stages: Records, lots: Records, counts: Floats, in_lots: bool
) -> None:
    """Add the shelf time of the units still unpromised, and count units where each is an order."""
    for policy in range(len(stages)):
        for index in range(stages.shape[1] + CUSTOMER):
            stage: Stage = stages[policy, index]
            start = stage.promised
            for slot in range(stage.head, stage.tail):
                lot = lot_at(lots[policy], stage, slot)
                units = lot.end - start if in_lots else 1
                shelved = units * shelf_time(window, lot.due, window.closes)
                stage.on_hand += shelved / (window.closes - window.opens)
                start = lot.end
            if not in_lots:
                stage.units_ordered = stage.orders
        for group in range(0 if in_lots else counts.shape[1]):
            count = counts[policy, group]
            count[counted.UNITS_ASKED] = count[counted.ARRIVED]
            count[counted.UNITS_LOST] = count[counted.LOST]
            sold = count[counted.ARRIVED] - count[counted.LOST]
            count[counted.UNITS_AT_ONCE] = sold - count[counted.KEPT_WAITING]
            count[counted.UNIT_TIME_WAITED] = count[counted.TIME_WAITED]
