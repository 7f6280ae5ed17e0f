"""One replication of 32 levels of a single stage, one in each lane.

Whatever its stock, a single stage orders only when a customer comes, and each order takes the same
time. So all levels share their dates, and differ only in counts. Stock is read as customers find
it, since Poisson arrivals see time averages.
"""

from typing import NamedTuple

import numpy as np

from serialsim.compiling import compiled
from serialsim.engines.vectorised.lanes import load, maximum, minimum, store
from serialsim.model.distribution import Floats, Ints

# The rows of `totals`: two that are given, and then sums over the measured customers.
STOCK, TWIN_STOCK, LOST, UNFILLED, BUYERS, STOCKOUTS, ON_HAND, OWED, ORDERS, TWIN_SHORT = range(10)

_BLOCK = 256  # customers drawn at once: a call to the generator would clear the registers
_ROUNDER = 1.5 * 2.0**52  # adding and then subtracting it rounds to a whole number


class Stage(NamedTuple):
    """Times are in mean gaps between customers."""

    transit: float
    tolerance: float
    partial_orders: bool
    batch: float
    minimum_order: float
    opening_share: float


class Sizes(NamedTuple):
    """`packs` has the values as the twin counts them. `guide` has, for each equal slice of the
    chances, the first row that can be drawn in it."""

    values: Floats
    packs: Floats
    cumulative: Floats
    guide: Ints


class Rings(NamedTuple):
    """For the n-th customer: when an order of theirs would arrive, all the packs asked for before
    them, and in each lane all the units ordered before them."""

    dates: Floats
    asked: Floats
    ordered: Floats


@compiled
def replicate(
    stage: Stage,
    sizes: Sizes,
    rings: Rings,
    random: np.random.Generator,
    warm_up: int,
    length: int,
    totals: Floats,
) -> None:
    """`totals` must have zeros from LOST on. Counts are whole, so min(x, 1) says whether x > 0."""
    (dates, asked, ordered), mask = rings, len(rings.dates) - 1
    gaps, rows = np.empty(_BLOCK), np.empty(_BLOCK, np.int64)
    now, arrived, in_reach, per_batch = 0.0, 0, 0, 1 / stage.batch
    unsold, zero = load(totals, STOCK), load(totals, LOST)
    excess = lost = unfilled = buyers = stockouts = on_hand = owed = orders = twin_short = zero
    for customer in range(warm_up + length):
        if customer % _BLOCK == 0:
            _draw(random, sizes, gaps, rows)
        if customer == warm_up:
            lost = unfilled = buyers = stockouts = on_hand = owed = orders = twin_short = zero
        gap, row = gaps[customer % _BLOCK], rows[customer % _BLOCK]
        size, packs, own = sizes.values[row], sizes.packs[row], customer & mask
        now += gap if now > stage.transit else gap / stage.opening_share
        dates[own] = now + stage.transit
        while dates[arrived & mask] <= now:
            arrived += 1
        in_reach = max(in_reach, arrived)
        while stage.tolerance and dates[in_reach & mask] <= now + stage.tolerance:
            in_reach += 1

        net = unsold + load(ordered, arrived & mask)
        shelf = maximum(net, 0.0)
        taken = minimum(unsold + load(ordered, in_reach & mask), size)
        if not stage.partial_orders:
            taken = maximum(taken - (size - 1), 0.0) * size
        short = taken - excess
        places = minimum(maximum(short, 0.0), 1.0)
        batches = (maximum(short, stage.minimum_order) + (stage.batch - 1) / 2) * per_batch
        order = ((batches + _ROUNDER) - _ROUNDER) * stage.batch * places
        store(ordered, (own + 1) & mask, load(ordered, own) + order)
        unsold, excess = unsold - taken, order - short

        asked[(own + 1) & mask] = asked[own] + packs
        beyond = asked[own] + packs - asked[in_reach & mask] - load(totals, TWIN_STOCK)
        twin_short += minimum(maximum(beyond, 0.0), packs)
        lost += size - taken
        unfilled += size - minimum(shelf, taken)
        buyers += minimum(taken, 1.0)
        stockouts += minimum(maximum(size - net, 0.0), 1.0)
        on_hand += shelf
        owed += shelf - net
        orders += places
    sums = (lost, unfilled, buyers, stockouts, on_hand, owed, orders, twin_short)
    for position in range(len(sums)):
        store(totals, LOST + position, sums[position])


@compiled
def _draw(random: np.random.Generator, sizes: Sizes, gaps: Floats, rows: Ints) -> None:
    for customer in range(len(gaps)):
        gaps[customer], chance = random.standard_exponential(), random.random()
        row = sizes.guide[int(chance * len(sizes.guide))]
        while sizes.cumulative[row] <= chance:
            row += 1
        rows[customer] = row
