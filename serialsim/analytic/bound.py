"""A lower bound on the true cost of a stock, and the stocks that it cannot rule out.

Purchases are a subset of arrivals, so each stage has at least as much on hand as it would if
everyone waited, and runs out no more often. The chain also loses at least as many customers as
each one-stage system (σ_k, Λ_k). `shortage_cost` prices the lost share between those limits.
"""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np
from numpy.typing import ArrayLike

from serialsim.model.chain import Chain
from serialsim.model.costs import net_lost_sale_cost, pipeline_constant
from serialsim.model.distribution import Distribution, Floats
from serialsim.model.target import Target

from .bound_kernels import BoundTables, BoundTerms, shortage_cost, walk
from .clark_scarf import optimal_stock
from .counts import Counts, Integers, pass_down, reach
from .one_stage import lost_shares

_MOST_STOCK_TO_WALK = 1500
# Rounding must never rule out a stock that lies exactly on its target.
_TARGET_ALLOWANCE = 1e-9


def applies(chain: Chain) -> bool:
    """Whether the bound is proved for this chain."""
    return chain.features <= {"random tolerance"}


def lower_bound(chain: Chain, stock: Sequence[int]) -> float:
    """A cost, pipeline included, that this stock cannot beat."""
    terms = _terms(chain)
    loads = [chain.rate * time for time in chain.mean_transit]
    on_hand, owed = pass_down(Counts.certain(0), loads, stock)
    least = max(
        float(lost_shares(chain.rate, lead_time, chain.tolerance, level))
        for lead_time, level in zip(accumulate(chain.mean_transit), accumulate(stock), strict=True)
    )
    most = terms.impatient * on_hand[0].chance_of_zero()
    holding = sum(cost * units.mean for cost, units in zip(chain.holding, on_hand, strict=True))
    return pipeline_constant(chain) + holding + shortage_cost(terms, owed.mean, least, most)


def survivors(
    chain: Chain, ceiling: float, limit: int, target: Target | None = None
) -> tuple[Integers, Floats] | None:
    """Every stock whose bound is below `ceiling` and that may meet the target, with its bound.

    None if there are more than `limit`, or no end of them, or listing them would take long.
    """
    terms = _terms(chain)
    if not applies(chain) or terms.cheapest_holding == 0:
        return None
    net_ceiling = ceiling - pipeline_constant(chain)
    for_holding = net_ceiling - min(0.0, terms.lost_sales * terms.impatient)
    most = terms.demand + max(0.0, for_holding) / terms.cheapest_holding
    if most > _MOST_STOCK_TO_WALK:
        return None
    tables = _tables(chain, int(most) + 1, target)
    stocks, bounds = np.empty((limit, chain.size), np.int64), np.empty(limit)
    found = walk(terms, tables, np.array(chain.holding), net_ceiling, stocks, bounds)
    if found < 0:
        return None
    return stocks[:found].copy(), bounds[:found] + pipeline_constant(chain)


def least_bound(chain: Chain) -> float | None:
    """A cost that no stock can beat, or None where the bound does not apply.

    It pools all the stock at the retailer, and holds it at the cheapest stage's cost.
    """
    if not applies(chain):
        return None
    if chain.everyone_waits and min(chain.holding) > 0:
        best = optimal_stock(chain.rate, chain.mean_transit, chain.holding, chain.backorder_cost)
        return lower_bound(chain, best)
    terms = _terms(chain)
    low, high = 0, int(terms.demand + reach(terms.demand))
    for _ in range(4):
        totals = np.unique(np.linspace(low, high, 65).round().astype(np.int64))
        bounds = _pooled_bounds(chain, terms, totals)
        # One unit fewer saves at most its holding cost, which covers the totals in between.
        skipped = np.diff(totals, prepend=low - 1) - 1
        floors = bounds - terms.cheapest_holding * skipped
        if not skipped.any():
            break
        still_open = floors <= bounds.min()
        low, high = (totals - skipped)[still_open][0], totals[still_open][-1]
    least_shortage = min(0.0, terms.lost_sales * terms.impatient)
    return pipeline_constant(chain) + max(float(floors.min()), least_shortage)


def _terms(chain: Chain) -> BoundTerms:
    return BoundTerms(
        lost_sales=chain.rate * net_lost_sale_cost(chain),
        backorder_cost=chain.backorder_cost,
        cheapest_holding=min(chain.holding),
        demand=chain.rate * chain.lead_time,
        impatient=1 - float(chain.tolerance.survival(chain.lead_time)),
    )


def _pooled_bounds(chain: Chain, terms: BoundTerms, totals: Integers) -> Floats:
    on_hand = _left_over(terms.demand, totals)
    backorders = np.maximum(0.0, on_hand - totals + terms.demand)
    lost = lost_shares(chain.rate, chain.lead_time, chain.tolerance, totals)
    shortages = [
        shortage_cost(terms, owed, least, terms.impatient)
        for owed, least in zip(backorders, lost, strict=True)
    ]
    return terms.cheapest_holding * on_hand + shortages


def _left_over(mean: float, levels: ArrayLike) -> Floats:
    """E[max(0, level − Poisson(mean))]."""
    demand = Counts.poisson(mean)
    past_first = np.maximum(0, np.subtract(levels, demand.first))
    inside = np.minimum(past_first, len(demand.mass))
    return np.append(0.0, demand.mass.cumsum().cumsum())[inside] + (past_first - inside)


def _tables(chain: Chain, most: int, target: Target | None) -> BoundTables:
    levels = np.arange(most + 1)
    lead_times = list(accumulate(chain.mean_transit))

    def losses(tolerance: Distribution) -> Floats:
        return np.array([lost_shares(chain.rate, time, tolerance, levels) for time in lead_times])

    lost = losses(chain.tolerance)
    fewest = np.zeros(chain.size, np.int64)
    if target:
        # Those served at once are no more than a stage would serve if nobody waited.
        floors = lost if target.measure == "lost_share" else losses(Distribution.fixed(0.0))
        fewest += (floors > target.limit * (1 + _TARGET_ALLOWANCE)).sum(axis=1)
    demand = [Counts.poisson(chain.rate * time).in_full(most) for time in chain.mean_transit]
    return BoundTables(
        demand=np.array([row[: most + 1] for row in demand]),
        left_over=np.array([_left_over(chain.rate * time, levels) for time in lead_times]),
        lost_share=lost,
        fewest=fewest,
    )
