"""Three lower bounds on the net cost of every stock at once. Each is the best somewhere."""

import heapq
import math
from functools import cache

import numpy as np

from serialsim.analytic.bound_kernels import shortage_cost
from serialsim.analytic.clark_scarf import optimal_stock
from serialsim.analytic.counts import Counts
from serialsim.analytic.relaxation import Relaxation
from serialsim.model.distribution import Floats, Ints

_MOST_SPLITS = 48
_CLOSE_ENOUGH = 0.005
_LEVELS = 128  # at which the losses under a random tolerance are worked out


def by_pooling(relaxed: Relaxation) -> float:
    """The least cost if all stock were pooled at the retailer, at the cheapest holding cost.

    Each round tries an even spread of total stocks, and narrows to those that may be the best.
    """
    chain, terms = relaxed.chain, relaxed.terms
    demand = relaxed.demand(chain.lead_time)
    low, high = 0, demand.last
    for _ in range(4):
        totals = np.unique(np.linspace(low, high, 65).round().astype(np.int64))
        on_hand = demand.left_over(totals)
        backorders = np.maximum(0.0, on_hand - totals + terms.demand)
        lost = relaxed.lost_floor(chain.size - 1, totals, chain.tolerance)
        shortages = [
            shortage_cost(terms, *each, 1.0) for each in zip(backorders, lost, strict=True)
        ]
        bounds = terms.cheapest_holding * on_hand + shortages
        # One unit fewer saves at most its holding cost, which covers the totals in between.
        skipped = np.diff(totals, prepend=low - 1) - 1
        floors = bounds - terms.cheapest_holding * skipped
        if not skipped.any():
            break
        still_open = floors <= bounds.min()
        low, high = (totals - skipped)[still_open][0], totals[still_open][-1]
    return max(float(floors.min()), min(0.0, terms.lost_sales * terms.impatient))


def by_waiting(relaxed: Relaxation) -> float:
    """The Clark-Scarf optimum of the relaxed chain, at a backorder cost that the losses pay for.

    Flow balance gives backorders + Λ·lost rate ≥ the relaxed backorders. So for any β up to b, or
    any at all if nobody waits, cost ≥ relaxed (holding + β·backorders) + (π − β·Λ)·lost rate.
    """
    chain, terms = relaxed.chain, relaxed.terms
    if not (terms.demand and terms.cheapest_holding):
        return -math.inf
    paid_for = max(0.0, terms.lost_sales / terms.demand)
    prices = {terms.backorder_cost, min(terms.backorder_cost, paid_for)}
    if chain.tolerance.constant == 0:
        prices = {paid_for}

    def bound(price: float) -> float:
        stock = optimal_stock(chain.rate, relaxed.transit, chain.holding, price)
        on_hand, owed = relaxed.shelves(stock)
        holding = np.dot(chain.holding, [units.mean for units in on_hand])
        unpaid = min(0.0, terms.lost_sales - price * terms.demand) * terms.impatient
        return float(holding + price * owed.mean + unpaid)

    return max(map(bound, prices))


def by_echelons(relaxed: Relaxation) -> float:
    """The least cost over all lost shares p, found by branch and bound on ranges of p.

    Each echelon stock σ_k is at least what one stage would need to lose no more than p, and that
    has its holding cost.

    With B_{k+1} from the relaxed chain, stages 1..k have on hand at least
    E[max(0, σ_k − B_{k+1} − D(Λ_k))], and at least σ_k − E[B_{k+1}] − (1 − p)·λ·Λ_k. Both rise with
    every echelon stock.
    """
    chain, terms = relaxed.chain, relaxed.terms
    prices = -np.diff(np.minimum.accumulate(chain.holding), append=0.0)
    loads = chain.rate * np.array(relaxed.lead_times)
    floors = [_lost_floors(relaxed, stage) for stage in range(chain.size)]

    @cache
    def on_hand(levels: tuple[int, ...]) -> Floats:
        owed, found = Counts.certain(0), np.zeros((2, chain.size))
        for k in reversed(range(chain.size)):
            left = relaxed.demand(relaxed.lead_times[k]).left_over(levels[k] - owed.values)
            found[:, k] = owed.mass @ left, levels[k] - owed.mean
            if k:
                owed = owed.plus(relaxed.demand(relaxed.transit[k])).above(
                    levels[k] - levels[k - 1]
                )
        return found

    def bound(low: float, high: float) -> tuple[float, float, float]:
        """A floor on the cost for lost shares in this range, and then the range."""
        least = [levels[np.searchsorted(-lost, -high)] for levels, lost in floors]
        left, position = on_hand(tuple(np.maximum.accumulate(least).tolist()))
        holding = prices @ np.maximum(left, position - (1 - low) * loads)
        return float(holding) + min(terms.lost_sales * low, terms.lost_sales * high), low, high

    ranges = [bound(0.0, terms.impatient)]
    for _ in range(_MOST_SPLITS):
        cost, low, high = ranges[0]
        if bound(high, high)[0] - cost <= _CLOSE_ENOUGH * abs(cost):
            break
        middle = math.sqrt(low * high) if low else high / 16
        heapq.heapreplace(ranges, bound(low, middle))
        heapq.heappush(ranges, bound(middle, high))
    return ranges[0][0]


def _lost_floors(relaxed: Relaxation, stage: int) -> tuple[Ints, Floats]:
    """Rising echelon stocks, and a floor on the share lost from each up to just below the next."""
    demand = relaxed.demand(relaxed.lead_times[stage])
    levels = np.arange(demand.last + 1)
    if relaxed.chain.tolerance.constant is None and demand.last > _LEVELS:
        near = demand.mean + math.sqrt(demand.mean) * np.linspace(-6, 6, _LEVELS * 3 // 4)
        wide = np.linspace(0, demand.last, _LEVELS // 4)
        levels = np.unique(np.maximum(0, np.append(near, wide)).astype(np.int64))
    lost = np.minimum.accumulate(relaxed.lost_floor(stage, levels, relaxed.chain.tolerance))
    return np.append(0, levels + 1), np.append(lost * (1 - 1e-9), 0.0)
