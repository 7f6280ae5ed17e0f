"""What the readers of all workbook formats share."""

from typing import Protocol

from serialsim.inputs.errors import InputError
from serialsim.io.tables.grids import Appearance, Cell, column_letters

Values = list[list[Cell]]

MOST_CELLS = 30_000_000
_CELLS_ALWAYS_READ = 2_000_000
_LEAST_FILLED_SHARE = 0.005


class Workbook(Protocol):
    def check_extent(self, sheet: str) -> None:
        """Refuse a sheet that calamine would need too much memory for."""

    def appearance(self, sheet: str, values: Values) -> Appearance:
        """Read what a sheet shows, and put its number formats and errors into its `values`."""


def fits(height: int, width: int, filled: int) -> bool:
    """calamine fills the whole rectangle, so one far cell could ask for all the memory."""
    return height * width <= min(MOST_CELLS, max(_CELLS_ALWAYS_READ, filled / _LEAST_FILLED_SHARE))


def require_fit(sheet: str, height: int, width: int, filled: int) -> None:
    if not fits(height, width, filled):
        raise InputError(
            f"sheet '{sheet}' spans {height:,} rows and {width:,} columns, which is too much; "
            f"clear any stray cells up to {column_letters(width - 1)}{height}, or save it as CSV"
        )


def put(values: Values, row: int, column: int, cell: Cell) -> None:
    """Put what a sheet shows in place of a value. Errors may lie below the last of those."""
    if values and column < len(values[0]):
        values += ([""] * len(values[0]) for _ in range(row + 1 - len(values)))
        values[row][column] = cell


def number_at(values: Values, row: int, column: int) -> float | None:
    """The number in a cell, if it holds one. A cell may have a format, and yet be empty."""
    if row < len(values) and column < len(values[row]):
        value = values[row][column]
        return value if isinstance(value, float) else None
    return None
