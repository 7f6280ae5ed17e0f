"""A lower bound on the true cost of a stock, and the stocks that it cannot rule out.

It is the holding cost of the relaxed chain, in which everyone waits, plus the least that
`shortage_cost` can be for a lost share between the limits that the `Relaxation` gives.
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
    relaxed = relaxation(chain)
    on_hand, owed = relaxed.shelves(stock)
    levels = enumerate(accumulate(stock))
    least = max(float(relaxed.lost_floor(k, level, chain.tolerance)) for k, level in levels)
    holding = sum(cost * units.mean for cost, units in zip(relaxed.holding, on_hand, strict=True))
    shortage = shortage_cost(relaxed.terms, owed.mean, least, on_hand[0].chance_of_zero())
    return relaxed.constant + holding + shortage


def survivors(
    chain: Chain, ceiling: float, limit: int, target: Target | None = None
) -> dict[Stock, float] | None:
    """Every stock whose bound is below `ceiling` and that may meet the target, with its bound.

    None if there are more than `limit`, or no end of them, or listing them would take long.
    """
    relaxed = relaxation(chain)
    if not relaxed.holds or relaxed.terms.cheapest_holding == 0:
        return None
    terms = relaxed.terms
    net_ceiling = ceiling - relaxed.constant
    # Beyond this total stock, holding it costs more than the ceiling.
    for_holding = net_ceiling - min(0.0, terms.lost_sales * terms.impatient)
    most = terms.demand + max(0.0, for_holding) / terms.cheapest_holding
    if most > _MOST_STOCK_TO_WALK:
        return None
    tables = _tables(relaxed, int(most) + 1, target)
    stocks, bounds = np.empty((limit, chain.size), np.int64), np.empty(limit)
    found = walk(terms, tables, np.array(relaxed.holding), net_ceiling, stocks, bounds)
    if found < 0:
        return None
    bounds = bounds[:found] + relaxed.constant
    return dict(zip(map(tuple, stocks[:found].tolist()), bounds.tolist(), strict=True))


@lru_cache(maxsize=16)
def least_bound(chain: Chain) -> float:
    """A cost that no stock can beat: the best of three bounds, or 0 where none is proved."""
    relaxed = relaxation(chain)
    if not relaxed.holds:
        return 0.0
    bounds = [by_pooling(relaxed)]
    if chain.size > 1 and chain.is_papers_model:
        bounds += [by_waiting(relaxed), by_echelons(relaxed)]
    return max(0.0, relaxed.constant + max(bounds))


def _tables(relaxed: Relaxation, most: int, target: Target | None) -> BoundTables:
    """All that the compiled walk looks up, for echelon stocks up to `most`."""
    chain, levels = relaxed.chain, np.arange(most + 1)

    def losses(tolerance: Distribution) -> Floats:
        return np.array([relaxed.lost_floor(k, levels, tolerance) for k in range(chain.size)])

    lost = losses(chain.tolerance)
    fewest = np.zeros(chain.size, np.int64)
    if target and (target.measure in ("lost_unit_share", "fill_rate") or not chain.has_order_sizes):
        floors = lost
        if not target.measure.startswith("lost"):
            # Those served at once are no more than a stage would serve if nobody waited.
            floors = losses(Distribution.fixed(0.0))
        fewest += (floors > target.allowed + _TARGET_ALLOWANCE).sum(axis=1)
    return BoundTables(
        demand=np.array(
            [relaxed.demand(time).in_full(most)[: most + 1] for time in relaxed.transit]
        ),
        left_over=np.array(
            [relaxed.demand(t).left_over(levels) for t in accumulate(relaxed.transit)]
        ),
        lost_share=lost,
        fewest=fewest,
    )
