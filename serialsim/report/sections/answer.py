"""The top of the page: the answer in a sentence, and the figures behind it."""

import math

from serialsim.report.blocks import Answer
from serialsim.report.run_results import Row, RunResults, records, solved
from serialsim.report.wording import (
    SERVICE,
    Cell,
    counted,
    listed,
    measured,
    percent,
    shortened,
    stage_name,
    whole,
)

from .totals import overall_limit, total


def answer(results: RunResults) -> Answer:
    rows = solved(results.answers)
    if rows.empty:
        return Answer("This run found no answer.", "The reasons are listed below.", {})
    if len(results.answers) == 1:
        return _one_case(results, records(rows)[0])
    if solved(results.tables["comparison"])["delta_g_pct"].notna().any():
        return _comparison(results)
    if "best_cost" in results.totals:
        return _parts(results)
    return _given_parts(results) if "today_cost" in results.totals else _range(results)


def _one_case(results: RunResults, row: Row) -> Answer:
    today, plan = results.beside(row)
    unit = results.time_unit
    figures = {f"Cost per {unit}": measured(row, "cost")}
    if plan and not math.isnan(plan["saving"]):
        figures[f"Saving per {unit}"] = measured(plan, "saving")
    figures |= {text: measured(row, name) for name, text in SERVICE.items()}
    levels = [
        f"{whole(stage['stock'])} at {shortened(stage_name(stage['stage']), 40)}"
        for stage in results.details("stages", row)
    ]
    stock = listed(levels) if len(levels) <= 5 else f"spread over {len(levels)} stages, as below"
    detail = f"The base stock is {stock}."
    if today:
        lost = (measured(side, "lost_share").text for side in (row, today))
        detail += " It loses {} of customers, against {} today.".format(*lost)
    return Answer(
        _verdict(results, row, today, plan), f"{detail} {overall_limit(results)}", figures
    )


def _verdict(results: RunResults, row: Row, today: Row | None, plan: Row | None) -> str:
    units, cost = counted(row["total_stock"], "unit"), measured(row, "cost").text
    per = f"per {results.time_unit}"
    if not results.searched:
        lost = measured(row, "lost_share").text
        return f"This stock of {units} costs {cost} {per}, and loses {lost} of customers."
    best = "cheapest stock found for the target" if row.get("target") else "best stock found"
    if not today:
        return f"The {best} is {units}, at a cost of {cost} {per}."
    if (row["stock"], row["reserve"]) == (today["stock"], today["reserve"]):
        return f"Keep today's stock: its {units} cost {cost} {per}, and no better was found."
    before = measured(today, "cost").text
    same_total = row["total_stock"] == today["total_stock"]
    change = f"Holding {units} instead of {whole(today['total_stock'])}"
    change = f"Rearranging the same {units}" if same_total else change
    low, high = _saving(row, today, plan)
    if low > 0:
        return f"{change} cuts the cost from {before} to {cost} {per}."
    if high < 0:
        return f"The {best} is {units}, and raises the cost from {before} to {cost} {per}."
    return f"The {best}, {units}, costs about the same as today's: {cost} {per}."


def _saving(best: Row, today: Row, plan: Row | None) -> tuple[float, float]:
    """Bounds that decide the wording alone. Without a paired interval they are cautious."""
    if plan and not math.isnan(plan.get("saving_low", math.nan)):
        return plan["saving_low"], plan["saving_high"]
    if math.isnan(best["cost_low"]):
        return (today["cost"] - best["cost"],) * 2
    return today["cost_low"] - best["cost_high"], today["cost_high"] - best["cost_low"]


def _parts(results: RunResults) -> Answer:
    cases, units, cost = (total(results, name) for name in ("cases", "best_stock", "best_cost"))
    per = f"per {results.total_unit}"
    figures = {f"Cost {per}": cost, "Units of stock": units}
    figures["Customers lost"] = total(results, "best_lost_share")
    holds = (
        f"Over {counted(cases.value or 0, 'case')}, the best stock found is "
        f"{counted(units.value or 0, 'unit')}, at a cost of {cost.text} {per}."
    )
    if not (row := results.totals.get("saving")):
        return Answer(holds, overall_limit(results), figures)
    saving = total(results, "saving")
    if row["low"] <= 0 <= row["high"] or not row["value"]:
        effect = "leaves the cost about the same"
    elif row["value"] > 0:
        effect = f"saves {saving.text} {per}"
    else:
        effect = f"costs {saving.text.removeprefix('−')} more {per}"
    lost = (total(results, f"{side}_lost_share").text for side in ("best", "today"))
    service = "It loses {} of customers, against {} today.".format(*lost)
    compared = counted(total(results, "cases_compared").value or 0, "case")
    return Answer(
        f"Moving {compared} from today's stock to the best {effect}.",
        f"{holds} {service} {overall_limit(results)}",
        {f"Saving {per}": saving, **figures},
    )


def _given_parts(results: RunResults) -> Answer:
    names = ("cases", "today_stock", "today_cost", "today_lost_share")
    cases, units, cost, lost = (total(results, name) for name in names)
    per = f"per {results.total_unit}"
    return Answer(
        f"Over {counted(cases.value or 0, 'case')}, the given stock of "
        f"{counted(units.value or 0, 'unit')} costs {cost.text} {per}.",
        f"It loses {lost.text} of customers.",
        {f"Cost {per}": cost, "Units of stock": units, "Customers lost": lost},
    )


def _comparison(results: RunResults) -> Answer:
    gaps = solved(results.tables["comparison"]).dropna(subset="delta_g_pct")
    methods = list(gaps.groupby("method", sort=False))
    sentences, figures = [], {}
    for method, own in methods:
        mean, most = own["delta_g_pct"].mean(), own["delta_g_pct"].max()
        side = "less" if round(mean, 2) < 0 else "more"
        same = own["same_stock"].sum()
        sentences.append(
            f"{method} finds the best stock in every case."
            if same == len(own)
            else f"The stock that {method} chooses costs "
            f"{percent(abs(mean))} {side} than the best on average, and {percent(most)} at worst."
        )
        figures[f"{method}: best stock"] = Cell(f"{same:,} of {len(own):,}", "cases")
        error = percent(own["delta_q_pct"].abs().mean())
        figures[f"{method}: cost error"] = Cell(error.text, "on average")
    scope = f"Simulation judged {counted(gaps['case'].nunique(), 'case')}."
    return Answer(sentences[0], " ".join([*sentences[1:], scope]), figures)


def _range(results: RunResults) -> Answer:
    rows = solved(results.answers)
    cheapest, dearest = records(rows.loc[[rows["cost"].idxmin(), rows["cost"].idxmax()]])
    least, most = measured(cheapest, "cost"), measured(dearest, "cost")
    span = least.text if least.text == most.text else f"from {least.text} to {most.text}"
    stock = "best stock found" if results.searched else "given stock"
    names = (shortened(row["case"], 60) for row in (cheapest, dearest))
    return Answer(
        f"Over {counted(len(rows), 'case')}, the {stock} costs {span} per {results.time_unit}.",
        "The cheapest case is “{}”, and the dearest is “{}”.".format(*names),
        {"Cases": whole(len(rows)), "Lowest cost": least, "Highest cost": most},
    )
