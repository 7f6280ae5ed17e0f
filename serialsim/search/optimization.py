"""`optimize`: checks the request, runs a search, and measures its stock on fresh random numbers.

It then works out how much could still be saved, and what the user should be told.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from serialsim.analytic import bound
from serialsim.analytic.sandwich import sandwich
from serialsim.engines.restarting import restartable
from serialsim.evaluation.evaluate import read_chain, results_of
from serialsim.evaluation.registry import MethodLike, find_method
from serialsim.evaluation.run_plans import Sampling
from serialsim.evaluation.shared_measures import shared_measures
from serialsim.inputs.notices import Notice, warn_of, warning
from serialsim.model.chain import Chain
from serialsim.model.costs import cost_scale, pipeline_constant, require_lost_sale_cost
from serialsim.model.method import Method
from serialsim.model.optimum import Optimum
from serialsim.model.result import Result
from serialsim.model.target import Target
from serialsim.search.budget import Budget, default_work
from serialsim.search.choices import Finding, Variant, variants_of
from serialsim.search.goal import Goal
from serialsim.search.options import Algorithm, SearchOptions
from serialsim.search.paper import search_as_in_paper
from serialsim.search.progress import Watcher, watching
from serialsim.search.strategy import search_variants
from serialsim.search.tuning import BUDGET


def optimize(
    chain: Chain,
    method: MethodLike = "simulation",
    *,
    seed: int = 0,
    within: float = SearchOptions.within,
    target: Mapping[str, float | str] | Target | None = None,
    poor_service: bool = False,
    algorithm: Algorithm = "auto",
    budget: float | None = None,
    time_limit: float | None = None,
    customers: int | None = None,
    precision: float | None = None,
    warm_up: float | str | None = None,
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
    poor_service : bool, default False
        Whether to allow a target that fails most customers, such as ``{"lost_share": 0.98}``.
    algorithm : {"auto", "paper"}, default "auto"
        ``paper`` is the search of Berk and Toy (2022), which gives no guarantee.
    budget : int, optional
        The most customers to simulate over all candidates, or the most stocks to solve with an
        analytical method. The default is about a minute's work.
    time_limit : float, optional
        The most seconds to take. The answer may then depend on the machine's speed.
    customers, precision : optional
        The length of the final measurement, as for `evaluate`.
    warm_up : float or str, optional
        The time that each replication runs before it is measured, as for `evaluate`. It holds for
        the search and for the final measurement.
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
    sampling = Sampling.read(customers=customers, precision=precision, warm_up=warm_up, seed=seed)
    options = SearchOptions.read(
        within=within,
        target=target,
        poor_service=poor_service,
        algorithm=algorithm,
        budget=budget,
        time_limit=time_limit,
        over=over,
    )
    with watching(progress) as watcher:
        best = optimum_of(read_chain(chain), find_method(method), options, sampling, watcher)
    warn_of(best.notices, stacklevel=2)
    return best


@restartable
def optimum_of(
    chain: Chain,
    method: Method,
    options: SearchOptions,
    sampling: Sampling,
    progress: Watcher | None = None,
) -> Optimum:
    """Do the work of `optimize`, on options that are already checked, and raise no warnings."""
    variants = variants_of(Goal(chain, options.within, options.target), options.over)
    if not options.target:
        for variant in variants:
            require_lost_sale_cost(variant.chain)
    work = options.budget or min(default_work(method, variant.chain) for variant in variants)
    share = BUDGET.share_of_time_for_measuring
    budget = Budget(work, (1 - share) * options.time_limit, progress)
    sampling = replace(sampling, seconds=share * options.time_limit)
    budget.report()

    with shared_measures():
        if options.algorithm == "paper" and chain.rate:
            finding = search_as_in_paper(method, variants[0], budget, sampling)
        else:
            finding = search_variants(method, variants, budget, sampling, options.proof)
        result = _measured_afresh(finding, method, budget, sampling)

    best = Optimum(
        result,
        guarantee="none",
        within=options.within,
        lower_bound=None,
        stopped_by=finding.stopped_by,
        work=budget.spent,
        choices=finding.best.variant.all_choices,
        starved=starved_sellers(result, options.target),
    )
    lower_bound = _lower_bound(variants, finding)
    if lower_bound is not None:
        # A tight bound can pass a simulated cost by chance, and a lower figure is a bound too.
        best = replace(best, lower_bound=min(lower_bound, result.cost))
    if not result.doubts:
        gap, move_gap = _gaps(finding, result, method, lower_bound)
        best = replace(best, guarantee=finding.guarantee, gap=gap, move_gap=move_gap)
    return replace(best, notices=(*_warnings(best, finding, options), *result.notices))


def _measured_afresh(
    finding: Finding, method: Method, budget: Budget, sampling: Sampling
) -> Result:
    """Measure the winner on new random numbers, since it was probably lucky in the search."""
    variant = finding.best.variant
    seconds = sampling.seconds
    if finding.stopped_by == "time_limit":  # no other answer may depend on the clock
        seconds /= max(1.0, budget.slowdown)
    sampling = replace(sampling, seconds=seconds, most_seconds=3 * seconds)
    if variant.goal.within >= BUDGET.rough_within and not variant.chain.is_one_for_one:
        sampling = replace(sampling, seconds=min(seconds, BUDGET.rough_measuring_seconds))
    budget.report("measuring", finding.policy.stock)
    return results_of(variant.users_chain, [finding.policy], method, sampling)[0]


def _lower_bound(variants: Sequence[Variant], finding: Finding) -> float | None:
    """Return a cost that no stock can beat, whatever else is chosen, if one is known."""
    if finding.guarantee == "global" and finding.lower_bound is not None:
        return max(0.0, finding.lower_bound)
    if not all(variant.has_bound for variant in variants):
        return None
    least = min(bound.least_bound(variant.chain) for variant in variants)
    return max(least, finding.lower_bound or 0.0)


def _gaps(
    finding: Finding, result: Result, method: Method, lower_bound: float | None
) -> tuple[float | None, float | None]:
    """Return the most that any other stock could save, and the most that any move could."""
    if finding.guarantee == "global":
        return finding.move_gap, finding.move_gap
    highest_cost = _highest_cost(finding, result, method)
    if lower_bound is None or highest_cost is None:
        return None, finding.move_gap
    gap = max(highest_cost - lower_bound, 0.0)
    if finding.move_gap is None:
        return gap, gap
    return gap, min(gap, finding.move_gap)


def _highest_cost(finding: Finding, result: Result, method: Method) -> float | None:
    """Return the most that the stock can truly cost. An approximation does not say that itself."""
    if method.approximates:
        ends = sandwich(finding.best.variant.chain, finding.best.policy)
        return ends["cost"][1] if ends else None
    interval = result.interval("cost")
    return interval[1] if interval else result.cost


def starved_sellers(result: Result, target: Target | None) -> dict[str, float]:
    """Find the sellers that a target on the total leaves with far worse service than it names.

    Far worse is three times the allowed shortfall, or half of all the rest if that is less.
    """
    chain = result.chain
    if not target or target.per == "stage" or len(chain.sellers) < 2:
        return {}
    far_worse = min(3 * target.allowed, (1 + target.allowed) / 2)
    starved = {}
    for seller in chain.sellers:
        figure = result.estimate(target.measure, stage=chain.stages[seller])
        if chain.rates[seller] and target.shortfall(figure.mean) - figure.half_width > far_worse:
            starved[chain.stages[seller]] = figure.mean
    return starved


def starved_notices(result: Result, target: Target | None) -> list[Notice]:
    """Return one warning that names all the `starved_sellers`, if there are any."""
    starved = starved_sellers(result, target)
    if not (target and starved):
        return []
    figures = ", ".join(f"{figure:.0%} at stage {name}" for name, figure in starved.items())
    text = (
        f"The target holds only for the total: {target.measure} is {figures}. To hold it at every "
        "stage that sells, add per: stage to the target."
    )
    return [warning(text)]


def _warnings(best: Optimum, finding: Finding, options: SearchOptions) -> Iterator[Notice]:
    chain, target = best.chain, options.target
    yield from starved_notices(best.result, target)
    for name, holding in zip(chain.stages, chain.holding, strict=True):
        if holding == 0 and chain.rate:
            yield warning(
                f"Stage {name} has no holding cost, so more stock there is free and no finite "
                "level need be best; the level given is one past which more gains next to nothing."
            )
    if options.algorithm == "paper" and len(chain.customer_classes) > 1:
        yield warning("The paper's search keeps no reserve for the first class; auto chooses one.")
    if best.result.doubts and finding.guarantee != "none":
        yield warning(
            "The simulation failed a check of its assumptions, so this stock has no guarantee."
        )
    if finding.stopped_by != "converged" and finding.guarantee == "none":
        yield warning(" ".join([_why_unfinished(finding), *_what_was_shown(best, finding)]))
        if target and _seems_to_miss(best.result, target):
            yield warning("The stock has not been shown to meet the target.")


def _why_unfinished(finding: Finding) -> str:
    if finding.gave_up:
        return (
            "The search stopped with no guarantee: its budget could not have shown one, and a move "
            "could save less than it costs to hold one unit at the dearest stage. Raise budget or "
            "within."
        )
    return (
        f"The search reached its {finding.stopped_by}, so this is the best stock so far, with "
        f"no guarantee. Raise {finding.stopped_by} or within."
    )


def _what_was_shown(best: Optimum, finding: Finding) -> Iterator[str]:
    """Yield a sentence for each limit that an unfinished search has put on what could be saved."""
    per = f"per {best.chain.time_unit or 'time unit'}"
    for rival, gap in (("other stock", best.gap), ("single move", best.move_gap)):
        if gap is not None:
            yield f"With 95% confidence, no {rival} saves more than {_rounded_up(gap)} {per}."
    if best.move_gap and finding.cost is not None and finding.cost > pipeline_constant(best.chain):
        net_cost = cost_scale(best.chain, finding.cost)
        if 2 * best.move_gap < net_cost:
            percent = math.ceil(1e4 * best.move_gap / (net_cost - best.move_gap)) / 100
            yield f"So it costs at most {percent:g}% more than the best stock one move away."


def _rounded_up(amount: float) -> str:
    """Write an amount to three figures, and never as less than it is."""
    unit = 10.0 ** (math.floor(math.log10(amount or 1)) - 2)
    return f"{math.ceil(amount / unit) * unit:,.6g}"


def _seems_to_miss(result: Result, target: Target) -> bool:
    chain = result.chain
    stages: Sequence[str | None] = [None]
    if target.per == "stage" and chain.supplied_by:
        stages = [chain.stages[seller] for seller in chain.sellers]
    figures = [result.estimate(target.measure, stage=stage).mean for stage in stages]
    return any(target.shortfall(figure) > target.allowed for figure in figures)
