"""The plan as a whole: totals over a table of parts, and what simpler assumptions would cost.

Cases share their random numbers, so a total's interval can only come from totals.csv.
"""

import math
from collections.abc import Iterator

from serialsim.io.results.tables import ALL_WAIT, BEST, NONE_WAIT, TODAY
from serialsim.model.target import TARGET_MEASURES, Target
from serialsim.report.blocks import Block, Charts, Section, ShortTable, Text
from serialsim.report.min_max import most_units
from serialsim.report.run_results import Row, RunResults
from serialsim.report.total_charts import source_charts
from serialsim.report.wording import (
    LABELS,
    Cell,
    brief,
    counted,
    forecast,
    measured,
    money,
    stage_name,
    whole,
)

_ASSUMPTIONS = {ALL_WAIT: "Every customer waits", NONE_WAIT: "No customer waits"}
_CHEAPER = "A stock that costs less than the best may miss the target."
_MOST_STAGES = 8


def total(results: RunResults, measure: str) -> Cell:
    """One of the totals, or a blank where totals.csv lacks it."""
    return shown(results.totals[measure]) if measure in results.totals else Cell()


def shown(total: Row) -> Cell:
    measure, value, low, high = (total[name] for name in ("measure", "value", "low", "high"))
    if value.is_integer() and not low < high and not measure.endswith(TARGET_MEASURES):
        return whole(value)
    return measured({measure: value, f"{measure}_low": low, f"{measure}_high": high}, measure)


def headline_total(results: RunResults, measure: str) -> Row:
    """The saving or the cost, with the uncertainty of demand in its range where that is known."""
    plain = f"{BEST if results.searched else TODAY}_cost" if measure == "cost" else measure
    return results.totals.get(f"{measure}_range") or results.totals.get(plain, {})


def headline_amount(results: RunResults, total: Row) -> Cell:
    """Beside a history, only a range that allows for uncertain demand is shown."""
    cell = shown(total)
    return money(cell if is_range(total) else forecast(cell, results, 2), results)


def is_range(total: Row) -> bool:
    return bool(total.get("measure", "").endswith("_range"))


def overall_limit(results: RunResults) -> str:
    """How the plan stands to the one target or budget of the whole table."""
    overall = results.setup.overall or {}
    if "overall_limit" not in results.totals:
        return ""
    limit = results.totals["overall_limit"]["value"]
    if measure := next((name for name in overall if name in TARGET_MEASURES), None):
        if f"best_{measure}" not in results.totals:  # nothing is asked for
            return ""
        verdict = target_verdict(results.totals[f"best_{measure}"], Target(measure, limit))
        achieved = f"{LABELS[measure].lower()}, {total(results, f'best_{measure}')}"
        return f"The target of {brief(100 * limit, 4)}% is {verdict}: {achieved}."
    spent, budget = total(results, "best_stock"), Cell(f"{brief(limit, 9)} units")
    if "stock_budget" in overall:
        spent, budget = (
            money(c, results) for c in (total(results, "best_value"), Cell(brief(limit, 9)))
        )
    return f"The stock takes {spent} of the budget of {budget}."


def target_verdict(achieved: Row, target: Target) -> str:
    if math.isnan(achieved["high"]):  # the allocation saw these very figures
        return "met, by the method's own measure"
    least, most = sorted(target.shortfall(achieved[end]) for end in ("low", "high"))
    if most <= target.allowed:
        return "met, with 95% confidence"
    if most <= target.allowed * (1 + target.slack):
        return f"met or missed by at most {target.slack:.0%} of itself, with 95% confidence"
    return "missed" if least > target.allowed else "neither surely met nor surely missed"


def total_sections(results: RunResults) -> Iterator[Section]:
    sides = [side for side in (TODAY, BEST) if f"{side}_cost" in results.totals]
    if results.has_many_cases and sides:
        source = "saving" if len(results.summed) > 1 else "cost"
        if charts := source_charts(results):
            yield Section(f"Where the {source} comes from", [Charts(charts)], page_only=True)
        yield Section("Totals", [_side_by_side(results, sides), *_scope(results)])


def _side_by_side(results: RunResults, sides: list[str]) -> ShortTable:
    known = {name.removeprefix(f"{sides[-1]}_") for name in results.totals}
    lines = {"cost": results.priced("Cost", results.total_unit)}
    lines |= {name: LABELS[name] for name in results.service}
    lines |= {"value": results.valued("Value of the stock")}
    rows = [
        [Cell(text), *(_side_total(results, side, name) for side in sides)]
        for name, text in lines.items()
        if name in known
    ]
    rows += _unit_lines(results, sides)
    headers = ["", *map(str.capitalize, sides)] if results.searched else ["", "Given"]
    return ShortTable(headers, rows)


def _side_total(results: RunResults, side: str, name: str) -> Cell:
    cell = total(results, f"{side}_{name}")
    return cell if name == "value" else forecast(cell, results)


def _unit_lines(results: RunResults, sides: list[str]) -> list[list[Cell]]:
    """The units in all, and those at the stages of each name if there are only a few names."""
    sums = [most_units(results, results.summed[side]) for side in sides]
    title = "Units of stock, at most" if results.has_min_max else "Units of stock"
    lines = [[Cell(title), *(whole(units.sum()) for units in sums)]]
    if 1 < len(sums[-1]) <= _MOST_STAGES:
        for name in sums[-1].index:
            place = Cell(f"\u2003at {stage_name(name, 40)}")
            lines.append([place, *(whole(units.get(name, 0)) for units in sums)])
    return lines


def _scope(results: RunResults) -> Iterator[Block]:
    names = ("cases", "cases_compared", "cases_left_out")
    cases, compared, left_out = (total(results, name).value or 0 for name in names)
    if left_out:
        yield Text(f"The totals leave out {counted(left_out, results.noun)} that failed.")
    if 0 < compared < cases:
        yield Text(
            f"Today's figures and the saving leave out {counted(cases - compared, results.noun)} "
            "without a stock today, whose best stock costs "
            f"{money(total(results, 'uncompared_cost'), results)}."
        )
    added = results.figure("value_added")
    if added > 0 and results.figure("value_freed") > 0:  # or else the net change says it all
        freed = money(results.figure("value_freed"), results)
        yield Text(
            f"The stocks that fall free {freed} of value, and those that rise take "
            f"{money(added, results)}."
        )


def assumption_sections(results: RunResults) -> Iterator[Section]:
    effects = ("extra_cost", "lost_rate_change")
    rows = [
        [Cell(text), *(total(results, f"{name}_{effect}") for effect in effects)]
        for name, text in _ASSUMPTIONS.items()
        if f"{name}_extra_cost" in results.totals
    ]
    tolerances = set(" ".join(results.in_demand.get("tolerance", ())).split())
    if rows and tolerances != {"0"}:  # where nobody waits, there is no patience to speak of
        text = (
            "Simpler tools choose the stock as if every customer waited, or as if none did. This "
            "is what their stock would do with these customers, against the best stock."
        )
        unit = results.total_unit
        effects_named = results.priced("Extra cost", unit), f"Change in customers lost per {unit}"
        names = ["Stock chosen as if", *effects_named]
        table = ShortTable(names, rows, note=_CHEAPER if _is_any_cheaper(results) else "")
        yield Section("Why patience matters", [Text(text, page_only=True), table])


def _is_any_cheaper(results: RunResults) -> bool:
    is_aimed = "target" in results.tables["results"]
    return is_aimed and any(results.figure(f"{name}_extra_cost") < 0 for name in _ASSUMPTIONS)
