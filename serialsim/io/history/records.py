"""Opens a record of real demand for `fit` and `backtest`: a log of quotes, or a sales history."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from serialsim.demand.history import History
from serialsim.demand.quote_log import QuoteLog
from serialsim.inputs import values
from serialsim.inputs.errors import InputError, inside
from serialsim.inputs.notices import refuse_doubts
from serialsim.io.history.keys import COLUMNS, HISTORY_KEYS, read_options
from serialsim.io.history.logs import LOG_COLUMNS, read_log
from serialsim.io.history.reading import open_sales, read_history
from serialsim.io.tables.reading import read_table
from serialsim.io.tables.source import Source

Record: TypeAlias = str | PathLike[str] | pd.DataFrame | Mapping[str, Any]

_NAMES = tuple(dict.fromkeys([*LOG_COLUMNS, *COLUMNS]))
_LOG_WORDS = ("quote", "bought")


def read_record(
    record: Record, time_unit: str | None, *, pick_unit: bool = False
) -> QuoteLog | History:
    """A record is a table, or a mapping like an experiment's `history`.

    `pick_unit` lets a log with dates or units do without a `time_unit`.
    """
    keys = dict(record) if isinstance(record, Mapping) else {"file": record}
    with inside("log"):
        source = _source(keys, "history")
    table = read_table(source, _NAMES, names=("case", "location"), any_header=True)
    headers = " ".join([*table.known, *table.extra]).casefold()
    is_log = not set(_LOG_WORDS).isdisjoint(table.known) or all(w in headers for w in _LOG_WORDS)
    if is_log:
        for key in keys.keys() & HISTORY_KEYS.keys():
            raise InputError(f"`{key}` is for a sales history, and this is a log of quotes")
        return read_log(table, time_unit, pick_unit)

    history = read_history(open_sales(table, read_options(keys)), time_unit, _source)
    refuse_doubts(history.notices)
    return history


def _source(given: object, key: str) -> Source:
    keys: Mapping[str, Any] = given if isinstance(given, Mapping) else {"file": given}
    for name in keys:
        values.choice(name, ("file", "sheet", "columns", *HISTORY_KEYS))
    file, sheet, columns = (keys.get(name) for name in ("file", "sheet", "columns"))
    if not isinstance(file, str | PathLike | pd.DataFrame):
        raise InputError(f"expected a path or a DataFrame, not {values.shown(file)}")
    with inside("columns"):
        if not isinstance(columns or {}, Mapping):
            raise InputError("expected a mapping from our names to your headers")
        for name in columns or ():
            values.choice(name, _NAMES)
    sheet = None if sheet is None else str(sheet)
    return Source(
        file if isinstance(file, pd.DataFrame) else Path(file), sheet, (), columns or {}, key=key
    )
