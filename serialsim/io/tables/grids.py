"""What every file format is read into, and the sizes past which a file is refused."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

from serialsim.inputs.errors import InputError
from serialsim.io.tables.formula_guard import restored

FILE_BYTES = 200_000_000
UNPACKED_BYTES = 500_000_000
ROWS = 2_000_000
COLUMNS = 2_000
CELLS = 30_000_000

# A float is a number that a workbook stored as one, so its notation is never in doubt.
Cell = str | float
Values = list[list[Cell]]
Address = tuple[int, int]  # a row and a column, from 0
Line = tuple[int, list[str]]  # a row's number, from 1, and its cells


class Format(NamedTuple):
    """How numbers are shown. `words` stand round the digits, and a `percent` is shown a hundred
    times as large. `text` gives all that the user sees of a number."""

    words: str
    percent: bool
    text: Callable[[float], str]


class Shown(float):
    """A number with a format."""

    __slots__ = ("format",)
    format: Format

    @classmethod
    def of(cls, value: float, format: Format) -> "Shown":
        cell = cls(value)
        cell.format = format
        return cell

    @property
    def text(self) -> str:
        return self.format.text(self)


class Looks(NamedTuple):
    """How a sheet is laid out. Rows and columns count from 0.

    Each of `merged` has its first cell and its last. `has_formats` is false where number formats
    and hidden rows cannot be read.
    """

    merged: Sequence[tuple[Address, Address]] = ()
    hidden_rows: Collection[int] = ()
    hidden_columns: Collection[int] = ()
    has_formats: bool = True
    notices: Sequence[str] = ()


class Grid(NamedTuple):
    """One way to see a file as rows from row 1: a sheet, or text cut at one delimiter.

    `height` counts the rows without reading them. `looks` is slow, so it is only called for the
    sheet that is chosen. From then on, `rows` also has that sheet's number formats and errors.
    """

    rows: Callable[[], Iterator[list[Cell]]]
    height: Callable[[], int]
    looks: Callable[[], Looks] = Looks
    delimiter: str | None = None
    sheet: str | None = None
    hidden: bool = False


def file_bytes(path: Path, most: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(most + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', None) or error}") from None
    if len(data) > most:
        raise InputError(f"is too large; the limit is {most:,} bytes")
    return data


def put(values: Values, row: int, column: int, cell: Cell) -> None:
    """Puts what a sheet shows in place of a value. Errors may lie below the last of those."""
    if values and column < (width := len(values[0])):
        values += ([""] * width for _ in range(row + 1 - len(values)))
        values[row][column] = cell


def filled(cells: Sequence[str]) -> int:
    """How many are not blank."""
    return len(cells) - cells.count("")


def filled_rows(rows: Iterable[list[Cell]]) -> Iterator[tuple[int, list[Cell]]]:
    """The rows that are not empty, with the numbers that a spreadsheet shows."""
    for number, row in enumerate(rows, start=1):
        if any(not isinstance(cell, str) or cell.strip() for cell in row):
            yield number, row


@lru_cache(maxsize=4096)  # a history repeats few figures
def cell_text(cell: Cell) -> str:
    """Text without the guards that exports put round it, or a number in plain form."""
    if not isinstance(cell, str):
        return str(int(cell)) if cell.is_integer() and abs(cell) < 1e16 else repr(float(cell))
    text = cell.strip()
    if text[:1] == "'":
        return restored(text).strip()
    if text[:2] == '="' and text.find('"', 2) == len(text) - 1:  # ="007" keeps its zeros
        return text[2:-1].strip()
    return text


def seen_text(cell: Cell) -> str:
    """A header or a name, as the user sees it."""
    return cell.text if isinstance(cell, Shown) else cell_text(cell)


def column_letters(position: int) -> str:
    """A column's name in a spreadsheet: A for 0, AA for 26."""
    before, last = divmod(position, 26)
    return (column_letters(before - 1) if before else "") + chr(ord("A") + last)


@cache
def column_position(letters: str) -> int:
    return sum((ord(c) - 64) * 26**place for place, c in enumerate(letters.upper()[::-1])) - 1
