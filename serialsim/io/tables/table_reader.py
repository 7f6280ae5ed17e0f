"""Reads any table, from text, a workbook, Parquet or a DataFrame, as its owner sees it.

The steps are: find the header, name the columns, take the rows apart into columns, choose the rows
that count, and apply a workbook's number formats.
"""

import re
import unicodedata
from collections.abc import Callable, Collection, Mapping
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from serialsim.inputs.errors import InputError
from serialsim.inputs.notices import Notice, doubt, note
from serialsim.inputs.values import shown
from serialsim.io.tables import bodies, grids
from serialsim.io.tables.bodies import Body, text_grids
from serialsim.io.tables.columns import Column, Heading, Naming, require_columns
from serialsim.io.tables.faults import Fault, NoRows, in_file, refuse_faults, rows_text
from serialsim.io.tables.grids import UNCALCULATED, Appearance, Cell, Formatted, Grid, file_bytes
from serialsim.io.tables.header_rows import Header, find_header
from serialsim.io.tables.headers import Vocabulary, read_unit, scale_in, stem
from serialsim.io.tables.notation import REMEDIES, agree, mixture, signs_in
from serialsim.io.tables.row_choice import RowChooser
from serialsim.io.tables.source import Source
from serialsim.io.tables.table import Table
from serialsim.io.tables.texts import Texts
from serialsim.io.tables.workbooks import WORKBOOK_MARKS, workbook_grids

_DECIMAL = re.compile(r"[0-9]+(?:\.[0-9]+)?")


class _Found(NamedTuple):
    """A table's header and the rows under it."""

    headings: list[Heading]
    body: Body
    appearance: Appearance = Appearance()
    delimiter: str | None = ","
    sheet: str | None = None
    guessed_encoding: str | None = None
    titles: Collection[str] = ()


def read_table(
    source: Source,
    known: Collection[str],
    *,
    required: Collection[str] = (),
    names: Collection[str] = ("case",),
    timed: Mapping[str, str] = {"quote": "days"},
    also: Callable[[str], str | None] = lambda header: None,
    any_header: bool = False,
    most_rows: int | None = None,
) -> Table:
    """Read a table whose columns may be among the `known`. Doubts are left in its `notices`.

    `name_1`, `name_2`.. of a known name are known too, and so is any header for which `also` gives
    a name. The columns of `names` hold names, even where these look like numbers. `timed` has a
    usual unit for each column that depends on one. With `any_header`, no column need be known.
    """
    notices: list[Notice] = []
    naming = Naming(Vocabulary(known, also), source, names, timed, notices)
    with in_file(source.name):
        found = _find(naming, required, any_header, most_rows or grids.ROWS)
        headings = _in_use(found.headings, found.body)
        columns = naming.columns(headings)
        require_columns(columns, required, naming)
        for column in columns:
            if naming.holds_names(column):
                found.body.columns[column.position] = _names(column, found.body)
        chooser = RowChooser(headings, columns, found.appearance, naming)
        body = chooser.chosen(found.body)
        filtered = {chooser.position(condition.column) for condition in source.where}
    _require_aligned(body, found, naming)

    layout, cells, signs = {}, {}, {}
    for column in columns:
        if column.header or body.columns[column.position].filled.any():
            layout[column.name], cells[column.name], words = _as_seen(column, body, naming)
            if column.known and not naming.holds_names(column):
                signs[column.header] = signs_in(" ".join([*column.parts, *words]).replace("_", " "))
    notices += found.appearance.notices
    notices += _header_doubts(list(layout.values()), source)
    return Table(
        source,
        layout,
        cells,
        body.row_numbers,
        [Notice(told.kind, (source.name, *told.place), told.text) for told in notices],
        found.delimiter,
        names,
        _one_currency(signs, source),
        found.sheet,
        chosen_by=[name for name, column in layout.items() if column.position in filtered],
        guessed_encoding=found.guessed_encoding,
        titles=found.titles,
    )


