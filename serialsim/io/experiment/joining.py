"""Reads a sales history together with its item list, and joins the two by the parts' names.

They are read together since they may be one sheet, one `columns` may serve both, and the history
takes the item list's spelling of each part. Nothing is fitted here: `planning` forecasts the demand
of the cases afterwards.
"""

import dataclasses
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from serialsim.demand.history import History, Key
from serialsim.inputs import values
from serialsim.inputs.errors import InputError, inside
from serialsim.inputs.units import unit_name
from serialsim.io.experiment.case_fields import field_of
from serialsim.io.experiment.experiment_file import ExperimentFile
from serialsim.io.experiment.layers import Entry, Layer, merged
from serialsim.io.experiment.sources import Columns, name_of
from serialsim.io.experiment.table_cases import read_cases
from serialsim.io.history.findings import Findings
from serialsim.io.history.history_reader import (
    SalesTable,
    SourceFinder,
    history_table,
    open_beside,
    open_sales,
    read_history,
)
from serialsim.io.history.keys import COLUMNS, read_options
from serialsim.io.history.layout import listed_headers
from serialsim.io.history.names import by_spelling, same_name
from serialsim.io.history.side_tables import with_forecast
from serialsim.io.tables.faults import some
from serialsim.io.tables.grids import CODE_PAGES, column_letters
from serialsim.io.tables.source import Source
from serialsim.io.tables.table import Table

_IN_EITHER = ("case", "location", "unit_value")


_DEMAND = frozenset(["rate", "order_size", "rate_cv"])


class HistoryAndItems(NamedTuple):
    """A `history`, with the table of `sales` that it is from. Order lines need no `items`."""

    history: History
    sales: SalesTable
    items: Table | None


def open_history_and_items(
    file: ExperimentFile, find_source: SourceFinder
) -> tuple[SalesTable, Table | None]:
    """Open the `history` and the `cases`. A mistake in a key has a place that starts with it."""
    keys, cases, columns = file.history or {}, file.cases, file.case_columns
    with inside("history"):
        options = read_options(keys, file.today)
        source = _history_source(keys, cases, columns, find_source)
    sales = open_sales(history_table(source), options)
    items = _own_items(sales, cases, columns) if cases else _items_among_sales(sales)
    if items is None:
        _require_history_columns(source.columns)
    return sales, items


def read_history_of_items(
    sales: SalesTable, items: Table | None, time_unit: str | None, find_source: SourceFinder
) -> HistoryAndItems:
    """Read the sales, with each part spelt as in the item list."""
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
        raise
    if items and _is_same_sheet(items, sales.table):
        history = dataclasses.replace(history, unused=())  # the item list names what is left
    return HistoryAndItems(history, sales, items)


def _require_ungarbled(table: Table, names: list[str], other: Table, others: list[str]) -> None:
    """Refuse a name that would match the other table's if it were read in another encoding.

    A few accented letters are too few to guess an encoding by, and garbled names would not join.
    """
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
    """Fill in the settings that a source lacks from another that reads the same sheet."""
    names = {field.name for field in dataclasses.fields(Source)}
    names -= {"file", "key", "columns", "optional"}
    said = {name: getattr(source, name) or getattr(other, name) for name in names}
    return dataclasses.replace(source, **said)


def _items_among_sales(sales: SalesTable) -> Table | None:
    """Return the item list within a history that has a column for each period, or None.

    Such a history serves as one if it has a single row for each part, or columns for a case's
    fields.
    """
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
    """Point the item list's source at the history's sheet, and reuse the columns found there."""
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


def join_history(
    tables: HistoryAndItems, entries: Sequence[Entry], base: Layer, axes: Collection[str]
) -> tuple[list[Entry], History, dict[str, frozenset[str]]]:
    """Match the item list's entries with the history's parts.

    Return the entries, the history of just those parts, and for each part the fields of demand that
    the user gave. `base` has the fields that entries inherit, and `axes` the grid's keys.
    """
    own = tables.sales.findings
    findings = Findings(own.source, own.options)
    history = _named(tables.history, entries)
    history, retired = _handed_on(history, entries, findings)
    _require_shared_parts(history, entries, retired, findings)
    history = history.of_cases(entry.layer.name for entry in entries)

    joined, given, stages = [], {}, {}
    for entry in entries:
        name, fields = entry.layer.name, merged([base, entry.layer])
        given[name] = _DEMAND.intersection(map(field_of, [*axes, *fields]))
        stages[name] = _stage_names(fields)
        if "rate" not in given[name]:
            rate = _stand_in_rate(history, name, fields)
            entry = entry._replace(layer=entry.layer.with_fields({"rate": rate}, own.source.name))
        if name in retired:
            given[name] |= {"rate"}  # which is 0 unless the user says otherwise
        joined.append(entry)
    history = _at_stages(history, stages)
    return joined, _with_notices(history, findings), given


def with_own_forecast(
    history: History, tables: HistoryAndItems, keys: Mapping[str, Any], find_source: SourceFinder
) -> History:
    """Add the experiment's `forecast`, which has these keys, to a history that has been joined."""
    with inside("forecast"):
        source, options = find_source(keys, "forecast"), read_options(keys)
    table, findings = open_beside(source, options, tables.sales.findings)
    try:
        history = with_forecast(history, table, findings)
    except InputError as error:
        raise InputError(error.cause, ("forecast", *error.place) if error.place else ()) from None
    return _with_notices(history, findings)


