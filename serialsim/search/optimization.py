"""`optimize`: checks the request, runs a search, and measures its stock on fresh numbers."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

from serialsim.analytic import bound
from serialsim.evaluation.evaluate import Sampling, read_chain, results_of, warn
from serialsim.evaluation.registry import MethodLike, find_method
from serialsim.evaluation.sharing import shared_measures
from serialsim.model.chain import Chain
from serialsim.model.costs import require_lost_sale_cost
from serialsim.model.method import Method, require_honoured
from serialsim.model.optimum import Optimum
from serialsim.model.result import Result
from serialsim.model.target import Target

from .auto import auto_search
from .budget import DEFAULT_SECONDS, Budget
from .goal import Goal
from .options import Algorithm, SearchOptions
from .outcome import Outcome
from .paper_driver import paper_outcome


def optimize(
    chain: Chain,
    method: MethodLike = "simulation",
    *,
    seed: int = 0,
    within: float = SearchOptions.within,
    target: Mapping[str, float | str] | Target | None = None,
    algorithm: Algorithm = "auto",
    budget: float | None = None,
    time_limit: float | None = None,
    customers: int | None = None,
    precision: float | None = None,
) -> Optimum:
    """Find the cheapest base stock, or the cheapest that meets a service target.

    The search starts from an approximation, improves on it by simulation, and ends with a ranking
    and selection that gives the answer its guarantee.

    Parameters
    ----------
    chain : Chain
        The stages, their customers and their costs.
    method : str or Method, default "simulation"
        What measures each stock, as for `evaluate`. An approximation gives no guarantee.
    seed : int, default 0
        The same seed gives the same answer.
    within : float, default 0.001
        How much dearer than the best the answer may be, as a share. Halving it takes about four
        times the work.
    target : mapping or Target, optional
        A service level to keep to, such as ``{"lost_share": 0.02}``. With one, the chain needs no
        `lost_sale_cost`.
    algorithm : {"auto", "paper"}, default "auto"
        ``paper`` is the search of Berk and Toy (2022), which gives no guarantee.
    budget : int, optional
        The most customers to simulate over all candidates, or the most stocks to solve with an
        analytical method. The default is about a minute's work.
    time_limit : float, optional
        The most seconds to search for. The answer may then depend on the machine's speed.
    customers, precision : optional
        The length of the final measurement, as for `evaluate`.

    Returns
    -------
    Optimum
        The stock, its measures and its guarantee.

    Raises
    ------
    InputError
        If an argument is wrong, the method cannot measure the chain, or no stock meets the target.

    Examples
    --------
    >>> chain = ss.Chain(rate=2, transit=[1], holding=[1], tolerance=0, lost_sale_cost=10)
    >>> best = ss.optimize(chain)
    >>> best.stock, best.guarantee
    ((5,), 'global')
    >>> ss.optimize(chain, target={"lost_share": 0.01}).stock
    (7,)
    """
    sampling = Sampling.read(customers=customers, precision=precision, seed=seed)
    options = SearchOptions.read(
        within=within, target=target, algorithm=algorithm, budget=budget, time_limit=time_limit
    )
    best = optimum_of(read_chain(chain), find_method(method), options, sampling)
    warn(best.notes, stacklevel=2)
    return best


def optimum_of(chain: Chain, method: Method, options: SearchOptions, sampling: Sampling) -> Optimum:
    """The work of `optimize`, on options that are already checked. It gives no warnings."""
    goal, by_paper = Goal(chain, options.within, options.target), options.algorithm == "paper"
    if not goal.target:
        require_lost_sale_cost(chain)
    goal.require_reachable()
    require_honoured(method, chain)

    usual = DEFAULT_SECONDS * method.work_per_second(chain)
    budget = Budget(options.budget or usual, options.time_limit)
    sampling = replace(sampling, seconds=budget.seconds / 10)
    with shared_measures():
        if by_paper:
            outcome = paper_outcome(method, goal, budget, sampling)
        else:
            outcome = auto_search(method, goal, budget, sampling.seed)
        if outcome.stopped_by == "time_limit":  # no other answer may depend on the clock
            sampling = replace(sampling, seconds=sampling.seconds / max(1.0, budget.slowdown))
        result = results_of(chain, [outcome.policy], method, sampling)[0]

    notes = (*_caveats(goal, outcome, result, by_paper), *result.notes)
    least = _lower_bound(chain, outcome, result)
    guarantee, stopped_by = outcome.guarantee, outcome.stopped_by
    return Optimum(result, guarantee, goal.within, least, stopped_by, budget.spent, notes)


def _lower_bound(chain: Chain, outcome: Outcome, result: Result) -> float | None:
    least = outcome.lower_bound
    if least is None and bound.applies(chain):
        least = bound.least_bound(chain)
    # A tight bound can pass a simulated cost by chance. A lower figure is a bound too.
    return None if least is None else min(least, result.cost)


def _caveats(goal: Goal, outcome: Outcome, result: Result, by_paper: bool) -> Iterator[str]:
    chain = goal.chain
    for name, holding in zip(chain.stages, chain.holding, strict=True):
        if holding == 0:
            yield (
                f"Stage {name} has no holding cost, so more stock there is free and no finite "
                "level need be best; the level given is one past which more gains next to nothing."
            )
    if by_paper and len(chain.customer_classes) > 1:
        yield "The paper's search keeps no reserve for the first class; auto chooses one."
    if outcome.stopped_by != "converged" and outcome.guarantee == "none":
        yield (
            f"The search reached its {outcome.stopped_by}, so this is the best stock so far, with "
            f"no guarantee. Raise {outcome.stopped_by} or within."
        )
        if outcome.shown_within:
            percent = math.ceil(1e4 * outcome.shown_within) / 100
            claim = f"it costs at most {percent:g}% more than the best stock one move away"
            yield f"With 95% confidence, {claim}."
        if goal.target and getattr(result, goal.target.measure) > goal.limit:
            yield "The stock has not been shown to meet the target."
