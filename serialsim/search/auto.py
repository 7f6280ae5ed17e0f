"""`algorithm: auto`: an exact answer where there is one, and otherwise a race."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TypeVar

from serialsim.analytic import bound
from serialsim.evaluation.registry import find_method
from serialsim.inputs.errors import InputError
from serialsim.model.method import Method, Simulator, require_honoured
from serialsim.model.policy import Policy
from serialsim.model.rates import rate_nodes
from serialsim.search.batches import first_batches
from serialsim.search.budget import Budget, Exhausted
from serialsim.search.choices import Candidate, Variant, variants_of
from serialsim.search.goal import Goal
from serialsim.search.levels.engine import LevelEngine
from serialsim.search.outcome import Outcome
from serialsim.search.racing.sampler import Sampler
from serialsim.search.racing.selection import Selection
from serialsim.search.solving import cheapest, clark_scarf_applies, clark_scarf_outcome, solved
from serialsim.search.start import first_answer, shortlist, waiting_answers
from serialsim.search.surrogate import Surrogate

Item = TypeVar("Item")
Found = TypeVar("Found")

_LEVELS = LevelEngine()
# Past this many stocks, racing them is quicker than solving each exactly.
_MOST_SOLVED_BEFORE_RACING = 400
_MOST_SOLVED = 20_000
_MOST_UNCOUNTED = 200_000  # stocks that a simulated search may solve exactly
_SLOWEST_EXACT = 1e5  # stocks a second, over `within`
# Up to this demand in a lead time, short runs are quicker than reduced-load solutions.
_SMALL_DEMAND = 100
_SECONDS_OF_A_SURROGATE = 2.0
_LEAST_WITHIN_OF_A_SURROGATE = 0.002


def auto_search(method: Method, goal: Goal, budget: Budget, seed: int) -> Outcome:
    return search_variants(method, variants_of(goal), budget, seed)


def search_variants(
    method: Method, variants: Sequence[Variant], budget: Budget, seed: int, proof: bool = True
) -> Outcome:
    """Without a `proof`, a simulated search ends once it has explored."""
    if idle := next((variant for variant in variants if not variant.chain.rate), None):
        nothing = Candidate(idle, Policy((0,) * idle.chain.size))
        return Outcome(nothing, "global", lower_bound=0.0, move_gap=0.0)
    for variant in variants:
        require_honoured(method, variant.chain)

    exact = find_method("exact")
    may_be_exact = method in (exact, find_method("simulation"))
    if may_be_exact and all(map(clark_scarf_applies, variants)):
        return cheapest([*map(clark_scarf_outcome, variants)])
    engine = _engine_for(method, variants)
    sampler = None if engine is None else Sampler(engine, budget, seed)
    starts = _where_reachable(partial(_starts, budget, sampler), variants)
    if sampler is None:
        return cheapest(_where_reachable(partial(solved, method, budget, _MOST_SOLVED), starts))

    if not (may_be_exact and all(_is_solved_quickly(exact, first) for first, *_ in starts)):
        return Selection(sampler, starts).select(proof)
    uncounted = replace(budget, customers=_MOST_UNCOUNTED, spent=0)
    each = _where_reachable(partial(solved, exact, uncounted, _MOST_SOLVED_BEFORE_RACING), starts)
    best, selection = cheapest(each), Selection(sampler, [[outcome.best] for outcome in each])
    if best.guarantee == "none" and best.stopped_by != "time_limit":
        return selection.select(proof)
    if best.guarantee != "local" or not proof or not all(map(_could_be_global, each)):
        return best
    raced = selection.select()
    return raced if raced.guarantee == "global" else best


def _where_reachable(work: Callable[[Item], Found], items: Sequence[Item]) -> list[Found]:
    """A combination of `over` that cannot meet the target is out, unless none can."""
    found, errors = [], []
    for item in items:
        try:
            found.append(work(item))
        except InputError as error:
            if error.place != ("target",):
                raise
            errors.append(error)
    if not found:
        raise errors[0]
    return found


def _engine_for(method: Method, variants: Sequence[Variant]) -> Simulator | None:
    """One for all the variants, so that they meet the same customers."""
    engines = [method.simulator(variant.chain) for variant in variants]
    if None in engines:
        return None
    if method is find_method("simulation") and not any(_LEVELS.refusal(v.chain) for v in variants):
        return _LEVELS
    chain = variants[0].chain
    distinct = {id(engine): engine for engine in filter(None, engines)}  # it may be unhashable
    for engine in sorted(distinct.values(), key=lambda e: -e.customers_per_second(chain)):
        if not any(engine.refusal(variant.chain) for variant in variants):
            return engine
    raise InputError("no one engine can simulate all of these values", ("over",))


def _starts(budget: Budget, sampler: Sampler | None, variant: Variant) -> list[Candidate]:
    """The likeliest first."""
    variant.goal.require_reachable()
    batched = map(variant.with_batches, first_batches(variant.chain))
    return [
        Candidate(each, policy)
        for each in (batched if variant.open_batches else [variant])
        for policy in dict.fromkeys(_first_policies(each, budget, sampler))
    ]


def _first_policies(variant: Variant, budget: Budget, sampler: Sampler | None) -> Iterator[Policy]:
    goal, chain = variant.goal, variant.chain
    if sampler is None:
        yield first_answer(goal, budget)
    elif listed := shortlist(goal):
        yield from listed
    elif not (chain.features or goal.target) and chain.rate * chain.lead_time <= _SMALL_DEMAND:
        yield from waiting_answers(chain)
    elif not chain.subclasses:
        yield first_answer(goal, budget)
    else:
        with suppress(Exhausted):
            yield Surrogate(sampler, variant).best_policy(partial(_best_of_surrogate, sampler))
        yield first_answer(goal, budget)
        # A user's customers may pay no heed to the chain's tolerance, so both extremes are tried.
        for tolerance in (0, math.inf) if chain.customer else ():
            yield first_answer(replace(goal, chain=chain.replace(tolerance=tolerance)), budget)


def _best_of_surrogate(sampler: Sampler, goal: Goal) -> Policy:
    method, goal = find_method("simulation"), replace(goal, within=_LEAST_WITHIN_OF_A_SURROGATE)
    budget = sampler.budget.aside(_SECONDS_OF_A_SURROGATE * method.work_per_second(goal.chain))
    try:
        return auto_search(method, goal, budget, sampler.seed).policy
    except InputError:  # what the surrogate cannot do, the real chain may
        return first_answer(goal, budget)


def _is_solved_quickly(exact: Method, start: Candidate) -> bool:
    goal, chain = start.variant.goal, start.variant.chain
    if exact.refusal(chain) or exact.refusal(chain, start.policy):
        return False
    if start.variant.open_batches and not chain.everyone_waits:
        return False  # few other batches would be exact
    if chain.is_one_for_one and not (chain.rate_cv or chain.supplied_by):
        return True
    return exact.solves_per_second(chain) / len(rate_nodes(chain)) >= _SLOWEST_EXACT * goal.within


def _could_be_global(outcome: Outcome) -> bool:
    """Whether the bound may leave few enough stocks for a race."""
    variant, policy = outcome.best
    if not variant.has_bound:
        return False
    ceiling = bound.lower_bound(variant.chain, policy.stock)
    return bound.survivors(variant.chain, ceiling, _MOST_SOLVED, variant.goal.target) is not None