def _find(naming: Naming, required: Collection[str], any_header: bool, most_rows: int) -> _Found:
    """The file's content decides how it is read, and not its name."""
    source = naming.source
    if not isinstance(source.file, Path):
        return _in_frame(source.file, most_rows)
    data = file_bytes(source.file, grids.FILE_BYTES)
    if data.startswith(bodies.PARQUET_MARK) and data.endswith(bodies.PARQUET_MARK):
        return _in_frame(bodies.parquet_frame(data, most_rows), most_rows)
    candidates: list[Grid]
    if data.startswith(WORKBOOK_MARKS):
        candidates = workbook_grids(data)
    else:
        candidates = text_grids(data, source, naming.notices)
    del data  # a large file is not held twice

    header = find_header(candidates, naming, required, any_header)
    grid, headings = header.grid, header.headings
    grids.check_size(0, len(headings), most_rows)
    if grid.sheet is None:
        body = bodies.text_body(grid, header.last, len(headings), most_rows)
    else:
        headed = {at for at, heading in enumerate(headings) if heading.text}
        body = bodies.sheet_body(grid, header.last, headed, most_rows)
    body = _without_repeats(body, header)
    return _Found(
        headings,
        body,
        grid.appearance(),
        grid.delimiter,
        grid.sheet,
        grid.guessed_encoding,
        header.titles,
    )


def _in_frame(frame: pd.DataFrame, most_rows: int) -> _Found:
    headers, body = bodies.frame_body(frame, most_rows)
    is_filled = body.count_filled() > 0
    if not is_filled.any():
        raise NoRows("has no rows")
    return _Found(list(map(Heading, headers)), body.only(is_filled))


def _without_repeats(body: Body, header: Header) -> Body:
    """A long export has its header again on each page."""
    is_data = np.ones(len(body), bool)
    for row in header.rows:
        repeats = np.ones(len(body), bool)
        for cells, text in zip(body.columns, row, strict=False):
            repeats &= cells.equal(text)
        is_data &= ~repeats
    if not is_data.any():
        raise NoRows(f"has no rows under its header in row {header.last}")
    return body.only(is_data)


def _in_use(headings: list[Heading], body: Body) -> list[Heading]:
    """A header that is merged only to make one column wide heads no second column."""
    found = list(headings)
    for start in (at for at, heading in enumerate(headings) if heading.place == 1):
        end = start + 1
        while end < len(headings) and headings[end].place > 1:
            end += 1
        if not any(cells.filled.any() for cells in body.columns[start + 1 : end]):
            blank = Heading(("",) * len(headings[start].parts))
            found[start:end] = [headings[start]._replace(place=0)] + [blank] * (end - start - 1)
    return found


def _require_aligned(body: Body, found: _Found, naming: Naming) -> None:
    """In a text file, a stray delimiter or quote moves cells from under their headers."""
    width, delimiter, name = len(found.headings), found.delimiter, naming.source.name
    if len(body.columns) == width or delimiter is None:
        return
    too_long = body.columns[width].filled
    if not found.headings[-1].text:  # each line ends in a delimiter
        too_long |= (body.lengths > width) & body.columns[width - 1].filled
    faults = []
    for length in np.unique(body.lengths[too_long]):
        numbers = body.row_numbers[too_long & (body.lengths == length)].tolist()
        remedy = f"put quotes round any cell that holds {delimiter!r}"
        faults.append(
            Fault(name, numbers, "", f"has {length} cells under {width} headers; {remedy}")
        )
    for cells in body.columns[:width]:
        for at in np.flatnonzero(cells.containing("\n")):
            if cells[at].count(delimiter) >= width - 1:
                cause = 'a quote (") runs on over the next rows; close or remove it'
                faults.append(Fault(name, [int(body.row_numbers[at])], "", cause))
    refuse_faults(faults)

    headed = max((at + 1 for at, heading in enumerate(found.headings) if heading.text), default=0)
    if short := body.row_numbers[body.lengths < headed].tolist():
        told = "fewer cells than headers, so the last are blank"
        naming.notices.append(note(told, rows_text(short, 5)))


