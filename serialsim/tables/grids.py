"""What every file format is read into, and the sizes past which a file is refused."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

FILE_BYTES = 200_000_000
UNPACKED_BYTES = 500_000_000
ROWS = 2_000_000
COLUMNS = 2_000
CELLS = 30_000_000

# A float is a number that a workbook stored as one, so its notation is never in doubt.
Cell = str | float


class Grid(NamedTuple):
    """One way to see a file as rows from row 1: a sheet, or text cut at one delimiter."""

    rows: Callable[[], Iterator[list[Cell]]]
    delimiter: str | None = None
    sheet: str | None = None
    hidden: bool = False


def cell_text(cell: Cell) -> str:
    if isinstance(cell, str):
        return cell
    return str(int(cell)) if cell.is_integer() and abs(cell) < 1e16 else repr(cell)


def column_letters(position: int) -> str:
    """A column's name in a spreadsheet: A for 0, AA for 26."""
    before, last = divmod(position, 26)
    return (column_letters(before - 1) if before else "") + chr(ord("A") + last)
