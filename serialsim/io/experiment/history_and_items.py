"""Reads an experiment's sales history together with its item list.

The two are read together since they may be one sheet, one `columns` may serve both, and the
history takes the item list's spelling of each part.
"""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

from serialsim.demand.history import History
from serialsim.inputs.errors import InputError, inside
from serialsim.inputs.notices import Kind, texts_of
from serialsim.io.experiment.experiment_file import ExperimentFile
from serialsim.io.experiment.sources import Columns, name_of
from serialsim.io.experiment.table_cases import read_cases
from serialsim.io.history.keys import COLUMNS, read_options
from serialsim.io.history.layout import listed_headers
from serialsim.io.history.reading import (
    SalesTable,
    SourceFinder,
    history_table,
    open_sales,
    read_history,
)
from serialsim.io.tables.grids import CODE_PAGES, column_letters
from serialsim.io.tables.source import Source
from serialsim.io.tables.table import Table
from serialsim.io.tables.workbooks.opening import opened_once

_IN_EITHER = ("case", "location", "unit_value")


class HistoryAndItems(NamedTuple):
    """A `history`, with the table of `sales` that it is from. Order lines need no `items`."""

    history: History
    sales: SalesTable
    items: Table | None


@opened_once()
def read_history_and_items(
    file: ExperimentFile, time_unit: str | None, find_source: SourceFinder
) -> HistoryAndItems:
    """Read the `history` and the `cases`. A mistake in a key has a place that starts with it."""
    keys, cases, columns = file.history or {}, file.cases, file.case_columns
    with inside("history"):
        options = read_options(keys, file.today)
        source = _history_source(keys, cases, columns, find_source)
    sales = open_sales(history_table(source), options)
    items = _own_items(sales, cases, columns) if cases else _items_among_sales(sales)
    if items is None:
        _require_history_columns(source.columns)

    listed = []
    if items and "case" in items.known:
        listed = items.distinct("case").tolist()
        if sales.layout.case:
            sold = sales.table.distinct(sales.layout.case).tolist()
            _require_ungarbled(items, listed, sales.table, sold)
            _require_ungarbled(sales.table, sold, items, listed)
    elif items and len(items) > 1 and sales.layout.case and "location" not in items.known:
        raise InputError(
            f"{items.name}: needs a column case, to join it to the history. If it is among "
            f"{listed_headers(items, items.extra, 12)}, say so with "
            f"{items.source.line('columns.case', 'its header')}"
        )
    try:
        history = read_history(sales, time_unit, find_source, listed)
    except InputError as error:
        if error.place:
            raise InputError(error.cause, ("history", *error.place)) from None
        earlier = texts_of(items.notices, Kind.DOUBT) if items else ()
        raise InputError("\n".join([*earlier, str(error)])) from None
    if items and _is_same_sheet(items, sales.table):
        history = dataclasses.replace(history, unused=())  # the item list names what is left
    return HistoryAndItems(history, sales, items)


def _require_ungarbled(table: Table, names: list[str], other: Table, others: list[str]) -> None:
    """A few letters are too little to tell a code page by, and garbled names would not join."""
    if table.guessed_encoding is None:
        return
    lacking = set(others).difference(names)
    for name in sorted(set(names).difference(others)):
        saved = name.encode(table.guessed_encoding, errors="replace")
        for code_page in () if name.isascii() else CODE_PAGES:
            meant = saved.decode(code_page, errors="replace")
            if meant in lacking:
                raise InputError(
                    f"{table.name}: '{name}' is probably '{meant}', as in {other.name}, read in "
                    f"the wrong encoding; add {table.source.line('encoding', code_page)}"
                )


def _history_source(
    keys: Mapping[str, Any], cases: Source | None, columns: Columns, find_source: SourceFinder
) -> Source:
    """Where the history is. Without a file of its own, it is in that of the cases."""
    if cases and keys.get("file") is None:
        keys = {**keys, "file": cases.path.resolve() if cases.path else cases.file}
    source = find_source(keys, "history")
    if cases and _is_same_file(source, cases):
        source = dataclasses.replace(source, encoding=source.encoding or cases.encoding)
        if source.sheet in (None, cases.sheet):
            source = _completed_by(source, cases)
    own = {name_of(key) for key in source.columns}
    lent = {key: header for key, header in columns.items() if name_of(key) not in own}
    optional = frozenset(key for key in lent if name_of(key) in _IN_EITHER)
    return dataclasses.replace(source, columns={**lent, **source.columns}, optional=optional)


def _completed_by(source: Source, other: Source) -> Source:
    """What is said of a sheet for one purpose holds for the other too."""
    names = {field.name for field in dataclasses.fields(Source)}
    names -= {"file", "key", "columns", "optional"}
    said = {name: getattr(source, name) or getattr(other, name) for name in names}
    return dataclasses.replace(source, **said)


def _items_among_sales(sales: SalesTable) -> Table | None:
    """A wide history is its own item list, if it has a row for each part or any column of one."""
    table, layout, _ = sales
    if not layout.periods or not layout.case:
        return None
    items = _without_sales(read_cases(_beside_sales(table.source, sales)), sales)
    has_a_row_each = len(table.cells[layout.case].distinct) == len(table) and not layout.location
    has_fields = not set(items.known) <= set(_IN_EITHER)
    if has_fields or (has_a_row_each and table.cells[layout.case].filled.all()):
        return items
    return None


def _own_items(sales: SalesTable, cases: Source, columns: Columns) -> Table:
    """Read the table of `cases`, which may be the history's own sheet."""
    source = dataclasses.replace(cases, columns=columns)
    history = sales.table.source
    # If only the history names its sheet, the item list may be on another.
    is_one = _is_same_file(history, cases) and history.sheet == cases.sheet
    if is_one and sales.layout.periods:
        source = _beside_sales(_completed_by(source, history), sales)
    # One `columns` may serve two files, so the item list need not have what the history has.
    in_history = set(sales.table.known) - {"case"}
    optional = {key for key in source.columns if name_of(key) in in_history}
    items = read_cases(dataclasses.replace(source, optional=source.optional | optional))
    return _without_sales(items, sales) if _is_same_sheet(items, sales.table) else items


def _beside_sales(source: Source, sales: SalesTable) -> Source:
    """The item list in the history's own sheet. The columns that the history found serve it too."""
    table, layout, _ = sales
    columns = {**table.source.columns, **source.columns}
    if layout.case and "case" not in columns:
        columns["case"] = f"column {column_letters(table.layout[layout.case].position)}"
    return dataclasses.replace(source, columns=columns, sheet=table.sheet)


def _without_sales(items: Table, sales: SalesTable) -> Table:
    """The item list without the columns that only the history reads."""
    read = {sales.table.layout[name].position for name in sales.layout.used}
    layout = {
        name: column
        for name, column in items.layout.items()
        if column.known or column.position not in read
    }
    return dataclasses.replace(
        items, layout=layout, cells={name: items.cells[name] for name in layout}
    )


def _is_same_file(one: Source, other: Source) -> bool:
    if one.path and other.path:
        return one.path.exists() and other.path.exists() and one.path.samefile(other.path)
    return one.file is other.file


def _is_same_sheet(one: Table, other: Table) -> bool:
    return _is_same_file(one.source, other.source) and one.sheet == other.sheet


def _require_history_columns(columns: Mapping[str, str | None]) -> None:
    for key, header in columns.items():
        if header and name_of(key) not in COLUMNS:
            cause = "is a column of an item list, which this history is not; name one as `cases`"
            raise InputError(cause, ("columns", key))
