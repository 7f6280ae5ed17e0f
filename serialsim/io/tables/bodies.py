"""Takes the rows under a header apart into columns, from a file's grid or from a DataFrame."""

import datetime
import io
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from numbers import Real

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from serialsim.inputs.errors import InputError
from serialsim.io.tables.faults import NoRows
from serialsim.io.tables.grids import (
    MERGED,
    Cell,
    Grid,
    check_size,
    filled_rows,
    number_text,
    plain_text,
)
from serialsim.io.tables.notation import seconds_text
from serialsim.io.tables.text_files import lines_by_column
from serialsim.io.tables.texts import Mask, Positions, Texts, encoded, matches

PARQUET_MARK = b"PAR1"


@dataclass(frozen=True)
class Body:
    """The rows under a header, by column, with the numbers that a spreadsheet shows.

    `lengths` counts the cells that each line of text had. `sheet_rows` are a workbook's rows as it
    stores them, by their numbers. `numeric` are the positions of a DataFrame's columns of numbers.
    """

    row_numbers: Positions
    columns: list[Texts]
    lengths: Positions
    sheet_rows: dict[int, list[Cell]] = field(default_factory=dict)
    numeric: frozenset[int] = frozenset()

    def __len__(self) -> int:
        return len(self.row_numbers)

    def row(self, position: int) -> list[str]:
        return [column[position] for column in self.columns]

    def sheet_cells(self, position: int) -> list[Cell]:
        """One of a workbook's columns, as it is stored."""
        return [self.sheet_rows[number][position] for number in self.row_numbers.tolist()]

    def count_filled(self) -> Positions:
        """How many cells of each row are not blank."""
        counts = np.zeros(len(self), np.int16)
        for column in self.columns:
            counts += column.filled
        return counts

    def only(self, rows: Mask) -> "Body":
        if rows.all():
            return self
        columns = [column.only(rows) for column in self.columns]
        numbers, lengths = self.row_numbers[rows], self.lengths[rows]
        return Body(numbers, columns, lengths, self.sheet_rows, self.numeric)


def text_body(grid: Grid, above: int, width: int, most_rows: int) -> Body:
    """The lines after the first `above`. One more column holds whatever lies past the `width`."""
    pieces: list[list[pa.DictionaryArray]] = [[] for _ in range(width + 1)]
    numbers, lengths, rows = [], [], 0
    for lines in lines_by_column(grid, above, width):
        trimmed = [pc.utf8_trim_whitespace(cells) for cells in lines.columns]
        is_filled = np.any([pc.binary_length(cells).to_numpy() for cells in trimmed], axis=0)
        counts = is_filled & (lines.numbers > above)
        for piece, cells in zip(pieces, trimmed, strict=True):
            piece.append(encoded(cells.filter(counts)))
        numbers.append(lines.numbers[counts])
        lengths.append(lines.lengths[counts])
        rows += int(counts.sum())
        check_size(rows, width, most_rows)
    if not rows:
        raise NoRows(f"has no rows under its header in row {above}")
    order = np.argsort(np.concatenate(numbers), kind="stable")
    columns = []
    while pieces:
        columns.append(_without_guards(Texts.joined(pieces.pop(0)).only(order)))
        pa.default_memory_pool().release_unused()  # or pyarrow keeps all that it has ever needed
    return Body(np.concatenate(numbers)[order], columns, np.concatenate(lengths)[order])


def _without_guards(texts: Texts) -> Texts:
    """Exports write `'-A1` and `="007"`, so that a spreadsheet leaves them as they are."""
    if matches(texts.distinct, "['=].*").any():
        return texts.changed(plain_text)
    return texts


def sheet_body(grid: Grid, above: int, headed: set[int], most_rows: int) -> Body:
    """A sheet's rows after the first `above`. `headed` are the columns that have a header."""
    rows = {number: list(row) for number, row in filled_rows(grid.rows()) if number > above}
    if not rows:
        raise NoRows(f"has no rows under its header in row {above}")
    width = max(map(len, rows.values()))
    check_size(len(rows), width, most_rows)
    _fill_merged(rows, grid, headed)
    columns = [Texts.of(list(map(plain_text, cells))) for cells in zip(*rows.values(), strict=True)]
    return Body(np.array(list(rows)), columns, np.full(len(rows), width), rows)