def _as_seen(column: Column, body: Body, naming: Naming) -> tuple[Column, Texts, set[str]]:
    """A column and its texts as the user sees them, with the words in its number formats."""
    texts = body.columns[column.position]
    if naming.holds_names(column):
        if numbers := body.row_numbers[texts.equal(UNCALCULATED)].tolist():
            where = f"column '{column.header}'"
            refuse_faults([Fault(naming.source.name, numbers, where, REMEDIES[UNCALCULATED])])
        return column, texts, set()
    if column.position in body.numeric:
        stored = frozenset(text for text in texts.distinct.to_pylist() if not text.isdecimal())
        return column._replace(stored=stored), texts, set()
    if not body.sheet_rows:
        return column, texts, set()

    cells = body.sheet_cells(column.position)
    words = {cell.words for cell in cells if isinstance(cell, Formatted)}
    units = {shows: read_unit(shows) if scale_in(shows) == 1 else None for shows in words}
    for shows in sorted(words):
        matters = stem(column.name) in naming.timed or scale_in(shows) != 1
        if units[shows] is None and column.known and matters and not column.stated:
            cause = f"the cells of '{column.header}' show {shown(shows)}, which is no known unit"
            naming.doubt_unit(column, cause)
    seen = {cell: _figure_text(cell, column, units) for cell in set(cells)}
    stored = frozenset(text for cell, text in seen.items() if not isinstance(cell, str))
    return column._replace(stored=stored), Texts.of([seen[cell] for cell in cells]), words


def _names(column: Column, body: Body) -> Texts:
    """A column of names as they are shown, such as 007, since they must match other tables'."""
    names = body.columns[column.position]
    if body.sheet_rows:
        names = Texts.of(list(map(grids.seen_text, body.sheet_cells(column.position))))
    if names.matching("[[:ascii:]]*").all():
        return names
    # A Mac may write é as two characters, and a web page a space as another.
    return names.changed(lambda name: unicodedata.normalize("NFC", name).replace("\xa0", " "))


def _figure_text(cell: Cell, column: Column, units: Mapping[str, str | None]) -> str:
    """A cell with the unit that its format shows: `25%` for 0.25, and `1 week` for `1 weeks`."""
    if not isinstance(cell, Formatted):
        return grids.plain_text(cell)
    plain = grids.number_text(cell.value)
    if not column.known:  # 007 and 1.10 may be names
        is_padded = _DECIMAL.fullmatch(cell.text) and float(cell.text) == cell.value
        return cell.text if is_padded else plain
    if column.stated and not column.unit:  # the user has asked for the figures as they are typed
        return plain
    unit = units[cell.words] or ""
    if cell.percent:
        per = unit.lstrip("%/")
        return f"{Decimal(plain).scaleb(2).normalize():f}%" + (f"/{per}" if per else "")
    return f"{plain} {unit}" if unit.isalpha() else plain + unit


def _one_currency(signs: Mapping[str, set[str]], source: Source) -> set[str]:
    """All the signs that the columns show, which must agree."""
    every = set().union(*signs.values())
    if not agree(every):
        headers = " and ".join(f"'{header}'" for header, own in signs.items() if own)
        raise InputError(f"{source.name}, column {headers}: {mixture(every)}")
    return every


def _header_doubts(columns: list[Column], source: Source) -> list[Notice]:
    doubts = []
    if any(column.header == UNCALCULATED for column in columns):
        doubts.append(doubt(f"a header cannot be read: {REMEDIES[UNCALCULATED]}"))
    for column in columns:
        # Whatever is read may be published in the results, so a hidden column needs a word.
        if column.known and column.hidden and not column.mapped:
            key, letters = f"columns.{column.name}", grids.column_letters(column.position)
            use, ignore = source.line(key, f"column {letters}"), source.line(key, None)
            cause = f"is hidden, but would give the {column.name}; add {use} to use it, or {ignore}"
            doubts.append(doubt(cause, f"column {letters}"))
    return doubts
