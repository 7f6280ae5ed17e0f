"""First guesses at the best stock, which take no simulation.

There are two kinds. The Clark–Scarf optimum of the chain in which everyone waits is next to free,
and close for the paper's small chains. The two-moment approximation of `first_stock` suits any.
"""

from functools import lru_cache

import numpy as np

from serialsim.analytic import bound
from serialsim.analytic.clark_scarf import optimal_stock
from serialsim.analytic.first_stock import first_stock
from serialsim.model.costs import net_lost_sale_cost
from serialsim.model.policy import Policy
from serialsim.search.goal import Goal
from serialsim.search.moves import nearest_policy
from serialsim.search.tuning import START


def starting_policies(goal: Goal) -> list[Policy]:
    """Return one or more guesses, of which the first is the likeliest."""
    chain = goal.chain
    if not (chain.rate and chain.is_one_for_one) or chain.supplied_by or chain.rate_cv:
        return [_two_moment_policy(goal)]
    guesses = [_waiting_optimum(goal, cost) for cost in _costs_of_waiting(goal)]
    if chain.customer:  # the user's customers may pay no heed to the tolerance that it relies on
        guesses.append(_two_moment_policy(goal))
    elif chain.features or chain.rate * chain.lead_time > START.small_demand:
        guesses.insert(0, _two_moment_policy(goal))
    return list(dict.fromkeys(guesses))


@lru_cache(maxsize=16)
def slow_mover_shortlist(goal: Goal) -> tuple[Policy, ...]:
    """For a slow mover, return the stocks whose lower bound on cost is least, and otherwise none.

    The bound is so tight there that one race among these stocks takes the place of exploring.
    """
    chain = goal.chain
    is_slow_mover = chain.rate * chain.lead_time <= START.slow_mover_demand
    if goal.target or not (is_slow_mover and chain.is_papers_model):
        return ()
    guess = _waiting_optimum(goal, _costs_of_waiting(goal)[0])
    ceiling = START.cost_over_bound * bound.lower_bound(chain, guess.stock)
    bounds = bound.survivors(chain, ceiling, START.most_listed)
    if not bounds:
        return ()
    lowest = sorted(bounds, key=bounds.__getitem__)[: START.shortlist_length]
    ceiling = START.cost_over_bound * bounds[lowest[0]]
    return tuple(Policy(stock) for stock in lowest if bounds[stock] <= ceiling)


def _two_moment_policy(goal: Goal) -> Policy:
    return nearest_policy(goal.chain, first_stock(goal.chain, goal.target))


def _costs_of_waiting(goal: Goal) -> list[float]:
    """Return a few backorder costs that may stand in for lost sales and for the target.

    A lost sale costs about as much as a wait of Λ/z², for a safety factor z of 1 to 3. Where
    everyone waits, the best stock is short with the newsvendor's chance h/(b + h), which gives the
    cost b that meets a target.
    """
    chain = goal.chain
    lost_sale = max(net_lost_sale_cost(chain), 0.0) / (chain.lead_time or 1.0)
    costs = [chain.backorder_cost + safety_factor**2 * lost_sale for safety_factor in (2, 1, 3)]
    if not 0 < goal.limit < 1:
        return costs
    for_target = (max(chain.holding) or 1.0) * (1 - goal.limit) / goal.limit
    return [max(costs[0], share * for_target) for share in (1 / 2, 1, 1 / 4, 2)]


def _waiting_optimum(goal: Goal, backorder_cost: float) -> Policy:
    """Return the Clark–Scarf optimum, with the wait that costs nothing taken off the transit."""
    chain = goal.chain
    free_wait = min(tolerance.lowest for tolerance in chain.tolerances)
    counts_every_wait = goal.target and not goal.target.measure.startswith("lost_")
    if chain.backorder_cost or chain.everyone_waits or counts_every_wait or chain.customer:
        free_wait = 0.0
    journeys = np.add(chain.mean_transit, np.array(chain.review_intervals) / 2)
    lead_times = np.maximum(np.cumsum(journeys) - free_wait, 0.0)
    transit = np.diff(lead_times, prepend=0.0).tolist()
    return Policy(optimal_stock(chain.rate, transit, chain.holding, backorder_cost))
