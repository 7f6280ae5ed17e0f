"""The answer at the top of a report: a headline, a few sentences and the key figures."""

import math

from serialsim.io.results.tables import BEST, GIVEN, TODAY, interval_columns
from serialsim.model.fields import BEST as TO_CHOOSE
from serialsim.report.blocks import Answer
from serialsim.report.min_max import most_units, orders_differ, units_held
from serialsim.report.run_results import Row, RunResults, records, solved
from serialsim.report.sections.orders import orders_in_brief
from serialsim.report.sections.picture import is_tree
from serialsim.report.sections.promise import promise_in_brief
from serialsim.report.sections.sharing import sharing_in_brief
from serialsim.report.sections.totals import (
    headline_amount,
    headline_total,
    is_range,
    overall_limit,
    total,
)
from serialsim.report.wording import (
    BLANK,
    LABELS,
    Cell,
    at_stages,
    brief,
    counted,
    duration,
    ends_of,
    estimate,
    forecast,
    foreseen,
    listed,
    money,
    percent,
    shortened,
    whole,
)

_MOST_NAMED_STAGES = 5


def answer_of(results: RunResults) -> Answer:
    rows = solved(results.answers)
    if rows.empty:
        return Answer("This run found no answer.", "The reasons are listed below.", {})
    if results.has_many_cases:
        answer = _many_case_answer(results)
    else:
        answer = _one_case_answer(results, records(rows)[0])
    return _led_by_target(results, answer)


def _led_by_target(results: RunResults, answer: Answer) -> Answer:
    """Where a service level was asked for, how the answer stands to it comes before its cost."""
    if not results.targeted:
        return answer
    measure, rows = results.targeted[0], solved(results.answers)
    if results.has_many_cases:
        side = BEST if results.searched else TODAY
        achieved = forecast(total(results, f"{side}_{measure}"), results)
    else:
        achieved = foreseen(results, records(rows)[0], measure)
    if not achieved.text:  # a grid's cases have no total
        return answer

    lead = f"{LABELS[measure]}: {achieved.text}"
    limits = rows["target_limit"].dropna().unique()
    if "overall_limit" in results.totals:
        limits = [results.figure("overall_limit")]
    if len(limits) == 1 and len(results.targeted) == 1:
        lead += f", for a target of {brief(100 * limits[0], 4)}%"
    missing = (results.in_demand["target_limit"].notna() & ~results.in_demand["target_met"]).sum()
    if missing and results.has_many_cases:
        lead += f", with the target missed in {counted(missing, results.noun)}"
    elif missing:
        lead += ", which is missed"
    figures = {LABELS[measure]: achieved} | dict(answer.key_figures)
    return Answer(f"{lead}. {answer.headline}", answer.detail, figures)


def _one_case_answer(results: RunResults, row: Row) -> Answer:
    today, plan = results.today_of(row), results.plan_of(row)
    unit = results.time_unit
    figures = {f"Cost per {unit}": case_cost(results, row)}
    if saving := _own_saving(results, plan):
        figures[f"Saving per {unit}"] = headline_amount(results, saving)
    figures |= {LABELS[name]: foreseen(results, row, name) for name in results.service}
    verb = "starts at" if results.is_projection else "is"
    sentences = [f"The base stock {verb} {_spread(results, row)}.", _choices(results, row)]
    if results.has_min_max and not results.searched:
        sentences = []
    if today:
        best, before = (foreseen(results, each, results.service[0]) for each in (row, today))
        sentences.append(_service(results, best, before))
        sentences.append(_how_today_is_read(results) if results.setup.cases else "")
    headline = _verdict(results, row, today, saving)
    if row["doubts"] or today.get("doubts"):
        headline = f"These figures failed a check. {headline}"
    return Answer(headline, detail(results, sentences), figures)


def _how_today_is_read(results: RunResults) -> str:
    if results.has_min_max:
        return "Today's stock follows the Min and Max that you gave."
    return "Today's stock was read as the level that you top up to, and not as the units on hand."


