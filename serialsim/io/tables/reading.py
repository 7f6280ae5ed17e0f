"""Reads the table in a file, and gives its rows as the user sees them."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from decimal import Decimal
from functools import cache
from itertools import pairwise
from pathlib import Path

from serialsim.inputs.errors import InputError
from serialsim.inputs.values import shown
from serialsim.io.tables import grids
from serialsim.io.tables.columns import Heading, Naming, require_columns
from serialsim.io.tables.currencies import agree, mixture, signs_in
from serialsim.io.tables.faults import all_faults, in_file, rows_text, some
from serialsim.io.tables.footers import not_data
from serialsim.io.tables.grids import (
    Cell,
    Grid,
    Line,
    Shown,
    cell_text,
    file_bytes,
    filled_rows,
    seen_text,
)
from serialsim.io.tables.header_rows import Header, find_header
from serialsim.io.tables.headers import Vocabulary, read_unit, stem
from serialsim.io.tables.notation import MERGED, REMEDIES, UNCALCULATED
from serialsim.io.tables.source import Source
from serialsim.io.tables.table import Column, Row, Table
from serialsim.io.tables.text_files import text_grids
from serialsim.io.tables.time_words import in_english
from serialsim.io.tables.workbooks import OLD_EXCEL_MARK, ZIP_MARK, workbook_grids

_Cells = dict[int, list[Cell]]  # by the row's number
_DECIMAL = re.compile(r"[0-9]+(?:\.[0-9]+)?")
_NO_HEADER = re.compile(r"|Unnamed: \d+|Column ?\d+")  # as pandas and Excel fill a blank
_FIGURES = re.compile(r"[0-9]")


def read_table(
    source: Source,
    known: Collection[str],
    *,
    required: Collection[str] = (),
    names: Collection[str] = ("case",),
    also: Callable[[str], str | None] = lambda header: None,
    most_rows: int | None = None,
) -> Table:
    """Read a text file or a workbook. `name_1`, `name_2`.. of a known name are known too, and so
    is any header for which `also` gives a name.

    The columns of `names` hold names, even where these look like numbers.
    """
    notices: list[str] = []
    naming = Naming(Vocabulary(known, also), source.columns, source.optional)
    with in_file(source.path):
        header = find_header(_grids(source.path, notices), source, naming, required, notices)
        cells = _cells(header, most_rows or grids.ROWS)
        columns = naming.columns(_in_use(header.headings, cells), notices)
        require_columns(columns, required, naming.vocabulary)
        _fill_merged(cells, header, columns)
        lines = _data_rows(cells, header, columns, notices)
        columns = [c for c in columns if c.header or _is_filled(lines, c.position)]
        rows = _rows(cells, lines, columns)
        signs = _read_formats(rows, cells, columns, names, notices)
        notices += _unseen(header, columns, rows)
    layout = {column.name: column for column in columns}
    notices = [f"{source.path}: {notice}" for notice in notices]
    plain = header.grid.delimiter == ","
    return Table(source.path, layout, rows, notices, plain, names, signs, header.grid.sheet)


def _grids(path: Path, notices: list[str]) -> list[Grid]:
    data = file_bytes(path, grids.FILE_BYTES)
    is_workbook = data.startswith((ZIP_MARK, OLD_EXCEL_MARK))
    return workbook_grids(data) if is_workbook else text_grids(data, notices)


def _cells(header: Header, most_rows: int) -> _Cells:
    """The rows under the header."""
    grid, width = header.grid, len(header.headings)
    height = grid.height() - header.last
    for what, count, limit in [
        ("rows", height, most_rows),
        ("columns", width, grids.COLUMNS),
        ("cells", height * width, grids.CELLS),
    ]:
        if count > limit:
            raise InputError(f"has too many {what}; the limit is {limit:,}")
    return {number: row for number, row in filled_rows(grid.rows()) if number > header.last}


def _is_filled(rows: Iterable[tuple[int, Sequence[Cell]]], position: int) -> bool:
    return any(position < len(row) and cell_text(row[position]) for _, row in rows)


def _in_use(headings: list[Heading], cells: _Cells) -> list[Heading]:
    """A header that is merged only to make one column wide heads no second column."""
    found = list(headings)
    for start in (at for at, heading in enumerate(headings) if heading.place == 1):
        end = start + 1
        while end < len(headings) and headings[end].place > 1:
            end += 1
        if not any(_is_filled(cells.items(), at) for at in range(start + 1, end)):
            blank = Heading(("",) * len(headings[start].parts))
            found[start:end] = [headings[start]._replace(place=0)] + [blank] * (end - start - 1)
    return found


def _fill_merged(cells: _Cells, header: Header, columns: list[Column]) -> None:
    """A cell merged downwards is in each of its rows. A number merged across two columns could
    be in each, or be their total, so it cannot be used."""
    headed = {column.position for column in columns if column.header}
    for (top, left), (bottom, right) in header.grid.looks().merged:
        if top + 1 not in cells or left >= len(header.headings):
            continue
        value = cells[top + 1][left]
        is_number = bool(_FIGURES.match(cell_text(value)))
        for row in filter(None, map(cells.get, range(top + 1, bottom + 2))):
            row[left] = value
            for column in headed.intersection(range(left + 1, right + 1)) if is_number else ():
                row[column] = MERGED


def _data_rows(
    cells: _Cells, header: Header, columns: list[Column], notices: list[str]
) -> list[Line]:
    """Without repeated headers, totals and notes, and with a cell under every header."""
    width = len(header.headings)
    lines = [(number, list(map(cell_text, row))) for number, row in cells.items()]
    lines = [line for line in lines if line[1] not in header.rows and any(line[1])]
    headed = max((column.position + 1 for column in columns if column.header), default=0)
    short = [number for number, texts in lines if len(texts) < headed]
    for number, texts in lines:
        cells[number] += (padding := [""] * (width - len(texts)))
        texts += padding
    name_at = next((column.position for column in columns if column.name == "case"), None)
    banners = _banners(lines, header, columns)
    skipped, doubted = not_data([line for line in lines if line[0] not in banners], name_at)
    skipped = dict(sorted((skipped | banners).items()))
    lines = [line for line in lines if line[0] not in skipped]
    if not lines:
        raise InputError(f"has no rows under its header in row {header.last}")
    if faults := [f"row {line[0]}: {fault}" for line in lines if (fault := _misfit(line, header))]:
        raise InputError(all_faults(faults))
    for labels, what in [
        (skipped, "taken for a total or a note, and left out"),
        (doubted, "looks like a total, but may be a part, so it is kept; delete it if it is none"),
    ]:
        if labels:
            listed = some([f"{number} ({shown(text)})" for number, text in labels.items()])
            notices.append(f"row {listed}: {what}")
    if short := [number for number in short if number not in skipped]:
        notices.append(f"{rows_text(short, 5)}: fewer cells than headers, so the last are blank")
    return lines


def _banners(lines: list[Line], header: Header, columns: list[Column]) -> dict[int, str]:
    """The rows that hold only a text merged across several columns, as a group's heading does."""
    headed = {column.position for column in columns if column.header}
    starts = {
        top + 1: left
        for (top, left), (_, right) in header.grid.looks().merged
        if len(headed.intersection(range(left, right + 1))) > 1
    }
    marked = ((number, texts) for number, texts in lines if number in starts)
    return {n: texts[starts[n]] for n, texts in marked if "".join(texts) == texts[starts[n]]}


