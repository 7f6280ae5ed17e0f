"""Opens a record of real demand, which is either a log of quotes or a sales history."""

from collections.abc import Mapping
from os import PathLike
from typing import Any, TypeAlias

import pandas as pd

from serialsim.demand.history import History
from serialsim.demand.quote_log import QuoteLog
from serialsim.inputs import values
from serialsim.inputs.errors import InputError, inside
from serialsim.io.history.logs import LOG_COLUMNS, log_in
from serialsim.io.history.reading import (
    COLUMNS,
    HistoryFile,
    history_in,
    history_table,
    shows_sales,
)

Record: TypeAlias = str | PathLike[str] | pd.DataFrame | Mapping[str, Any]

_SPAN = ("period", "from", "until")


def read_record(
    record: Record, time_unit: str | None, *, pick_unit: bool = False
) -> QuoteLog | History:
    """A table without `quote` and `bought` is a history.

    `pick_unit` lets a log with dates or units do without a `time_unit`.
    """
    with inside("log"):
        source = _source(record)
    try:
        table = source.table(LOG_COLUMNS, required=("quote", "bought"))
    except InputError as error:
        return _history_instead(source, time_unit, error)
    if (source.period, source.start, source.until) != (None, None, None):
        raise InputError(f"{', '.join(_SPAN)} are for a sales history, and this is a log of quotes")
    return log_in(table, time_unit, pick_unit)


def _history_instead(source: HistoryFile, time_unit: str | None, as_log: InputError) -> History:
    """The error speaks of whichever kind the table looks like, or else of both."""
    table = None
    try:
        table = history_table(source)
        words = " ".join([*map(table.header, table.columns), *source.columns]).casefold()
        if "quote" not in words and "bought" not in words:
            return history_in(table, source, time_unit)
    except InputError as error:
        if table and shows_sales(table):
            raise error from None
        if str(error) != str(as_log):
            raise InputError(f"{as_log}\n  As a sales history: {error}") from None
    raise as_log


def _source(record: Record) -> HistoryFile:
    given: Mapping[str, Any] = record if isinstance(record, Mapping) else {"file": record}
    for key in given:
        values.choice(key, ("file", "sheet", "columns", *_SPAN))
    file, sheet, columns = (given.get(key) for key in ("file", "sheet", "columns"))
    if not isinstance(file, str | PathLike | pd.DataFrame):
        raise InputError(f"expected a path or a DataFrame, not {values.shown(file)}")
    with inside("columns"):
        if not isinstance(columns or {}, Mapping):
            raise InputError("expected a mapping from our names to your headers")
        for name in columns or ():
            values.choice(name, dict.fromkeys([*LOG_COLUMNS, *COLUMNS]))
    sheet = None if sheet is None else str(sheet)
    period, start, until = map(given.get, _SPAN)
    return HistoryFile(file, sheet, (), columns or {}, period, start, until)