def _with_notices(history: History, findings: Findings) -> History:
    return dataclasses.replace(history, notices=[*history.notices, *findings.notices])


def _named(history: History, entries: Sequence[Entry]) -> History:
    """Give a history that names no part the name of the only entry, if there is just one."""
    if len(entries) > 1 or len(history.cases) > 1:
        return history
    name, own = entries[0].layer.name, history.cases[0]
    if own:
        return history
    keys = tuple((name, location) for _, location in history.keys)
    return dataclasses.replace(
        history, keys=keys, prices={name: history.prices[""]} if history.prices else {}
    )


def _require_shared_parts(
    history: History, entries: Sequence[Entry], retired: Collection[str], findings: Findings
) -> None:
    if history.cases == ("",):
        line = findings.line("columns.case", "its header")
        raise findings.mistake(f"has no column to say which part each row is for; add {line}")
    names = [entry.layer.name for entry in entries]
    unsold = [name for name in names if name not in history.rows and name not in retired]
    unlisted = sorted(history.rows.keys() - set(names))
    if len(unsold) == len(names):
        sold, listed = (values.shown(", ".join(group[:3])) for group in (history.cases, names))
        raise findings.mistake(f"none of its parts (such as {sold}) is a case (such as {listed})")
    if unsold:
        findings.note(f"parts that it does not name have sold nothing: {some(unsold)}")
    if unlisted:
        findings.note(f"parts that only the history names are left out: {some(unlisted)}")


def _handed_on(
    history: History, entries: Sequence[Entry], findings: Findings
) -> tuple[History, set[str]]:
    """Move each replaced part's sales to its successor. Also return the replaced parts' names."""
    successors = _successors(history, entries, findings)
    if not successors:
        return history, set()
    groups: dict[Key, list[int]] = {}
    for row, (part, location) in enumerate(history.keys):
        groups.setdefault((successors.get(part, part), location), []).append(row)
    handed_on = history.regrouped(groups)
    if history.out_of_stock is not None:
        # A new part has no stock before its launch, nor an old one after its end.
        short = [history.out_of_stock[rows].all(axis=0) for rows in groups.values()]
        handed_on = dataclasses.replace(handed_on, out_of_stock=np.array(short))
    prices = {successors[old]: price for old, price in history.prices.items() if old in successors}
    pairs = some([f"'{old}' for '{new}'" for old, new in successors.items()])
    findings.note(f"the sales of a replaced part count for its successor: {pairs}")
    return dataclasses.replace(handed_on, prices={**prices, **history.prices}), set(successors)


def _successors(history: History, entries: Sequence[Entry], findings: Findings) -> dict[str, str]:
    """For each part that is replaced, the last of those that follow it."""
    known = dict.fromkeys([*(entry.layer.name for entry in entries), *history.cases])
    spellings = by_spelling(known)
    following: dict[str, str] = {}
    for entry in entries:
        new = entry.layer.name
        for typed in entry.replaces:
            alike = [typed] if typed in known else spellings.get(same_name(typed), [])
            if len(alike) != 1:
                findings.warn(f"has no sales of '{typed}', which '{new}' replaces")
            elif following.setdefault(alike[0], new) != new:
                raise InputError(
                    f"'{following[alike[0]]}' and '{new}' both replace '{typed}', so its sales "
                    "would count twice; name it for one, and give the other a `rate`"
                )
    last = {}
    for old, new in following.items():
        seen = {old}
        while new in following:
            if new in seen:
                raise InputError(f"'{new}' replaces itself, by way of the parts that it replaces")
            seen.add(new)
            new = following[new]
        last[old] = new
    return last


def _stage_names(fields: Mapping[str, Any]) -> list[str]:
    stages = fields.get("stages")
    return [str(stage) for stage in stages] if isinstance(stages, list | tuple) else []


def _at_stages(history: History, stages: Mapping[str, list[str]]) -> History:
    """The history with each location spelt as the part's stage is."""
    keys = []
    for part, location in history.keys:
        alike = [location]
        if location and location not in stages[part]:
            alike = by_spelling(stages[part]).get(same_name(location), [])
        keys.append((part, alike[0] if len(alike) == 1 else location))
    return dataclasses.replace(history, keys=tuple(keys))


def _stand_in_rate(history: History, name: str, fields: Mapping[str, Any]) -> object:
    """Return a rate for the chain to have until its forecast is made.

    It counts one order in each period that had sales.
    """
    try:
        unit = unit_name(fields["time_unit"]) if "time_unit" in fields else None
    except InputError:
        unit = None  # the making of the case reports it, with its place
    rate = float(np.sum(history.units_of(name) > 0)) / history.span(unit)
    suppliers = fields.get("supplied_by")
    if not isinstance(suppliers, list | tuple):
        return rate
    stages = _stage_names(fields) or [str(number + 1) for number in range(len(suppliers))]
    supplying = set(map(str, suppliers))
    return [0.0 if stage in supplying else rate for stage in stages]