def _misfit(line: Line, header: Header) -> str | None:
    """Why a row's cells may not lie under their headers."""
    cells, width, delimiter = line[1], len(header.headings), header.grid.delimiter
    last_is_blank = not header.headings[-1].text
    if len(cells) > width and (any(cells[width:]) or (cells[width - 1] and last_is_blank)):
        hint = f"; put quotes round any cell that holds {delimiter!r}" if delimiter else ""
        return f"has {len(cells)} cells under {width} headers{hint}"
    if delimiter and any("\n" in cell and 0 < width - 1 <= cell.count(delimiter) for cell in cells):
        return 'a quote (") runs on over the next rows; close or remove it'
    return None


def _rows(cells: _Cells, lines: list[Line], columns: list[Column]) -> list[Row]:
    @cache  # most rows have the same kinds of cell
    def stored(kinds: tuple[type, ...]) -> frozenset[str]:
        return frozenset(column.name for column in columns if kinds[column.position] is not str)

    return [
        Row(
            number,
            {column.name: texts[column.position] for column in columns},
            stored(tuple(map(type, cells[number]))),
        )
        for number, texts in lines
    ]


def _read_formats(
    rows: list[Row],
    cells: _Cells,
    columns: list[Column],
    names: Collection[str],
    notices: list[str],
) -> set[str]:
    """Gives the rows' cells what their formats show. Returns the currency signs in the headers
    and formats of our figures, which must agree."""
    signs: dict[str, str] = {}
    for column in columns:
        if column.known and stem(column.name) in names:
            _read_names(rows, cells, column)
            continue
        units: dict[str, str | None] = {}  # by the words in the formats
        for row in rows:
            if not isinstance(cell := cells[row.number][column.position], Shown):
                continue
            if column.known:
                if (words := cell.format.words) not in units:
                    units[words] = read_unit(in_english(words))
                if words or cell.format.percent:
                    row.cells[column.name] = _with_shown_unit(cell, units[words] or "")
            elif _DECIMAL.fullmatch(cell.text) and float(cell.text) == cell:
                row.cells[column.name] = cell.text  # as 007 and 1.10 are
        for words in (*column.parts, *units) if column.known else ():
            signs |= dict.fromkeys(signs_in(words.replace("_", " ")), f"'{column.header}'")
        notices += [
            f"the cells of '{column.header}' show {shown(words)}, which is no known unit: not used"
            for words, unit in units.items()
            if unit is None
        ]
    if not agree(signs):
        raise InputError(f"column {' and '.join(dict.fromkeys(signs.values()))}: {mixture(signs)}")
    return set(signs)


