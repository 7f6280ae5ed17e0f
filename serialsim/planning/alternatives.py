"""Works out alternatives to set beside a case's plan. The plan stands without any of them.

They are: the stock of a simpler tool, which assumes that every customer waits or that none does; a
tree's target met at each stage, and not only in total; and serial chains with earmarked stock.
"""

from dataclasses import replace
from functools import reduce

from serialsim.inputs.notices import warning
from serialsim.model.chain import Chain
from serialsim.model.result import Result
from serialsim.model.target import Target
from serialsim.planning import from_today
from serialsim.planning.ahead.base_stock import choose_stock
from serialsim.planning.assumptions import if_all_wait, if_none_wait
from serialsim.planning.cases import Case
from serialsim.planning.earmarking import earmarked_optima
from serialsim.planning.measurements import Measurements
from serialsim.planning.plans import CasePlan, Difference, Earmarking
from serialsim.planning.settings import Settings
from serialsim.planning.totals import NOTHING, added
from serialsim.search.optimization import optimum_of, starved_notices


def beside(plan: CasePlan, found: Measurements, case: Case, settings: Settings) -> CasePlan:
    """The plan with each alternative that applies to it."""
    best = found.best
    if best is None or not best.chain.rate:
        return plan
    is_tree = len(best.chain.sellers) > 1
    if is_tree and (target := case.target or settings.overall_target):
        plan = _with_starved_stages(plan, found, case, settings, target)
    if settings.overall:  # which leaves no case a choice of its own
        return plan
    # A user's class may decide who waits, and a forecast is not worth two more searches.
    if plan.today and not (best.chain.subclasses or case.demand):
        plan = replace(plan, assumed=_assumed(found, best, case.target, settings))
    if is_tree and settings.earmarked:
        chain = found.chain.replace(**_chosen_over(plan, settings))
        plan = replace(plan, earmarking=_earmarking(found, chain, case.target, settings))
    return plan


def _assumed(
    found: Measurements, best: Result, target: Target | None, settings: Settings
) -> dict[str, Difference]:
    """Measure, on the true chain, the stocks that are best if all customers wait or none does."""
    chain, within = best.chain, settings.search_options.within
    nobody_waits = all(tolerance.constant == 0 for tolerance in chain.tolerances)
    tools = {
        "all_wait": (if_all_wait, chain.everyone_waits),
        "none_wait": (if_none_wait, nobody_waits),
    }
    differences = {}
    for name, (choose, is_true) in tools.items():
        with found.attempt():
            if is_true:
                differences[name] = Difference.of(best, best)
            else:
                policy = choose(chain, target, settings.seed, within)
                paired_best, other = found.beside_best([best.policy, policy])
                differences[name] = Difference.of(other, paired_best)
    return differences


def _with_starved_stages(
    plan: CasePlan, found: Measurements, case: Case, settings: Settings, target: Target
) -> CasePlan:
    """Warn of stages that a total target leaves badly served, and price a target for each stage.

    A target on a tree's total is often cheapest to meet by neglecting a stage that sells little.
    """
    best = found.best
    assert best
    notices = starved_notices(best, target)
    if not notices:
        return plan
    per_stage, extra_cost = replace(target, per="stage"), None
    with found.attempt():
        extra_cost = _best_under(per_stage, best.chain, found, case, settings).cost - best.cost
        notices.append(
            warning(f"`per: stage` would cost about {extra_cost:.3g} more per time unit.")
        )
    others = (notice for notice in plan.notices if notice not in notices)
    return replace(plan, notices=(*notices, *others), per_stage_extra_cost=extra_cost)


def _best_under(
    target: Target, chain: Chain, found: Measurements, case: Case, settings: Settings
) -> Result:
    """Find the best stock under another target, by a search without a proof."""
    if from_today.is_quick(case, settings):
        return choose_stock(chain, target, seed=settings.seed).result
    options = replace(settings.search_options, target=target, over=(), proof=False)
    return optimum_of(chain, found.methods[found.lead], options, found.sampling).result


def _chosen_over(plan: CasePlan, settings: Settings) -> dict[str, object]:
    """Return the fields that the search chose from the values listed under `over`.

    Batches are left out, since each earmarked chain chooses its own.
    """
    return plan.choices._replace(batch=None).fields(settings.search_options)


def _earmarking(
    found: Measurements, tree: Chain, target: Target | None, settings: Settings
) -> Earmarking:
    """Cut the tree into serial chains that share no stock, and add up their optima."""
    method, options = found.methods[found.lead], replace(settings.search_options, target=target)
    with found.attempt() as attempt:
        optima = earmarked_optima(tree, method, options, found.sampling, found.progress)
        return Earmarking(
            notices=tuple(notice for optimum in optima for notice in optimum.notices),
            stock=sum(sum(optimum.stock) for optimum in optima),
            cost=reduce(added, (optimum.result.estimate("cost") for optimum in optima), NOTHING),
        )
    return Earmarking((warning(str(attempt.failure)),))
