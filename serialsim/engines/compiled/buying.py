"""The customer's side of a sale, once the plan has put its lots in the `buyer`'s queue."""

import numpy as np

from serialsim.compiling import inlined
from serialsim.engines.compiled.hooks.calls import (
    CUSTOMER_STREAM,
    SAVED_STREAM,
    ask_hook,
    copy_stream,
)
from serialsim.engines.compiled.moves import time_left
from serialsim.engines.compiled.queues import lot_at
from serialsim.engines.compiled.records import (
    Cursor,
    Records,
    Segment,
    Stage,
    Switch,
)
from serialsim.engines.draws import Window
from serialsim.engines.ties import settled_quote, stated_quote, tidied
from serialsim.model.distribution import Floats


@inlined
def ask(
    segment: Segment, cursor: Cursor, lots: Records, buyer: Stage, in_parts: bool
) -> tuple[float, float, int, float]:
    """Ask the hooks about the `cursor.units` on offer.

    Returns the quote for them all, and then the quote, the units and the date of the part that is
    accepted. A customer who takes part of an order is asked about each date, from the last, and
    draws the same random numbers each time.
    """
    last = buyer.planned_tail - 1
    first_quote, refused = 0.0, np.inf
    for slot in range(last, -1, -1):
        lot = lot_at(lots, buyer, slot)
        if lot.due < refused:
            if slot < last:
                copy_stream(cursor, SAVED_STREAM, CUSTOMER_STREAM)
            elif in_parts:
                copy_stream(cursor, CUSTOMER_STREAM, SAVED_STREAM)
            wait = settled_quote(cursor.time, lot.due, cursor.tolerance)
            stated, accepted = _answer(segment, cursor, wait)
            if slot == last:
                first_quote = stated
            if accepted:
                return first_quote, stated, cursor.units, lot.due
            if not in_parts or np.isnan(stated):
                return first_quote, stated, 0, lot.due
            refused = lot.due
        cursor.units -= lot.units
    return first_quote, first_quote, 0, refused


@inlined
def _answer(segment: Segment, cursor: Cursor, wait: float) -> tuple[float, bool]:
    """The quote that is stated for this wait, or NaN if a hook fails, and if it is accepted."""
    now, tolerance, quote = cursor.time, cursor.tolerance, wait
    if segment.quote_hook:
        stated = ask_hook(segment.quote_hook, cursor, tidied(wait, now, tolerance), 0.0, 0.0)
        if not stated >= 0:
            return np.nan, False
        quote = stated_quote(stated, wait, now, tolerance)
    if not segment.accepts_hook:
        return quote, quote <= tolerance
    cursor.quote = quote
    accepted = ask_hook(segment.accepts_hook, cursor, tidied(quote, now, tolerance), 0.0, 0.0)
    if np.isnan(accepted):
        return np.nan, False
    return quote, accepted != 0


@inlined
def part_within(lots: Records, buyer: Stage, now: float, tolerance: float) -> tuple[int, float]:
    """The units that come within the tolerance, and the date of the last of them."""
    units, due = 0, now
    for slot in range(buyer.planned_tail):
        lot = lot_at(lots, buyer, slot)
        if settled_quote(now, lot.due, tolerance) > tolerance:
            break
        units, due = units + lot.units, lot.due
    return units, due


@inlined
def hand_over_whole(
    seller: Stage, buyer: Stage, lots: Records, units: int, window: Window, in_lots: Switch
) -> None:
    """Keep each lot on the shelf until the last has come."""
    seller.time_on_hand -= units * time_left(window, buyer.planned_due)
    if in_lots is not None:
        for slot in range(buyer.planned_tail):
            lot_at(lots, buyer, slot).sent = buyer.planned_due


@inlined
def hand_over_in_parts(
    seller: Stage, buyer: Stage, lots: Records, now: float, tolerance: float, window: Window
) -> tuple[int, float]:
    """Hand each lot over as it comes. Returns the units that do not wait, and the sum of waits."""
    at_once, waits = 0, 0.0
    for slot in range(buyer.planned_tail):
        lot = lot_at(lots, buyer, slot)
        seller.time_on_hand -= lot.units * time_left(window, lot.sent)
        wait = settled_quote(now, lot.sent, tolerance)
        waits += lot.units * wait
        if not wait:
            at_once += lot.units
    return at_once, waits


@inlined
def appeal(curve: Floats, lots: Records, buyer: Stage, now: float) -> float:
    """The chain's `AgePreference`, at the age of the oldest unit on offer."""
    ordered = np.inf
    for slot in range(buyer.planned_tail):
        ordered = min(ordered, lot_at(lots, buyer, slot).ordered)
    age = now - ordered
    if len(curve) == 1:
        floor, scale = curve[0, 0], curve[0, 1]
        return floor + (1 - floor) * np.exp(-age / scale)

    younger, older = 0, curve.shape[1] - 1
    if age >= curve[0, older]:
        return curve[1, older]
    if age <= curve[0, younger]:
        return curve[1, younger]
    while older - younger > 1:  # bisection
        middle = (younger + older) // 2
        if curve[0, middle] <= age:
            younger = middle
        else:
            older = middle
    along = (age - curve[0, younger]) / (curve[0, older] - curve[0, younger])
    return curve[1, younger] + along * (curve[1, older] - curve[1, younger])
