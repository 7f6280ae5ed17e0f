"""The top of the page: the answer in a sentence, and the figures behind it."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from .comparison import percent
from .remarks import failures
from .results import Results, Row, records, solved
from .totals import overall_limit, total
from .wording import SERVICE, Cell, counted, listed, measured, shortened, stage_name, whole


class Answer(NamedTuple):
    headline: str
    detail: str
    tiles: dict[str, Cell]


def answer(results: Results) -> Answer:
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


def cautions(results: Results) -> Iterator[str]:
    """What must not wait for the small print."""
    rows, total = solved(results.answers), len(results.answers)
    if failed := failures(results)["case"].nunique():
        which = "This case" if total == 1 else f"{failed:,} of {counted(total, 'case')}"
        yield f"{which} failed, in whole or in part: see “What failed”."
    if rough := [method for method in rows["method"].unique() if results.is_approximation(method)]:
        yield f"This answer rests on an approximation ({listed(rough)}), not on simulation."
    if not results.setup.overall and (unsure := (rows["guarantee"] == "none").sum()):
        scope = f" in {counted(unsure, 'case')}" if total > 1 else ""
        yield f"The search gives no guarantee{scope}: a better stock may exist."
    if rows["notes"].any() or results.today["notes"].any():
        yield "Some figures come with a caveat: see “Notes”."
    if results.mixes_time_units:
        yield "The cases differ in their time unit. Each case's figures are in its own."
    if results.edited:
        yield f"Edited since the run: {listed(results.edited)}."


def _one_case(results: Results, row: Row) -> Answer:
    today, plan = results.beside(row)
    unit = results.time_unit
    tiles = {f"Cost per {unit}": measured(row, "cost")}
    if plan and not math.isnan(plan["saving"]):
        tiles[f"Saving per {unit}"] = measured(plan, "saving")
    tiles |= {text: measured(row, name) for name, text in SERVICE.items()}
    levels = [
        f"{whole(stage['stock'])} at {shortened(stage_name(stage['stage']), 40)}"
        for stage in results.details("stages", row)
    ]
    stock = listed(levels) if len(levels) <= 5 else f"spread over {len(levels)} stages, as below"
    detail = f"The stock is {stock}."
    if today:
        lost = (measured(side, "lost_share").text for side in (row, today))
        detail += " It loses {} of customers, against {} today.".format(*lost)
    return Answer(_verdict(results, row, today, plan), f"{detail} {overall_limit(results)}", tiles)


def _verdict(results: Results, row: Row, today: Row | None, plan: Row | None) -> str:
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


def _parts(results: Results) -> Answer:
    cases, units, cost = (total(results, name) for name in ("cases", "best_stock", "best_cost"))
    per = f"per {results.total_unit}"
    tiles = {f"Cost {per}": cost, "Units of stock": units}
    tiles["Customers lost"] = total(results, "best_lost_share")
    holds = (
        f"Over {counted(cases.value or 0, 'case')}, the best stock found is "
        f"{counted(units.value or 0, 'unit')}, at a cost of {cost.text} {per}."
    )
    if not (figures := results.totals.get("saving")):
        return Answer(holds, overall_limit(results), tiles)
    saving = total(results, "saving")
    if figures["low"] <= 0 <= figures["high"] or not figures["value"]:
        effect = "leaves the cost about the same"
    elif figures["value"] > 0:
        effect = f"saves {saving.text} {per}"
    else:
        effect = f"costs {saving.text.removeprefix('−')} more {per}"
    lost = (total(results, f"{side}_lost_share").text for side in ("best", "today"))
    service = "It loses {} of customers, against {} today.".format(*lost)
    compared = counted(total(results, "cases_compared").value or 0, "case")
    return Answer(
        f"Moving {compared} from today's stock to the best {effect}.",
        f"{holds} {service} {overall_limit(results)}",
        {f"Saving {per}": saving, **tiles},
    )


def _given_parts(results: Results) -> Answer:
    names = ("cases", "today_stock", "today_cost", "today_lost_share")
    cases, units, cost, lost = (total(results, name) for name in names)
    per = f"per {results.total_unit}"
    return Answer(
        f"Over {counted(cases.value or 0, 'case')}, the given stock of "
        f"{counted(units.value or 0, 'unit')} costs {cost.text} {per}.",
        f"It loses {lost.text} of customers.",
        {f"Cost {per}": cost, "Units of stock": units, "Customers lost": lost},
    )


def _comparison(results: Results) -> Answer:
    gaps = solved(results.tables["comparison"]).dropna(subset="delta_g_pct")
    methods = list(gaps.groupby("method", sort=False))
    sentences, tiles = [], {}
    for method, own in methods:
        mean, most = own["delta_g_pct"].mean(), own["delta_g_pct"].max()
        side = "less" if round(mean, 2) < 0 else "more"
        same = (own["same_stock"] == "true").sum()
        sentences.append(
            f"{method} finds the best stock in every case."
            if same == len(own)
            else f"The stock that {method} chooses costs "
            f"{percent(abs(mean))} {side} than the best on average, and {percent(most)} at worst."
        )
        tiles[f"{method}: best stock"] = Cell(f"{same:,} of {len(own):,}", "cases")
        error = percent(own["delta_q_pct"].abs().mean())
        tiles[f"{method}: cost error"] = Cell(error.text, "on average")
    scope = f"Simulation judged {counted(gaps['case'].nunique(), 'case')}."
    return Answer(sentences[0], " ".join([*sentences[1:], scope]), tiles)


def _range(results: Results) -> Answer:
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
