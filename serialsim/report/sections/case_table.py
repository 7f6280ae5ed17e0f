"""The table of all cases, which the reader can sort and search."""

import math
from collections.abc import Callable, Iterator

import pandas as pd

from serialsim.report.blocks import Column, LongTable, Section
from serialsim.report.run_results import Row, RunResults, solved
from serialsim.report.wording import SERVICE, Cell, measured, shortened, stock, whole
from serialsim.results.tables import OK

_MOST_EXTRA_COLUMNS = 6
_LONGEST_TEXT = 300


def table_sections(results: RunResults) -> Iterator[Section]:
    if len(results.answers) == 1:
        return
    planned = not results.tables["plan"].empty
    order = "Largest saving first." if planned else "In the order of the input."
    table = LongTable(list(_columns(results, planned)), _joined(results), order, "results.csv")
    yield Section("Every case", [table])


def _joined(results: RunResults) -> pd.DataFrame:
    """Each answer, with today's and the plan's columns under a prefix that no header has."""
    frame = results.answers.set_index("case", drop=False).rename_axis(None)
    for prefix, table in {"today": results.today, "plan": results.tables["plan"]}.items():
        wanted = table.set_index("case").filter(regex="^(stock|(cost|saving)(_low|_high)?)$")
        frame = frame.join(wanted.add_prefix(f"\n{prefix} "))
    order = results.tables["plan"]["case"]
    return frame.loc[order] if len(order) else frame


def _columns(results: RunResults, planned: bool) -> Iterator[Column]:
    answers, unit, compared = results.answers, results.time_unit, not results.today.empty
    yield Column("Case", lambda row: Cell(shortened(row["case"], _LONGEST_TEXT)))
    if planned:
        yield Column(f"Saving per {unit}", _measure("\nplan saving"))
    if compared:
        yield Column("Today's stock", lambda row: stock(row["\ntoday stock"]))
    yield Column("Best stock" if results.searched else "Stock", lambda row: stock(row["stock"]))
    if (answers["reserve"] > 0).any():
        yield Column("Reserve", lambda row: whole(row["reserve"]))
    if compared:
        yield Column("Today's cost", _measure("\ntoday cost"), page_only=True)
    cost = "Best cost" if results.searched else "Cost"
    yield Column(f"{cost} per {unit}", _measure("cost"), page_only=planned)
    for turn, (name, text) in enumerate(SERVICE.items()):
        yield Column(text, _measure(name), page_only=turn > 0)
    if results.mixes_time_units:
        yield Column("Time unit", _text("time_unit"))
    if results.searched and not results.setup.overall:
        yield Column("Guarantee", _text("guarantee"))
    if solved(answers)["method"].nunique() > 1:
        yield Column("Method", lambda row: Cell(results.method_label(row["method"])))
    extra = [name for name in results.setup.extra_columns if name in answers]
    yield from (Column(name, _text(name), page_only=True) for name in extra[:_MOST_EXTRA_COLUMNS])
    if (answers["status"] != OK).any() or answers["notes"].any():
        yield Column("Notes", _note, page_only=True)


def _measure(column: str) -> Callable[[Row], Cell]:
    return lambda row: measured(row, column)


def _text(column: str) -> Callable[[Row], Cell]:
    """A user's own column of numbers sorts as numbers."""

    def cell(row: Row) -> Cell:
        text = shortened(str(row[column]), _LONGEST_TEXT)
        try:
            return Cell(text, "", value if math.isfinite(value := float(text)) else None)
        except ValueError:
            return Cell(text)

    return cell


def _note(row: Row) -> Cell:
    if row["status"] != OK:
        return Cell("Failed", shortened(row["status"], 120))
    return Cell("Note", shortened(row["notes"], 120)) if row["notes"] else Cell()
