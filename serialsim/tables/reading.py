"""Finds the table in a file by its known column names, and gives its rows as typed."""

import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from serialsim.inputs.errors import InputError
from serialsim.inputs.values import shown

from . import grids
from .footers import Line, not_data
from .grids import Cell, Grid, cell_text
from .headers import Column, Vocabulary
from .notation import Notation, with_unit
from .text_files import text_grids
from .workbooks import OLD_EXCEL_MARK, ZIP_MARK, workbook_grids

TITLE_ROWS = 100
FAULTS_SHOWN = 50

_KEPT_AS_TEXT = re.compile(r'="([^"]*)"')  # how exports stop a spreadsheet from changing 007


class Row(NamedTuple):
    """`number` is the one that a spreadsheet shows. `stored` names the cells that hold a number
    as such, not as text."""

    number: int
    cells: dict[str, str]
    stored: Collection[str] = ()


@dataclass(frozen=True)
class Table:
    """Known columns go by their snake_case names, and extra ones by their headers."""

    path: Path
    layout: dict[str, Column]
    rows: list[Row]
    notices: list[str]
    point_by_default: bool = True
    names: Collection[str] = ("case",)
    lists: Collection[str] = ()

    @cached_property
    def columns(self) -> tuple[str, ...]:
        return tuple(self.layout)

    @cached_property
    def extra(self) -> tuple[str, ...]:
        return tuple(name for name, column in self.layout.items() if not column.known)

    def header(self, column: str) -> str:
        """The header as typed."""
        return self.layout[column].header or column

    def value(self, row: Row, column: str) -> str:
        """A numeric cell in plain form, with its header's unit: `1.234,5` gives `1234.5 day`."""
        text = row.cells[column]
        if column not in row.stored and not (text.isascii() and text.isdecimal()):
            text = self._notation.plain(text, column)
        return with_unit(text, self.layout[column].unit)

    @cached_property
    def _notation(self) -> Notation:
        evidence = {
            name: [row.cells[name] for row in self.rows if name not in row.stored]
            for name, column in self.layout.items()
            if column.known and name.rstrip("_0123456789") not in self.names
        }
        return Notation(evidence, self.lists, self.point_by_default)


class _Header(NamedTuple):
    grid: Grid
    number: int
    cells: list[str]
    names: set[str]


def read_table(
    path: str | PathLike[str],
    known: Collection[str],
    *,
    required: Collection[str] = (),
    names: Collection[str] = ("case",),
    lists: Collection[str] = (),
) -> Table:
    """Read a CSV, TSV or XLSX file. `name_1`, `name_2`.. of a known name are known too.

    Figures in the columns of `names` are no numbers, and a cell of `lists` may hold several.
    """
    notices: list[str] = []
    vocabulary = Vocabulary(known)
    try:
        header = _find_header(_grids(Path(path), notices), vocabulary, required, notices)
        if header is None:
            examples = ", ".join(islice(required or known, 5))
            raise InputError(f"no row names the columns; expected headers such as {examples}")
        header = _with_units_row(header, vocabulary)
        columns = vocabulary.columns(header.cells, notices)
        require_columns(columns, required, vocabulary)
        rows = _rows(header, columns, notices)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    layout = {column.name: column for column in columns}
    for row in rows if "case" in layout else ():  # names must match those in other tables
        row.cells["case"] = row.cells["case"].replace("\u00a0", " ")
    for column in columns:
        if not column.header and not any(row.cells[column.name] for row in rows):
            del layout[column.name]
            for row in rows:
                del row.cells[column.name]
    plain = header.grid.delimiter == ","
    return Table(
        Path(path), layout, rows, [f"{path}: {notice}" for notice in notices], plain, names, lists
    )


def require_columns(
    columns: Collection[Column], required: Collection[str], vocabulary: Vocabulary
) -> None:
    present = {re.sub("_1$", "", column.name) for column in columns if column.known}
    if missing := [name for name in required if name not in present]:
        hints = "".join(
            f"; is '{column.header}' meant to be {meant}?"
            for column in columns
            if not column.known and (meant := vocabulary.nearest(column.header)) in missing
        )
        found = shown(", ".join(column.header for column in columns if column.header))
        raise InputError(f"has no column {' or '.join(missing)} among {found}{hints}")


def all_faults(faults: list[str]) -> str:
    """One message for all the faults of a table."""
    if len(faults) == 1:
        return faults[0]
    more = [f"and {len(faults) - FAULTS_SHOWN:,} more"] if len(faults) > FAULTS_SHOWN else []
    return "\n  ".join([f"{len(faults):,} problems:", *faults[:FAULTS_SHOWN], *more])


