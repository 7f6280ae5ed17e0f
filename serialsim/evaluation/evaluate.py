"""Measures given stocks with any method: `evaluate` and `evaluate_all`."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import partial

from serialsim.engines.restarting import restartable
from serialsim.evaluation.fastest_engine import common_engine, fallback_note
from serialsim.evaluation.no_demand import without_demand
from serialsim.evaluation.registry import MethodLike, find_method
from serialsim.evaluation.run_plans import Sampling
from serialsim.evaluation.shared_measures import measure, shared_measures
from serialsim.evaluation.simulating import simulated_results
from serialsim.evaluation.uncertain_rate import distribution_over_rates
from serialsim.inputs import values
from serialsim.inputs.errors import InputError, inside
from serialsim.inputs.notices import warn_of, warning
from serialsim.model.batch import Batch
from serialsim.model.breakdown import Breakdown
from serialsim.model.chain import Chain
from serialsim.model.costs import require_lost_sale_cost
from serialsim.model.method import Method, require_honoured
from serialsim.model.policy import Policy, StockedChain, read_policy
from serialsim.model.result import Result
from serialsim.model.run import Run


def evaluate(
    chain: Chain,
    stock: Iterable[int] | Policy,
    method: MethodLike = "simulation",
    *,
    customers: int | None = None,
    precision: float | None = None,
    warm_up: float | str | None = None,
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
    warm_up : float or str, optional
        The time that each replication runs before it is measured, such as 90 or "3 months".
        The default is worked out from the chain and its stock.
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
    sampling = Sampling.read(customers=customers, precision=precision, warm_up=warm_up, seed=seed)
    return _evaluated([StockedChain(chain, [policy])], method, sampling)[0]


def evaluate_all(
    chain: Chain | Sequence[Chain],
    stocks: Iterable[Iterable[int] | Policy],
    method: MethodLike = "simulation",
    *,
    customers: int | None = None,
    precision: float | None = None,
    warm_up: float | str | None = None,
    seed: int = 0,
) -> list[Result]:
    """Measure several stocks, or several chains, on one engine and with the same customers.

    The difference of two results' `estimate("cost")` is then much surer than either cost.

    Parameters
    ----------
    chain : Chain, or list of Chain
        Several chains may differ in anything, such as a class of your own.
    stocks : list
        Each is a list of base stocks, or a `Policy`. Several chains take one each, or one for
        them all. A `precision` is that of the first result.
    method, customers, precision, warm_up, seed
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
    >>> slow, quick = ss.evaluate_all([chain, chain.replace(transit=[0.5])], [[2]])
    >>> round((slow.estimate("cost") - quick.estimate("cost")).mean, 1)
    3.6
    """
    if values.is_list(chain):
        stocked = _with_their_stocks(values.items(chain, read_chain), stocks)
    else:
        one = read_chain(chain)
        with inside("stocks"):
            stocked = [StockedChain(one, values.items(stocks, partial(read_policy, one)))]
    sampling = Sampling.read(customers=customers, precision=precision, warm_up=warm_up, seed=seed)
    return _evaluated(stocked, method, sampling)


def read_chain(chain: object) -> Chain:
    if not isinstance(chain, Chain):
        raise InputError(f"expected a serialsim.Chain, not {values.shown(chain)}", ("chain",))
    return chain


def _with_their_stocks(chains: Sequence[Chain], stocks: object) -> list[StockedChain]:
    with inside("stocks"):
        given = list(values.items(stocks, lambda stock: stock))
        if isinstance(stocks, Policy):
            given = [stocks]
        elif not any(map(values.is_list, given)):  # one stock, without the list around it
            given = [given]
        if len(given) == 1:
            given *= len(chains)
        if len(given) != len(chains):
            cause = f"has {len(given)} for {len(chains)} chains; give one each, or one for them all"
            raise InputError(cause)
    stocked = []
    for position, (chain, stock) in enumerate(zip(chains, given, strict=True)):
        with inside("stocks", position):
            stocked.append(StockedChain(chain, [read_policy(chain, stock)]))
    return stocked


def _evaluated(
    stocked: Sequence[StockedChain], method: MethodLike, sampling: Sampling
) -> list[Result]:
    found = find_method(method)
    for chain, _ in stocked:
        require_lost_sale_cost(chain)
    with shared_measures():  # the trial that reaches a precision is then also the result
        results = paired_results(stocked, found, sampling)
    warn_of((notice for result in results for notice in result.notices), stacklevel=3)
    return results


def results_of(
    chain: Chain, policies: Sequence[Policy], method: Method, sampling: Sampling
) -> list[Result]:
    """The work of `evaluate_all` for one chain, on input that is already checked."""
    return paired_results([StockedChain(chain, policies)], method, sampling)


@restartable
def paired_results(
    stocked: Sequence[StockedChain], method: Method, sampling: Sampling
) -> list[Result]:
    """A result for each policy of each chain, in order. All that are simulated share one run."""
    serial = [_as_serial(each) for each in stocked]
    found: dict[tuple[Chain, Policy], Result] = {}
    to_simulate = []
    for chain, policies in serial:
        distinct = list(dict.fromkeys(policies))
        honouring = method if chain.rate else without_demand(chain)
        for policy in distinct:
            require_honoured(honouring, chain, policy)
        if honouring.simulator(chain):
            to_simulate.append(StockedChain(chain, distinct))
        else:
            solved = _solved_results(chain, distinct, method, honouring.engine(chain))
            found |= {(chain, result.policy): result for result in solved}

    if to_simulate:
        engine = common_engine(method, [chain for chain, _ in to_simulate])
        for result in simulated_results(to_simulate, method, engine, sampling):
            if method is not engine and (why_slow := fallback_note(result.chain)):
                result = result.with_notices(warning(why_slow))
            found[result.chain, result.policy] = result

    results = []
    for given, (chain, policies) in zip(stocked, serial, strict=True):
        for policy in policies:
            result = found[chain, policy]
            results.append(result if chain is given.chain else result.relisted(given.chain))
    return results


def _as_serial(stocked: StockedChain) -> StockedChain:
    """A tree with one seller is a serial chain, and as such it can use every method."""
    order = stocked.chain.serial_order
    if not order:
        return stocked
    policies = [
        Policy(tuple(stock[stage] for stage in order), reserve)
        for stock, reserve in stocked.policies
    ]
    return StockedChain(stocked.chain.reordered(order), policies)


def _solved_results(
    chain: Chain, policies: Sequence[Policy], method: Method, engine: Method
) -> list[Result]:
    """The results of an analytical method, which have no noise."""
    batch = measure(engine, chain, policies, Run())
    no_error = Batch.zeros(chain, (1, 1), batch.tallies)
    return [
        Result(
            chain=chain,
            stock=policy.stock,
            reserve=policy.reserve,
            method=method.name,
            engine=engine.name,
            customers=None,
            notices=(),
            _parts=Breakdown(own, no_error),
            _distribution=partial(distribution_over_rates, engine, chain, policy, Run()),
        )
        for policy, own in zip(policies, batch.by_policy(), strict=True)
    ]