def _read_names(rows: list[Row], cells: _Cells, column: Column) -> None:
    for row in rows:
        name = seen_text(cells[row.number][column.position])
        row.cells[column.name] = name.replace("\u00a0", " ")  # it must match other tables' names
    if numbers := [row.number for row in rows if row.cells[column.name] == UNCALCULATED]:
        raise InputError(f"{rows_text(numbers)}, column {column.header}: {REMEDIES[UNCALCULATED]}")


def _with_shown_unit(cell: Shown, unit: str) -> str:
    """`25%` for 0.25 shown as a percentage, and `1 week` for 1 shown as `1 weeks`."""
    if cell.format.percent:
        per = f"/{unit.lstrip('%/')}" if unit.lstrip("%") else ""
        return f"{Decimal(repr(float(cell))).scaleb(2).normalize():f}%{per}"
    return cell_text(cell) + (f" {unit}" if unit.isalpha() else unit)


def _unseen(header: Header, columns: list[Column], rows: list[Row]) -> Iterator[str]:
    """Warnings of what is read though the user does not see it, and of the reverse."""
    looks = header.grid.looks()
    yield from looks.notices
    if hidden := [row for row in rows if row.number - 1 in looks.hidden_rows]:
        where = rows_text([row.number for row in hidden])
        if "case" in rows[0].cells:
            where += f" ({some([row.cells['case'] for row in hidden])})"
        yield (
            f"{where}: hidden or filtered out, but read all the same; delete any row that should "
            "not count"
        )
    if headers := [
        f"'{c.header}'" for c in columns if c.known and c.position in looks.hidden_columns
    ]:
        yield f"column {some(headers)}: hidden, but read all the same"
    for before, column in pairwise(columns):
        is_nameless = before.known and _NO_HEADER.fullmatch(column.header) and not column.known
        if is_nameless and any(_FIGURES.match(row.cells[column.name]) for row in rows):
            yield f"{column.name}, beside '{before.header}', has figures but no header: not used"
    if any(column.header == UNCALCULATED for column in columns):
        yield f"a header cannot be read, and its column is not used: {REMEDIES[UNCALCULATED]}"
    if not looks.has_formats:
        if shares := [
            c for c in columns if "%" in c.unit and any(c.name in r.stored for r in rows)
        ]:
            raise InputError(
                f"column '{shares[0].header}': an XLSB file does not tell 25% from 0.25 to this "
                "reader; save it as XLSX"
            )
        yield (
            "units in number formats, merged cells and hidden rows cannot be seen in an XLSB "
            "file; if it has any, save it as XLSX"
        )
