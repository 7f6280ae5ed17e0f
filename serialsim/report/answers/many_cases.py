"""The answer for a table of parts, a grid or a comparison."""

import math

from serialsim.io.results.tables import BEST, TODAY, interval_columns
from serialsim.report.answers.phrases import case_cost, detail, losses, total_cost
from serialsim.report.blocks import Answer
from serialsim.report.run_results import Row, RunResults, records, solved
from serialsim.report.sections.totals import headline_amount, headline_total, is_range, total
from serialsim.report.wording import (
    LABELS,
    Cell,
    counted,
    forecast,
    money,
    percent,
    shortened,
    whole,
)


def many_case_answer(results: RunResults) -> Answer:
    if results.judged["delta_g_pct"].notna().any():
        return _comparison(results)
    if "best_cost" in results.totals:
        return _parts(results)
    return _given_parts(results) if "today_cost" in results.totals else _range(results)


def _parts(results: RunResults) -> Answer:
    per, saving = f"per {results.total_unit}", headline_total(results, "saving")
    cost = total_cost(results)
    lost, lost_today = (
        forecast(total(results, f"{s}_{results.loss}"), results) for s in (BEST, TODAY)
    )
    figures = {f"Cost {per}": cost, **_stock_figures(results)}
    figures |= {LABELS[results.loss]: lost} if lost.text else {}
    holds = (
        f"Over {counted(results.figure('cases'), results.noun)}, the best stock found is "
        f"{counted(results.figure('best_stock'), 'unit')}, at a cost of "
        f"{'about ' if results.periods else ''}{cost.text} {per}."
    )
    if not saving:
        return Answer(holds, detail(results, [losses(results, lost)]), figures)
    if results.figure("cases_compared") < results.figure("cases"):
        lost_today = Cell()  # it is a share of other parts' demand
    compared = counted(results.figure("cases_compared"), results.noun)
    return Answer(
        f"Moving {compared} from today's stock to the best {_effect(results, saving, per)}.",
        detail(results, [holds, losses(results, lost, lost_today)]),
        {f"Saving {per}": headline_amount(results, saving), **figures},
    )


def _stock_figures(results: RunResults) -> dict[str, Cell]:
    if not math.isnan(change := results.figure("value_change")):
        return {f"Stock value {'added' if change > 0 else 'freed'}": money(abs(change), results)}
    if not math.isnan(value := results.figure("best_value")):
        return {"Value of the stock": money(value, results)}
    return {"Units of stock": total(results, "best_stock")}


def _effect(results: RunResults, saving: Row, per: str) -> str:
    size = headline_amount(results, saving).text.removeprefix("−")
    size = f"about {size}" if results.periods else size
    unsure = saving["low"] <= 0 <= saving["high"]
    if not saving["value"] or (unsure and not is_range(saving) and math.isfinite(saving["high"])):
        return "leaves the cost about the same"
    if saving["value"] > 0:
        return f"may save {size} {per}, but might save nothing" if unsure else f"saves {size} {per}"
    return f"{'may cost' if unsure else 'costs'} {size} more {per}"


def _given_parts(results: RunResults) -> Answer:
    units, lost = total(results, "today_stock"), total(results, f"today_{results.loss}")
    cost, lost, per = total_cost(results), forecast(lost, results), f"per {results.total_unit}"
    return Answer(
        f"Over {counted(results.figure('cases'), results.noun)}, the given stock of "
        f"{counted(units.value or 0, 'unit')} costs {cost.text} {per}.",
        detail(results, [losses(results, lost)]),
        {f"Cost {per}": cost, "Units of stock": units, LABELS[results.loss]: lost},
    )


def _comparison(results: RunResults) -> Answer:
    gaps = results.judged.dropna(subset="delta_g_pct")
    methods = list(gaps.groupby("method", sort=False))
    sentences, figures = [], {}
    for method, own in methods:
        mean, most = own["delta_g_pct"].mean(), own["delta_g_pct"].max()
        side = "less" if round(mean, 2) < 0 else "more"
        same = own["same_stock"].sum()
        which = " that was judged" if len(own) < len(results.answers) else ""
        sentences.append(
            f"{method} finds the best stock in every case{which}."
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
    costs = rows[interval_columns("cost")].mul(results.scales(rows), axis=0)
    ends = [costs["cost"].idxmin(), costs["cost"].idxmax()]
    cheapest, dearest = records(rows.loc[ends].assign(**costs.loc[ends].to_dict("list")))
    least, most = case_cost(results, cheapest), case_cost(results, dearest)
    span = least.text if least.text == most.text else f"from {least.text} to {most.text}"
    stock = "best stock found" if results.searched else "given stock"
    names = (shortened(row["case"], 60) for row in (cheapest, dearest))
    return Answer(
        f"Over {counted(len(rows), 'case')}, the {stock} costs {span} per {results.total_unit}.",
        "The cheapest case is “{}”, and the dearest is “{}”.".format(*names),
        {"Cases": whole(len(rows)), "Lowest cost": least, "Highest cost": most},
    )
