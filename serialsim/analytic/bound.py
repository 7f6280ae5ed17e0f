"""A lower bound on the true cost of a stock, and the stocks that it cannot rule out.

It is the holding cost of the twin in which everyone waits, plus the least that `shortage_cost` can
be for a lost share between the limits that the chain's `Relaxation` gives.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate

import numpy as np

from serialsim.analytic.bound_kernels import BoundTables, shortage_cost, walk
from serialsim.analytic.least_cost import by_echelons, by_pooling, by_waiting
from serialsim.analytic.relaxation import Relaxation, relaxation
from serialsim.model.chain import Chain
from serialsim.model.distribution import Distribution, Floats
from serialsim.model.policy import Stock
from serialsim.model.target import Target

_MOST_STOCK_TO_WALK = 1500
# Rounding must never rule out a stock that lies exactly on its target.
_TARGET_ALLOWANCE = 1e-9


def applies(chain: Chain) -> bool:
    """Whether the bound is proved for this chain."""
    return relaxation(chain).holds


def lower_bound(chain: Chain, stock: Sequence[int]) -> float:
    """A cost, pipeline included, that this stock cannot beat."""
    twin = relaxation(chain)
    on_hand, owed = twin.shelves(stock)
    levels = enumerate(accumulate(stock))
    least = max(float(twin.lost_floor(k, level, chain.tolerance)) for k, level in levels)
    holding = sum(cost * units.mean for cost, units in zip(twin.holding, on_hand, strict=True))
    shortage = shortage_cost(twin.terms, owed.mean, least, on_hand[0].chance_of_zero())
    return twin.constant + holding + shortage


def survivors(
    chain: Chain, ceiling: float, limit: int, target: Target | None = None
) -> dict[Stock, float] | None:
    """Every stock whose bound is below `ceiling` and that may meet the target, with its bound.

    None if there are more than `limit`, or no end of them, or listing them would take long.
    """
    twin = relaxation(chain)
    if not twin.holds or (terms := twin.terms).cheapest_holding == 0:
        return None
    net_ceiling = ceiling - twin.constant
    for_holding = net_ceiling - min(0.0, terms.lost_sales * terms.impatient)
    most = terms.demand + max(0.0, for_holding) / terms.cheapest_holding
    if most > _MOST_STOCK_TO_WALK:
        return None
    tables = _tables(twin, int(most) + 1, target)
    stocks, bounds = np.empty((limit, chain.size), np.int64), np.empty(limit)
    found = walk(terms, tables, np.array(twin.holding), net_ceiling, stocks, bounds)
    if found < 0:
        return None
    bounds = bounds[:found] + twin.constant
    return dict(zip(map(tuple, stocks[:found].tolist()), bounds.tolist(), strict=True))


@lru_cache(maxsize=16)
def least_bound(chain: Chain) -> float:
    """A cost that no stock can beat: the best of three bounds, or 0 where none is proved."""
    twin = relaxation(chain)
    if not twin.holds:
        return 0.0
    bounds = [by_pooling(twin)]
    if chain.size > 1 and chain.is_papers_model:
        bounds += [by_waiting(twin), by_echelons(twin)]
    return max(0.0, twin.constant + max(bounds))


def _tables(twin: Relaxation, most: int, target: Target | None) -> BoundTables:
    chain, levels = twin.chain, np.arange(most + 1)

    def losses(tolerance: Distribution) -> Floats:
        return np.array([twin.lost_floor(k, levels, tolerance) for k in range(chain.size)])

    lost = losses(chain.tolerance)
    fewest = np.zeros(chain.size, np.int64)
    if target and (target.measure in ("lost_unit_share", "fill_rate") or not chain.has_order_sizes):
        # Those served at once are no more than a stage would serve if nobody waited.
        floors = lost if target.measure.startswith("lost") else losses(Distribution.fixed(0.0))
        fewest += (floors > target.allowed + _TARGET_ALLOWANCE).sum(axis=1)
    return BoundTables(
        demand=np.array([twin.demand(time).in_full(most)[: most + 1] for time in twin.transit]),
        left_over=np.array([twin.demand(t).left_over(levels) for t in accumulate(twin.transit)]),
        lost_share=lost,
        fewest=fewest,
    )
