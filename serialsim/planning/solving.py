"""Does an experiment's task for one case.

`plan_case` chooses and measures the stocks. `solve_case` adds all else that the settings ask for.
Whatever goes wrong in either becomes the reason why some figures are missing, and raises nothing.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from serialsim.inputs.errors import InputError
from serialsim.inputs.notices import Notice, note, warning
from serialsim.model.chain import Chain
from serialsim.model.method import Method, require_honoured
from serialsim.model.optimum import Optimum
from serialsim.model.policy import Policy
from serialsim.model.result import Result
from serialsim.model.target import Target
from serialsim.planning import alternatives, details, from_today
from serialsim.planning.cases import Case
from serialsim.planning.comparison import comparisons
from serialsim.planning.frontiers import frontier_rows
from serialsim.planning.measurements import Measurements, Pair
from serialsim.planning.orders import state_of
from serialsim.planning.plans import (
    CasePlan,
    Choices,
    Difference,
    HeldStock,
    reason_for,
    worst_shortfall,
)
from serialsim.planning.settings import Frontier, Settings
from serialsim.planning.tasks import GIVEN, TASKS
from serialsim.search.options import SearchOptions
from serialsim.search.progress import Watcher

if TYPE_CHECKING:
    from serialsim.evaluation.projection import Projection

_BORROWED_BATCHES = note(
    "No batch was given with this stock, so it is measured with those of the best."
)


class Measured(NamedTuple):
    """One stock as one method measures it. `optimum` is the search that found the stock."""

    chosen_by: str
    method: str
    policy: Policy | None
    result: Result | None
    failure: str | None
    optimum: Optimum | None
    notices: list[Notice]


class FrontierPoints(NamedTuple):
    """The rows of a case's frontier, or the `failure` that left it without any."""

    points: Sequence[dict[str, Any]] = ()
    notices: Sequence[Notice] = ()
    failure: str | None = None


@dataclass
class SolvedCase:
    """All that was found for one case. `tracebacks` are of what went wrong unexpectedly."""

    chain: Chain
    plan: CasePlan
    measured: list[Measured]
    tracebacks: list[str]
    frontier: FrontierPoints | None = None
    neighbours: list[details.Neighbour] = field(default_factory=list)
    quotes: list[tuple[Measured, list[details.QuoteBand]]] = field(default_factory=list)
    projection: "Projection | None" = None
    is_withheld: bool = False  # a plan or an order was asked for, and its figures are in doubt

    @property
    def has_failed(self) -> bool:
        if self.plan.failure or self.is_withheld or (self.frontier and self.frontier.failure):
            return True
        return any(measured.failure for measured in self.measured)


def plan_case(
    case: Case,
    settings: Settings,
    methods: Sequence[Method],
    progress: Watcher | None = None,
    allotted: Policy | None = None,
) -> SolvedCase:
    """Set the best stock beside the given one. An `allotted` stock takes the place of a search."""
    found = _asked(case, settings, methods, progress)
    _choose_and_measure(found, case, settings, allotted)
    return _solution(found, case, settings, _plan_of(found, case, settings))


def solve_case(
    case: Case,
    settings: Settings,
    methods: Sequence[Method],
    progress: Watcher | None = None,
    allotted: Policy | None = None,
) -> SolvedCase:
    """Plan the case, and look at the plan from every side that the settings ask for."""
    found = _asked(case, settings, methods, progress)
    if TASKS[settings.task].projects and not case.demand:
        return _projected(found, case, settings)
    shortage_prices = _choose_and_measure(found, case, settings, allotted)
    plan = _plan_of(found, case, settings)
    plan = alternatives.beside(plan, found, case, settings)
    if case.demand:
        plan = from_today.with_orders(plan, found, case, settings, shortage_prices)

    solution = _solution(found, case, settings, plan)
    if settings.frontier:
        solution.frontier = _frontier(found, settings.frontier, settings.search_options)
    if settings.detailed and found.chain.rate and not from_today.is_quick(case, settings):
        _add_details(solution, found)
    return solution


def unsolved(case: Case, settings: Settings, methods: Sequence[Method], reason: str) -> SolvedCase:
    """The solution of a case that could not be run at all."""
    found = _asked(case, settings, methods, None)
    found.failures = dict.fromkeys(found.pairs, reason)
    return _solution(found, case, settings, _plan_of(found, case, settings))


def refusals(case: Case, settings: Settings, methods: Sequence[Method]) -> Iterator[str]:
    """What the methods say, before any work, that they cannot do for this case."""
    chain = settled = case.chain
    if not chain.rate:
        return
    if settings.searches and chain.open_batches:
        settled = chain.replace(batch=chain.batch)
    for method in methods:
        try:
            if settings.searches:
                require_honoured(method, chain, None)
            if case.policy:
                require_honoured(method, settled, case.policy)
        except InputError as error:
            yield error.cause


def _asked(
    case: Case, settings: Settings, methods: Sequence[Method], progress: Watcher | None
) -> Measurements:
    """The measurements that the task needs, with none of them made yet."""
    found = Measurements(case.chain, methods, settings.sampling, progress)
    if settings.searches:
        found.ask_for_best(TASKS[settings.task].judged)
    if case.policy:
        found.ask_for_given(case.policy)
    if case.policy_fields:
        with found.attempt(*found.pairs_of(GIVEN)):
            found.chains[GIVEN] = found.chain.replace(**case.policy_fields)
    return found


