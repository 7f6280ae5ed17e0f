"""The plan as a whole: totals over a table of parts, and what simpler assumptions would cost.

Cases share their random numbers, so a total's interval can only come from totals.csv.
"""

import math
from collections.abc import Iterator

from serialsim.model.target import Target
from serialsim.report.blocks import Block, Section, Table, Text
from serialsim.report.run_results import Row, RunResults
from serialsim.report.wording import SERVICE, Cell, brief, counted, estimate, whole
from serialsim.results.tables import ALL_WAIT, BEST, NONE_WAIT, TODAY

_ASSUMPTIONS = {ALL_WAIT: "Every customer waits", NONE_WAIT: "No customer waits"}
_MOST_STAGES = 8


def total(results: RunResults, measure: str) -> Cell:
    """Blank where totals.csv lacks the measure."""
    if not (row := results.totals.get(measure)):
        return Cell()
    value, low, high = (row[name] for name in ("value", "low", "high"))
    if measure.endswith(tuple(SERVICE)):
        return estimate(100 * value, 100 * low, 100 * high, "%")
    return whole(value) if value.is_integer() and not low < high else estimate(value, low, high)


def overall_limit(results: RunResults) -> str:
    """How the plan stands to the one target or budget of the whole table."""
    overall = results.setup.overall or {}
    if "overall_limit" not in results.totals:
        return ""
    limit = results.totals["overall_limit"]["value"]
    if measure := next((name for name in overall if name in SERVICE), None):
        verdict = target_verdict(results.totals[f"best_{measure}"], limit)
        achieved = f"{SERVICE[measure].lower()}, {total(results, f'best_{measure}')}"
        return f"The target of {brief(100 * limit, 4)}% is {verdict}: {achieved}."
    spent, unit = ("best_value", "") if "stock_budget" in overall else ("best_stock", " units")
    return f"The stock takes {total(results, spent)} of the budget of {brief(limit, 9)}{unit}."


def target_verdict(achieved: Row, limit: float) -> str:
    if math.isnan(achieved["high"]):  # the allocation saw these very figures
        return "met, by the method's own measure"
    if achieved["high"] <= limit:
        return "met, with 95% confidence"
    if achieved["high"] <= limit * (1 + Target.slack):
        return f"met or missed by at most {Target.slack:.0%} of itself, with 95% confidence"
    return "missed" if achieved["low"] > limit else "neither surely met nor surely missed"


def total_sections(results: RunResults) -> Iterator[Section]:
    sides = [side for side in (TODAY, BEST) if f"{side}_cost" in results.totals]
    if len(results.answers) > 1 and sides:
        yield Section("Totals", [_side_by_side(results, sides), *_scope(results)])


def _side_by_side(results: RunResults, sides: list[str]) -> Table:
    known = {name.removeprefix(f"{sides[-1]}_") for name in results.totals}
    by_stage = {f"stock_{n}": f"\u2003at stage {n}" for n in range(1, _MOST_STAGES + 1)}
    lines = {"cost": f"Cost per {results.total_unit}", **SERVICE, "value": "Value of the stock"}
    lines |= {"stock": "Units of stock"} | (by_stage if "stock_2" in known else {})
    rows = [
        [Cell(text), *(total(results, f"{side}_{name}") for side in sides)]
        for name, text in lines.items()
        if name in known
    ]
    return Table(["", *(map(str.capitalize, sides) if results.searched else ["Given"])], rows)


def _scope(results: RunResults) -> Iterator[Block]:
    names = ("cases", "cases_compared", "cases_left_out")
    cases, compared, left_out = (total(results, name).value or 0 for name in names)
    if left_out:
        yield Text(f"The totals leave out {counted(left_out, 'case')} that failed.")
    if 0 < compared < cases:
        yield Text(
            f"Today's figures and the saving leave out {counted(cases - compared, 'case')} without "
            f"a stock today, whose best stock costs {total(results, 'uncompared_cost')}."
        )


def assumption_sections(results: RunResults) -> Iterator[Section]:
    effects = ("extra_cost", "lost_rate_change")
    rows = [
        [Cell(text), *(total(results, f"{name}_{effect}") for effect in effects)]
        for name, text in _ASSUMPTIONS.items()
        if f"{name}_extra_cost" in results.totals
    ]
    if rows:
        text = (
            "Simpler tools choose the stock as if every customer waited, or as if none did. This "
            "is what their stock would do with these customers, against the best stock."
        )
        unit = results.total_unit
        effects_named = f"Extra cost per {unit}", f"Change in customers lost per {unit}"
        names = ["Stock chosen as if", *effects_named]
        yield Section("Why patience matters", [Text(text, page_only=True), Table(names, rows)])
