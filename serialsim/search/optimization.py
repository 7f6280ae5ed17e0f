"""`optimize`: checks the request, runs a search, and measures its stock on fresh numbers."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from serialsim.analytic import bound
from serialsim.analytic.sandwich import sandwich
from serialsim.evaluation.evaluate import Sampling, read_chain, results_of
from serialsim.evaluation.registry import MethodLike, find_method
from serialsim.evaluation.sharing import shared_measures
from serialsim.inputs.errors import warn
from serialsim.model.chain import Chain
from serialsim.model.costs import require_lost_sale_cost
from serialsim.model.method import Method
from serialsim.model.optimum import Optimum
from serialsim.model.result import Result
from serialsim.model.target import Target
from serialsim.search.auto import search_variants
from serialsim.search.budget import Budget, default_work
from serialsim.search.caveats import caveats
from serialsim.search.choices import Variant, variants_of
from serialsim.search.goal import Goal
from serialsim.search.options import Algorithm, SearchOptions
from serialsim.search.outcome import Outcome
from serialsim.search.paper_driver import paper_outcome
from serialsim.search.progress import Watcher, watching

_MEASURING = 0.1  # the share of a time limit that is kept for the final measurement
# Rare, large orders can make a cost dearer to measure within 1% than to minimise within 1%.
_ROUGH, _SECONDS_IF_ROUGH = 0.01, 0.02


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
    over: Mapping[str, Iterable[object]] | None = None,
    progress: bool | Watcher | None = None,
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
        A service level to keep to, such as ``{"lost_share": 0.02}`` or ``{"fill_rate": 0.95}``.
        With one, the chain needs no `lost_sale_cost`.
    algorithm : {"auto", "paper"}, default "auto"
        ``paper`` is the search of Berk and Toy (2022), which gives no guarantee.
    budget : int, optional
        The most customers to simulate over all candidates, or the most stocks to solve with an
        analytical method. The default is about a minute's work.
    time_limit : float, optional
        The most seconds to take. The answer may then depend on the machine's speed.
    customers, precision : optional
        The length of the final measurement, as for `evaluate`.
    over : mapping, optional
        Values to choose among, together with the stock and under the same guarantee. A key is a
        field or a part of one, as in `Chain.replace`: ``{"customer.discount": [0, 1, 2]}``.
    progress : bool or callable, optional
        Whether to show a line of progress on stderr; by default, only in a terminal or notebook
        and after two seconds. A function is called with each `Progress` instead.

    Returns
    -------
    Optimum
        The stock and any other choices, its measures and its guarantee.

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
    >>> ss.optimize(chain, over={"transit_1": [1, 0.5]}).choices
    {'transit_1': 0.5}
    """
    sampling = Sampling.read(customers=customers, precision=precision, seed=seed)
    options = SearchOptions.read(
        within=within,
        target=target,
        algorithm=algorithm,
        budget=budget,
        time_limit=time_limit,
        over=over,
    )
    with watching(progress) as watcher:
        best = optimum_of(read_chain(chain), find_method(method), options, sampling, watcher)
    warn(best.notes, stacklevel=2)
    return best


def optimum_of(
    chain: Chain,
    method: Method,
    options: SearchOptions,
    sampling: Sampling,
    progress: Watcher | None = None,
) -> Optimum:
    """The work of `optimize`, on options that are already checked. It gives no warnings."""
    variants = variants_of(Goal(chain, options.within, options.target), options.over)
    for variant in () if options.target else variants:
        require_lost_sale_cost(variant.chain)
    work = options.budget or min(default_work(method, variant.chain) for variant in variants)
    budget = Budget(work, (1 - _MEASURING) * options.time_limit, progress)
    seconds = _MEASURING * options.time_limit
    budget.report()
    with shared_measures():
        if options.algorithm == "paper" and chain.rate:
            outcome = paper_outcome(method, variants[0], budget, replace(sampling, seconds=seconds))
        else:
            outcome = search_variants(method, variants, budget, sampling.seed, options.proof)
        if outcome.stopped_by == "time_limit":  # no other answer may depend on the clock
            seconds /= max(1.0, budget.slowdown)
        chosen, policy, choices = outcome.best.variant.as_asked(outcome.best.policy)
        budget.report("measuring", policy.stock)
        sampling = replace(sampling, seconds=seconds, most_seconds=3 * seconds)
        if options.within >= _ROUGH and not chosen.is_one_for_one:
            sampling = replace(sampling, seconds=min(seconds, _SECONDS_IF_ROUGH))
        result = results_of(chosen, [policy], method, sampling)[0]

    least = _lower_bound(variants, outcome)
    gap, move_gap = (None, None) if result.doubts else _gaps(outcome, result, method, least)
    best = Optimum(
        result,
        "none" if result.doubts else outcome.guarantee,
        options.within,
        # A tight bound can pass a simulated cost by chance. A lower figure is a bound too.
        None if least is None else min(least, result.cost),
        outcome.stopped_by,
        budget.spent,
        gap=gap,
        move_gap=move_gap,
        choices=choices,
    )
    return replace(best, notes=(*caveats(best, outcome, options), *result.notes))


def _lower_bound(variants: Sequence[Variant], outcome: Outcome) -> float | None:
    """A cost that no stock can beat, whatever else is chosen."""
    if outcome.guarantee == "global" and outcome.lower_bound is not None:
        return max(0.0, outcome.lower_bound)
    if not all(variant.has_bound for variant in variants):
        return None
    least = min(bound.least_bound(variant.chain) for variant in variants)
    return max(least, outcome.lower_bound or 0.0)


def _gaps(
    outcome: Outcome, result: Result, method: Method, least: float | None
) -> tuple[float | None, float | None]:
    """The most that any other stock could save, and that any move could."""
    if outcome.guarantee == "global":
        return outcome.move_gap, outcome.move_gap
    highest: float | None = (result.interval("cost") or (result.cost,))[-1]
    if method.approximates:
        ends = sandwich(outcome.best.variant.chain, outcome.best.policy)
        highest = ends["cost"][1] if ends else None
    if least is None or highest is None:
        return None, outcome.move_gap
    gap = max(highest - least, 0.0)
    return gap, gap if outcome.move_gap is None else min(gap, outcome.move_gap)
