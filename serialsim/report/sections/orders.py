"""What to do today: what to order, what is excess, and which stock has no demand at all."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import pandas as pd

from serialsim.report.blocks import Block, Column, LongTable, Section, Text
from serialsim.report.run_results import Row, RunResults
from serialsim.report.wording import (
    Cell,
    counted,
    listed,
    money,
    rounded,
    shortened,
    stage_name,
    whole,
)
from serialsim.results.tables import GIVEN

_MOST_LINES = 8


def order_sections(results: RunResults) -> Iterator[Section]:
    if results.setup.grid and len(results.answers) > 1:  # its cases are alternatives, with no sum
        return
    if not (orders := results.tables["orders"]).empty:
        wanted = orders[orders["order_now"] > 0]
        text = f"Order {_amount(results, wanted, 'order_now', 'order_value')}."
        text = text if len(wanted) else "Nothing needs ordering."
        yield Section("What to order now", [Text(text), *_lines(results, wanted, "order_now")])
    blocks = list(_without_demand(results))
    if not (spare := orders[orders["excess"] > 0]).empty:
        amount = _amount(results, spare, "excess", "excess_value")
        text = f"Beyond what the plan needs, you have {amount}. Let them run down, or sell them."
        blocks = [Text(text), *_lines(results, spare, "excess"), *blocks]
    if blocks:
        yield Section("Excess stock", blocks)


def _amount(results: RunResults, lines: pd.DataFrame, units: str, value: str) -> str:
    text = counted(lines[units].sum(), "unit")
    if len(results.answers) > 1:
        text += f" of {counted(lines['case'].nunique(), results.noun)}"
    return text + _worth(results, lines[value].sum(skipna=False))


def _worth(results: RunResults, value: float) -> str:
    return f", worth {money(value, results)}" if value > 0 else ""


def _lines(results: RunResults, lines: pd.DataFrame, units: str) -> Iterator[Block]:
    if lines.empty:
        return
    value, title = {"order_now": ("order_value", "Order"), "excess": ("excess_value", "Excess")}[
        units
    ]
    priced = lines[value].notna().any()
    counts = {units: title, "stock": "Base stock", "on_hand": "On hand"}
    counts |= {"on_order": "On order", "owed": "Owed"}
    counts |= {value: results.valued("Value")} if priced else {}
    columns = [Column(text, partial(_count, name)) for name, text in counts.items()]
    if results.tables["orders"]["stage"].nunique() > 1:
        columns.insert(0, Column("Stage", lambda row: Cell(stage_name(row["stage"], 40))))
    if len(results.answers) > 1:
        columns.insert(0, Column("Part", lambda row: Cell(shortened(row["case"], 60))))
    lines = lines.sort_values([value, units], ascending=False, kind="stable")
    order = "The most valuable first." if priced else "The largest first."
    table = LongTable(columns, lines, order, "orders.csv").top(_MOST_LINES)
    yield replace(table, page_only=len(results.answers) > 1)


def _count(column: str, line: Row) -> Cell:
    units = line[column]
    return rounded(units) if units % 1 and abs(units) < 100 else whole(units)


def _without_demand(results: RunResults) -> Iterator[Block]:
    if not (count := len(results.unsold)) or results.setup.grid:
        return
    orders = results.tables["orders"]
    if not (kept := orders[orders["case"].isin(results.unsold) & (orders["stock"] > 0)]).empty:
        names = listed([shortened(case, 40) for case in kept["case"].unique()], "; ")
        which = f" for {names}" * (len(results.answers) > 1)
        yield Text(
            f"There is no demand{which}, yet the orders and the excess keep to a base stock of "
            f"{counted(kept['stock'].sum(), 'unit')}."
        )
        return
    if len(results.answers) == 1:
        yield Text("There is no demand, so any stock is excess.")
        return
    text = f"{counted(count, results.noun)} {'has' if count == 1 else 'have'} no demand"
    text += f", so all {'its' if count == 1 else 'their'} stock is excess"
    if not (held := _held(results)).empty:
        worth = _worth(results, results.figure("value_without_demand"))
        names = listed([shortened(case, 40) for case in held.index], "; ")
        text += f": {counted(held.sum(), 'unit')}{worth} ({names})"
    yield Text(f"{text}.")


def _held(results: RunResults) -> pd.Series:
    """The units of each case without demand, the most first. Without a plan, its given stock."""
    given = results.measured[results.measured["chosen_by"] == GIVEN].drop_duplicates("case")
    units = results.tables["plan"].set_index("case")["excess"].dropna()
    units = given.set_index("case")["total_stock"] if units.empty else units
    units = units[units.index.isin(results.unsold) & (units > 0)]
    return units.sort_values(ascending=False, kind="stable")
