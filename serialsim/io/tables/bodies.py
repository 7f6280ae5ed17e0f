"""Takes the rows under a header apart into columns, from a sheet, a DataFrame or delimited text.

Python's `csv` reads the first rows of a text under each likely delimiter, to find the header.
pyarrow then reads the whole file by column, which is ten times as fast.
"""

import csv
import datetime
import io
import re
from collections import Counter
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import islice, zip_longest
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pyarrow import csv as arrow_csv

from serialsim.inputs.errors import InputError
from serialsim.inputs.notices import Notice, note
from serialsim.io.tables import grids
from serialsim.io.tables.faults import NoRows
from serialsim.io.tables.grids import (
    MERGED,
    Cell,
    Grid,
    check_size,
    decoded,
    filled_rows,
    number_text,
    plain_text,
)
from serialsim.io.tables.notation import seconds_text
from serialsim.io.tables.source import Source
from serialsim.io.tables.texts import Mask, Positions, Texts, encoded, matches

_DELIMITERS = ",;\t|"
_CONTROL = bytes([*range(0x09), *range(0x0E, 0x1A), 0x1B])
_DECLARED_DELIMITER = re.compile(rb'"?sep=([ -~\t])"?[,;\t]*(?:\r\n?|\n)', re.IGNORECASE)
_MARKUP = re.compile(
    rb"\s*(?:MIME-Version:|<(?:!doctype|\?xml|html|head|meta|body|table|style|div)\b)", re.I
)
_END_OF_DOS_FILE = b"\x1a"
_BYTES_AT_A_TIME = 1_000_000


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


class _Lines(NamedTuple):
    """Some of a file's rows by column, with their numbers and how many cells each had."""

    numbers: NDArray[np.int32]
    lengths: NDArray[np.int32]
    columns: list[pa.StringArray]


def text_grids(data: bytes, source: Source, notices: list[Notice]) -> list[Grid]:
    """Return a grid of the file for each likely delimiter. The header will show which is right."""
    if data.count(b"\n") > grids.ROWS + 1:
        raise InputError(f"has too many rows; the limit is {grids.ROWS:,}")
    data = data.rstrip(_END_OF_DOS_FILE)
    remedy = f"name its encoding, as in {source.line('encoding', 'cp1252')}"
    try:
        utf8, encoding = _as_utf8(data, source.encoding)
    except InputError as error:
        raise InputError(f"{error}; save it as XLSX or as CSV in UTF-8, or {remedy}") from None
    guess = None
    if source.encoding is None and not encoding.lower().startswith(("ascii", "utf")):
        guess = encoding
        notices.append(note(f"read as {guess}; if names look wrong, {remedy}"))
    _require_table(utf8)

    delimiters = _DELIMITERS
    if declared := _DECLARED_DELIMITER.match(utf8):
        utf8, delimiters = utf8[declared.end() :], declared[1].decode()
    return [
        Grid(partial(_rows, utf8, mark), delimiter=mark, utf8=utf8, guessed_encoding=guess)
        for mark in delimiters
    ]


def _as_utf8(data: bytes, encoding: str | None) -> tuple[bytes, str]:
    """Return the file's content in UTF-8, and the encoding that it had.

    It is kept as bytes, since a stream over a string would take four times the memory.
    """
    text, encoding = decoded(data, encoding)
    return data if encoding == "ascii" else text.encode(errors="replace"), encoding


def _require_table(utf8: bytes) -> None:
    if not utf8 or utf8.isspace():
        raise InputError("is empty")
    for control in _CONTROL:
        if control in utf8:
            line = len(utf8[: utf8.index(control) + 1].splitlines())
            raise InputError(f"has the control character U+{control:04X} in line {line}; remove it")
    if _MARKUP.match(utf8):
        is_xml = b"<?xml" in utf8 and b"<html" not in utf8
        kind = "an XML document" if is_xml else "a web page (HTML)"
        raise InputError(
            f"is {kind}, whatever its name; open it in a spreadsheet, and save it as XLSX or CSV"
        )


