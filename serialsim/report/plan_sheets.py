"""What plan.xlsx holds: what to buy and to transfer today, and each part's levels."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from enum import Enum
from typing import NamedTuple

import pandas as pd

from serialsim.io.results.tables import OK
from serialsim.report.min_max import levels_of
from serialsim.report.run_results import Row, RunResults, records
from serialsim.report.wording import LABELS, stage_name

_MOST_STAGES_ACROSS = 4
_ORDER_RULES = ("batch", "minimum_order")
_BY_STAGE_ONLY = ("send_now", "min", "max", "today_min", "today_max", "safety_stock")
_NUMBER = re.compile(r"-?(0|[1-9][0-9]{0,10})(\.[0-9]{1,9})?")  # unlike 007, or a bar code


class CellKind(Enum):
    TEXT = "text, which a spreadsheet must not take for a number, a date or a formula"
    UNITS = "whole units"
    CHANGE = "whole units, with a sign"
    AMOUNT = "money or a rate, rounded"
    MONEY = "a price or a value, with all its digits"
    OWN = "a user's own number, as it was typed"
    DATE = "a day, as text in the form 2027-01-31"
    SHARE = "a percentage"


class SheetColumn(NamedTuple):
    """One column of a sheet. A blank cell is empty text, or NaN."""

    header: str
    kind: CellKind
    cells: Sequence[str | float]


Sheet = list[SheetColumn]


class _Decision(NamedTuple):
    header: str
    kind: CellKind
    meaning: str


_DECISIONS = {
    "order_now": _Decision("Order now", CellKind.UNITS, "The units to order today."),
    "send_now": _Decision(
        "Send now", CellKind.UNITS, "The units of a transfer that the supplying stage has today."
    ),
    "stock": _Decision(
        "Base stock",
        CellKind.UNITS,
        "Order whenever the units on hand and on order, less those owed, fall below this.",
    ),
    "today": _Decision("Today's stock", CellKind.UNITS, "The base stock that you gave."),
    "change": _Decision("Change", CellKind.CHANGE, "The base stock, less today's."),
    "excess": _Decision(
        "Excess", CellKind.UNITS, "Units that you have beyond what the plan needs."
    ),
    "min": _Decision(
        "Min",
        CellKind.UNITS,
        "The reorder point. Order when stock and orders fall to this, or below.",
    ),
    "max": _Decision("Max", CellKind.UNITS, "The order-up-to level."),
    "today_min": _Decision("Today's Min", CellKind.UNITS, "The reorder point that you gave."),
    "today_max": _Decision("Today's Max", CellKind.UNITS, "The order-up-to level that you gave."),
    "safety_stock": _Decision(
        "Safety stock",
        CellKind.UNITS,
        "What the base stock holds beyond the mean demand of the lead time, plus any time between "
        "departures.",
    ),
    "batch": _Decision("Batch", CellKind.UNITS, "Order in multiples of this."),
    "minimum_order": _Decision("Minimum order", CellKind.UNITS, "Order at least this many."),
}
MEANINGS = {decision.header: decision.meaning for decision in _DECISIONS.values()} | {
    "Runs out": "When the units on hand and on order would be gone, without this order.",
    "Waiting": "The rest of a transfer, which waits for the supplying stage's next delivery.",
}


def order_sheets(results: RunResults) -> dict[str, Sheet]:
    """What to buy, by supplier with the most valuable line first, and then what to transfer."""
    if not results.has_orders:
        return {}
    sheets = {"Buy": _order_sheet(results, results.purchases, is_transfer=False)}
    if not results.transfers.empty:
        sheets["Transfers"] = _order_sheet(results, results.transfers, is_transfer=True)
    return sheets


def _order_sheet(results: RunResults, orders: pd.DataFrame, is_transfer: bool) -> Sheet:
    source, destination = ("From", "To") if is_transfer else ("Supplier", "Deliver to")
    value = "send_value" if is_transfer else "order_value"
    orders = orders.assign(group=[name.casefold() for name in orders["supplier"]])
    lines = records(orders.sort_values(["group", value], ascending=[True, False]))
    sheet = [_column(results.noun.capitalize(), CellKind.TEXT, lines, "case")]
    if orders["supplier"].any():
        sheet.insert(0, _column(source, CellKind.TEXT, lines, "supplier"))
    place_of_description = len(sheet)
    if results.tables["orders"]["stage"].nunique() > 1:
        sheet.append(_column(destination, CellKind.TEXT, lines, "stage"))

    if is_transfer:
        sheet.append(_column("Send now", CellKind.UNITS, lines, "send_now"))
        sheet.append(_column("Waiting", CellKind.UNITS, lines, "waiting"))
    else:
        sheet.append(_column("Quantity", CellKind.UNITS, lines, "order_now"))
    if results.tables["orders"]["price"].notna().any():
        sheet.append(_column(results.valued("Price"), CellKind.MONEY, lines, "price"))
        sheet.append(_column(results.valued("Value"), CellKind.MONEY, lines, value))
        if not is_transfer and orders["supplier"].any():
            header = results.valued("Supplier total")
            sheet.append(SheetColumn(header, CellKind.MONEY, _subtotals(lines)))
    sheet.append(_column("On hand", CellKind.UNITS, lines, "on_hand"))
    sheet.append(_column("On order", CellKind.UNITS, lines, "on_order"))
    if orders["owed"].any():
        sheet.append(_column("Owed", CellKind.UNITS, lines, "owed"))
    if orders["runs_out"].any():
        sheet.append(_column("Runs out", CellKind.DATE, lines, "runs_out"))
    else:
        header = f"Runs out in ({results.time_unit}s)"
        sheet.append(_column(header, CellKind.AMOUNT, lines, "runs_out_in"))
    if name := _description(results):
        texts = dict(zip(results.answers["case"], results.answers[name], strict=True))
        cells = [texts[line["case"]] for line in lines]
        column = SheetColumn(_free_header(name, sheet), CellKind.TEXT, cells)
        sheet.insert(place_of_description, column)
    return sheet


def _subtotals(lines: Sequence[Row]) -> list[float]:
    """Each supplier's total, on its last line. A row of its own would be read as an order."""
    totals: dict[str, float] = defaultdict(float)
    last_lines = {}
    for at, line in enumerate(lines):
        totals[line["group"]] += line["order_value"]
        last_lines[line["group"]] = at
    by_line = {at: totals[group] for group, at in last_lines.items()}
    return [by_line.get(at, math.nan) for at in range(len(lines))]


