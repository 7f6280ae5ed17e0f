"""What to do today: what to order, what is excess, and which stock has no demand at all."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import pandas as pd

from serialsim.io.results.tables import GIVEN
from serialsim.report.blocks import Block, Column, LongTable, Section, Table, Text, case_column
from serialsim.report.run_results import Row, RunResults
from serialsim.report.wording import Cell, counted, money, named, rounded, stage_name, whole


class _Action(NamedTuple):
    """Its heading, and its columns in orders.csv."""

    title: str
    units: str
    value: str


_ORDER = _Action("Order", "order_now", "order_value")
_EXCESS = _Action("Excess", "excess", "excess_value")
_MOST_LINES = 8


def order_sections(results: RunResults) -> Iterator[Section]:
    if results.setup.grid and results.has_many_cases:  # its cases are alternatives, with no sum
        return
    if not (orders := results.tables["orders"]).empty:
        yield Section(
            "What to order now", list(_to_order(results, orders[orders["order_now"] > 0]))
        )
    blocks = list(_without_demand(results))
    if not (spare := orders[orders["excess"] > 0]).empty:
        amount = _amount(results, spare, _EXCESS)
        text = f"Beyond what the plan needs, you have {amount}. Let them run down, or sell them."
        blocks = [Text(text), _lines(results, spare, _EXCESS), *blocks]
    if blocks:
        yield Section("Excess stock", blocks)


def _to_order(results: RunResults, lines: pd.DataFrame) -> Iterator[Block]:
    if lines.empty:
        yield Text("Nothing needs ordering.")
        return
    text = f"Order {_amount(results, lines, _ORDER)}."
    if results.tables["orders"]["case"].duplicated().any():
        text += " That counts what one of your stages orders from another."
    yield from (Text(text), _lines(results, lines, _ORDER))


def _amount(results: RunResults, lines: pd.DataFrame, action: _Action) -> str:
    text = counted(lines[action.units].sum(), "unit")
    if results.has_many_cases:
        text += f" of {counted(lines['case'].nunique(), results.noun)}"
    return text + _worth(results, lines[action.value].sum(skipna=False))


def _worth(results: RunResults, value: float) -> str:
    return f", worth {money(value, results)}" if value > 0 else ""


def _lines(results: RunResults, lines: pd.DataFrame, action: _Action) -> Table:
    title, units, value = action
    priced = lines[value].notna().any()
    counts = {units: title, "stock": "Base stock", "on_hand": "On hand"}
    counts |= {"on_order": "On order", "owed": "Owed"}
    counts |= {value: results.valued("Value")} if priced else {}
    columns = [Column(text, partial(_count, name)) for name, text in counts.items()]
    if results.tables["orders"]["stage"].nunique() > 1:
        columns.insert(0, Column("Stage", lambda row: Cell(stage_name(row["stage"], 40))))
    if results.has_many_cases:
        columns.insert(0, case_column(results))
    lines = lines.sort_values([value, units], ascending=False, kind="stable")
    order = "The most valuable first." if priced else "The largest first."
    table = LongTable(columns, lines, order, "orders.csv").top(_MOST_LINES)
    return replace(table, page_only=results.has_many_cases)


def _count(column: str, line: Row) -> Cell:
    units = line[column]
    return rounded(units) if units % 1 and abs(units) < 100 else whole(units)


def _without_demand(results: RunResults) -> Iterator[Block]:
    if not (count := len(results.unsold)) or results.setup.grid:
        return
    orders = results.tables["orders"]
    if not (kept := orders[orders["case"].isin(results.unsold) & (orders["stock"] > 0)]).empty:
        names = named(kept["case"].unique())
        which = f" for {names}" if results.has_many_cases else ""
        yield Text(
            f"There is no demand{which}, yet the orders and the excess keep to a base stock of "
            f"{counted(kept['stock'].sum(), 'unit')}."
        )
        return
    if not results.has_many_cases:
        yield Text("There is no demand, so any stock is excess.")
        return
    text = f"{counted(count, results.noun)} {'has' if count == 1 else 'have'} no demand"
    text += f", so all {'its' if count == 1 else 'their'} stock is excess"
    if not (held := _held(results)).empty:
        worth = _worth(results, results.figure("value_without_demand"))
        names = named(held.index)
        text += f": {counted(held.sum(), 'unit')}{worth} ({names})"
    yield Text(f"{text}.")


def _held(results: RunResults) -> pd.Series:
    """The units of each case without demand, the most first. Without a plan, its given stock."""
    given = results.measured[results.measured["chosen_by"] == GIVEN].drop_duplicates("case")
    units = results.tables["plan"].set_index("case")["excess"].dropna()
    units = given.set_index("case")["total_stock"] if units.empty else units
    units = units[units.index.isin(results.unsold) & (units > 0)]
    return units.sort_values(ascending=False, kind="stable")
