"""An analytical first answer, from the nearest chain that an approximation can describe."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

import numpy as np

from serialsim.analytic import bound
from serialsim.analytic.clark_scarf import optimal_stock
from serialsim.analytic.first_stock import first_stock
from serialsim.analytic.one_stage import lost_shares
from serialsim.evaluation.registry import find_method
from serialsim.inputs.errors import InputError
from serialsim.model.chain import Chain
from serialsim.model.costs import net_lost_sale_cost
from serialsim.model.distribution import Distribution
from serialsim.model.policy import Policy
from serialsim.search.budget import Budget, Exhausted
from serialsim.search.descent import Descent
from serialsim.search.goal import Goal
from serialsim.search.steps import on_grain, step_sizes

_MOST_EVALUATIONS = 4_000
_SLOW_MOVER = 10  # customers in a lead time
_SHORTLIST, _MOST_LISTED = 24, 5_000
_NEAR = 1.1  # a slow mover seldom costs more than this times its bound
_BEYOND_REDUCED_LOAD = {"order sizes", "batches", "shared stages", "uncertain rate"}


def rough_answer(goal: Goal) -> Policy:
    """From the mean and variance of demand. It suits any chain, and compiles nothing."""
    return on_grain(goal.chain, first_stock(goal.chain, goal.target))


def waiting_answers(chain: Chain) -> Iterator[Policy]:
    """Optima in which everyone waits. A lost sale costs about as much as a wait of Λ/z², for a
    safety factor z of 1 to 3."""
    per_wait = max(net_lost_sale_cost(chain), 0.0) / (chain.lead_time or 1.0)
    return (_waiting_optimum(chain, chain.backorder_cost + z**2 * per_wait) for z in (2, 1, 3))


@lru_cache(maxsize=16)
def shortlist(goal: Goal) -> tuple[Policy, ...]:
    """For a slow mover, the stocks with the lowest bounds on their cost, and otherwise none."""
    chain = goal.chain
    if goal.target or not chain.is_papers_model or chain.rate * chain.lead_time > _SLOW_MOVER:
        return ()
    guess = next(waiting_answers(chain)).stock
    bounds = bound.survivors(chain, _NEAR * bound.lower_bound(chain, guess), _MOST_LISTED) or {}
    lowest = sorted(bounds, key=bounds.__getitem__)[:_SHORTLIST]
    return tuple(Policy(stock) for stock in lowest if bounds[stock] <= _NEAR * bounds[lowest[0]])


def first_answer(goal: Goal, budget: Budget) -> Policy:
    """The reduced-load optimum where that applies, sought from optima in which everyone waits."""
    if goal.chain.features & _BEYOND_REDUCED_LOAD or not goal.chain.rate:
        return rough_answer(goal)
    chain = _plain(goal.chain)
    guesses = list(waiting_answers(chain))
    method, time = find_method("reduced-load"), budget.aside(_MOST_EVALUATIONS)
    descent = Descent(method, replace(goal, chain=chain), time, guesses[0])
    # What this chain cannot do, the real one may: its own search decides.
    with suppress(Exhausted, InputError):
        descent.consider([*guesses, Policy((0,) * chain.size)])
        if goal.target:
            _bisect_to_target(descent)
        descent.roughly(least_step=step_sizes(chain)[-1] // 64)
    return descent.best


def _bisect_to_target(descent: Descent) -> None:
    """Try the cost of waiting at which the target is just met."""
    chain = descent.goal.chain
    low, high = -12.0, 25.0
    for _ in range(14):
        middle = (low + high) / 2
        policy = _waiting_optimum(chain, (max(chain.holding) or 1.0) * math.exp(middle))
        met = descent.service(policy) <= descent.goal.limit
        low, high = (low, middle) if met else (middle, high)


def _waiting_optimum(chain: Chain, backorder_cost: float) -> Policy:
    """The tolerated part of a wait costs nothing, so it comes off the transit times."""
    tolerated = 0.0 if chain.everyone_waits or chain.backorder_cost else chain.tolerance.lowest
    lead_times = np.maximum(np.cumsum(chain.mean_transit) - tolerated, 0.0)
    transit = np.diff(lead_times, prepend=0.0).tolist()
    return Policy(optimal_stock(chain.rate, transit, chain.holding, backorder_cost))


def _plain(chain: Chain) -> Chain:
    """Mean transit times, Poisson demand, and one class of customers with one tolerance."""
    if not chain.features:
        return chain
    groups = chain.customer_classes
    return Chain(
        chain.rate,
        chain.mean_transit + np.array(chain.departures or 0.0) / 2,
        chain.holding,
        _equivalent_tolerance(chain),
        lost_sale_cost=sum(group.share * (group.lost_sale_cost or 0.0) for group in groups),
        backorder_cost=chain.backorder_cost,
        pipeline_cost=chain.pipeline_cost,
    )


def _equivalent_tolerance(chain: Chain) -> float:
    """The constant tolerance at which a single, modestly stocked stage loses as many."""
    if len(chain.tolerances) == 1 and chain.tolerances[0].constant is not None:
        return chain.tolerances[0].constant
    demand = chain.rate * chain.lead_time
    stock = math.ceil(demand + math.sqrt(demand))

    def lost(tolerance: Distribution) -> float:
        return float(lost_shares(chain.rate, chain.lead_time, tolerance, stock))

    pairs = zip(chain.customer_classes, chain.tolerances, strict=True)
    actual = sum(group.share * lost(tolerance) for group, tolerance in pairs)
    if actual == 0:
        return math.inf
    grid = chain.lead_time * np.append(0.0, np.geomspace(1e-4, 1, 80))
    return min(grid, key=lambda tolerance: abs(lost(Distribution.fixed(tolerance)) - actual))
