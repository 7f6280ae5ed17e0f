"""Turns a simulation into results: chooses the run, makes it, checks it and bounds its error."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import cast

from serialsim.analytic.sandwich import sandwich
from serialsim.engines.rare_events import error_floors
from serialsim.evaluation.proved_ends import kept_inside
from serialsim.evaluation.registry import CUSTOMER_ENGINE, built_in
from serialsim.evaluation.run_plans import USUAL_SECONDS, RunPlanner, Sampling
from serialsim.evaluation.self_checks import verdicts
from serialsim.evaluation.shared_measures import measure
from serialsim.evaluation.uncertain_rate import (
    FINEST_PRECISION,
    distribution_over_rates,
    quadrature_error,
)
from serialsim.inputs.notices import Notice, warning
from serialsim.model.batch import Batch
from serialsim.model.breakdown import Breakdown, Proved
from serialsim.model.chain import Chain
from serialsim.model.costs import cost_scale
from serialsim.model.distribution import Floats
from serialsim.model.method import Method, Simulator
from serialsim.model.policy import Policy, StockedChain
from serialsim.model.result import Result
from serialsim.model.run import Purpose, Run

_LONGEST_SECONDS = 600  # at the engine's nominal speed
_USUAL_PRECISION = 0.01


def simulated_results(
    stocked: Sequence[StockedChain], method: Method, engine: Simulator, sampling: Sampling
) -> list[Result]:
    """A result for each policy of each chain, all from one run."""
    planner = RunPlanner.for_all(engine, stocked, sampling)
    run, notices = _chosen_run(planner, stocked[0], sampling)
    customers = round(planner.customers(run))

    checks = []
    for chain, policies in stocked:
        batch, floors = _measured(engine, chain, policies, run, customers)
        checks.append(verdicts(engine, policies, run, batch, floors))
    # A chain with a long memory gets the whole first run as its warm-up. So do those beside it,
    # or they would no longer meet the same customers.
    remembers = any(verdict.remembers_start for each in checks for verdict in each)
    if remembers and sampling.warm_up is None:
        run = replace(run, warm_up=run.warm_up + run.length)

    results = []
    for (chain, policies), found in zip(stocked, checks, strict=True):
        batch, floors = _measured(engine, chain, policies, run, customers)
        rows = zip(policies, batch.by_policy(), floors.by_policy(), found, strict=True)
        for policy, own, floor, verdict in rows:
            parts = Breakdown(own, floor.plus(verdict.error), _proved(engine, chain, policy))
            result = Result(
                chain=chain,
                stock=policy.stock,
                reserve=policy.reserve,
                method=method.name,
                engine=engine.name,
                customers=customers,
                notices=(*verdict.notices, *notices),
                _parts=kept_inside(parts),
                _distribution=partial(_distribution, engine, chain, policy, run, customers),
            )
            results.append(result)
    return results


def _measured(
    engine: Simulator, chain: Chain, policies: Sequence[Policy], run: Run, customers: int
) -> tuple[Batch, Batch]:
    """What the run measures, and the least standard error of each measure."""
    batch = measure(engine, chain, policies, run)
    floors = error_floors(chain, policies, customers).widened(batch.tallies)
    return batch, floors.plus(quadrature_error(batch))


def _proved(engine: Simulator, chain: Chain, policy: Policy) -> Proved:
    """The other engines' figures stay as they came, so that they can check the mathematics."""
    return sandwich(chain, policy) if engine.steps_by_purchase else None


def _chosen_run(
    planner: RunPlanner, first: StockedChain, sampling: Sampling
) -> tuple[Run, list[Notice]]:
    """The run that was asked for, and what the user should know about its length."""
    texts = []
    if planner.warm_up < planner.needed_warm_up:
        cutter = "The time limit" if sampling.warm_up is None else "The given warm_up"
        texts.append(f"{cutter} cut the run's warm-up short, so its intervals may not hold.")

    if sampling.customers:
        run = planner.run(sampling.customers)
        if sampling.customers < planner.fewest_customers:
            texts.append(
                f"A run of {sampling.customers:,} customers is too short for this chain, and its "
                f"intervals may not hold; use at least {planner.fewest_customers:,}."
            )
    elif precision := sampling.precision:
        customers = max(planner.fewest_customers, planner.engine.default_customers // 10)
        run, reached = _run_to_precision(planner, first, precision, customers, _LONGEST_SECONDS)
        if reached > precision:
            texts.append(
                f"The run stopped at {planner.customers(run):.3g} customers, with a precision of "
                f"{reached:.2g}, not {precision:g}; give customers for a longer one."
            )
        elif first.chain.rate_cv and precision < FINEST_PRECISION:
            texts.append(f"With rate_cv, a precision below {FINEST_PRECISION:g} may be missed.")
    else:
        customers = planner.usual_customers(sampling.seconds)
        seconds = min(sampling.seconds, USUAL_SECONDS)
        run, _ = _run_to_precision(planner, first, _USUAL_PRECISION, customers, seconds)
    return run, [warning(text) for text in texts]


def _run_to_precision(
    planner: RunPlanner, stocked: StockedChain, precision: float, customers: float, seconds: float
) -> tuple[Run, float]:
    """A run, and the precision of its first policy's cost.

    Each trial chooses the length of the next, which has fresh random numbers.
    """
    engine, chain, policy = planner.engine, stocked.chain, stocked.policies[0]
    most_customers = seconds * engine.customers_per_second(chain)
    proved = _proved(engine, chain, policy)
    part = 0
    while True:
        run = planner.run(customers, Purpose.MEASURE, part)
        batch = measure(engine, chain, [policy], run)
        floors = error_floors(chain, [policy], round(planner.customers(run)))
        cost = kept_inside(Breakdown(batch, floors, proved)).whole["cost"]
        reached = cost.half_width / cost_scale(chain, cost.mean)
        if reached <= precision or 2 * customers > most_customers:
            return run, reached
        # The margin makes it rare for a run to pass only because its interval came out narrow.
        growth = min(1.4 * (reached / precision) ** 2, 30)
        customers = min(customers * growth, most_customers)
        part += 1


def _distribution(
    engine: Simulator, chain: Chain, policy: Policy, run: Run, customers: int
) -> list[Floats]:
    if engine.steps_by_purchase:  # its shelf times give means alone
        engine = cast(Simulator, built_in(CUSTOMER_ENGINE))
        run = RunPlanner(engine, chain, policy, run.seed).run(customers)
    return distribution_over_rates(engine, chain, policy, run)