def _description(results: RunResults) -> str | None:
    """The user's column that best says what a part is: one so headed, or else the wordiest."""
    suppliers = {"", *results.tables["orders"]["supplier"]}
    ranks = {}
    for name in results.setup.extra_columns:
        texts = set(results.answers[name])
        if not (texts <= suppliers or name in results.setup.min_max_columns or _are_numbers(texts)):
            ranks[name] = ("descr" in name.lower(), sum(map(len, texts)))
    return max(ranks, key=ranks.__getitem__, default=None)


def _are_numbers(texts: Iterable[str]) -> bool:
    """Whether all are plain numbers. Two ways to write one, as 1.1 and 1.10, make them codes."""
    filled = set(texts) - {""}
    return all(map(_NUMBER.fullmatch, filled)) and len(set(map(float, filled))) == len(filled)


def _own_column(header: str, rows: Sequence[Row], name: str) -> SheetColumn:
    texts = [row[name] for row in rows]
    if _are_numbers(texts):
        return SheetColumn(header, CellKind.OWN, [float(text or math.nan) for text in texts])
    return SheetColumn(header, CellKind.TEXT, texts)


def _free_header(header: str, sheet: Sheet) -> str:
    """A user's header, which gives way to ours: a sheet with one twice cannot be read back."""
    while header.casefold() in {column.header.casefold() for column in sheet}:
        header = f"Your {header}"
    return header


def plan_sheets(results: RunResults) -> dict[str, Sheet]:
    """Make the sheet with a row for each part and, with several stages, one with a row a stage."""
    answers = records(results.ranked)
    stages = [list(_stages(results, answer)) for answer in answers]
    flat = [stage for own in stages for stage in own]
    names = list(dict.fromkeys(stage["stage"] for stage in flat))
    decisions = [name for name in _DECISIONS if any(_tells(stage, name) for stage in flat)]
    part = results.noun.capitalize()
    plan = [_column(part, CellKind.TEXT, answers, "case")]
    for name in decisions:
        if len(names) == 1 or name not in _BY_STAGE_ONLY:
            plan += _across(name, names, stages)
    plan += filter(_is_filled, _beside(results, answers))
    for name in results.setup.extra_columns:
        column = _own_column(_free_header(name, plan), answers, name)
        if _is_filled(column) and name not in results.setup.min_max_columns:
            plan.append(column)
    sheets = {"Plan": plan}
    if len(names) > 1:
        labels = {"case": part, "stage": "Stage"}
        if any(stage["supplied_by"] for stage in flat):
            labels["supplied_by"] = "Supplied by"
        sheets["By stage"] = [
            _column(text, CellKind.TEXT, flat, name) for name, text in labels.items()
        ]
        sheets["By stage"] += [_column(*_DECISIONS[name][:2], flat, name) for name in decisions]
    return sheets


