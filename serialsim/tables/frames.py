"""A DataFrame as a table, so that it is checked and read as a file would be."""

import datetime
from collections.abc import Collection
from numbers import Real
from pathlib import Path

import pandas as pd

from serialsim.inputs.errors import InputError

from .grids import cell_text
from .headers import Vocabulary
from .reading import Row, Table, require_columns

_NAME = "the DataFrame"


def frame_table(frame: pd.DataFrame, known: Collection[str], required: Collection[str]) -> Table:
    """The known columns alone, with rows numbered from 1."""
    if any(frame.index.names) and not set(frame.index.names) & set(frame.columns):
        frame = frame.reset_index()
    vocabulary = Vocabulary(known)
    notices: list[str] = []
    try:
        columns = vocabulary.columns([str(header) for header in frame.columns], notices)
        require_columns(columns, required, vocabulary)
        if frame.empty:
            raise InputError("has no rows")
    except InputError as error:
        raise InputError(f"{_NAME}: {error}") from None
    layout = {column.name: column for column in columns if column.known}
    series = {name: frame.iloc[:, column.position] for name, column in layout.items()}
    stored = [name for name, cells in series.items() if cells.dtype.kind in "iuf"]
    texts = [
        list(map(_text, cells.astype(object).where(cells.notna(), ""))) for cells in series.values()
    ]
    rows = [
        Row(number, dict(zip(layout, cells, strict=True)), stored)
        for number, cells in enumerate(zip(*texts, strict=True), start=1)
    ]
    return Table(Path(_NAME), layout, rows, notices)


def _text(cell: object) -> str:
    if isinstance(cell, datetime.timedelta):
        return f"{cell.total_seconds():.6f} seconds"
    if isinstance(cell, Real) and not isinstance(cell, int):
        return cell_text(float(cell))
    return str(cell).strip()
