"""`algorithm: auto`: an exact answer where there is one, and otherwise a race."""

from serialsim.analytic import bound
from serialsim.analytic.clark_scarf import optimal_stock
from serialsim.evaluation.registry import find_method
from serialsim.model.method import Method, require_honoured
from serialsim.model.policy import Policy

from .budget import Budget, Exhausted
from .descent import Descent
from .goal import Goal
from .outcome import Outcome
from .sampler import Sampler
from .selection import Selection
from .start import first_answer, other_answers

# Past this many stocks, racing them is quicker than solving each exactly.
_MOST_SOLVED_BEFORE_RACING = 400
_MOST_SOLVED = 20_000


def auto_search(method: Method, goal: Goal, budget: Budget, seed: int) -> Outcome:
    chain, engine, exact = goal.chain, method.simulator(goal.chain), find_method("exact")
    may_be_exact = method in (exact, find_method("simulation")) and not exact.refusal(chain)
    if may_be_exact and chain.everyone_waits and not goal.target:
        stock = optimal_stock(chain.rate, chain.mean_transit, chain.holding, chain.backorder_cost)
        return Outcome(Policy(tuple(stock)), "global" if all(chain.holding) else "local")

    start = first_answer(goal, budget)
    if engine is None:
        descent = Descent(method.engine(chain), goal, budget, start, budget.customers)
        outcome = _solved(descent, _MOST_SOLVED)
        budget.spent += descent.evaluations
        return outcome
    sampler = Sampler(engine, goal, budget, seed)
    if not may_be_exact or exact.refusal(chain, start):
        return Selection(sampler, start).select(other_answers(goal, budget))

    solved = _solved(Descent(exact, goal, budget, start), _MOST_SOLVED_BEFORE_RACING)
    if solved.guarantee == "none" and solved.stopped_by == "converged":
        return Selection(sampler, solved.policy).select()
    if solved.guarantee != "local" or not _could_be_global(goal, solved.policy):
        return solved
    raced = Selection(sampler, solved.policy).select()
    return raced if raced.guarantee == "global" else solved


def _solved(descent: Descent, most: int) -> Outcome:
    """An approximation's optimum is no statement about the true system, so it has no guarantee.
    Nor is anything claimed over stocks that the method refuses."""
    method, goal = descent.method, descent.goal
    try:
        descent.thoroughly()
    except Exhausted as stop:
        return Outcome(descent.best, "none", stop.by)
    require_honoured(method, goal.chain, descent.best)
    if not (method.exact and descent.saw_all):
        return Outcome(descent.best)

    found = bound.applies(goal.chain) and bound.survivors(
        goal.chain, descent.cost, most, goal.target
    )
    if not found:
        return Outcome(descent.best, "local")
    local_best = descent.best
    try:
        descent.consider(Policy(tuple(stock)) for stock in found[0].tolist())
    except Exhausted as stop:
        return Outcome(descent.best, "local", stop.by)
    if not descent.saw_all:
        return Outcome(descent.best, "local" if descent.best == local_best else "none")
    return Outcome(descent.best, "global", lower_bound=float(found[1].min(initial=descent.cost)))


def _could_be_global(goal: Goal, policy: Policy) -> bool:
    if not bound.applies(goal.chain):
        return False
    ceiling = bound.lower_bound(goal.chain, policy.stock)
    return bound.survivors(goal.chain, ceiling, _MOST_SOLVED, goal.target) is not None
