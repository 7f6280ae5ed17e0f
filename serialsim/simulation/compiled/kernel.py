"""The SimPy engine's bookings without its processes: one customer after another, compiled.

With sent_N = t, the customer's time of arrival, and from the top stage down:

    due_i = max(sent_i + L_i, the previous due_i)        the unit that this purchase would order
    sent_(i−1) = max(t, when the oldest unpromised unit at stage i is due)

and the quote is sent_0 − t. Each stage keeps its unpromised units in a ring with one slot to
spare. The new unit is written there, and stays only if the customer buys.
"""

from typing import NamedTuple

import numpy as np

from serialsim.compiling import compiled
from serialsim.model.distribution import Floats
from serialsim.model.rounding import ROUNDING
from serialsim.simulation.draws import Ints, Window
from serialsim.simulation.timetable import next_arrival
from serialsim.simulation.totals import (
    ARRIVED,
    KEPT_WAITING,
    LOST,
    STOCKED_OUT,
    TIME_WAITED,
    Totals,
)


class Customers(NamedTuple):
    time: Floats
    rank: Ints
    tolerance: Floats
    least_appeal: Floats  # buys only if φ(age) is above this; empty without an age preference
    durations: Floats  # by random pipe and customer


class Rules(NamedTuple):
    transit: Floats
    duration_row: Ints  # by stage: its row of `durations`, or −1
    timetable_start: Ints  # by stage: where its timetable begins, or −1
    appeal: Floats  # φ: [floor, scale], or rows of ages and chances


class Books(NamedTuple):
    """The state of several policies, each a row."""

    reserve: Ints
    ring_edges: Ints  # stage i has the slots from edge i up to edge i + 1
    spare: Ints  # by stage: the free slot, which the oldest unit follows
    due: Floats
    ordered: Floats
    last_due: Floats


class Record(NamedTuple):
    """By customer, for a single policy. The dates of one who does not buy are left alone."""

    quote: Floats
    arrives: Floats  # by stage: when the unit ordered comes in
    leaves: Floats  # by stage: when the unit promised goes out


@compiled
def serve(
    customers: Customers,
    rules: Rules,
    timetables: Floats,
    window: Window,
    books: Books,
    totals: Totals,
    record: Record,
) -> None:
    """Serve the same customers under every policy. `timetables` is moved on to the last of them."""
    for policy in range(len(books.reserve)):
        _serve_one(customers, rules, timetables.copy(), window, books, totals, record, policy)
    for start in rules.timetable_start:
        if start >= 0:
            next_arrival(timetables, start, customers.time[-1])


@compiled
def _serve_one(
    customers: Customers,
    rules: Rules,
    timetables: Floats,
    window: Window,
    books: Books,
    totals: Totals,
    record: Record,
    policy: int,
) -> None:
    # Plain names, because numba counts references on every use of a tuple's field.
    times, ranks, tolerances, least_appeal, durations = customers
    transit, duration_row, timetable_start, appeal = rules
    edges, spare, last_due = books.ring_edges[policy], books.spare[policy], books.last_due[policy]
    due, ordered, reserve = books.due[policy], books.ordered[policy], books.reserve[policy]
    counts, on_hand = totals.counts[policy], totals.on_hand[policy]
    time_in_transit, (quotes, arrival_dates, leaving_dates) = totals.time_in_transit[policy], record
    stages, per_time = len(spare), 1 / (window.closes - window.opens)
    sent, taken = np.empty(stages + 1), np.empty(stages, np.int64)

    for customer in range(len(times)):
        now, rank = times[customer], ranks[customer]
        passed_over = reserve if rank else 0
        leaves = born = sent[stages] = now
        for stage in range(stages - 1, -1, -1):
            if timetable_start[stage] >= 0:
                arrives = next_arrival(timetables, timetable_start[stage], leaves)
            elif duration_row[stage] >= 0:
                arrives = leaves + durations[duration_row[stage], customer]
            else:
                arrives = leaves + transit[stage]
            due[spare[stage]], ordered[spare[stage]] = max(arrives, last_due[stage]), born
            slot = spare[stage] + 1 + (0 if stage else passed_over)
            slot -= (edges[stage + 1] - edges[stage]) * (slot >= edges[stage + 1])
            leaves, born = max(now, due[slot]), ordered[slot]
            sent[stage], taken[stage] = leaves, slot

        quote = settled_quote(now, leaves, tolerances[customer])
        buys = quote <= tolerances[customer]
        if buys and len(least_appeal):
            buys = least_appeal[customer] < _appeal(appeal, now - born)
        measured = now >= window.opens
        if measured:
            counts[rank, ARRIVED] += 1
            counts[rank, STOCKED_OUT] += quote > 0
            counts[rank, LOST] += not buys
            counts[rank, KEPT_WAITING] += buys * (quote > 0)
            counts[rank, TIME_WAITED] += buys * quote
        if len(quotes):
            quotes[customer] = quote
        if not buys:
            continue

        for stage in range(stages):
            last_due[stage] = due[spare[stage]]
            shelved = min(sent[stage], window.closes) - max(due[taken[stage]], window.opens)
            on_hand[stage] += max(0.0, shelved) * per_time
            time_in_transit[stage] += measured * (last_due[stage] - sent[stage + 1])
            spare[stage] = taken[stage]
        for _ in range(passed_over):  # the reserved units move up, to close the gap
            older = spare[0] - 1 if spare[0] else edges[1] - 1
            due[spare[0]], ordered[spare[0]], spare[0] = due[older], ordered[older], older
        if len(quotes):
            for stage in range(stages):
                arrival_dates[customer, stage] = last_due[stage]
                leaving_dates[customer, stage] = sent[stage]


@compiled
def close_books(window: Window, books: Books, on_hand: Floats) -> None:
    """Add the shelf time of the units that are still unpromised when the window closes."""
    for policy, stage in np.ndindex(on_hand.shape):
        for slot in range(books.ring_edges[policy, stage], books.ring_edges[policy, stage + 1]):
            shelved = window.closes - max(books.due[policy, slot], window.opens)
            if slot != books.spare[policy, stage] and shelved > 0:
                on_hand[policy, stage] += shelved / (window.closes - window.opens)


@compiled
def settled_quote(now: float, delivery: float, tolerance: float) -> float:
    """The wait. One that only rounding sets apart from 0, or above the tolerance, is a tie."""
    wait, slack = delivery - now, ROUNDING * delivery
    if wait <= slack:
        return 0.0
    return min(wait, tolerance) if wait <= tolerance + slack else wait


@compiled
def _appeal(curve: Floats, age: float) -> float:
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
