"""Chooses how to search: an exact answer where one is quick to find, and otherwise a race."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TypeVar

from serialsim.analytic import bound
from serialsim.analytic.clark_scarf import optimal_stock
from serialsim.evaluation.registry import find_method
from serialsim.evaluation.run_plans import Sampling
from serialsim.inputs.errors import InputError
from serialsim.model.method import Method, Simulator, require_honoured
from serialsim.model.policy import Policy
from serialsim.model.rates import rate_nodes
from serialsim.search.batches import starting_batches
from serialsim.search.budget import Budget, LimitReached
from serialsim.search.choices import Candidate, Finding, Variant
from serialsim.search.descent import cheapest, descend
from serialsim.search.goal import Goal, UnreachableTarget
from serialsim.search.levels_engine import LevelEngine
from serialsim.search.racing.sampler import Sampler
from serialsim.search.racing.selection import Selection
from serialsim.search.start import slow_mover_shortlist, starting_policies
from serialsim.search.surrogate import Surrogate
from serialsim.search.tuning import DESCENT, SURROGATE

Item = TypeVar("Item")
Answer = TypeVar("Answer")

_LEVEL_ENGINE = LevelEngine()  # one object, since measures are shared by their engine


def search_variants(
    method: Method,
    variants: Sequence[Variant],
    budget: Budget,
    sampling: Sampling,
    proof: bool = True,
) -> Finding:
    """Find the best variant and its stock. Without `proof`, a simulated search only explores."""
    for variant in variants:
        if not variant.chain.rate:
            no_stock = Candidate(variant, Policy((0,) * variant.chain.size))
            return Finding(no_stock, "global", lower_bound=0.0, move_gap=0.0)
    for variant in variants:
        require_honoured(method, variant.chain)

    may_be_exact = method in (find_method("exact"), find_method("simulation"))
    if may_be_exact and all(map(_clark_scarf_applies, variants)):
        return cheapest([_clark_scarf_finding(variant) for variant in variants])

    engine = _common_engine(method, variants)
    if engine is None:
        starts = _where_reachable(partial(_starts, sampler=None), variants)
        solve = partial(descend, method, budget, DESCENT.most_listed)
        return cheapest(_where_reachable(solve, starts))

    sampler = Sampler(engine, budget, sampling)
    starts = _where_reachable(partial(_starts, sampler=sampler), variants)
    if may_be_exact and all(_is_solved_quickly(own[0]) for own in starts):
        return _solve_then_race(sampler, starts, proof)
    return Selection(sampler, starts).select(proof)


def simulated_best(goal: Goal, budget: Budget, seed: int) -> Policy:
    """Return the best policy that the default method finds, for callers that need nothing else."""
    simulation = find_method("simulation")
    return search_variants(simulation, [Variant(goal)], budget, Sampling(seed=seed)).policy


def _clark_scarf_applies(variant: Variant) -> bool:
    chain = variant.chain
    return chain.is_papers_model and chain.everyone_waits and not variant.goal.target


def _clark_scarf_finding(variant: Variant) -> Finding:
    chain = variant.chain
    stock = optimal_stock(chain.rate, chain.mean_transit, chain.holding, chain.backorder_cost)
    best = Candidate(variant, Policy(stock))
    cost = bound.lower_bound(chain, stock)  # which is the true cost when everyone waits
    if 0 in chain.holding:  # no finite stock is best
        return Finding(best, "local", move_gap=0.0, cost=cost)
    return Finding(best, "global", lower_bound=cost, move_gap=0.0, cost=cost)


def _solve_then_race(sampler: Sampler, starts: Sequence[list[Candidate]], proof: bool) -> Finding:
    """Descend on exact figures, and simulate only where that may earn a stronger guarantee."""
    unpaid = replace(sampler.budget, work=DESCENT.most_unpaid_solutions, spent=0)
    solve = partial(descend, find_method("exact"), unpaid, DESCENT.most_listed_before_racing)
    findings = _where_reachable(solve, starts)
    solved = cheapest(findings)
    selection = Selection(sampler, [[finding.best] for finding in findings])
    if solved.guarantee == "none" and solved.stopped_by != "time_limit":
        return selection.select(proof)
    if solved.guarantee == "local" and proof and all(map(_could_be_global, findings)):
        raced = selection.select()
        if raced.guarantee == "global":
            return raced
    return solved


def _is_solved_quickly(start: Candidate) -> bool:
    """Say whether exact solutions exist near this start, and are quicker than simulation."""
    exact, chain = find_method("exact"), start.variant.chain
    if exact.refusal(chain) or exact.refusal(chain, start.policy):
        return False
    if start.variant.open_batches and not chain.everyone_waits:
        return False  # few of the other batches would be exact
    if chain.is_one_for_one and not (chain.rate_cv or chain.supplied_by):
        return True
    speed = exact.solves_per_second(chain) / len(rate_nodes(chain))
    return speed >= DESCENT.least_exact_speed * start.variant.goal.within


def _could_be_global(finding: Finding) -> bool:
    """Say whether the lower bound may leave few enough stocks to race them all."""
    variant, policy = finding.best
    if not variant.has_bound:
        return False
    ceiling = bound.lower_bound(variant.chain, policy.stock)
    listed = bound.survivors(variant.chain, ceiling, DESCENT.most_listed, variant.goal.target)
    return listed is not None


def _where_reachable(work: Callable[[Item], Answer], items: Sequence[Item]) -> list[Answer]:
    """Do the work for each combination of `over` that can meet the target, of which one must."""
    answers, errors = [], []
    for item in items:
        try:
            answers.append(work(item))
        except UnreachableTarget as error:
            errors.append(error)
    if not answers:
        raise errors[0]
    return answers


def _common_engine(method: Method, variants: Sequence[Variant]) -> Simulator | None:
    """Return the fastest engine that simulates every variant, so that all meet the same customers.

    It is None for an analytical method.
    """
    chains = [variant.chain for variant in variants]
    engines = {}
    for chain in chains:
        engine = method.simulator(chain)
        if engine is None:
            return None
        engines[id(engine)] = engine  # a plug-in may be unhashable
    fastest_first = sorted(engines.values(), key=lambda each: -each.customers_per_second(chains[0]))
    if method is find_method("simulation"):
        fastest_first.insert(0, _LEVEL_ENGINE)
    for engine in fastest_first:
        if not any(engine.refusal(chain) for chain in chains):
            return engine
    raise InputError("no one engine can simulate all of these values", ("over",))


def _starts(variant: Variant, sampler: Sampler | None) -> list[Candidate]:
    """Return the first candidates of one combination of `over`, the likeliest first."""
    variant.goal.require_reachable()
    variants = [variant]
    if variant.open_batches:
        variants = [variant.with_batches(batches) for batches in starting_batches(variant.chain)]
    return [Candidate(each, policy) for each in variants for policy in _guesses(each, sampler)]


def _guesses(variant: Variant, sampler: Sampler | None) -> Sequence[Policy]:
    if sampler is None:
        return starting_policies(variant.goal)
    guesses = list(slow_mover_shortlist(variant.goal) or starting_policies(variant.goal))
    if variant.chain.subclasses and sampler.is_slow(variant):
        with suppress(LimitReached):
            surrogate = Surrogate(sampler, variant)
            guesses.insert(0, surrogate.best_policy(partial(_best_of_surrogate, sampler)))
    return list(dict.fromkeys(guesses))


def _best_of_surrogate(sampler: Sampler, goal: Goal) -> Policy:
    """Search a surrogate on a small budget of its own, and in a third of the time that is left."""
    work = SURROGATE.search_seconds * find_method("simulation").work_per_second(goal.chain)
    budget = Budget(work, (sampler.budget.seconds - sampler.budget.elapsed) / 3)
    try:
        return simulated_best(replace(goal, within=SURROGATE.within), budget, sampler.sampling.seed)
    except InputError:  # the real chain may do what its surrogate cannot
        return starting_policies(goal)[0]
