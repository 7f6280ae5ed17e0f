"""The answer for a lone case: its stock, and how that compares with today's."""

import math

from serialsim.model.fields import BEST
from serialsim.report.answers.phrases import asked, case_cost, detail, losses
from serialsim.report.blocks import Answer
from serialsim.report.run_results import Row, RunResults
from serialsim.report.sections.picture import is_tree
from serialsim.report.sections.totals import headline_amount, is_range
from serialsim.report.wording import (
    LABELS,
    at_stages,
    counted,
    ends_of,
    estimate,
    foreseen,
    listed,
    money,
    shortened,
    whole,
)

_MOST_NAMED_STAGES = 5


def one_case_answer(results: RunResults, row: Row) -> Answer:
    today, plan = results.today_of(row), results.plan_of(row)
    unit = results.time_unit
    figures = {f"Cost per {unit}": case_cost(results, row)}
    if saving := _own_saving(results, plan):
        figures[f"Saving per {unit}"] = headline_amount(results, saving)
    figures |= {LABELS[name]: foreseen(results, row, name) for name in results.service}
    sentences = [f"The base stock is {_spread(results, row)}.", _choices(results, row)]
    if today:
        sentences.append(
            losses(results, *(foreseen(results, r, results.loss) for r in (row, today)))
        )
    headline = _verdict(results, row, today, saving)
    if row["doubts"] or today.get("doubts"):
        headline = f"These figures failed a check. {headline}"
    return Answer(headline, detail(results, sentences), figures)


def _verdict(results: RunResults, row: Row, today: Row, saving: Row) -> str:
    units, cost = counted(row["total_stock"], "unit"), case_cost(results, row).text
    per = f"per {results.time_unit}"
    if not results.searched:
        lost = foreseen(results, row, results.loss).text
        return f"This stock of {units} costs {cost} {per}, and loses {lost} of {asked(results)}."
    best = "cheapest stock found for the target" if row.get("target") else "best stock found"
    if not today:
        return f"The {best} is {units}, at a cost of {cost} {per}."
    decisions = ("stock", "reserve", "batch", *results.setup.choices)
    changed = [name for name in decisions if row.get(name) != today.get(name)]
    if not changed:
        return f"Keep today's stock: its {units} cost {cost} {per}, and no better was found."
    before, cost = _cost_texts(results, today, row)
    change = f"Holding {units} instead of {whole(today['total_stock'])}"
    if row["total_stock"] == today["total_stock"]:
        change = f"Rearranging the same {units}" if "stock" in changed else "The best choice"
    low, high = _saving(row, today, saving)
    if low > 0:
        return f"{change} cuts the cost from {before} to {cost} {per}."
    if high < 0:
        return f"The {best} is {units}, and raises the cost from {before} to {cost} {per}."
    if is_range(saving) or math.isinf(high - low):
        return f"The {best}, {units}, costs about {cost} {per}, and may not beat today's."
    return f"The {best}, {units}, costs about the same as today's: {cost} {per}."


def _cost_texts(results: RunResults, *rows: Row) -> list[str]:
    """To the same digit, that of the least certain, but each with two digits at least."""
    reach = max(row["cost_high"] - row["cost_low"] for row in rows) / 2
    if results.periods or not 0 < reach < math.inf:
        return [case_cost(results, row).text for row in rows]
    reaches = ((row["cost"], min(reach, abs(row["cost"]))) for row in rows)
    return [money(estimate(cost, cost - by, cost + by), results).text for cost, by in reaches]


def _own_saving(results: RunResults, plan: Row) -> Row:
    value, low, high = ends_of(plan, "saving")
    own = {"measure": "saving", "value": value, "low": low, "high": high}
    return {} if math.isnan(value) else results.totals.get("saving_range", own)


def _saving(best: Row, today: Row, saving: Row) -> tuple[float, float]:
    """Bounds that decide the wording alone. Without a paired interval they are cautious."""
    if not math.isnan(saving.get("low", math.nan)):
        return saving["low"], saving["high"]
    if math.isnan(best["cost_low"]):
        return (today["cost"] - best["cost"],) * 2
    return today["cost_low"] - best["cost_high"], today["cost_high"] - best["cost_low"]


def _spread(results: RunResults, row: Row) -> str:
    stages = results.details("stages", row)
    if len(stages) <= _MOST_NAMED_STAGES:
        return at_stages(stages, "stock")
    if not is_tree(row):
        return f"spread over {len(stages)} stages, as below"
    suppliers = {stage["supplied_by"] for stage in stages}
    feeders = [stage for stage in stages if stage["stage"] in suppliers]
    above = sum(stage["stock"] for stage in feeders)
    upper = f"{whole(above)} over {counted(len(feeders), 'stage')} that supply others"
    upper = at_stages(feeders, "stock") if 0 < len(feeders) <= 2 else upper
    rest = counted(len(stages) - len(feeders), "other stage")
    return f"{upper}, and {whole(row['total_stock'] - above)} over the {rest}"


def _choices(results: RunResults, row: Row) -> str:
    chosen = [f"{key} = {shortened(row[key], 40)}" for key in results.setup.choices]
    if results.searched and BEST in str(results.setup.chain.get("batch")):
        chosen.append(f"batches of {at_stages(results.details('stages', row), 'batch')}")
    return f"The search also chose {listed(chosen)}." if chosen else ""
