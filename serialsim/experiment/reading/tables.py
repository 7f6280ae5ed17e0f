"""Reads an experiment's table of cases and its history, which may be one and the same."""

import dataclasses
from typing import NamedTuple

from serialsim.inputs.errors import InputError, inside
from serialsim.inputs.units import unit_name
from serialsim.planning.history.reading import COLUMNS as HISTORY_COLUMNS
from serialsim.tables.faults import some
from serialsim.tables.source import Source
from serialsim.tables.workbooks import opened_once

from .cases import Layer
from .experiment_file import ExperimentFile
from .histories import Sales, history_keys, history_source, read_sales
from .locations import LocationTable, has_locations
from .sources import Columns, name_of, read_columns, read_source, source_keys
from .table_cases import CaseTable, read_cases
from .yaml_reading import Document


class Tables(NamedTuple):
    """`is_one` where the history lies in the table of cases."""

    cases: CaseTable | None
    sales: Sales | None
    is_one: bool = False

    @property
    def notices(self) -> list[str]:
        """Complete once every row has been read."""
        own = self.cases.notices if self.cases else []
        return list(dict.fromkeys([*own, *(self.sales.history.notices if self.sales else ())]))

    @property
    def unused(self) -> list[str]:
        own = self.cases.unused if self.cases else []
        others = self.sales.history.unused if self.sales and not self.is_one else ()
        return list(dict.fromkeys([*own, *others]))

    @property
    def currencies(self) -> dict[str, str]:
        """By file, where it shows one."""
        tables = [holder.table for holder in (self.cases, self.sales) if holder]
        return {table.path.name: table.currency for table in tables if table.currency}


@opened_once()
def read_tables(file: ExperimentFile, document: Document, base: Layer) -> Tables:
    folder, source, sales = document.path.parent, None, None
    with document.located("columns"):
        columns = read_columns(file.columns, HISTORY_COLUMNS if file.history else ())
    if file.cases is not None:
        with document.located("cases"):
            source = read_source(source_keys(file.cases), folder)
        columns |= source.columns
    if file.history:
        sales = _sales(file, document, base, source, columns)
    may_be_one = bool(sales and sales.may_be_in(source or sales.source))
    if sales and may_be_one:
        source = sales.as_cases(source, columns)
    elif source:
        source = dataclasses.replace(source, columns=columns)
    else:
        _require_item_list(document, columns | dict(sales.source.columns if sales else {}))
        return Tables(None, sales)

    # One `columns` may serve two files, so a price need not be in the item list.
    in_history = sales.table.layout.keys() - {"case"} if sales else ()
    lent = frozenset(key for key in source.columns if name_of(key) in in_history)
    table = read_cases(dataclasses.replace(source, optional=source.optional | lent), file.version)
    is_one = bool(sales and may_be_one and table.sheet == sales.table.sheet)
    table = sales.taken_from(table) if sales and is_one else table
    if sales and "case" not in table.layout and table.rows[1:] and sales.history.cases != ("",):
        raise InputError(
            f"{table.path}: needs a column case, to join it to the history. If it is among "
            f"{some([repr(name) for name in table.extra], 12)}, say so with "
            "`columns: {case: its header}`"
        )
    kind = LocationTable if has_locations(table, base.fields) else CaseTable
    return Tables(kind(table, base.fields, file.version, ["rate"] if sales else []), sales, is_one)


def _sales(
    file: ExperimentFile, document: Document, base: Layer, cases: Source | None, columns: Columns
) -> Sales:
    with document.located("history"):
        keys = history_keys(file.history, cases)
        source = history_source(keys, document.path.parent, cases)
    try:
        with inside("time_unit"):
            time_unit = unit_name(base.fields["time_unit"]) if "time_unit" in base.fields else None
    except InputError as error:
        raise InputError(f"{base.locate(error.place)}: {error.cause}") from None
    try:
        return read_sales(keys, source, columns, time_unit)
    except InputError as error:
        if error.place:  # one of the keys, and not the file's content
            raise document.mistake(error.cause, ("history", *error.place)) from None
        raise


def _require_item_list(document: Document, columns: Columns) -> None:
    for key, header in columns.items():
        if header and name_of(key) not in HISTORY_COLUMNS:
            cause = "is a column of an item list, which order lines are not; name one as `cases`"
            raise document.mistake(cause, ("columns", key))