def _rows(utf8: bytes, delimiter: str) -> Iterator[list[str]]:
    lines = io.TextIOWrapper(io.BytesIO(utf8), "utf-8", newline="")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        yield from reader
    except (csv.Error, ValueError) as error:
        raise InputError(f"near row {reader.line_num}: {error}; is a quote left open?") from None


def _lines_by_column(grid: Grid, above: int, width: int) -> Iterator[_Lines]:
    """All of a file's rows in `width` columns, and one more for whatever lies past those.

    pyarrow takes the rows that have the usual number of cells. It hands back the others, such as
    titles and short rows, and these come last.
    """
    delimiter = grid.delimiter or ","
    first_rows = filter(None, islice(grid.rows(), above, above + 100))
    usual = Counter(map(len, first_rows)).most_common(1)
    length = min(usual[0][0], width + 1) if usual else width
    others: dict[int, list[str]] = {}

    def set_aside(row: arrow_csv.InvalidRow) -> str:
        others[row.number] = _cells(row.text, delimiter)
        return "skip"

    rows = 0
    names = [str(at) for at in range(length)]
    try:
        for batch in arrow_csv.open_csv(
            pa.BufferReader(_without_spaces_before_quotes(grid.utf8, delimiter)),
            arrow_csv.ReadOptions(
                column_names=names, use_threads=False, block_size=_BYTES_AT_A_TIME
            ),
            arrow_csv.ParseOptions(
                delimiter=delimiter,
                newlines_in_values=True,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        ):
            # The k-th of pyarrow's rows is k plus the rows that were set aside before it.
            counted = np.arange(rows + 1, rows + len(batch) + 1, dtype=np.int32)
            before_others = np.fromiter(others, np.int32) - np.arange(len(others))
            numbers = counted + np.searchsorted(before_others, counted, side="right")
            blanks = [pa.repeat("", len(batch))] * (width + 1 - length)
            yield _Lines(numbers, np.full(len(batch), length, np.int32), batch.columns + blanks)
            rows += len(batch)
    except (pa.ArrowException, csv.Error):
        raise InputError(f'after row {rows + len(others)}: a quote (") is left open') from None

    cut = ([*cells[:width], "".join(cells[width:])] for cells in others.values())
    # A blank row in front makes every column come out, however short the rows are.
    columns = zip_longest([""] * (width + 1), *cut, fillvalue="")
    yield _Lines(
        np.fromiter(others, np.int32),
        np.fromiter(map(len, others.values()), np.int32),
        [pa.array(cells[1:], pa.string()) for cells in columns],
    )


def _cells(line: str, delimiter: str) -> list[str]:
    return next(csv.reader(io.StringIO(line, newline=""), delimiter=delimiter), [])


def _without_spaces_before_quotes(utf8: bytes, delimiter: str) -> bytes:
    """Remove the spaces between a delimiter and an opening quote.

    People type `a, "b, c"`, but to pyarrow a quote opens a cell only as its first character.
    """
    if b' "' not in utf8:
        return utf8
    mark = re.escape(delimiter.encode())
    return re.sub(rb"(?<=" + mark + rb') +(?="[^"\r\n' + mark + rb"])", b"", utf8)


def text_body(grid: Grid, above: int, width: int, most_rows: int) -> Body:
    """The lines after the first `above`. One more column holds whatever lies past the `width`."""
    pieces: list[list[pa.DictionaryArray]] = [[] for _ in range(width + 1)]
    numbers, lengths, rows = [], [], 0
    for lines in _lines_by_column(grid, above, width):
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
    """Unwrap cells such as `'-A1` and `="007"`, which exports write to keep them as text."""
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
    """Copy each merged cell's value down into all its rows.

    A number that is merged across columns could be meant for each, or be their total. So the
    columns that it covers are marked as `MERGED`, which cannot be read as a figure.
    """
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
