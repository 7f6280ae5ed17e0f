"""What plan.xlsx holds: what to buy and to transfer today, and each part's levels."""

import math
from collections.abc import Iterator, Sequence
from enum import Enum
from typing import NamedTuple

import pandas as pd

from serialsim.io.results.tables import OK
from serialsim.report.run_results import Row, RunResults, records
from serialsim.report.wording import LABELS, stage_name

_MOST_STAGES_ACROSS = 4
_ORDER_RULES = ("batch", "minimum_order")
_BY_STAGE_ONLY = ("min", "max", "safety_stock")


class CellKind(Enum):
    TEXT = "text, which a spreadsheet must not take for a number, a date or a formula"
    UNITS = "whole units"
    CHANGE = "whole units, with a sign"
    AMOUNT = "money or a rate, rounded"
    MONEY = "a price or a value, with all its digits"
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
    "safety_stock": _Decision(
        "Safety stock",
        CellKind.UNITS,
        "What the base stock holds beyond the lead time's mean demand.",
    ),
    "batch": _Decision("Batch", CellKind.UNITS, "Order in multiples of this."),
    "minimum_order": _Decision("Minimum order", CellKind.UNITS, "Order at least this many."),
}
MEANINGS = {decision.header: decision.meaning for decision in _DECISIONS.values()} | {
    "Runs out": "When the units on hand and on order would be gone, without this order."
}


def order_sheets(results: RunResults) -> dict[str, Sheet]:
    """What to buy, by supplier with the most valuable line first, and then what to transfer."""
    if not results.has_orders:
        return {}
    sheets = {"Buy": _order_sheet(results, results.purchases, "Supplier", "Deliver to")}
    if not results.transfers.empty:
        sheets["Transfers"] = _order_sheet(results, results.transfers, "From", "To")
    return sheets


def _order_sheet(results: RunResults, orders: pd.DataFrame, source: str, destination: str) -> Sheet:
    lines = records(orders.sort_values(["supplier", "order_value"], ascending=[True, False]))
    sheet = [_column(results.noun.capitalize(), CellKind.TEXT, lines, "case")]
    if orders["supplier"].any():
        sheet.insert(0, _column(source, CellKind.TEXT, lines, "supplier"))
    # The first of the user's own columns is nearly always the part's description.
    for name in results.setup.extra_columns[:1]:
        texts = dict(zip(results.answers["case"], results.answers[name], strict=True))
        sheet.append(SheetColumn(name, CellKind.TEXT, [texts[line["case"]] for line in lines]))
    if results.tables["orders"]["stage"].nunique() > 1:
        sheet.append(_column(destination, CellKind.TEXT, lines, "stage"))

    sheet.append(_column("Quantity", CellKind.UNITS, lines, "order_now"))
    if results.tables["orders"]["price"].notna().any():
        sheet.append(_column(results.valued("Price"), CellKind.MONEY, lines, "price"))
        sheet.append(_column(results.valued("Value"), CellKind.MONEY, lines, "order_value"))
    sheet.append(_column("On hand", CellKind.UNITS, lines, "on_hand"))
    sheet.append(_column("On order", CellKind.UNITS, lines, "on_order"))
    if orders["owed"].any():
        sheet.append(_column("Owed", CellKind.UNITS, lines, "owed"))
    if orders["runs_out"].any():
        sheet.append(_column("Runs out", CellKind.DATE, lines, "runs_out"))
    else:
        header = f"Runs out in ({results.time_unit}s)"
        sheet.append(_column(header, CellKind.AMOUNT, lines, "runs_out_in"))
    return sheet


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
    sheets = {"Plan": [*plan, *filter(_is_filled, _beside(results, answers))]}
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
    today = results.details("stages", results.today_of(answer))
    levels = {stage["stage"]: stage["stock"] for stage in today}
    orders = {line["stage"]: line for line in results.rows("orders", answer["case"])}
    for stage in results.details("stages", answer):
        before, line = levels.get(stage["stage"], math.nan), orders.get(stage["stage"], {})
        acts = {name: line.get(name, math.nan) for name in ("order_now", "excess")}
        yield {**stage, **acts, "today": before, "change": stage["stock"] - before}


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
    yield from (_column(key, CellKind.TEXT, answers, key) for key in results.setup.choices)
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
    yield from (_column(name, CellKind.TEXT, answers, name) for name in results.setup.extra_columns)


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
