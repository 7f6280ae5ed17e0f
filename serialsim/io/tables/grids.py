"""What every kind of file is first read into: rows of cells, in which a header is yet to be found.

Reading a file's bytes and text is here too, with the sizes past which it is refused.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

from serialsim.inputs.errors import InputError
from serialsim.inputs.notices import Notice
from serialsim.io.tables.formula_guard import restored

FILE_BYTES = 2_000_000_000
ROWS = 20_000_000
COLUMNS = 5_000
CELLS = 400_000_000

# These stand in a workbook's cells whose values cannot be trusted.
UNCALCULATED = "#UNCALCULATED!"
MERGED = "#MERGED!"

# What spreadsheets and databases write. Rarer encodings would only win by chance in a short file.
_UNICODE = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
CODE_PAGES = (
    *("cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp1255", "cp1256", "koi8-r"),
    *("cp932", "euc-jp", "gb18030", "big5", "cp949"),
)


class Formatted(NamedTuple):
    """A workbook's number with a format.

    `text` is all that the user sees of it, and `words` are the text around its digits. A `percent`
    is shown a hundred times as large as its `value`.
    """

    value: float
    text: str
    words: str = ""
    percent: bool = False


# A workbook may store a cell as a number, and its notation is then never in doubt.
Cell = str | float | Formatted
Address = tuple[int, int]  # a row and a column, from 0


class Appearance(NamedTuple):
    """What a sheet shows beside its values. Rows and columns count from 0.

    Each of `merged` has its first cell and its last. `struck` are cells that are struck through.
    """

    merged: Sequence[tuple[Address, Address]] = ()
    hidden_rows: Collection[int] = ()
    hidden_columns: Collection[int] = ()
    struck: Collection[Address] = ()
    notices: Sequence[Notice] = ()


class Grid(NamedTuple):
    """One way to see a file as rows from row 1: a sheet, or text cut at one delimiter.

    `appearance` is slow, so it is only called for the sheet that is chosen. From then on, `rows`
    also has that sheet's number formats and errors. `utf8` is all of a text file, and
    `guessed_encoding` the code page that it was read in, if the user named none.
    """

    rows: Callable[[], Iterator[Sequence[Cell]]]
    appearance: Callable[[], Appearance] = Appearance
    delimiter: str | None = None
    sheet: str | None = None
    hidden: bool = False
    utf8: bytes = b""
    guessed_encoding: str | None = None


def check_size(rows: int, columns: int, most_rows: int) -> None:
    sizes = [("rows", rows, most_rows), ("columns", columns, COLUMNS)]
    for what, count, limit in [*sizes, ("cells", rows * columns, CELLS)]:
        if count > limit:
            raise InputError(f"has too many {what}; the limit is {limit:,}")


def count_filled(cells: Sequence[str]) -> int:
    return len(cells) - cells.count("")


def filled_rows(rows: Iterable[Sequence[Cell]]) -> Iterator[tuple[int, Sequence[Cell]]]:
    """The rows that are not empty, with the numbers that a spreadsheet shows."""
    for number, row in enumerate(rows, start=1):
        if any(not isinstance(cell, str) or cell.strip() for cell in row):
            yield number, row


@lru_cache(maxsize=4096)  # a history repeats few figures
def plain_text(cell: Cell) -> str:
    """A cell's text without the guards that exports put round it, or its number in plain form."""
    if isinstance(cell, Formatted):
        return number_text(cell.value)
    if not isinstance(cell, str):
        return number_text(cell)
    text = cell.strip()
    if text.startswith("'"):
        return restored(text).strip()
    if text.startswith('="') and text.find('"', 2) == len(text) - 1:  # ="007" keeps its zeros
        return text[2:-1].strip()
    return text


def number_text(number: float) -> str:
    """A stored number, to the 15 digits that a spreadsheet shows: 55 for 55.00000000000001."""
    if number.is_integer() and abs(number) < 1e16:
        return str(int(number))
    return f"{number:.15g}"


def seen_text(cell: Cell) -> str:
    """A header or a name, as the user sees it."""
    return cell.text if isinstance(cell, Formatted) else plain_text(cell)


def column_letters(position: int) -> str:
    """A column's name in a spreadsheet: A for 0, AA for 26."""
    before, last = divmod(position, 26)
    letter = chr(ord("A") + last)
    return column_letters(before - 1) + letter if before else letter


@cache
def column_position(letters: str) -> int:
    """The position of the column that a spreadsheet names by these letters."""
    number = 0
    for letter in letters.upper():
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1


def file_bytes(path: Path, most: int) -> bytes:
    try:
        if path.stat().st_size > most:
            raise InputError(f"is too large; the limit is {most:,} bytes")
        with path.open("rb") as file:
            return file.read() if path.is_file() else file.read(most)  # a pipe has no size
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', None) or error}") from None


def decoded(data: bytes, encoding: str | None = None) -> tuple[str, str]:
    """The text without byte-order marks, and its encoding: the one given, or else chardet's."""
    import chardet  # slow to load

    if encoding is None:
        likely = (*_UNICODE, *CODE_PAGES)
        guess = chardet.detect(data, max_bytes=len(data) + 1, include_encodings=likely)
        encoding = guess["encoding"]
    if encoding is None:
        raise InputError("is not text, or holds control characters")
    try:
        return data.decode(encoding).replace("\ufeff", ""), encoding
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"line {line} is not text in the encoding {encoding}") from None
