"""The top of the page: the answer in a sentence, and the figures behind it."""

import math

from serialsim.report.blocks import Answer
from serialsim.report.run_results import Row, RunResults, records, solved
from serialsim.report.wording import (
    LABELS,
    Cell,
    at_stages,
    counted,
    ends_of,
    estimate,
    forecast,
    listed,
    measured,
    money,
    percent,
    shortened,
    whole,
)
from serialsim.results.tables import BEST, GIVEN, TODAY

from .picture import is_tree
from .promise import promise_in_brief
from .sharing import sharing_in_brief
from .totals import headline_total, overall_limit, shown, total

_MOST_NAMED_STAGES = 5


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
    figures = {f"Cost per {unit}": _cost(results, row)}
    if saving := _own_saving(results, plan):
        figures[f"Saving per {unit}"] = money(shown(saving), results)
    figures |= {LABELS[name]: forecast(measured(row, name), results) for name in results.service}
    sentences = [f"The base stock is {_spread(results, row)}.", _choices(results, row)]
    if today:
        sentences.append(
            _losses(results, *(forecast(measured(r, results.loss), results) for r in (row, today)))
        )
    headline = _verdict(results, row, today, saving)
    doubted = "These figures failed a check. " * bool(row["doubts"] or today.get("doubts"))
    return Answer(doubted + headline, _joined(results, sentences), figures)


def _joined(results: RunResults, sentences: list[str]) -> str:
    closing = overall_limit(results), sharing_in_brief(results), promise_in_brief(results)
    return " ".join(filter(None, [*sentences, *closing]))


def _cost(results: RunResults, row: Row) -> Cell:
    """A lone case is its own total, and the range of that may allow for uncertain demand."""
    if results.is_forecast("cost") and len(results.answers) == 1 and row["chosen_by"] != GIVEN:
        return _total_cost(results)
    return money(forecast(measured(row, "cost"), results, 2), results)


def _cost_texts(results: RunResults, *rows: Row) -> list[str]:
    """To the same digit, that of the least certain."""
    reach = max(row["cost_high"] - row["cost_low"] for row in rows) / 2
    if results.periods or not 0 < reach < math.inf:
        return [_cost(results, row).text for row in rows]
    costs = (estimate(row["cost"], row["cost"] - reach, row["cost"] + reach) for row in rows)
    return [money(cost, results).text for cost in costs]


def _own_saving(results: RunResults, plan: Row) -> Row:
    value, low, high = ends_of(plan, "saving")
    own = {"measure": "saving", "value": value, "low": low, "high": high}
    return {} if math.isnan(value) else results.totals.get("saving_range", own)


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


def _losses(results: RunResults, best: Cell, today: Cell | None = None) -> str:
    against = f", against {today.text} today" if today and today.text else ""
    return f"It loses {best.text} of {_asked(results)}{against}."


def _asked(results: RunResults) -> str:
    return "the units asked for" if results.counts_units else "customers"


def _verdict(results: RunResults, row: Row, today: Row, saving: Row) -> str:
    units, cost = counted(row["total_stock"], "unit"), _cost(results, row).text
    per = f"per {results.time_unit}"
    if not results.searched:
        lost = measured(row, results.loss).text
        return f"This stock of {units} costs {cost} {per}, and loses {lost} of {_asked(results)}."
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
    if saving.get("measure") == "saving_range" or math.isinf(high - low):
        return f"The {best}, {units}, costs about {cost} {per}, and may not beat today's."
    return f"The {best}, {units}, costs about the same as today's: {cost} {per}."


def _saving(best: Row, today: Row, saving: Row) -> tuple[float, float]:
    """Bounds that decide the wording alone. Without a paired interval they are cautious."""
    if not math.isnan(saving.get("low", math.nan)):
        return saving["low"], saving["high"]
    if math.isnan(best["cost_low"]):
        return (today["cost"] - best["cost"],) * 2
    return today["cost_low"] - best["cost_high"], today["cost_high"] - best["cost_low"]


def _parts(results: RunResults) -> Answer:
    per, saving = f"per {results.total_unit}", headline_total(results, "saving")
    cost = _total_cost(results)
    lost, lost_today = (
        forecast(total(results, f"{s}_{results.loss}"), results) for s in (BEST, TODAY)
    )
    figures = {f"Cost {per}": cost, **_stock_figures(results), LABELS[results.loss]: lost}
    holds = (
        f"Over {counted(results.figure('cases'), results.noun)}, the best stock found is "
        f"{counted(results.figure('best_stock'), 'unit')}, at a cost of "
        f"{'about ' * bool(results.periods)}{cost.text} {per}."
    )
    if not saving:
        return Answer(holds, _joined(results, [_losses(results, lost)]), figures)
    compared = counted(results.figure("cases_compared"), results.noun)
    return Answer(
        f"Moving {compared} from today's stock to the best {_effect(results, saving, per)}.",
        _joined(results, [holds, _losses(results, lost, lost_today)]),
        {f"Saving {per}": money(shown(saving), results), **figures},
    )


def _total_cost(results: RunResults) -> Cell:
    cost = shown(headline_total(results, "cost"))
    return money(cost if results.is_forecast("cost") else forecast(cost, results, 2), results)


def _stock_figures(results: RunResults) -> dict[str, Cell]:
    if not math.isnan(change := results.figure("value_change")):
        return {f"Stock value {'added' if change > 0 else 'freed'}": money(abs(change), results)}
    if not math.isnan(value := results.figure("best_value")):
        return {"Value of the stock": money(value, results)}
    return {"Units of stock": total(results, "best_stock")}


def _effect(results: RunResults, saving: Row, per: str) -> str:
    is_forecast = saving["measure"] == "saving_range"
    size = "about " * is_forecast + money(shown(saving), results).text.removeprefix("−")
    unsure = saving["low"] <= 0 <= saving["high"]
    if not saving["value"] or (unsure and not is_forecast and math.isfinite(saving["high"])):
        return "leaves the cost about the same"
    if saving["value"] > 0:
        return f"may save {size} {per}, but might save nothing" if unsure else f"saves {size} {per}"
    return f"{'may cost' if unsure else 'costs'} {size} more {per}"


def _given_parts(results: RunResults) -> Answer:
    units, lost = (total(results, f"today_{name}") for name in ("stock", results.loss))
    cost, per = money(total(results, "today_cost"), results), f"per {results.total_unit}"
    return Answer(
        f"Over {counted(results.figure('cases'), results.noun)}, the given stock of "
        f"{counted(units.value or 0, 'unit')} costs {cost.text} {per}.",
        _joined(results, [_losses(results, lost)]),
        {f"Cost {per}": cost, "Units of stock": units, LABELS[results.loss]: lost},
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
    least, most = _cost(results, cheapest), _cost(results, dearest)
    span = least.text if least.text == most.text else f"from {least.text} to {most.text}"
    stock = "best stock found" if results.searched else "given stock"
    names = (shortened(row["case"], 60) for row in (cheapest, dearest))
    return Answer(
        f"Over {counted(len(rows), 'case')}, the {stock} costs {span} per {results.time_unit}.",
        "The cheapest case is “{}”, and the dearest is “{}”.".format(*names),
        {"Cases": whole(len(rows)), "Lowest cost": least, "Highest cost": most},
    )