def _fill_merged(rows: dict[int, list[Cell]], grid: Grid, headed: set[int]) -> None:
    """A cell merged downwards is in each of its rows. A number merged across two columns could
    be in each, or be their total, so it cannot be used."""
    for (top, left), (bottom, right) in grid.appearance().merged:
        if top + 1 not in rows or left >= len(rows[top + 1]):
            continue
        value = rows[top + 1][left]
        is_number = plain_text(value)[:1].isdecimal()
        covered = [at for at in headed if left < at <= right] if is_number else []
        for row in filter(None, map(rows.get, range(top + 1, bottom + 2))):
            row[left] = value
            for at in covered:
                row[at] = MERGED


def parquet_frame(data: bytes, most_rows: int) -> pd.DataFrame:
    """A Parquet file's table. Its size is checked before it is unpacked."""
    from pyarrow import parquet  # slow to load

    try:
        file = parquet.ParquetFile(io.BytesIO(data))
        check_size(file.metadata.num_rows, file.metadata.num_columns, most_rows)
        return file.read().to_pandas(strings_to_categorical=True, self_destruct=True)
    except (pa.ArrowException, OSError):
        raise InputError("is a damaged Parquet file") from None


def frame_body(frame: pd.DataFrame, most_rows: int) -> tuple[list[tuple[str, ...]], Body]:
    """A DataFrame's headers, with a part for each level, and its rows, which count from 1."""
    check_size(len(frame), len(frame.columns), most_rows)
    if frame.empty:
        raise NoRows("has no rows")
    labelled = [*_index_columns(frame), *frame.items()]
    labels = [label if isinstance(label, tuple) else (label,) for label, _ in labelled]
    levels = frame.columns.nlevels
    headers = [tuple(map(_frame_text, (*label, *[""] * levels)[:levels])) for label in labels]
    series = [cells for _, cells in labelled]
    numeric = frozenset(at for at, cells in enumerate(series) if _holds_numbers(cells))
    columns = list(map(_frame_column, series))
    numbers, lengths = np.arange(1, len(frame) + 1), np.full(len(frame), len(columns))
    return headers, Body(numbers, columns, lengths, numeric=numeric)


def _index_columns(frame: pd.DataFrame) -> Iterator[tuple[Hashable, pd.Series]]:
    """An index that has a name, or holds names or dates, is part of the table."""
    for level, name in enumerate(frame.index.names):
        cells = pd.Series(frame.index.get_level_values(level))
        only_counts = name is None and cells.dtype.kind in "iu"
        if not only_counts and (name is None or name not in frame.columns):
            yield name, cells


def _holds_numbers(cells: pd.Series) -> bool:
    return pd.api.types.infer_dtype(cells) in ("floating", "mixed-integer-float", "decimal")


def _frame_column(cells: pd.Series) -> Texts:
    try:
        codes, distinct = cells.factorize()
    except (TypeError, pa.ArrowException):  # lists and mappings cannot be compared
        codes, distinct = cells.map(_frame_text).factorize()
    if distinct.dtype.kind in "iuM":  # there may be millions of these
        texts = pa.array(distinct.astype(str), pa.string())
    else:
        texts = pa.array(map(_frame_text, distinct), pa.string())
    if (codes < 0).any():  # pandas gives a missing value the code -1, which picks the last text
        texts = pa.concat_arrays([texts, pa.array([""])])
    return Texts(codes, texts).replaced(texts)


def _frame_text(cell: object) -> str:
    """What a user would type for this value."""
    if isinstance(cell, list | tuple | np.ndarray):
        return f"[{', '.join(_frame_text(item) or 'null' for item in cell)}]"
    if isinstance(cell, dict):
        entries = (f"{key}: {_frame_text(item)}" for key, item in cell.items())
        return f"{{{', '.join(entries)}}}"
    if pd.isna(cell):
        return ""
    if isinstance(cell, pd.Period):
        cell = cell.start_time
    if isinstance(cell, datetime.timedelta):
        return seconds_text(cell.total_seconds())
    if isinstance(cell, datetime.datetime):
        return str(cell).removesuffix(" 00:00:00")
    if isinstance(cell, Real) and not isinstance(cell, int | np.integer):
        return number_text(float(cell))
    return str(cell).strip()