def _verdict(results: RunResults, row: Row, today: Row, saving: Row) -> str:
    units, cost = units_held(results, results.answers), case_cost(results, row).text
    per = f"per {results.time_unit}"
    if not results.searched:
        subject = f"This stock of {units}"
        if results.is_projection:
            subject = f"{_up_to_horizon(results)}, this chain"
        if results.targeted:
            return f"{subject} costs {cost} {per}."
        lost = foreseen(results, row, results.loss).text
        return f"{subject} costs {cost} {per}, and loses {lost} of {asked(results)}."
    best = "cheapest stock found for the target" if row.get("target") else "best stock found"
    if not today:
        return f"The {best} is {units}, at a cost of {cost} {per}."
    decisions = ("stock", "reserve", "batch", *results.setup.choices)
    changed = [name for name in decisions if row.get(name) != today.get(name)]
    if results.has_min_max:
        if not (changed or orders_differ(results, row, today)):
            return f"Keep today's Min and Max: they cost {cost} {per}, and no better were found."
    elif not changed:
        return f"Keep today's stock: its {units} cost {cost} {per}, and no better was found."
    before, cost = _cost_texts(results, today, row)
    change = f"Holding {units} instead of {whole(today['total_stock'])}"
    if results.has_min_max:
        change = "Moving from today's Min and Max to the best"
    elif row["total_stock"] == today["total_stock"]:
        change = f"Rearranging the same {units}" if "stock" in changed else "The best choice"
    low, high = _saving(row, today, saving)
    if low > 0:
        return f"{change} cuts the cost from {before} to {cost} {per}."
    if high < 0:
        return f"The {best} is {units}, and raises the cost from {before} to {cost} {per}."
    if is_range(saving) or math.isinf(high - low):
        return f"The {best}, {units}, costs about {cost} {per}, and may not beat today's."
    return f"The {best}, {units}, costs about the same as today's: {cost} {per}."


def _up_to_horizon(results: RunResults) -> str:
    horizon = results.tables["projection"]["time"].max()
    if not results.setup.time_unit:
        return f"Up to time {brief(horizon, 4)}"
    return f"Over the next {duration(horizon, results.setup.time_unit)}"


def _cost_texts(results: RunResults, *rows: Row) -> list[str]:
    """The costs to the same digit, that of the least certain, but with two digits at least."""
    reach = max(row["cost_high"] - row["cost_low"] for row in rows) / 2
    if results.periods or not 0 < reach < math.inf:
        return [case_cost(results, row).text for row in rows]
    reaches = ((row["cost"], min(reach, abs(row["cost"]))) for row in rows)
    return [money(estimate(cost, cost - by, cost + by), results).text for cost, by in reaches]


def _own_saving(results: RunResults, plan: Row) -> Row:
    value, low, high = ends_of(plan, "saving")
    own = {"measure": "saving", "value": value, "low": low, "high": high}
    if math.isnan(value):
        return {}
    return results.totals.get("saving_range", own)


def _saving(best: Row, today: Row, saving: Row) -> tuple[float, float]:
    """Bounds that decide the wording alone. Without a paired interval they are cautious."""
    if not math.isnan(saving.get("low", math.nan)):
        return saving["low"], saving["high"]
    if math.isnan(best["cost_low"]):
        return (today["cost"] - best["cost"],) * 2
    return today["cost_low"] - best["cost_high"], today["cost_high"] - best["cost_low"]


def _spread(results: RunResults, row: Row) -> str:
    """Where the stock goes, in a few words however many stages there are."""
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
    if results.searched and TO_CHOOSE in str(results.setup.chain.get("batch")):
        chosen.append(f"batches of {at_stages(results.details('stages', row), 'batch')}")
    return f"The search also chose {listed(chosen)}." if chosen else ""


