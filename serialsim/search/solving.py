"""The best stock, and the best batches, by an analytical method."""

import math

from serialsim.analytic import bound
from serialsim.analytic.clark_scarf import optimal_stock
from serialsim.model.method import Method, require_honoured
from serialsim.model.optimum import Guarantee
from serialsim.model.policy import Policy
from serialsim.search.batches import batch_moves
from serialsim.search.budget import Budget, Exhausted
from serialsim.search.choices import Candidate, Variant
from serialsim.search.descent import Descent
from serialsim.search.moves import is_large_tree
from serialsim.search.outcome import Outcome


def clark_scarf_applies(variant: Variant) -> bool:
    chain = variant.chain
    return chain.is_papers_model and chain.everyone_waits and not variant.goal.target


def clark_scarf_outcome(variant: Variant) -> Outcome:
    chain = variant.chain
    stock = optimal_stock(chain.rate, chain.mean_transit, chain.holding, chain.backorder_cost)
    best, cost = Candidate(variant, Policy(stock)), bound.lower_bound(chain, stock)
    if not all(chain.holding):
        return Outcome(best, "local", move_gap=0.0, cost=cost)
    return Outcome(best, "global", lower_bound=cost, move_gap=0.0, cost=cost)


def solved(method: Method, budget: Budget, most_listed: int, starts: list[Candidate]) -> Outcome:
    """Follows the open batches while any next to them, at its own best stock, is cheaper."""
    outcomes: dict[Variant, Outcome] = {}
    best = None
    while starts:
        for start in starts:
            if start.variant not in outcomes:
                last = outcomes[start.variant] = _best_stock(method, start, budget, most_listed)
                if last.stopped_by != "converged" and start.variant.open_batches:
                    return cheapest(list(outcomes.values()))._replace(move_gap=None)
        before, best = best, cheapest(list(outcomes.values()))
        starts = [] if before and before.best == best.best else batch_moves(best.best, finely=True)
    assert best
    require_honoured(method, best.best.variant.chain, best.best.policy)
    return best


def cheapest(outcomes: list[Outcome]) -> Outcome:
    """The guarantee of the choice among them is the weakest of theirs."""
    best = min(outcomes, key=lambda outcome: math.inf if outcome.cost is None else outcome.cost)
    strengths: list[Guarantee] = ["none", "local", "global"]
    guarantee = min((outcome.guarantee for outcome in outcomes), key=strengths.index)
    bounds = [outcome.lower_bound for outcome in outcomes if outcome.lower_bound is not None]
    return best._replace(
        guarantee=guarantee,
        stopped_by=next(
            (o.stopped_by for o in outcomes if o.stopped_by != "converged"), "converged"
        ),
        lower_bound=min(bounds) if len(bounds) == len(outcomes) else None,
        move_gap=None if guarantee == "none" else 0.0,
    )


def _best_stock(method: Method, start: Candidate, budget: Budget, most_listed: int) -> Outcome:
    """An approximation's optimum is no statement about the true system, so it has no guarantee.
    Nor is anything claimed over stocks that the method refuses."""
    variant, chain, goal = start.variant, start.variant.chain, start.variant.goal
    descent = Descent(method.engine(chain), goal, budget, start.policy)

    def outcome(guarantee: Guarantee, stop: Exhausted | None = None) -> Outcome:
        miss, cost = descent.rank
        best, stopped_by = Candidate(variant, descent.best), stop.by if stop else "converged"
        return Outcome(best, guarantee, stopped_by, cost=None if miss else cost)

    try:
        if is_large_tree(chain) and not descent.method.exact:
            descent.roughly()
        else:
            descent.thoroughly()
    except Exhausted as stop:
        return outcome("none", stop)
    if not (descent.method.exact and descent.saw_all):
        return outcome("none")

    local_best, (_, cost) = descent.best, descent.rank
    listed = bound.survivors(chain, cost, most_listed, goal.target) if variant.has_bound else None
    if listed is None:
        return outcome("local")
    try:
        descent.consider(map(Policy, listed))
    except Exhausted as stop:
        return outcome("local", stop)
    if not descent.saw_all:
        return outcome("local" if descent.best == local_best else "none")
    return outcome("global")._replace(lower_bound=min([descent.rank[1], *listed.values()]))
