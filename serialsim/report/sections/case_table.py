"""The table of all cases, to sort and search, and the few sentences that each row opens to."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import groupby

from serialsim.io.results.tables import OK
from serialsim.report.blocks import LongTable, Section, ShownColumn, Story, case_column
from serialsim.report.min_max import levels_of, orders_differ
from serialsim.report.run_results import Row, RunResults, each_record, solved
from serialsim.report.sections.outlook import Band, demand_ahead, stock_ahead
from serialsim.report.sections.picture import is_tree, transit_of
from serialsim.report.wording import (
    LABELS,
    Cell,
    at_stages,
    cost_parts,
    counted,
    duration,
    ends_of,
    estimate,
    foreseen,
    listed,
    money,
    rounded,
    shortened,
    stock,
    unit_of,
    whole,
)

_NOTABLE_SIZE = 1.1  # a mean order size above this is mentioned
_MOST_EXTRA_COLUMNS = 6
_LONGEST_TEXT = 300
_LEVELS = {"stock": "stock", "min": "Min", "max": "Max"}


def table_sections(results: RunResults) -> Iterator[Section]:
    if not results.has_many_cases:
        return
    order, file = "Largest saving first.", "plan.csv"
    if results.today.empty:
        order, file = "In the order of the input.", "results.csv"
    stories = partial(story, results) if results.totals else None  # a grid's cases are no parts
    columns = [*_decisions(results), *_figures(results), *_other_columns(results)]
    table = LongTable(columns, results.ranked, order, file, stories, results.periods)
    yield Section(f"Every {results.noun}", [table])


def _decisions(results: RunResults) -> Iterator[ShownColumn]:
    answers = results.answers
    yield case_column(results, _LONGEST_TEXT)
    if not results.today.empty:
        saving = results.priced("Saving")
        yield ShownColumn(saving, lambda row: _saving(results, results.plan_of(row)))
    yield from _policies(results)
    if (answers["reserve"] > 0).any():
        yield ShownColumn("Reserve", lambda row: whole(row["reserve"]))
    if (results.tables["stages"]["batch"] > 1).any():
        yield ShownColumn(
            "Batch", lambda row: stock(row["batch"]) if row["status"] == OK else Cell()
        )
    yield from (ShownColumn(key, _text(key)) for key in results.setup.choices)
    if results.wrote("orders"):
        yield ShownColumn("Order now", lambda row: _purchased(results.rows("orders", row["case"])))


def _policies(results: RunResults) -> Iterator[ShownColumn]:
    """Today's policy and the best, in the terms in which today's was given."""

    def level(name: str, row: Row) -> Cell:
        if name == "stock":
            return stock(row.get("stock"))
        return stock(" ".join(f"{stage[name]:.0f}" for stage in levels_of(results, row)))

    def level_today(name: str, row: Row) -> Cell:
        return level(name, results.today_of(row))

    names = ["min", "max"] if results.has_min_max else ["stock"]
    if not results.today.empty:
        for name in names:
            yield ShownColumn(f"Today's {_LEVELS[name]}", partial(level_today, name))
    for name in ["stock"] if results.has_own_rule else names:
        header = f"Best {_LEVELS[name]}" if results.searched else name.capitalize()
        yield ShownColumn(header, partial(level, name))


def _figures(results: RunResults) -> Iterator[ShownColumn]:
    cost = partial(foreseen, results, column="cost")
    compared = not results.today.empty
    if compared:
        yield ShownColumn("Today's cost", lambda row: cost(results.today_of(row)), page_only=True)
    header = results.priced("Best cost" if results.searched else "Cost")
    yield ShownColumn(header, cost, page_only=compared)
    for turn, name in enumerate(results.service):
        service = _if_sold(results, partial(foreseen, results, column=name))
        yield ShownColumn(LABELS[name], service, page_only=turn > 0)
    for name in results.setup.tallies[:_MOST_EXTRA_COLUMNS]:
        yield ShownColumn(f"{shortened(name, 40)} per {results.time_unit}", _tally(name))


def _other_columns(results: RunResults) -> Iterator[ShownColumn]:
    answers = results.answers
    if results.mixes_time_units:
        yield ShownColumn("Time unit", _text("time_unit"))
    if results.claims_guarantees and not results.has_orders:  # a buyer has no use for it
        yield ShownColumn("Guarantee", _if_sold(results, _text("guarantee")))
    if solved(answers)["method"].nunique() > 1:
        yield ShownColumn("Method", lambda row: Cell(results.method_label(row["method"])))
    extra = [name for name in results.setup.extra_columns if name in answers]
    extra = [name for name in extra if name not in results.setup.min_max_columns]
    yield from (
        ShownColumn(name, _text(name), page_only=True) for name in extra[:_MOST_EXTRA_COLUMNS]
    )
    flagged = results.tables["plan"]["flag"].any()
    noted = any(map(results.notes_on, each_record(answers[answers["notes"] != ""])))
    if flagged or noted or (answers["status"] != OK).any() or answers["doubts"].any():
        yield ShownColumn("Notes", partial(_note, results), page_only=True)


def _saving(results: RunResults, plan: Row) -> Cell:
    """Make the cell of a saving. With a history, its range allows for uncertain demand."""
    _, low, high = ends_of(plan, "saving_range")
    if math.isnan(low):
        return foreseen(results, plan, "saving")
    return estimate(plan["saving"], low, high)


def _if_sold(results: RunResults, cell: Callable[[Row], Cell]) -> Callable[[Row], Cell]:
    return lambda row: Cell() if row["case"] in results.unsold else cell(row)


def _purchased(lines: Sequence[Row]) -> Cell:
    bought = [line["order_now"] for line in lines if line["kind"] != "transfer"]
    return whole(sum(bought)) if bought else Cell()


def _tally(column: str) -> Callable[[Row], Cell]:
    return lambda row: estimate(*ends_of(row, column))


def _text(column: str) -> Callable[[Row], Cell]:
    """Return a maker of text cells for a column. Text that is a number sorts as a number."""

    def cell(row: Row) -> Cell:
        text = shortened(str(row[column]), _LONGEST_TEXT)
        try:
            value = float(text)
        except ValueError:
            return Cell(text)
        return Cell(text, "", value if math.isfinite(value) else None)

    return cell


def _note(results: RunResults, row: Row) -> Cell:
    if row["status"] != OK:
        return Cell("Failed", shortened(row["status"], 120))
    if row["doubts"]:
        return Cell("Failed a check", shortened(row["doubts"], 120))
    if flag := results.plan_of(row).get("flag"):
        return Cell("Look into", shortened(flag, 120))
    notes = results.notes_on(row)
    return Cell("Note", shortened(notes, 120)) if notes else Cell()


def story(results: RunResults, answer: Row) -> Story:
    sales = results.row("history", answer["case"]).get("units", "").split()
    runs = ((units, len(list(alike))) for units, alike in groupby(sales))
    packed = " ".join(units if count == 1 else f"{units}*{count}" for units, count in runs)
    if answer["status"] != OK:
        return Story(f"It failed: {answer['status']}", packed)
    text = " ".join(filter(None, _sentences(results, answer)))
    if not results.periods or answer["case"] not in results.drawn_ahead:
        return Story(text, packed)
    demand, stock = demand_ahead(results, answer["case"]), stock_ahead(results, answer["case"])
    return Story(text, packed, _briefly(demand), _briefly(stock))


def _briefly(band: Band) -> list[list[float]]:
    """Round a band to three digits, which is enough for a small chart and keeps the page small."""
    return [[float(f"{figure:.3g}") for figure in period] for period in zip(*band, strict=True)]


def _sentences(results: RunResults, answer: Row) -> Iterator[str]:
    today, plan = results.today_of(answer), results.plan_of(answer)
    yield _demand(results, answer)
    if len(stages := results.details("stages", answer)) > 1:
        stages = sorted(stages, key=lambda row: -row["stock"]) if is_tree(answer) else stages
        yield f"The base stock is {at_stages(stages, 'stock')}."
    yield plan.get("reason", "")
    differs = today and (answer["stock"] != today["stock"] or orders_differ(results, answer, today))
    if differs and answer["case"] not in results.unsold:
        yield _cost_changes(results, today, answer)
        before, after = (rounded(100 * row["fill_rate"]) for row in (today, answer))
        yield f"The fill rate goes from {before}% to {after}%."
    elif answer["case"] not in results.unsold:
        yield _costs(results, answer)
    yield from _actions(results.rows("orders", answer["case"]))
    check = results.row("part_checks", answer["case"])
    if check.get("status") == OK and (check["promised_cost"] or check["delivered_cost"]):
        promised, delivered = (
            money(check[f"{n}_cost"], results) for n in ("promised", "delivered")
        )
        yield f"In the check it cost {delivered}, against a promise of {promised}."


def _actions(orders: Sequence[Row]) -> Iterator[str]:
    lines = []
    for line in orders:
        bought = 0 if line["kind"] == "transfer" else line["order_now"]
        lines.append({**line, "bought": bought, "waiting": line["order_now"] - line["send_now"]})
    texts = {
        "bought": "Order now",
        "send_now": "Send now",
        "waiting": "Waiting",
        "excess": "Excess",
    }
    for column, text in texts.items():
        if own := [line for line in lines if line[column] > 0]:
            units = at_stages(own, column) if len(lines) > 1 else counted(own[0][column], "unit")
            yield f"{text}: {units}."


def _costs(results: RunResults, answer: Row) -> str:
    parts = {text.lower(): answer[name] for name, text in cost_parts(results).items()}
    told = [f"{money(rounded(x, 2), results)} in {text}" for text, x in parts.items() if abs(x) > 0]
    if not told:
        return ""
    text = f"It costs {listed(told)} per {unit_of(answer)}."
    if results.searched and not (answer["total_stock"] or results.setup.overall):
        return f"{text} No stock was found that would save more than it costs."
    return text


def _cost_changes(results: RunResults, today: Row, best: Row) -> str:
    changes = {text.lower(): best[n] - today[n] for n, text in cost_parts(results).items()}
    told = [
        f"{money(rounded(abs(change), 2), results)} {'more' if change > 0 else 'less'} in {text}"
        for text, change in changes.items()
        if abs(change) > 0
    ]
    return f"That is {listed(told)} per {unit_of(best)}." if told else ""


def _demand(results: RunResults, answer: Row) -> str:
    units = answer["demand_units"]
    if answer["case"] in results.unsold or not units > 0:
        return ""
    text = f"Demand is about {rounded(units, 2)} units per {unit_of(answer)}"
    customers = sum(map(float, answer["rate"].split()))
    if 0 < _NOTABLE_SIZE * customers < units:
        text += f", in orders of about {rounded(units / customers, 2)}"
    lead_time = sum(map(transit_of, results.details("stages", answer)))
    if lead_time > 0 and not is_tree(answer):
        time = duration(lead_time, answer.get("time_unit"), results.typed_unit("transit"))
        text += f", and the lead time is {time.removeprefix('time ')}"
    return f"{text}."
