"""Simulates 32 levels of a single stage for the price of one, for the search alone.

Whatever its stock, a single stage orders only when a customer comes, and each order takes the same
time. So all levels share their dates, and differ only in counts, which fit in vector registers.
Stock is read as customers find it, since Poisson arrivals see time averages. Waits are left out.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from serialsim.analytic.counts import Integers
from serialsim.compiling import compiled
from serialsim.model.chain import Chain
from serialsim.model.distribution import Floats
from serialsim.model.measures import Batch, Measures, pooled_ratio
from serialsim.model.method import Simulator
from serialsim.model.order_size import OrderSize
from serialsim.model.policy import Policy
from serialsim.model.rounding import at_most
from serialsim.model.run import Run
from serialsim.simulation.vectorised.lanes import LANES, load, maximum, minimum, store
from serialsim.simulation.vectorised.systems import aligned

_STOCK, _ASKED, _SOLD, _AT_ONCE, _BUYERS, _STOCKOUTS, _ON_HAND, _OWED, _ORDERS = range(9)
_MOST_DEMAND = 10_000  # customers in a lead time
_LARGEST = 10**6  # units in an order or batch, so that floats count them exactly
_GUIDE = 1024
_ROUNDER = 1.5 * 2.0**52  # adding and then subtracting it rounds to a whole number


class _Stage(NamedTuple):
    """Times are in mean gaps between customers."""

    transit: float
    tolerance: float
    partial_orders: bool
    batch: float
    minimum_order: float
    opening_share: float


class _Sizes(NamedTuple):
    """`guide` has, for each slice of the chances, the first value that can be drawn in it."""

    values: Floats
    cumulative: Floats
    guide: Integers


class LevelEngine(Simulator):
    name = "levels"
    honours = frozenset({"order sizes", "partial orders", "batches", "uncertain rate"})

    def refusal(self, chain: Chain, policy: Policy | None = None) -> str | None:
        if reason := super().refusal(chain, policy):
            return reason
        wait, largest = chain.tolerance.lowest, chain.order_size.values[-1]
        if chain.size > 1 or chain.is_one_for_one or at_most(chain.lead_time, wait):
            return "it is for one stage with order sizes or batches, which can lose customers"
        if wait and largest > 1 and not chain.partial_orders:
            return "it does not hold units back for an unfinished order"
        too_many = max(largest, *chain.batch, *chain.minimum_order) > _LARGEST
        return (
            "it is too large" if too_many or chain.rate * chain.lead_time > _MOST_DEMAND else None
        )

    def customers_per_second(self, chain: Chain) -> float:
        return 2e8

    def measure(self, chain: Chain, policies: Sequence[Policy], run: Run) -> Batch:
        levels = [policy.stock[0] for policy in policies]
        groups = (levels[first : first + LANES] for first in range(0, len(levels), LANES))
        means = (
            np.concatenate([_totals(chain, group, run) for group in groups], axis=2) / run.length
        )
        _, asked, sold, at_once, buyers, stockouts, on_hand, owed, orders = means.transpose(1, 2, 0)
        measures = Measures(
            on_hand=on_hand[..., None],
            lost_rate=chain.rate * (1 - buyers),
            backorders=owed,
            stockout_probability=stockouts,
            demand_units=chain.rate * asked,
            lost_units=chain.rate * (asked - sold),
            fill_rate=pooled_ratio(at_once.T, asked.T).T,
            order_rate=chain.rate * orders[..., None],
        )
        return Batch.pack(chain, measures)


def _totals(chain: Chain, levels: Sequence[int], run: Run) -> Floats:
    """The axes are (replication, total, level)."""
    demand, wait = chain.rate * chain.lead_time, chain.rate * chain.tolerance.lowest
    lots = float(chain.batch[0]), float(chain.minimum_order[0])
    stage = _Stage(demand, wait, chain.partial_orders, *lots, run.opening_share)
    ring = 1 << int(demand + 12 * demand**0.5 + 64).bit_length()  # more never come in a lead time
    dates, ordered, totals = np.empty(ring), aligned(ring), aligned(_ORDERS + 1)
    totals[_STOCK, : len(levels)] = levels
    random, sizes, found = run.generator(0), _sizes(chain.order_size), []
    for late in random.random((run.replications, 2)).mean(axis=1) * run.stagger:
        ordered[0] = totals[_ASKED:] = 0
        warm_up = run.warm_up + int(late)
        _replicate(stage, sizes, random, warm_up, run.length, dates, ordered, totals)
        found.append(totals[:, : len(levels)].copy())
    return np.array(found)


@lru_cache(maxsize=16)
def _sizes(size: OrderSize) -> _Sizes:
    cumulative = np.append(np.cumsum(size.weights)[:-1], 1.0)
    guide = np.searchsorted(cumulative, np.arange(_GUIDE) / _GUIDE)
    return _Sizes(np.array(size.values, float), cumulative, guide)


@compiled
def _replicate(
    stage: _Stage,
    sizes: _Sizes,
    random: np.random.Generator,
    warm_up: int,
    length: int,
    dates: Floats,
    ordered: Floats,
    totals: Floats,
) -> None:
    """Two rings hold, for the n-th customer, the date of their order and all that was ordered
    before it. Counts are whole, so min(x, 1) says whether x is above 0."""
    mask, now, arrived, in_reach = len(dates) - 1, 0.0, 0, 0
    unsold, zero = load(totals, _STOCK), load(totals, _ASKED)
    excess = sold = at_once = buyers = stockouts = on_hand = owed = orders = zero
    asked, per_batch = 0.0, 1 / stage.batch
    for customer in range(warm_up + length):
        if customer == warm_up:
            sold = at_once = buyers = stockouts = on_hand = owed = orders = zero
            asked = 0.0
        gap, chance = random.standard_exponential(), random.random()
        now += gap if now > stage.transit else gap / stage.opening_share
        row = sizes.guide[int(chance * _GUIDE)]
        while sizes.cumulative[row] <= chance:
            row += 1
        size = sizes.values[row]
        dates[customer & mask] = now + stage.transit
        while dates[arrived & mask] <= now:
            arrived += 1
        while stage.tolerance and dates[in_reach & mask] <= now + stage.tolerance:
            in_reach += 1

        net = unsold + load(ordered, arrived & mask)
        shelf = maximum(net, 0.0)
        taken = minimum(unsold + load(ordered, max(arrived, in_reach) & mask), size)
        if not stage.partial_orders:
            taken = maximum(taken - (size - 1), 0.0) * size
        short = taken - excess
        places = minimum(maximum(short, 0.0), 1.0)
        batches = (maximum(short, stage.minimum_order) + (stage.batch - 1) / 2) * per_batch
        order = ((batches + _ROUNDER) - _ROUNDER) * stage.batch * places
        store(ordered, (customer + 1) & mask, load(ordered, customer & mask) + order)
        unsold, excess = unsold - taken, order - short

        asked += size
        sold += taken
        at_once += minimum(shelf, taken)
        buyers += minimum(taken, 1.0)
        stockouts += minimum(maximum(size - net, 0.0), 1.0)
        on_hand += shelf
        owed += shelf - net
        orders += places
    for row, total in enumerate(
        (zero + asked, sold, at_once, buyers, stockouts, on_hand, owed, orders), _ASKED
    ):
        store(totals, row, total)