def _many_case_answer(results: RunResults) -> Answer:
    if results.judged["delta_g_pct"].notna().any():
        return _comparison(results)
    if "best_cost" in results.totals:
        return _parts(results)
    if "today_cost" in results.totals:
        return _given_parts(results)
    return _range(results)


def _parts(results: RunResults) -> Answer:
    per, saving = f"per {results.total_unit}", headline_total(results, "saving")
    cost = total_cost(results)
    measure = results.service[0]
    service, service_today = (
        forecast(total(results, f"{side}_{measure}"), results) for side in (BEST, TODAY)
    )
    figures = {f"Cost {per}": cost, **_stock_figures(results)}
    if service.text:
        figures[LABELS[measure]] = service
    holds = (
        f"Over {counted(results.figure('cases'), results.noun)}, the best stock found is "
        f"{units_held(results, results.summed[BEST])}, at a cost of "
        f"{'about ' if results.periods else ''}{cost.text} {per}."
    )
    if not saving:
        return Answer(holds, detail(results, [_service(results, service)]), figures)
    if results.figure("cases_compared") < results.figure("cases"):
        service_today = Cell()  # it is a share of other parts' demand
    compared = counted(results.figure("cases_compared"), results.noun)
    return Answer(
        f"Moving {compared} from today's stock to the best {_effect(results, saving, per)}.",
        detail(
            results, [_how_today_is_read(results), holds, _service(results, service, service_today)]
        ),
        {f"Saving {per}": headline_amount(results, saving), **figures},
    )


def _stock_figures(results: RunResults) -> dict[str, Cell]:
    change, value = results.figure("value_change"), results.figure("best_value")
    if not math.isnan(change):
        return {f"Stock value {'added' if change > 0 else 'freed'}": money(abs(change), results)}
    if not math.isnan(value):
        return {"Value of the stock": money(value, results)}
    return {"Units of stock": whole(most_units(results, results.summed[BEST]).sum())}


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
    units, cost = whole(most_units(results, results.summed[TODAY]).sum()), total_cost(results)
    measure, per = results.service[0], f"per {results.total_unit}"
    service = forecast(total(results, f"today_{measure}"), results)
    return Answer(
        f"Over {counted(results.figure('cases'), results.noun)}, the given stock of "
        f"{units_held(results, results.summed[TODAY])} costs {cost.text} {per}.",
        detail(results, [_service(results, service)]),
        {f"Cost {per}": cost, "Units of stock": units, LABELS[measure]: service},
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


def detail(results: RunResults, sentences: list[str]) -> str:
    """What to order, then these sentences, then the gist of the sections that matter most."""
    if results.periods and results.has_orders:
        sentences = [*sentences, "These figures hold once the stock has reached its new level."]
    closing = overall_limit(results), sharing_in_brief(results), promise_in_brief(results)
    dated = f"The plan is dated {results.setup.today}." if results.setup.today else ""
    return " ".join(filter(None, [orders_in_brief(results), dated, *sentences, *closing]))


def case_cost(results: RunResults, row: Row) -> Cell:
    """A lone case is its own total, and the range of that may allow for uncertain demand."""
    is_answer = not results.has_many_cases and (row["chosen_by"] != GIVEN) == results.searched
    if is_answer and results.is_forecast("cost"):
        return total_cost(results)
    return money(foreseen(results, row, "cost", 2), results)


def total_cost(results: RunResults) -> Cell:
    return headline_amount(results, headline_total(results, "cost"))


def _service(results: RunResults, best: Cell, today: Cell = BLANK) -> str:
    """The first measure of service, beside today's. A target's own figure is in the headline."""
    if results.targeted and today.text:
        return f"{LABELS[results.service[0]]} with today's stock: {today.text}."
    if results.targeted or not best.text:
        return ""
    against = f", against {today.text} today" if today.text else ""
    return f"It loses {best.text} of {asked(results)}{against}."


def asked(results: RunResults) -> str:
    return "the units asked for" if results.counts_units else "customers"
