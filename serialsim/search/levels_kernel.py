"""The compiled run of several base-stock levels of a single stage, on the same customers.

Whatever its level, a single stage orders only when a customer comes, and each order takes the same
time. So all levels share their dates, which are worked out once, and differ only in their counts.
Stock is read as customers find it, since Poisson arrivals see time averages. Time is counted in
mean gaps between customers.
"""

from typing import NamedTuple

import numpy as np

from serialsim.compiling import compiled, inlined
from serialsim.model import ordering
from serialsim.model.distribution import Floats, Ints

# The columns of the totals, which are sums over the measured customers.
LOST, UNFILLED, BUYERS, STOCKOUTS, ON_HAND, OWED, ORDERS, CONTROL_SHORT = range(8)
TOTALS = 8

BLOCK = 512  # customers who are drawn at once, and then served at each level in turn

_units_to_order = inlined(ordering.units_to_order)


class StageRules(NamedTuple):
    """The fields of the stage, and the `opening_share` of its run."""

    transit: float
    tolerance: float
    partial_orders: bool
    batch: int
    minimum_order: int
    opening_share: float


class SizeTable(NamedTuple):
    """Draws order sizes by inversion, with a guide table (Chen and Asau's method).

    `guide` has, for each equal slice of the chances, the first row that can be drawn in it. `packs`
    has the sizes as the control variate counts them.
    """

    values: Ints
    packs: Ints
    cumulative: Floats
    guide: Ints


class Arrivals(NamedTuple):
    """Ring buffers by customer. Their length is a power of two, so that a mask finds a slot."""

    due: Floats  # when an order that is placed as this customer comes would arrive
    size: Ints
    packs_before: Ints  # all that earlier customers asked for
    first_due: Ints  # the slot of the first customer whose order has not arrived by now
    first_too_late: Ints  # that of the first whose order will not arrive within the tolerance


class Levels(NamedTuple):
    """The state of each level, of which the last two must start with zeros."""

    stock: Ints
    control_stock: Ints
    sold: Ints  # all the units sold so far
    ordered_before: Ints  # a ring buffer: all the units ordered before each customer came


@compiled
def replicate(
    stage: StageRules,
    sizes: SizeTable,
    arrivals: Arrivals,
    levels: Levels,
    random: np.random.Generator,
    warm_up: int,
    length: int,
    totals: Floats,
) -> None:
    """Run one replication, and add to `totals`, which has a row for each level."""
    now, first = 0.0, 0
    while first < warm_up + length:
        is_measured = first >= warm_up
        end = min(first + BLOCK, warm_up + length if is_measured else warm_up)
        now = _draw(stage, sizes, arrivals, random, now, first, end)
        for level in range(len(levels.stock)):
            _serve(stage, arrivals, levels, level, first, end, is_measured, totals)
        first = end


@compiled
def _draw(
    stage: StageRules,
    sizes: SizeTable,
    arrivals: Arrivals,
    random: np.random.Generator,
    now: float,
    first: int,
    end: int,
) -> float:
    """Draw the customers from `first` up to `end`, and return the time of the last."""
    due, mask = arrivals.due, len(arrivals.due) - 1
    first_due = arrivals.first_due[(first - 1) & mask] if first else 0
    first_too_late = arrivals.first_too_late[(first - 1) & mask] if first else 0
    for customer in range(first, end):
        gap = random.standard_exponential()
        now += gap if now > stage.transit else gap / stage.opening_share
        chance = random.random()
        row = sizes.guide[int(chance * len(sizes.guide))]
        while sizes.cumulative[row] <= chance:
            row += 1

        slot = customer & mask
        due[slot] = now + stage.transit
        while due[first_due] <= now:
            first_due = (first_due + 1) & mask
        if stage.tolerance == 0:
            first_too_late = first_due
        while due[first_too_late] <= now + stage.tolerance:
            first_too_late = (first_too_late + 1) & mask
        arrivals.size[slot] = sizes.values[row]
        arrivals.packs_before[(slot + 1) & mask] = arrivals.packs_before[slot] + sizes.packs[row]
        arrivals.first_due[slot] = first_due
        arrivals.first_too_late[slot] = first_too_late
    return now


@inlined
def _serve(
    stage: StageRules,
    arrivals: Arrivals,
    levels: Levels,
    level: int,
    first: int,
    end: int,
    is_measured: bool,
    totals: Floats,
) -> None:
    """Serve the customers from `first` up to `end` at one level."""
    stock, control_stock = levels.stock[level], levels.control_stock[level]
    ordered_before, packs_before = levels.ordered_before[level], arrivals.packs_before
    mask = len(ordered_before) - 1
    unsold, ordered = stock - levels.sold[level], ordered_before[first & mask]
    lost = unfilled = buyers = stockouts = on_hand = owed = orders = control_short = 0

    for customer in range(first, end):
        # Unsigned positions spare numba its test for negative ones.
        slot, next_slot = np.uintp(customer & mask), np.uintp((customer + 1) & mask)
        first_too_late = np.uintp(arrivals.first_too_late[slot])
        size = arrivals.size[slot]
        net_stock = unsold + ordered_before[np.uintp(arrivals.first_due[slot])]
        shelf = max(net_stock, 0)
        sold = min(unsold + ordered_before[first_too_late], size)
        if sold < size and not stage.partial_orders:
            sold = 0

        unsold -= sold
        order = _units_to_order(unsold + ordered, stock, stage.batch, stage.minimum_order)
        ordered += order
        ordered_before[next_slot] = ordered

        lost += size - sold
        unfilled += size - min(shelf, sold)
        buyers += min(sold, 1)
        stockouts += 1 if net_stock < size else 0
        on_hand += shelf
        owed += shelf - net_stock
        orders += min(order, 1)
        packs = packs_before[next_slot] - packs_before[slot]
        control_demand = packs_before[next_slot] - packs_before[first_too_late]
        control_short += min(max(control_demand - control_stock, 0), packs)

    levels.sold[level] = stock - unsold
    if is_measured:
        sums = (lost, unfilled, buyers, stockouts, on_hand, owed, orders, control_short)
        for column in range(TOTALS):
            totals[level, column] += sums[column]
