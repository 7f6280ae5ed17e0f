"""Opens a record of real demand for `fit` and `backtest`: a log of quotes, or a sales history."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from serialsim.demand.history import History
from serialsim.demand.quote_log import QuoteLog
from serialsim.inputs.errors import InputError, inside
from serialsim.inputs.notices import refuse_doubts
from serialsim.io.experiment.documents import document_of
from serialsim.io.experiment.sources import read_source, table_keys
from serialsim.io.history.history_reader import open_sales, read_history
from serialsim.io.history.keys import COLUMNS, HISTORY_KEYS, read_options
from serialsim.io.history.logs import LOG_COLUMNS, read_log
from serialsim.io.tables.source import Source
from serialsim.io.tables.table import Table
from serialsim.io.tables.table_reader import read_table

Record: TypeAlias = str | PathLike[str] | pd.DataFrame | Mapping[str, Any]

_NAMES = tuple(dict.fromkeys([*LOG_COLUMNS, *COLUMNS]))


def read_record(
    record: Record, time_unit: str | None, *, pick_unit: bool = False
) -> QuoteLog | History:
    """Read a table, or a mapping like an experiment's `history`.

    The mapping may have the lines that doubts give, such as `history.sign`, as they are.
    `pick_unit` lets a log with dates or units do without a `time_unit`.
    """
    given = dict(record) if isinstance(record, Mapping) else {"file": record}
    lines = {key: given.pop(key) for key in list(given) if str(key).startswith("history.")}
    with inside("log"):
        keys = table_keys(document_of({"history": given, **lines}).data["history"], HISTORY_KEYS)
        source, options = _source(keys, "history"), read_options(keys)
    table = read_table(source, _NAMES, names=("case", "location"), any_header=True)
    if _is_log(table):
        for key in keys.keys() & HISTORY_KEYS.keys():
            raise InputError(f"`{key}` is for a sales history, and this is a log of quotes")
        return read_log(table, time_unit, pick_unit)

    history = read_history(open_sales(table, options), time_unit, _source)
    refuse_doubts(history.notices)
    return history


def _source(given: object, key: str) -> Source:
    return read_source(table_keys(given, HISTORY_KEYS), key, Path(), _NAMES)


def _is_log(table: Table) -> bool:
    """Order lines may have a column `Quote` too, but a log has no need of quantities."""
    headers = " ".join([*table.known, *table.extra]).casefold()
    if "quote" in headers and "bought" in headers:
        return True
    return "quantity" not in table.known and not {"quote", "bought"}.isdisjoint(table.known)
