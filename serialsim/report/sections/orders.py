"""What to do today: what to buy and to move, what is excess, and which stock has no demand."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import pandas as pd

from serialsim.io.results.tables import GIVEN, OK
from serialsim.report.blocks import (
    Block,
    LongTable,
    Section,
    ShortTable,
    ShownColumn,
    Text,
    case_column,
)
from serialsim.report.run_results import Row, RunResults
from serialsim.report.wording import (
    Cell,
    counted,
    money,
    named,
    rounded,
    shortened,
    stage_name,
    whole,
)


class _Action(NamedTuple):
    """Something to do with stock: its heading, and its columns of units and value in orders.csv."""

    title: str
    units: str
    value: str


_ORDER = _Action("Order", "order_now", "order_value")
_TRANSFER = _Action("Send now", "send_now", "send_value")
_EXCESS = _Action("Excess", "excess", "excess_value")
_MOST_LINES = 8


def orders_in_brief(results: RunResults) -> str:
    """What to buy today. Transfers between the user's own stages are never added to it."""
    if not results.has_orders:
        return ""
    if not results.purchases.empty:
        return f"Order {_amount(results, results.purchases, _ORDER)}."
    if (results.tables["orders"]["status"] != OK).any():
        return ""
    return "Nothing needs ordering from a supplier."


def transfers_in_brief(results: RunResults) -> str:
    """What can be sent today, and what a short supplying stage leaves waiting."""
    lines = results.transfers
    if lines.empty:
        return ""
    sent, waiting = lines[lines["send_now"] > 0], lines["waiting"].sum()
    text = "Nothing can be moved between your own stages today."
    if not sent.empty:
        text = f"Between your own stages, move {_amount(results, sent, _TRANSFER)}."
    if waiting:
        text += f" {counted(waiting, 'unit')} must wait for the supplying stage's next delivery."
    return text


def order_sections(results: RunResults) -> Iterator[Section]:
    if results.setup.grid and results.has_many_cases:  # its cases are alternatives, with no sum
        return
    if not results.purchases.empty:
        yield Section("What to order now", [_lines(results, results.purchases, _ORDER)])
    if not results.transfers.empty:
        table = _lines(results, results.transfers, _TRANSFER)
        yield Section("What to transfer", [Text(transfers_in_brief(results)), table])

    blocks: list[Block] = []
    orders = results.tables["orders"]
    spare = orders[orders["excess"] > 0]
    if not spare.empty:
        amount = _amount(results, spare, _EXCESS)
        text = f"Beyond what the plan needs, you have {amount}. Let them run down, or sell them."
        blocks += [Text(text), _lines(results, spare, _EXCESS)]
    blocks += _without_demand(results)
    if blocks:
        yield Section("Excess stock", blocks)


def _amount(results: RunResults, lines: pd.DataFrame, action: _Action) -> str:
    text = counted(lines[action.units].sum(), "unit")
    if results.has_many_cases:
        text += f" of {counted(lines['case'].nunique(), results.noun)}"
    return text + _worth(results, lines[action.value].sum(skipna=False))


def _worth(results: RunResults, value: float) -> str:
    return f", worth {money(value, results)}" if value > 0 else ""


def _lines(results: RunResults, lines: pd.DataFrame, action: _Action) -> ShortTable:
    title, units, value = action
    priced = lines[value].notna().any()
    counts = {units: title}
    if action is _TRANSFER and lines["waiting"].any():
        counts["waiting"] = "Waiting"
    counts |= {"stock": "Base stock", "on_hand": "On hand", "on_order": "On order"}
    if results.has_min_max and not results.searched:
        del counts["stock"]
    if lines["owed"].any():
        counts["owed"] = "Owed"
    if priced:
        counts[value] = results.valued("Value")
    columns = [ShownColumn(text, partial(_count, name)) for name, text in counts.items()]
    if action is not _EXCESS and lines["runs_out"].any():
        columns.append(ShownColumn("Runs out", lambda row: Cell(row["runs_out"])))
    if action is not _EXCESS and lines["supplier"].any():
        columns.append(ShownColumn("From", lambda row: Cell(shortened(row["supplier"], 40))))
    if results.tables["orders"]["stage"].nunique() > 1:
        columns.insert(0, ShownColumn("Stage", lambda row: Cell(stage_name(row["stage"], 40))))
    if results.has_many_cases:
        columns.insert(0, case_column(results))
    lines = lines.sort_values([value, units], ascending=False, kind="stable")
    order = "The most valuable first." if priced else "The largest first."
    return LongTable(columns, lines, order, "orders.csv").top(_MOST_LINES)


def _count(column: str, line: Row) -> Cell:
    units = line[column]
    return rounded(units) if units % 1 and abs(units) < 100 else whole(units)


def _without_demand(results: RunResults) -> Iterator[Block]:
    count = len(results.unsold)
    if not count or results.setup.grid:
        return
    orders = results.tables["orders"]
    kept = orders[orders["case"].isin(results.unsold) & (orders["stock"] > 0)]
    if not kept.empty:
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
    verb, whose = ("has", "its") if count == 1 else ("have", "their")
    text = f"{counted(count, results.noun)} {verb} no demand, so all {whose} stock is excess"
    held = _held(results)
    if not held.empty:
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
