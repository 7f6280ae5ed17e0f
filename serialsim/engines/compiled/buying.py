"""The customer's side of a sale, once the plan has put its lots in the `buyer`'s queue."""

import numpy as np

from serialsim.compiling import inlined
from serialsim.engines.compiled.dating import shelf_time
from serialsim.engines.compiled.hooks.calls import hooked_answer
from serialsim.engines.compiled.records import CUSTOMERS, SAVED, Records, Segment, Stage, Visit
from serialsim.engines.draws import Window
from serialsim.engines.ties import settled_quote
from serialsim.model.distribution import Floats, Ints


@inlined
def ask(
    segment: Segment, visit: Visit, lots: Records, buyer: Stage, streams: Ints, partial: bool
) -> tuple[float, float, int]:
    """The quote for the whole order, that for the part that is bought, and its units.

    A customer who takes part of an order is asked about each date, from the last, and draws the
    same random numbers each time.
    """
    last = buyer.first + buyer.planned_tail - 1
    first_quote = 0.0
    for slot in range(last, buyer.first - 1, -1):
        if slot < last and lots[slot].due == lots[slot + 1].due:
            continue
        for word in range(streams.shape[1] * partial):
            if slot == last:
                streams[SAVED, word] = streams[CUSTOMERS, word]
            streams[CUSTOMERS, word] = streams[SAVED, word]
        visit.units = lots[slot].end
        wait = settled_quote(visit.time, lots[slot].due, visit.tolerance)
        stated, accepted = hooked_answer(segment, visit, wait)
        if slot == last:
            first_quote = stated
        if accepted or not partial or np.isnan(stated):
            return first_quote, stated, accepted * visit.units
    return first_quote, first_quote, 0


@inlined
def units_within(lots: Records, buyer: Stage, now: float, tolerance: float) -> int:
    units = 0
    for slot in range(buyer.first, buyer.first + buyer.planned_tail):
        if settled_quote(now, lots[slot].due, tolerance) <= tolerance:
            units = lots[slot].end
    return units


@inlined
def waits_by_lot(lots: Records, buyer: Stage, now: float, tolerance: float) -> tuple[int, float]:
    """Where each lot is handed over as it comes: the units that do not wait, and all the waits."""
    at_once, waits, start = 0, 0.0, 0
    for slot in range(buyer.first, buyer.first + buyer.planned_tail):
        wait, end = settled_quote(now, lots[slot].due, tolerance), lots[slot].end
        at_once, waits, start = at_once if wait else end, waits + (end - start) * wait, end
    return at_once, waits


@inlined
def hold_for_the_last(lots: Records, buyer: Stage, window: Window) -> float:
    """Keep each lot on the shelf until the order is whole, and return the shelf time that adds."""
    held, start = 0.0, 0
    for slot in range(buyer.first, buyer.first + buyer.planned_tail):
        lot = lots[slot]
        held += (lot.end - start) * shelf_time(window, lot.sent, buyer.planned_due)
        lot.sent, start = buyer.planned_due, lot.end
    return held


@inlined
def appeal(curve: Floats, age: float) -> float:
    """`AgePreference` at one age."""
    if len(curve) == 1:
        return curve[0, 0] + (1 - curve[0, 0]) * np.exp(-age / curve[0, 1])
    younger, older = 0, curve.shape[1] - 1
    if age <= curve[0, younger] or age >= curve[0, older]:
        return curve[1, older if age >= curve[0, older] else younger]
    while older - younger > 1:
        middle = (younger + older) // 2
        younger, older = (middle, older) if curve[0, middle] <= age else (younger, middle)
    along = (age - curve[0, younger]) / (curve[0, older] - curve[0, younger])
    return curve[1, younger] + along * (curve[1, older] - curve[1, younger])