def _grids(path: Path, notices: list[str]) -> list[Grid]:
    try:
        with path.open("rb") as file:
            data = file.read(grids.FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', error)}") from None
    if len(data) > grids.FILE_BYTES:
        raise InputError(f"is too large; the limit is {grids.FILE_BYTES:,} bytes")
    if data.startswith(OLD_EXCEL_MARK):
        raise InputError("is an old or password-protected workbook; save it as plain XLSX or CSV")
    return workbook_grids(data) if data.startswith(ZIP_MARK) else text_grids(data, notices)


def _find_header(
    candidates: list[Grid], vocabulary: Vocabulary, required: Collection[str], notices: list[str]
) -> _Header | None:
    """The row, in any sheet or under any delimiter, that names the most known columns."""
    found = [header for grid in candidates if (header := _best_row(grid, vocabulary))]
    found = [header for header in found if header.names >= set(required)] or found
    found = [header for header in found if not header.grid.hidden] or found
    if not found:
        return None
    best = max(found, key=_merit)
    if best.grid.sheet is not None and len(found) > 1:
        rivals = [f"'{h.grid.sheet}'" for h in found if 2 * len(h.names) > len(best.names)]
        if len(rivals) > 1:
            raise InputError(
                f"the sheets {' and '.join(rivals)} could each be the table; hide or remove "
                "all but one"
            )
        notices.append(f"only the sheet '{best.grid.sheet}' was read")
    return best


def _with_units_row(header: _Header, vocabulary: Vocabulary) -> _Header:
    below = (line for line in _filled_rows(header.grid) if line[0] > header.number)
    for number, row in islice(below, 1):
        if cells := vocabulary.with_units(header.cells, _texts(row)):
            return header._replace(number=number, cells=cells)
    return header


def _merit(header: _Header) -> tuple[int, int]:
    return len(header.names), sum(map(bool, header.cells))


def _best_row(grid: Grid, vocabulary: Vocabulary) -> _Header | None:
    found = []
    try:
        for number, row in islice(_filled_rows(grid), TITLE_ROWS):
            cells = _texts(row[: grids.COLUMNS + 1])
            if names := {match.name for cell in cells if (match := vocabulary.match(cell))}:
                found.append(_Header(grid, number, cells, names))
    except InputError:
        if grid.sheet is not None:  # text may only have been cut at the wrong delimiter
            raise
    return max(found, key=_merit, default=None)


def _filled_rows(grid: Grid) -> Iterator[tuple[int, list[Cell]]]:
    for number, row in enumerate(grid.rows(), start=1):
        if number > grids.ROWS:
            raise InputError(f"has too many rows; the limit is {grids.ROWS:,}")
        if any(not isinstance(cell, str) or cell.strip() for cell in row):
            yield number, row


def _texts(row: Iterable[Cell]) -> list[str]:
    texts = (cell_text(cell).strip() for cell in row)
    return [(text[:1] == "=" and _unwrapped(text)) or text for text in texts]


def _unwrapped(text: str) -> str | None:
    kept = _KEPT_AS_TEXT.fullmatch(text)
    return kept[1].strip() if kept else None


def _rows(header: _Header, columns: list[Column], notices: list[str]) -> list[Row]:
    names = [column.name for column in columns]
    if (width := len(names)) > grids.COLUMNS:
        raise InputError(f"has too many columns; the limit is {grids.COLUMNS:,}")
    lines: list[Line] = []
    stored, short = {}, []
    for number, row in _filled_rows(header.grid):
        if number <= header.number or (cells := _texts(row)) == header.cells:
            continue
        if len(lines) * width > grids.CELLS:
            raise InputError(f"has too many cells; the limit is {grids.CELLS:,}")
        if header.grid.sheet is not None:
            stored[number] = [n for n, c in zip(names, row, strict=False) if isinstance(c, float)]
        elif any(header.cells[len(cells) :]):
            short.append(number)
        lines.append((number, cells + [""] * (width - len(cells))))

    skipped = not_data(lines, names.index("case") if "case" in names else None)
    lines = [line for line in lines if line[0] not in skipped]
    if not lines:
        raise InputError(f"has no rows under its header in row {header.number}")
    if faults := [f"row {n}: {fault}" for n, cells in lines if (fault := _misfit(cells, header))]:
        raise InputError(all_faults(faults))
    if skipped:
        listed = _some([f"{number} ({shown(text)})" for number, text in skipped.items()])
        notices.append(f"row {listed}: taken for a total or a note, and left out")
    if short := [number for number in short if number not in skipped]:
        notices.append(f"row {_some(short)}: fewer cells than headers, so the last are blank")
    return [
        Row(number, dict(zip(names, cells, strict=False)), stored.get(number, ()))
        for number, cells in lines
    ]


def _misfit(cells: list[str], header: _Header) -> str | None:
    """Why a row's cells may not lie under their headers."""
    width, delimiter = len(header.cells), header.grid.delimiter
    if len(cells) > width and (any(cells[width:]) or (cells[width - 1] and not header.cells[-1])):
        hint = f"; put quotes round any cell that holds {delimiter!r}" if delimiter else ""
        return f"has {len(cells)} cells under {width} headers{hint}"
    if delimiter and any("\n" in cell and 0 < width - 1 <= cell.count(delimiter) for cell in cells):
        return 'a quote (") runs on over the next rows; close or remove it'
    return None


def _some(items: list) -> str:
    return ", ".join(map(str, items[:5])) + (f" and {len(items) - 5:,} more" if items[5:] else "")
