"""The compiled parts of the lower bound: its price for lost sales, and the walk over stocks."""

from typing import NamedTuple

import numpy as np

from serialsim.compiling import compiled, inlined
from serialsim.model.distribution import Floats, Ints

# Counted in multiplications, not in seconds, so that giving up does not depend on the machine.
_MOST_WORK = 150_000_000
_WORK_PER_STEP = 40
_WORK_PER_STOCK = 20_000  # that may be listed: a small list is not worth a long search


class BoundTerms(NamedTuple):
    """What the bound needs to know of a chain."""

    lost_sales: float  # the net cost per time unit of losing every unit
    backorder_cost: float
    cheapest_holding: float
    demand: float  # the units asked for in the whole lead time Λ_N
    impatient: float  # the share who would refuse the longest quote
    spare: float  # the most that batches add to the chain's inventory position
    lost_only_when_empty: bool


class BoundTables(NamedTuple):
    """Tables by stage k and count y, where D(t) is the demand in a time t."""

    demand: Floats  # P(D(L_k) = y)
    left_over: Floats  # E[max(0, y − D(Λ_k))]
    lost_share: Floats  # a floor on the lost share when the echelon stock σ_k is y
    fewest: Ints  # by stage alone: the least σ_k that can meet the target


@compiled
def shortage_cost(terms: BoundTerms, backorders: float, least: float, empty: float) -> float:
    """The least that shortages add to the holding cost of the chain in which everyone waits.

    That chain has `backorders`, and an `empty` retailer for some share of the time. If a share
    p ≥ `least` is lost, flow balance makes p·demand the sum of the backorders that vanish and the
    units added to the shelves. That is piecewise linear in p, so only its corners need trying.
    """
    most = terms.impatient * (empty if terms.lost_only_when_empty else 1.0)
    per_unit = 1 / terms.demand if terms.demand > 0 else 0.0
    cost = np.inf
    for corner in (0.0, (backorders - terms.spare) * per_unit, backorders * per_unit, 1.0):
        share = max(least, min(corner, most))
        surplus = share * terms.demand - backorders
        held, owed = max(0.0, surplus), max(0.0, -surplus - terms.spare)
        shortage = terms.lost_sales * share + terms.backorder_cost * owed
        cost = min(cost, shortage + terms.cheapest_holding * held)
    return cost


@compiled
def walk(
    terms: BoundTerms,
    tables: BoundTables,
    holding: Floats,
    ceiling: float,
    stocks: Ints,
    bounds: Floats,
) -> int:
    """Fill in the stocks whose net bound is below `ceiling`. Returns how many, or −1 to give up.

    This is branch and bound, depth first, with arrays in place of recursion. For each total stock,
    levels are fixed from the top stage down, so `k -= 1` descends and `k += 1` backtracks. Row k of
    each array describes the choices above stage k: their holding `cost`, their `units` on hand and
    the least share `lost`. `missing[k]` is the distribution of B_{k+1} + D(L_k).
    """
    stages, width = tables.demand.shape
    top = stages - 1
    cheapest = holding.copy()
    for k in range(1, stages):
        cheapest[k] = min(cheapest[k - 1], holding[k])
    missing = np.zeros((stages, width))
    for count in range(width):
        missing[top, count] = tables.demand[top, count]
    echelon, level = np.zeros(stages, np.int64), np.zeros(stages, np.int64)
    cost, units, lost = np.zeros(stages), np.zeros(stages), np.zeros(stages)
    found = work = 0

    for total in range(tables.fewest[top], width):
        k = top
        echelon[k], lost[k] = total, tables.lost_share[k, total]
        level[k] = _before_first_level(k, total)
        while k <= top:
            level[k] += 1
            rest = echelon[k] - level[k]
            if rest < 0 or (k > 0 and rest < tables.fewest[k - 1]):
                k += 1
                continue
            work += _WORK_PER_STEP + 2 * echelon[k]
            if work > min(_MOST_WORK, _WORK_PER_STOCK * (len(bounds) + 100)):
                return -1
            on_hand, covered = _on_hand(missing[k], level[k])
            held = cost[k] + holding[k] * on_hand
            if k == 0:
                backorders = max(0.0, units[0] + on_hand - total + terms.demand)
                bound = held + shortage_cost(terms, backorders, lost[0], 1 - covered)
                if bound < ceiling:
                    if found == len(bounds):
                        return -1
                    for stage in range(stages):
                        stocks[found, stage] = level[stage]
                    bounds[found] = bound
                    found += 1
                continue

            share = max(lost[k], tables.lost_share[k - 1, rest])
            floor = held + min(terms.lost_sales * share, terms.lost_sales * terms.impatient)
            if floor >= ceiling:  # and more stock here would only raise it
                k += 1
                continue
            # The stages below hold at least what one stage with all their stock would.
            below = covered * tables.left_over[k - 1, rest]
            for owed in range(rest):
                below += missing[k, level[k] + owed] * tables.left_over[k - 1, rest - owed]
            if floor + cheapest[k - 1] * below < ceiling:
                needed = rest + 1
                _pass_on(
                    missing[k], level[k], covered, tables.demand[k - 1], missing[k - 1, :needed]
                )
                work += rest * rest // 4
                k -= 1
                echelon[k], level[k] = rest, _before_first_level(k, rest)
                cost[k], units[k], lost[k] = held, units[k + 1] + on_hand, share
    return found


@inlined
def _before_first_level(stage: int, echelon: int) -> int:
    """The retailer takes all the stock that is left, and any other stage starts with none."""
    if stage == 0:
        return echelon - 1
    return -1


@inlined
def _on_hand(missing: Floats, level: int) -> tuple[float, float]:
    """The mean on hand, and the chance of having any."""
    mean = chance = 0.0
    for count in range(level):
        chance += missing[count]
        mean += chance
    return mean, chance


@inlined
def _pass_on(missing: Floats, level: int, covered: float, demand: Floats, out: Floats) -> None:
    """The distribution of max(0, missing − level) + demand, as far as `out` goes."""
    for count in range(len(out)):
        out[count] = covered * demand[count]
    for owed in range(len(out)):
        chance, shifted = missing[level + owed], out[owed:]
        if chance > 1e-30:
            for count in range(len(shifted)):
                shifted[count] += chance * demand[count]
