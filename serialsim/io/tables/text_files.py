"""Reads delimited text, such as CSV.

Python's `csv` reads the first rows under each likely delimiter, to find the header. pyarrow then
reads the whole file by column, which is ten times as fast.
"""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from functools import partial
from itertools import islice, zip_longest
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import csv as arrow_csv

from serialsim.inputs.errors import InputError
from serialsim.inputs.notices import Notice, note
from serialsim.io.tables import grids
from serialsim.io.tables.grids import Grid, decoded
from serialsim.io.tables.source import Source

_DELIMITERS = ",;\t|"
_CONTROL = bytes([*range(0x09), *range(0x0E, 0x1A), 0x1B])
_DECLARED_DELIMITER = re.compile(rb'"?sep=([ -~\t])"?[,;\t]*(?:\r\n?|\n)', re.IGNORECASE)
_MARKUP = re.compile(
    rb"\s*(?:MIME-Version:|<(?:!doctype|\?xml|html|head|meta|body|table|style|div)\b)", re.I
)
_END_OF_DOS_FILE = b"\x1a"
_BYTES_AT_A_TIME = 1_000_000


class Lines(NamedTuple):
    """Some of a file's rows by column, with their numbers and how many cells each had."""

    numbers: NDArray[np.int32]
    lengths: NDArray[np.int32]
    columns: list[pa.StringArray]


def text_grids(data: bytes, source: Source, notices: list[Notice]) -> list[Grid]:
    """The file under each delimiter. The header will show which is right."""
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
    """Rows are read from bytes, as a stream over a string would take four times the room."""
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


def lines_by_column(grid: Grid, above: int, width: int) -> Iterator[Lines]:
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
            yield Lines(numbers, np.full(len(batch), length, np.int32), batch.columns + blanks)
            rows += len(batch)
    except (pa.ArrowException, csv.Error):
        raise InputError(f'after row {rows + len(others)}: a quote (") is left open') from None

    cut = ([*cells[:width], "".join(cells[width:])] for cells in others.values())
    # A blank row in front makes every column come out, however short the rows are.
    columns = zip_longest([""] * (width + 1), *cut, fillvalue="")
    yield Lines(
        np.fromiter(others, np.int32),
        np.fromiter(map(len, others.values()), np.int32),
        [pa.array(cells[1:], pa.string()) for cells in columns],
    )


def _cells(line: str, delimiter: str) -> list[str]:
    return next(csv.reader(io.StringIO(line, newline=""), delimiter=delimiter), [])


def _without_spaces_before_quotes(utf8: bytes, delimiter: str) -> bytes:
    """People type `a, "b, c"`, but to pyarrow a quote opens a cell only as its first character."""
    if b' "' not in utf8:
        return utf8
    mark = re.escape(delimiter.encode())
    return re.sub(rb"(?<=" + mark + rb') +(?="[^"\r\n' + mark + rb"])", b"", utf8)
