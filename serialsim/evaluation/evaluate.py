"""Measures given stocks with any method, to a run length or to a precision."""

import math
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import cast

import numpy as np

from serialsim.analytic.sandwich import sandwich
from serialsim.inputs import limits, values
from serialsim.inputs.errors import InputError, ResultWarning, inside
from serialsim.model.batch import Batch
from serialsim.model.chain import Chain
from serialsim.model.costs import cost_scale, require_lost_sale_cost
from serialsim.model.distribution import Floats
from serialsim.model.method import Method, Simulator, require_honoured
from serialsim.model.policy import Policy, read_policy
from serialsim.model.result import Result
from serialsim.model.run import Purpose, Run
from serialsim.simulation.rare_events import error_floors

from .fastest_engine import fallback_note
from .no_demand import NO_DEMAND
from .proved_ends import kept_inside
from .registry import CUSTOMER_ENGINE, MethodLike, built_in, find_method
from .run_plans import USUAL_SECONDS, Planner
from .self_checks import Verdict, verdicts
from .sharing import measure, shared_measures
from .uncertain_rate import FINEST_PRECISION, distribution_over_rates, quadrature_error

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

    @classmethod
    def read(cls, **given: object) -> "Sampling":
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


def warn(notes: Iterable[str], stacklevel: int) -> None:
    for note in dict.fromkeys(notes):
        warnings.warn(note, ResultWarning, stacklevel=stacklevel + 1)


def results_of(
    chain: Chain, policies: Sequence[Policy], method: Method, sampling: Sampling
) -> list[Result]:
    """The work of `evaluate_all`, on input that is already checked."""
    if order := chain.serial_order:
        relisted = [p._replace(stock=tuple(p.stock[at] for at in order)) for p in policies]
        results = results_of(chain.reordered(order), relisted, method, sampling)
        return [result.relisted(chain) for result in results]
    for policy in policies:
        require_honoured(method if chain.rate else NO_DEMAND, chain, policy)
    if not chain.rate or not (engine := method.simulator(chain)):
        return _results(chain, policies, method, Run())

    is_free = not (sampling.customers or sampling.precision)
    most_seconds = sampling.most_seconds if is_free else math.inf
    planner = Planner(engine, chain, policies[0], sampling.seed, most_seconds)
    notes = []
    if method is not engine and (why_slow := fallback_note(chain)):
        notes.append(why_slow)
    if planner.warm_up < planner.needed_warm_up:
        notes.append("The time limit cut the run's warm-up short, so its intervals may not hold.")
    if sampling.customers:
        run = planner.run(sampling.customers)
    elif sampling.precision:
        first = max(planner.fewest_customers, engine.default_customers // 10)
        run, reached = _run_to_precision(planner, sampling.precision, first, _LONGEST_SECONDS)
        if reached > sampling.precision:
            notes.append(
                f"The run stopped at {planner.customers(run):.3g} customers, with a precision of "
                f"{reached:.2g}, not {sampling.precision:g}; give customers for a longer one."
            )
        elif chain.rate_cv and sampling.precision < FINEST_PRECISION:
            notes.append(f"With rate_cv, a precision below {FINEST_PRECISION:g} may be missed.")
    else:
        first = planner.usual_customers(sampling.seconds)
        seconds = min(sampling.seconds, USUAL_SECONDS)
        run, _ = _run_to_precision(planner, _USUAL_PRECISION, first, seconds)
    if sampling.customers and sampling.customers < planner.fewest_customers:
        notes.append(
            f"A run of {sampling.customers:,} customers is too short for this chain, and its "
            f"intervals may not hold; use at least {planner.fewest_customers:,}."
        )
    return _results(chain, policies, method, run, planner, tuple(notes), checked=True)


def _evaluated(
    chain: Chain, policies: Sequence[Policy], method: MethodLike, sampling: Sampling
) -> list[Result]:
    found = find_method(method)
    require_lost_sale_cost(chain)
    with shared_measures():  # the trial that reaches a precision is the result
        results = results_of(chain, policies, found, sampling)
    warn((note for result in results for note in result.notes), stacklevel=3)
    return results


def _run_to_precision(
    planner: Planner, precision: float, customers: float, seconds: float
) -> tuple[Run, float]:
    """A run and its precision. Each trial chooses the length of the next, on fresh numbers."""
    chain, engine = planner.chain, planner.engine
    longest = seconds * engine.customers_per_second(chain)
    part = 0
    while True:
        run = planner.run(customers, Purpose.MEASURE, part)
        trial = _results(chain, [planner.policy], engine, run, planner)[0]
        reached = trial.estimate("cost").half_width / cost_scale(chain, trial.cost)
        if reached <= precision or 2 * customers > longest:
            return run, reached
        # The margin makes it rare for a run to pass only because its interval came out narrow.
        customers = min(customers * min(1.4 * (reached / precision) ** 2, 30), longest)
        part += 1


def _results(
    chain: Chain,
    policies: Sequence[Policy],
    method: Method,
    run: Run,
    planner: Planner | None = None,
    notes: tuple[str, ...] = (),
    checked: bool = False,
) -> list[Result]:
    engine = method.engine(chain) if chain.rate else NO_DEMAND
    distinct = list(dict.fromkeys(policies))
    batch = measure(engine, chain, distinct, run)
    customers = round(planner.customers(run)) if planner else None
    floors = Batch(chain, np.zeros_like(batch.table), batch.tallies)
    if customers:
        floors = error_floors(chain, distinct, customers).widened(batch.tallies)
    found = [Verdict()] * len(distinct)
    if planner and checked:
        floors.table[:, 0] += quadrature_error(batch)
        found = verdicts(planner.engine, distinct, run, batch, floors)

    results = {}
    for row, (policy, verdict) in enumerate(zip(distinct, found, strict=True)):
        doubts = (verdict.doubt,) if verdict.doubt else ()
        own = batch.rows(slice(row, row + 1))
        errors = Batch(chain, floors.table[row : row + 1] + verdict.error, batch.tallies)
        # SimPy's figures stay as they came, so that they can check the mathematics.
        proved = planner and planner.engine.steps_by_purchase and sandwich(chain, policy)
        if proved:
            own, errors = kept_inside(own, errors, proved)
        results[policy] = Result(
            chain,
            *policy,
            method.name,
            engine.name,
            customers,
            (*doubts, *verdict.notes, *notes),
            own,
            errors,
            partial(_distribution, engine, chain, policy, run, customers),
            doubts,
            proved or {},
        )
    return [results[policy] for policy in policies]


def _distribution(
    engine: Method, chain: Chain, policy: Policy, run: Run, customers: int | None
) -> list[Floats]:
    if customers and (simulator := engine.simulator(chain)) and simulator.steps_by_purchase:
        engine = cast(Simulator, built_in(CUSTOMER_ENGINE))  # shelf times give means alone
        run = Planner(engine, chain, policy, run.seed).run(customers)
    return distribution_over_rates(engine, chain, policy, run)
