"""Reads the tables of an experiment that has a `history`, which may lie in the table of cases."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from serialsim.demand.history import History
from serialsim.inputs.errors import InputError, inside
from serialsim.inputs.units import unit_name
from serialsim.io.experiment.experiment_file import ExperimentFile
from serialsim.io.experiment.layers import Layer
from serialsim.io.experiment.sources import Columns, name_of, read_source
from serialsim.io.experiment.table_cases import read_cases
from serialsim.io.experiment.tables import Tables, case_table
from serialsim.io.experiment.yaml_reading import Document
from serialsim.io.history.old_tables import Table
from serialsim.io.history.period_headers import period_columns
from serialsim.io.history.reading import (
    COLUMNS,
    HistoryFile,
    history_in,
    history_table,
)
from serialsim.io.tables.faults import some
from serialsim.io.tables.grids import column_letters
from serialsim.io.tables.source import Source
from serialsim.io.tables.workbooks.opening import opened_once

_MAY_BE_IN_EITHER = ("case", "location", "unit_value")


class _Sales(NamedTuple):
    """A history, with the table and the place that it was read from."""

    history: History
    table: Table
    source: Source

    def may_be_in(self, source: Source) -> bool:
        """Whether the history lies in that very table, as far as its sheet is named."""
        is_by_period = self.history.lines is None and len(period_columns(self.table)) > 1
        return is_by_period and _same_sheet(self.source, source, self.table.sheet)

    def as_cases(self, source: Source | None, columns: Columns) -> Source:
        """The table of cases that it may lie in. What the history found there serves it too."""
        found = dict(self.source.columns)
        if source and self.source.sheet and not source.sheet:  # it may be on another sheet
            optional = frozenset(found.keys() - columns.keys())
            return dataclasses.replace(source, columns=found | columns, optional=optional)
        if "case" not in (*found, *self.table.layout):
            for name, column in self.table.layout.items():
                if set(self.table.texts(name)).issuperset(self.history.cases):
                    found["case"] = f"column {column_letters(column.position)}"
                    break
        source = source or self.source
        return dataclasses.replace(source, columns=columns | found, sheet=self.table.sheet)

    def taken_from(self, table: Table) -> Table:
        """That table without the columns which only the history reads."""
        unread = set(self.history.unused)
        read = {
            column.position
            for name, column in self.table.layout.items()
            if self.table.header(name) not in unread
        }
        layout = {n: c for n, c in table.layout.items() if c.known or c.position not in read}
        return dataclasses.replace(table, layout=layout)


@opened_once()
def tables_with_history(file: ExperimentFile, document: Document, base: Layer) -> Tables:
    keys, columns = file.history or {}, file.case_columns
    with document.located("history"):
        source = _history_source(keys, document.path.parent, file.cases)
    time_unit = _time_unit(base)
    try:
        sales = _read_sales(keys, source, columns, time_unit)
    except InputError as error:
        if error.place:  # one of the keys, and not the file's content
            raise document.mistake(error.cause, ("history", *error.place)) from None
        raise

    if may_be_one := sales.may_be_in(file.cases or source):
        cases = sales.as_cases(file.cases, columns)
    elif file.cases:
        cases = dataclasses.replace(file.cases, columns=columns)
    else:
        with document.located("columns"):
            _require_only_order_lines({**columns, **source.columns})
        return Tables(None, sales.history, sales.table)

    # One `columns` may serve two files, so a price need not be in the item list.
    in_history = sales.table.layout.keys() - {"case"}
    optional = cases.optional | {key for key in cases.columns if name_of(key) in in_history}
    table = read_cases(dataclasses.replace(cases, optional=optional), file.version)
    if is_one := may_be_one and table.sheet == sales.table.sheet:
        table = sales.taken_from(table)
    if "case" not in table.layout and table.rows[1:] and sales.history.cases != ("",):
        raise InputError(
            f"{table.path}: needs a column case, to join it to the history. If it is among "
            f"{some([repr(name) for name in table.extra], 12)}, say so with "
            "`columns: {case: its header}`"
        )
    cased = case_table(table, base, file.version, fitted=["rate"])
    return Tables(cased, sales.history, sales.table, is_one)


def _history_source(keys: Mapping[str, object], folder: Path, cases: Source | None) -> Source:
    """In the file of the cases, it is on their sheet unless it says otherwise."""
    usual = {"file": str(cases.path.resolve())} if cases else {}
    source = read_source({**usual, **keys}, folder, COLUMNS)
    if cases is None or not _same_sheet(source, cases, source.sheet or cases.sheet):
        return source
    sheet, header = source.sheet or cases.sheet, source.header or cases.header
    return dataclasses.replace(source, file=cases.path, sheet=sheet, header=header)


def _same_sheet(one: Source, other: Source, sheet: str | None) -> bool:
    named = {name.strip().casefold() for name in (one.sheet, other.sheet, sheet) if name}
    is_same = len(named) < 2 or one.sheet == other.sheet
    return is_same and one.path.samefile(other.path)


def _time_unit(base: Layer) -> str | None:
    try:
        with inside("time_unit"):
            return unit_name(base.fields["time_unit"]) if "time_unit" in base.fields else None
    except InputError as error:
        raise InputError(f"{base.locate(error.place)}: {error.cause}") from None


def _read_sales(
    keys: Mapping[str, object], source: Source, shared: Columns, time_unit: str | None
) -> _Sales:
    """The history may lack a column of `shared`, which may be meant for the cases alone."""
    given = {name_of(key) for key in source.columns}
    lent = {key: header for key, header in shared.items() if name_of(key) not in given}
    file = HistoryFile(
        source.path,
        source.sheet,
        source.header,
        lent | dict(source.columns),
        keys.get("period"),
        keys.get("from"),
        keys.get("until"),
        optional=frozenset(key for key in lent if name_of(key) in _MAY_BE_IN_EITHER),
    )
    table = history_table(file)
    return _Sales(history_in(table, file, time_unit), table, source)


def _require_only_order_lines(columns: Columns) -> None:
    for key, header in columns.items():
        if header and name_of(key) not in COLUMNS:
            cause = "is a column of an item list, which order lines are not; name one as `cases`"
            raise InputError(cause, (key,))
