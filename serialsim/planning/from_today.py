"""Hands a case that has a forecast to `planning.ahead`, and takes its answers back.

A forecast is far less sure than any simulation of it. So its stock comes from a quick search with
no proof, unless the user has set how to search or to simulate.
"""

from dataclasses import replace

from serialsim.evaluation.run_plans import Sampling
from serialsim.inputs.notices import warning
from serialsim.model.policy import Policy
from serialsim.planning.ahead.base_stock import choose_stock, measure_stock
from serialsim.planning.ahead.part import CurrentPolicy, Follow, Part
from serialsim.planning.ahead.part_plan import plan_part
from serialsim.planning.cases import Case
from serialsim.planning.measurements import Measurements
from serialsim.planning.plans import CasePlan
from serialsim.planning.settings import Settings
from serialsim.planning.tasks import GIVEN
from serialsim.search.options import SearchOptions


def is_quick(case: Case, settings: Settings) -> bool:
    """Whether the case has a forecast, and the user has left its search and its runs to us."""
    options = settings.search_options
    has_own_search = settings.within_given or options != SearchOptions(within=options.within)
    return (
        case.demand is not None
        and settings.methods == ("simulation",)
        and settings.sampling == Sampling(seed=settings.seed)
        and not (settings.searches and has_own_search)
    )


def choose_quickly(
    found: Measurements, case: Case, settings: Settings, allotted: Policy | None
) -> tuple[float, ...]:
    """Choose and measure the stock without a proof, and record the results in `found`.

    Return the shortage prices that the case's target implies, which `with_orders` needs.
    """
    current = CurrentPolicy(case.policy, case.policy_fields) if case.policy else None
    with found.attempt(*found.pairs):
        if not settings.searches:
            assert current
            chain = current.chain_from(found.chain)
            found.keep(GIVEN, measure_stock(chain, current.policy, seed=settings.seed).result)
            return ()
        if allotted:
            choice = measure_stock(found.chain, allotted, current, settings.seed)
        else:
            choice = choose_stock(found.chain, case.target, current, settings.seed)
        found.keep(found.lead, choice.result)
        if choice.current:
            found.keep(GIVEN, choice.current)
        if choice.optimum:
            found.optima[found.lead] = choice.optimum
        return choice.shortage_prices
    return ()


def with_orders(
    plan: CasePlan,
    found: Measurements,
    case: Case,
    settings: Settings,
    shortage_prices: tuple[float, ...],
) -> CasePlan:
    """Add today's orders, the coming periods, and the forecast's flags and notices to the plan."""
    assert case.demand
    forecast, period, start, horizon = case.demand
    flags = dict.fromkeys(flag for own in forecast.flags for flag in own)
    notices = (*plan.notices, *dict.fromkeys(each for own in forecast.notices for each in own))
    plan = replace(plan, flags=tuple(flags), notices=notices)
    held = found.best if settings.searches else found.given
    if held is None:
        return plan

    target = case.target or settings.overall_target
    with found.attempt() as attempt:
        ahead = plan_part(
            Part(held.chain, forecast, period, start, target, case.position),
            held.policy,
            horizon=horizon,
            follow=_how_to_follow(settings),
            shortage_prices=shortage_prices,
            seed=settings.seed,
        )
        return replace(plan, ahead=ahead, notices=(*notices, *ahead.notices))
    reason = str(attempt.failure)
    return replace(plan, failure=reason, notices=(*notices, warning(reason)))


def _how_to_follow(settings: Settings) -> Follow:
    """Say how the base stock may move with the forecast in the coming periods.

    A given stock is kept exactly, and one that was allotted from a budget is an upper limit.
    """
    if not settings.searches:
        return Follow.EXACTLY
    if settings.overall and settings.overall.is_budget:
        return Follow.AT_MOST
    return Follow.FORECAST