def _stages(results: RunResults, answer: Row) -> Iterator[Row]:
    """Yield each stage with a figure, or NaN, for every decision."""
    today = {stage["stage"]: stage for stage in levels_of(results, results.today_of(answer))}
    orders = {line["stage"]: line for line in results.rows("orders", answer["case"])}
    for stage in levels_of(results, answer):
        row = dict.fromkeys(_DECISIONS, math.nan) | dict(stage)
        if line := orders.get(stage["stage"]):
            row |= {name: line[name] for name in ("order_now", "send_now", "excess")}
        if results.has_min_max and not results.searched:
            row["stock"] = math.nan
        before = today.get(stage["stage"])
        if before and results.has_min_max:
            row |= {"today_min": before["min"], "today_max": before["max"]}
        elif before:
            row |= {"today": before["stock"], "change": stage["stock"] - before["stock"]}
        yield row


def _tells(stage: Row, name: str) -> bool:
    """Whether this stage has a figure for the decision that is worth a column."""
    return stage[name] > 1 if name in _ORDER_RULES else not math.isnan(stage[name])


def _across(name: str, names: Sequence[str], stages: Sequence[Sequence[Row]]) -> Sheet:
    """Make one decision's columns: one for each stage or, with many stages, one for their sum."""
    header, kind, _ = _DECISIONS[name]
    if len(names) > _MOST_STAGES_ACROSS:
        if name == "order_now":  # purchases and transfers have their own sheets, and no sum
            return []
        sums = [sum(stage[name] for stage in own) if own else math.nan for own in stages]
        return [] if name in _ORDER_RULES else [SheetColumn(f"{header}, all stages", kind, sums)]
    by_name = [{stage["stage"]: stage[name] for stage in own} for own in stages]
    return [
        _column(
            header if names == ["1"] else f"{header} at {stage_name(stage)}", kind, by_name, stage
        )
        for stage in names
    ]


def _beside(results: RunResults, answers: Sequence[Row]) -> Iterator[SheetColumn]:
    """Yield the columns that follow the decisions: saving, reasons, service, cost and value."""
    plans = list(map(results.plan_of, answers))
    sold = [{} if answer["case"] in results.unsold else answer for answer in answers]
    if any(answer["reserve"] > 0 for answer in answers):
        yield _column("Reserve", CellKind.UNITS, answers, "reserve")
    yield from (_own_column(key, answers, key) for key in results.setup.choices)
    yield _column(results.priced("Saving"), CellKind.AMOUNT, plans, "saving")
    yield SheetColumn(
        "Look into", CellKind.TEXT, [_to_look_into(results, each) for each in answers]
    )
    yield _column("Why", CellKind.TEXT, plans, "reason")
    for name in dict.fromkeys(["fill_rate", *results.service]):
        yield _column(LABELS[name], CellKind.SHARE, sold, name)
    yield _column(results.priced("Cost"), CellKind.AMOUNT, answers, "cost")
    yield _column(f"Demand per {results.time_unit}", CellKind.AMOUNT, sold, "demand_units")
    yield _column(results.valued("Stock value"), CellKind.AMOUNT, plans, "best_value")
    yield _column(results.valued("Change in value"), CellKind.AMOUNT, plans, "value_change")
    yield _column(results.priced("Saved by sharing"), CellKind.AMOUNT, plans, "sharing_saving")
    if results.mixes_time_units:
        yield _column("Time unit", CellKind.TEXT, answers, "time_unit")


def _to_look_into(results: RunResults, answer: Row) -> str:
    if answer["status"] != OK:
        return f"Failed: {answer['status']}"
    return "; ".join(filter(None, [results.plan_of(answer).get("flag"), results.notes_on(answer)]))


def _column(header: str, kind: CellKind, rows: Sequence[Row], name: str) -> SheetColumn:
    blank = "" if kind in (CellKind.TEXT, CellKind.DATE) else math.nan
    return SheetColumn(header, kind, [row.get(name, blank) for row in rows])


def _is_filled(column: SheetColumn) -> bool:
    return any(
        cell != "" if isinstance(cell, str) else not math.isnan(cell) for cell in column.cells
    )
