"""The best stock when every customer waits, by the recursion of Clark and Scarf."""

from collections.abc import Sequence

import numpy as np

from serialsim.analytic.counts import Counts
from serialsim.model.policy import Stock

# Free stock is added until a unit saves less than this share of the smallest other cost.
_AMPLE = 1e-10


def optimal_stock(
    rate: float, transit: Sequence[float], holding: Sequence[float], backorder_cost: float
) -> Stock:
    """Local levels that minimise Σ h_i·on_hand_i + b·backorders.

    What one more unit saves at echelon level y is the weight of `saving` above y. That starts as
    b + h_1 at 0. Each stage adds its demand in transit, then takes its echelon holding cost
    h_i − h_{i+1} off the top, and the highest point left is its best echelon level.
    """
    stock = [0] * len(transit)
    if backorder_cost == 0:
        return tuple(stock)
    # A unit is better kept downstream, unless this stage is cheaper than all of those.
    stocked = [i for i, cost in enumerate(holding) if cost < min(holding[:i], default=np.inf)]
    costs = [holding[stage] for stage in stocked]
    ample = _AMPLE * min(cost for cost in (backorder_cost, *costs) if cost > 0)

    saving = Counts(0, np.array([backorder_cost + costs[0]]))
    levels = []
    ends, upstream_costs = [*stocked[1:], len(transit)], [*costs[1:], 0.0]
    for stage, end, cost, upstream in zip(stocked, ends, costs, upstream_costs, strict=True):
        demand = Counts.poisson(rate * sum(transit[stage:end]))
        echelon_cost = cost - upstream
        saving = _without_top(saving.plus(demand), echelon_cost or ample)
        levels.append(saving.last)

    echelon = np.minimum.accumulate(levels[::-1])[::-1]
    for stage, level in zip(stocked, np.diff(echelon, prepend=0), strict=True):
        stock[stage] = int(level)
    return tuple(stock)


def _without_top(counts: Counts, weight: float) -> Counts:
    """Take this much weight off the highest counts."""
    from_here = np.cumsum(counts.mass[::-1])[::-1]
    last = max(0, int(np.count_nonzero(from_here > weight)) - 1)
    return Counts(counts.first, np.append(counts.mass[:last], max(0.0, from_here[last] - weight)))
