"""The table of all cases, which the reader can sort and search."""

import math
from collections.abc import Callable, Iterator

import pandas as pd

from serialsim.experiment.solving.rows import OK

from .blocks import LongTable, Section, headers
from .results import Results, Row, records, solved
from .wording import SERVICE, Cell, measured, shortened, stock, whole

MOST_ROWS = 20_000  # a page of a few megabytes, which can still be mailed
_MOST_EXTRA_COLUMNS = 6
_LONGEST_TEXT = 300

Columns = list[tuple[str, Callable[[Row], Cell]]]


def table_sections(results: Results) -> Iterator[Section]:
    if len(results.answers) == 1:
        return
    frame, planned = _joined(results), not results.tables["plan"].empty
    caption = "Largest saving first." if planned else "In the order of the input."
    if len(frame) > MOST_ROWS:
        caption += f" The first {MOST_ROWS:,} of {len(frame):,}; results.csv has them all."
    columns = _columns(results, planned)
    shown = frame.iloc[:MOST_ROWS]
    rows = [
        [cell(row) for _, cell in columns]
        for start in range(0, len(shown), 1000)  # in parts, to spare memory
        for row in records(shown.iloc[start : start + 1000])
    ]
    table = LongTable(headers(*(name for name, _ in columns)), rows, caption)
    yield Section("Every case", [table])


def _joined(results: Results) -> pd.DataFrame:
    """Each answer, with today's and the plan's columns under a prefix that no header has."""
    frame = results.answers.set_index("case", drop=False).rename_axis(None)
    for prefix, table in {"today": results.today, "plan": results.tables["plan"]}.items():
        wanted = table.set_index("case").filter(regex="^(stock|(cost|saving)(_low|_high)?)$")
        frame = frame.join(wanted.add_prefix(f"\n{prefix} "))
    order = results.tables["plan"]["case"]
    return frame.loc[order] if len(order) else frame


def _columns(results: Results, planned: bool) -> Columns:
    answers, unit = results.answers, results.time_unit
    columns: Columns = [("Case", lambda row: Cell(shortened(row["case"], _LONGEST_TEXT)))]
    if planned:
        columns.append((f"Saving per {unit}", _measure("\nplan saving")))
    if not results.today.empty:
        columns.append(("Today's stock", lambda row: stock(row["\ntoday stock"])))
    columns.append(("Best stock" if results.searched else "Stock", lambda r: stock(r["stock"])))
    if (answers["reserve"] > 0).any():
        columns.append(("Reserve", lambda row: whole(row["reserve"])))
    if not results.today.empty:
        columns.append(("Today's cost", _measure("\ntoday cost")))
    columns.append((f"{'Best cost' if results.searched else 'Cost'} per {unit}", _measure("cost")))
    columns += [(text, _measure(name)) for name, text in SERVICE.items()]
    if results.mixes_time_units:
        columns.append(("Time unit", _text("time_unit")))
    if results.searched and not results.setup.overall:
        columns.append(("Guarantee", _text("guarantee")))
    if solved(answers)["method"].nunique() > 1:
        columns.append(("Method", lambda row: Cell(results.method_label(row["method"]))))
    extra = [name for name in results.setup.extra_columns if name in answers]
    columns += [(name, _text(name)) for name in extra[:_MOST_EXTRA_COLUMNS]]
    if (answers["status"] != OK).any() or answers["notes"].any():
        columns.append(("Remarks", _remark))
    return columns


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


def _remark(row: Row) -> Cell:
    if row["status"] != OK:
        return Cell("Failed", shortened(row["status"], 120))
    return Cell("Note", shortened(row["notes"], 120)) if row["notes"] else Cell()
