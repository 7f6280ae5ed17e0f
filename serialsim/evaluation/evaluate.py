"""Measures given stocks with any method, to a run length or to a precision."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import cast

from serialsim.analytic.sandwich import sandwich
from serialsim.engines.rare_events import error_floors
from serialsim.evaluation.fastest_engine import fallback_note
from serialsim.evaluation.no_demand import without_demand
from serialsim.evaluation.proved_ends import kept_inside
from serialsim.evaluation.registry import CUSTOMER_ENGINE, MethodLike, built_in, find_method
from serialsim.evaluation.run_plans import USUAL_SECONDS, Planner
from serialsim.evaluation.self_checks import Verdict, verdicts
from serialsim.evaluation.sharing import measure, shared_measures
from serialsim.evaluation.uncertain_rate import (
    FINEST_PRECISION,
    distribution_over_rates,
    quadrature_error,
)
from serialsim.inputs import limits, values
from serialsim.inputs.errors import InputError, inside, warn
from serialsim.model.batch import Batch
from serialsim.model.breakdown import Breakdown, Proved
from serialsim.model.chain import Chain
from serialsim.model.costs import cost_scale, require_lost_sale_cost
from serialsim.model.distribution import Floats
from serialsim.model.method import Method, Simulator, require_honoured
from serialsim.model.policy import Policy, read_policy
from serialsim.model.result import Result
from serialsim.model.run import Purpose, Run

_LONGEST_SECONDS = 600  # at the engine's nominal speed
_USUAL_PRECISION = 0.01


@dataclass(frozen=True)
class Sampling:
    """How much to simulate, and on which seed. Analytical methods need none of it.

    Where no length is asked for, a run is cut to `seconds` of work at the nominal speed. That
    leaves a large chain its shortest sound run, which has fewer replications if it would take
    more than `most_seconds`.
    """

    customers: int | None = None
    precision: float | None = None
    seed: int = 0
    seconds: float = math.inf
    most_seconds: float = math.inf

    @property
    def hurry(self) -> float:
        """The most seconds that a run may take. One whose length is asked for has no limit."""
        return math.inf if self.customers or self.precision else self.most_seconds

    @classmethod
    def read(cls, **given: object) -> Sampling:
        fields = values.Fields(given, ("customers", "precision", "seed"))
        if "customers" in fields and "precision" in fields:
            raise InputError("give customers or precision, not both", ("precision",))
        return cls(
            fields.optional("customers", partial(values.whole, least=1, most=limits.CUSTOMERS)),
            fields.optional("precision", partial(values.share, positive=True)),
            fields.optional("seed", partial(values.whole, most=limits.SEED)) or 0,
        )


def evaluate(
    chain: Chain,
    stock: Iterable[int] | Policy,
    method: MethodLike = "simulation",
    *,
    customers: int | None = None,
    precision: float | None = None,
    seed: int = 0,
    reserve: int = 0,
) -> Result:
    """Measure the long-run cost and service of a base-stock policy.

    Parameters
    ----------
    chain : Chain
        The system to measure.
    stock : list of int, or Policy
        The local base stock at each stage, retailer first.
    method : str or Method, default "simulation"
        "simulation", "simpy", "exact", an approximation such as "reduced-state", or a plug-in.
    customers : int, optional
        How many arrivals a simulation measures, after its warm-up.
    precision : float, optional
        In place of `customers`: run until the cost's 95% confidence interval reaches no further
        than this share of it on each side. With neither, a run aims at 1% for a few seconds.
    seed : int, default 0
        The same seed gives the same customers, and the same figures.
    reserve : int, default 0
        Units that the retailer keeps for the first customer class.

    Returns
    -------
    Result

    Raises
    ------
    InputError
        For bad input, or if the method cannot honour the chain.

    Examples
    --------
    >>> chain = ss.Chain(2, [1], [1], tolerance=0, lost_sale_cost=10)
    >>> round(ss.evaluate(chain, [2], seed=1).cost, 1)
    8.8
    """
    policy = read_policy(read_chain(chain), stock, reserve)
    sampling = Sampling.read(customers=customers, precision=precision, seed=seed)
    return _evaluated(chain, [policy], method, sampling)[0]


def evaluate_all(
    chain: Chain,
    stocks: Iterable[Iterable[int] | Policy],
    method: MethodLike = "simulation",
    *,
    customers: int | None = None,
    precision: float | None = None,
    seed: int = 0,
) -> list[Result]:
    """Measure several stocks on common random numbers.

    The difference of two results' `estimate("cost")` is then much surer than either cost.

    Parameters
    ----------
    stocks : list
        Each is a list of base stocks, or a `Policy`. The first sets the length of the run.
    chain, method, customers, precision, seed
        As for `evaluate`.

    Returns
    -------
    list of Result

    Examples
    --------
    >>> chain = ss.Chain(2, [1], [1], tolerance=0, lost_sale_cost=10)
    >>> lean, full = ss.evaluate_all(chain, [[2], [5]])
    >>> round((lean.estimate("cost") - full.estimate("cost")).mean, 1)
    5.0
    """
    with inside("stocks"):
        policies = values.items(stocks, partial(read_policy, read_chain(chain)))
    sampling = Sampling.read(customers=customers, precision=precision, seed=seed)
    return _evaluated(chain, policies, method, sampling)


def read_chain(chain: object) -> Chain:
    if not isinstance(chain, Chain):
        raise InputError(f"expected a serialsim.Chain, not {values.shown(chain)}", ("chain",))
    return chain


def results_of(
    chain: Chain, policies: Sequence[Policy], method: Method, sampling: Sampling
) -> list[Result]:
    """The work of `evaluate_all`, on input that is already checked."""
    if order := chain.serial_order:
        relisted = [p._replace(stock=tuple(p.stock[at] for at in order)) for p in policies]
        serial = results_of(chain.reordered(order), relisted, method, sampling)
        return [result.relisted(chain) for result in serial]
    engine = method.engine(chain) if chain.rate else without_demand(chain)
    distinct = list(dict.fromkeys(policies))
    for policy in distinct:
        require_honoured(method if chain.rate else engine, chain, policy)
    if simulator := engine.simulator(chain):
        planner = Planner(simulator, chain, distinct[0], sampling.seed, sampling.hurry)
        # SimPy's figures stay as they came, so that they can check the mathematics.
        proved = [sandwich(chain, p) if simulator.steps_by_purchase else None for p in distinct]
        run, notes = _chosen_run(planner, sampling, proved[0])
        if method is not engine and (why_slow := fallback_note(chain)):
            notes.insert(0, why_slow)
        customers = round(planner.customers(run))
        found = _checked(simulator, chain, distinct, run, customers, proved)
    else:
        run, customers, notes = Run(), None, []
        batch = measure(engine, chain, distinct, run)
        no_error = Batch.zeros(chain, (1, 1), batch.tallies)
        found = [(Breakdown(own, no_error), Verdict()) for own in batch.by_policy()]

    results = {
        policy: Result(
            chain,
            *policy,
            method.name,
            engine.name,
            customers,
            (*verdict.doubts, *verdict.notes, *notes),
            verdict.doubts,
            parts,
            partial(_distribution, engine, chain, policy, run, customers),
        )
        for policy, (parts, verdict) in zip(distinct, found, strict=True)
    }
    return [results[policy] for policy in policies]


def _evaluated(
    chain: Chain, policies: Sequence[Policy], method: MethodLike, sampling: Sampling
) -> list[Result]:
    found = find_method(method)
    require_lost_sale_cost(chain)
    with shared_measures():  # the trial that reaches a precision is the result
        results = results_of(chain, policies, found, sampling)
    warn((note for result in results for note in result.notes), stacklevel=3)
    return results


def _chosen_run(planner: Planner, sampling: Sampling, proved: Proved) -> tuple[Run, list[str]]:
    """The run that was asked for, and any caveats about its length."""
    notes = []
    if planner.warm_up < planner.needed_warm_up:
        notes.append("The time limit cut the run's warm-up short, so its intervals may not hold.")
    if sampling.customers:
        run = planner.run(sampling.customers)
        if sampling.customers < planner.fewest_customers:
            notes.append(
                f"A run of {sampling.customers:,} customers is too short for this chain, and its "
                f"intervals may not hold; use at least {planner.fewest_customers:,}."
            )
    elif precision := sampling.precision:
        first = max(planner.fewest_customers, planner.engine.default_customers // 10)
        run, reached = _run_to_precision(planner, proved, precision, first, _LONGEST_SECONDS)
        if reached > precision:
            notes.append(
                f"The run stopped at {planner.customers(run):.3g} customers, with a precision of "
                f"{reached:.2g}, not {precision:g}; give customers for a longer one."
            )
        elif planner.chain.rate_cv and precision < FINEST_PRECISION:
            notes.append(f"With rate_cv, a precision below {FINEST_PRECISION:g} may be missed.")
    else:
        first = planner.usual_customers(sampling.seconds)
        seconds = min(sampling.seconds, USUAL_SECONDS)
        run, _ = _run_to_precision(planner, proved, _USUAL_PRECISION, first, seconds)
    return run, notes


def _run_to_precision(
    planner: Planner, proved: Proved, precision: float, customers: float, seconds: float
) -> tuple[Run, float]:
    """A run and its precision. Each trial chooses the length of the next, on fresh numbers."""
    chain, engine, policies = planner.chain, planner.engine, [planner.policy]
    longest = seconds * engine.customers_per_second(chain)
    part = 0
    while True:
        run = planner.run(customers, Purpose.MEASURE, part)
        batch = measure(engine, chain, policies, run)
        floors = error_floors(chain, policies, round(planner.customers(run)))
        cost = kept_inside(Breakdown(batch, floors, proved)).whole["cost"]
        reached = cost.half_width / cost_scale(chain, cost.mean)
        if reached <= precision or 2 * customers > longest:
            return run, reached
        # The margin makes it rare for a run to pass only because its interval came out narrow.
        customers = min(customers * min(1.4 * (reached / precision) ** 2, 30), longest)
        part += 1


def _checked(
    engine: Simulator,
    chain: Chain,
    policies: Sequence[Policy],
    run: Run,
    customers: int,
    proved: Sequence[Proved],
) -> list[tuple[Breakdown, Verdict]]:
    """Each policy's estimates with all that is known of their error, and what its checks found."""
    batch = measure(engine, chain, policies, run)
    floors = error_floors(chain, policies, customers).widened(batch.tallies)
    floors = floors.plus(quadrature_error(batch))
    found = verdicts(engine, policies, run, batch, floors)
    rows = zip(batch.by_policy(), floors.by_policy(), proved, found, strict=True)
    return [
        (kept_inside(Breakdown(own, floor.plus(verdict.error), ends)), verdict)
        for own, floor, ends, verdict in rows
    ]


def _distribution(
    engine: Method, chain: Chain, policy: Policy, run: Run, customers: int | None
) -> list[Floats]:
    if customers and (simulator := engine.simulator(chain)) and simulator.steps_by_purchase:
        engine = cast(Simulator, built_in(CUSTOMER_ENGINE))  # shelf times give means alone
        run = Planner(engine, chain, policy, run.seed).run(customers)
    return distribution_over_rates(engine, chain, policy, run)