def _choose_and_measure(
    found: Measurements, case: Case, settings: Settings, allotted: Policy | None
) -> tuple[float, ...]:
    """Fill in the measurements. A quick search also gives the shortage prices of its target."""
    if from_today.is_quick(case, settings):
        return from_today.choose_quickly(found, case, settings, allotted)
    if allotted:
        found.policies[found.lead] = allotted
    elif settings.searches:
        found.search(replace(settings.search_options, target=case.target))
    found.measure()
    return ()


def _projected(found: Measurements, case: Case, settings: Settings) -> SolvedCase:
    """Simulate the given stock over dates. Its measures are means over the whole horizon."""
    from serialsim.evaluation.project import project  # with pandas, which few workers need

    assert case.policy and settings.horizon
    projections = {}
    for name, method in found.methods.items():
        with found.attempt(Pair(GIVEN, name)):
            chain = found.chain_of(GIVEN)
            projections[name] = projection = project(
                chain,
                case.schedule or case.policy.stock,
                settings.horizon,
                step=settings.step,
                start=state_of(chain, case.position) if case.position else None,
                replications=settings.replications,
                method=name if name == "simulation" else method,
                seed=settings.seed,
                reserve=case.policy.reserve,
            )
            found.results[Pair(GIVEN, name)] = projection.whole.with_notices(*projection.notices)
    solution = _solution(found, case, settings, _plan_of(found, case, settings))
    return replace(solution, projection=projections.get(found.lead))


def _plan_of(found: Measurements, case: Case, settings: Settings) -> CasePlan:
    """Turn the lead method's measurements into a plan, which is plain data that can be stored."""
    lead, target, best, today = found.lead, case.target, found.best, found.given
    plan = CasePlan(
        lead,
        failure=found.failure_among([Pair(lead, lead), Pair(GIVEN, lead)]),
        target=target,
        unit_rate=found.chain.unit_rate,
        comparisons=tuple(comparisons(found)) if TASKS[settings.task].judged else (),
    )
    held = best if settings.searches else today
    if held is None:
        return plan

    optimum = found.optima.get(lead)
    plan = replace(plan, notices=(*(optimum.notices if optimum else ()), *held.notices))
    if today:
        plan = replace(plan, today=HeldStock.of(today, target))
    if best:
        plan = replace(
            plan,
            best=HeldStock.of(best, target),
            change=Difference.of(today, best) if today else None,
            reason=reason_for(best, today, target, is_allotted=bool(settings.overall)),
        )
    if optimum:
        choices = _choices_of(optimum, found.chain, settings.search_options)
        plan = replace(plan, guarantee=optimum.guarantee, gap=optimum.gap, choices=choices)
    return plan


def _choices_of(optimum: Optimum, chain: Chain, options: SearchOptions) -> Choices:
    places = {key: values.index(optimum.choices[key]) for key, values in options.over}
    return Choices(places, optimum.chain.batch if chain.open_batches else None)


def _solution(found: Measurements, case: Case, settings: Settings, plan: CasePlan) -> SolvedCase:
    measured = [_measured(found, pair, case.target) for pair in found.pairs]
    is_withheld = plan.is_doubted and (settings.searches or case.position is not None)
    return SolvedCase(found.chain, plan, measured, found.tracebacks, is_withheld=is_withheld)


def _measured(found: Measurements, pair: Pair, target: Target | None) -> Measured:
    """Gather one pair's result or failure, with the notices that belong on its row."""
    failure, optimum = found.failures.get(pair), found.optima.get(pair.chosen_by)
    result = None if failure else found.results[pair]
    notices: list[Notice] = []
    if result:
        if pair.chosen_by == pair.method and optimum:
            notices += optimum.notices
        notices += result.notices
        if pair.chosen_by != pair.method and target:
            notices += _missed(result, target)
        if pair.chosen_by == GIVEN and found.chain.open_batches and GIVEN not in found.chains:
            notices.append(_BORROWED_BATCHES)
    return Measured(*pair, found.policies.get(pair.chosen_by), result, failure, optimum, notices)


def _missed(result: Result, target: Target) -> list[Notice]:
    """Warn if a stock misses the target, as it may when another method or the user chose it."""
    shortfall = worst_shortfall(result, target)
    if shortfall.mean <= target.allowed:
        return []
    verb = "may miss" if shortfall.least <= target.allowed else "misses"
    return [warning(f"This stock {verb} the target of {target.limit:g} for {target.measure}.")]


def _frontier(found: Measurements, frontier: Frontier, options: SearchOptions) -> FrontierPoints:
    search = (found.methods[found.lead], options, found.sampling)
    with found.attempt() as attempt:
        points, notices = frontier_rows(found.chain, frontier.measure, frontier.levels, *search)
        return FrontierPoints(points, notices)
    return FrontierPoints(failure=attempt.failure)


def _add_details(solution: SolvedCase, found: Measurements) -> None:
    """Add the nearby stocks and the bands of quotes. A failure here leaves the answer standing."""
    if found.best:
        with found.attempt():
            solution.neighbours = details.neighbours(found, found.best)
    for measured in solution.measured:
        is_shown = measured.method == found.lead and measured.chosen_by in (found.lead, GIVEN)
        if is_shown and measured.result:
            with found.attempt():
                bands = details.quote_bands(measured.result, found.sampling.seed)
                solution.quotes.append((measured, bands))
