"""A DataFrame as a table, so that it is checked and read as a file would be."""

import datetime
from collections.abc import Collection, Mapping
from numbers import Real
from pathlib import Path

import pandas as pd

from serialsim.inputs.errors import InputError
from serialsim.io.tables.columns import Heading, Naming, require_columns
from serialsim.io.tables.durations import seconds_text
from serialsim.io.tables.faults import in_file
from serialsim.io.tables.grids import cell_text
from serialsim.io.tables.headers import Vocabulary
from serialsim.io.tables.table import Row, Table

_NAME = "the DataFrame"


def frame_table(
    frame: pd.DataFrame,
    known: Collection[str],
    required: Collection[str] = (),
    *,
    columns: Mapping[str, str | None] | None = None,
) -> Table:
    """Its rows are numbered from 1. `columns` is as in a `Source`."""
    if any(frame.index.names) and not set(frame.index.names) & set(frame.columns):
        frame = frame.reset_index()
    naming = Naming(Vocabulary(known), columns or {})
    labels = (label if isinstance(label, tuple) else (label,) for label in frame.columns)
    notices: list[str] = []
    with in_file(_NAME):
        found = naming.columns([Heading(tuple(map(_text, label))) for label in labels], notices)
        require_columns(found, required, naming.vocabulary)
        if frame.empty:
            raise InputError("has no rows")
    layout = {column.name: column for column in found}
    series = {name: frame.iloc[:, column.position] for name, column in layout.items()}
    stored = {name for name, cells in series.items() if cells.dtype.kind in "iuf"}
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
        return seconds_text(cell.total_seconds())
    if isinstance(cell, Real) and not isinstance(cell, int):
        return cell_text(float(cell))
    return str(cell).strip()
