"""Why a plan changes a part's stock, in one sentence."""

from collections.abc import Mapping

from serialsim.io.results.tables import BEST, TODAY
from serialsim.model.result import Result
from serialsim.planning.cases import Case
from serialsim.planning.solving.measurements import is_same_stock
from serialsim.planning.solving.result_rows import worst_service


def reason(case: Case, results: Mapping[str, Result]) -> str:
    """Empty where there is no stock today to set the best against."""
    best, today = results[BEST], results.get(TODAY)
    if (case.never_sold or not best.chain.rate) and not any(best.stock):
        return "It has no demand, so any stock of it is excess."
    if today is None:
        return ""
    if today.chain != best.chain:
        return "The stock goes with other choices than today's."
    if is_same_stock(today, best):
        return "Today's stock is already the best."
    holds_more = best.cost_holding > today.cost_holding
    if case.allotted:
        where = "here than in other parts" if holds_more else "in other parts than here"
        return f"Under the overall limit, stock does more good {where}."
    if case.target and worst_service(today, case.target)[0] > case.target.allowed:
        return "Today's stock misses the target."
    if (sum(best.stock) > sum(today.stock)) != holds_more or sum(best.stock) == sum(today.stock):
        return "The stock does more good when it is placed differently."
    if holds_more:
        return "More stock costs less than the shortages that it prevents."
    if case.target:
        return "Less stock still meets the target, and costs less."
    return "Part of today's stock costs more to hold than the shortages that it prevents."
