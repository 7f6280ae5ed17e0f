"""Finds a table's header: its sheet or its delimiter, and the rows that it takes up."""

import re
from collections.abc import Collection, Sequence
from itertools import islice, takewhile
from typing import NamedTuple

from serialsim.inputs.errors import InputError, suggestion
from serialsim.inputs.values import shown
from serialsim.io.tables import grids
from serialsim.io.tables.columns import Heading, Naming
from serialsim.io.tables.faults import rows_text, some
from serialsim.io.tables.grids import Grid, Line, Looks, filled, filled_rows, seen_text
from serialsim.io.tables.headers import read_unit
from serialsim.io.tables.source import Source

TITLE_ROWS = 100
_MOST_BELOW = 20
_FIGURE = re.compile(r"\W{0,2}[0-9]")


class Header(NamedTuple):
    """`last` is the number of its last row. `rows` are those which a long export repeats."""

    grid: Grid
    last: int
    headings: list[Heading]
    rows: list[list[str]]


class _Candidate(NamedTuple):
    grid: Grid
    number: int
    cells: list[str]
    names: set[str]

    @property
    def merit(self) -> tuple[int, int]:
        return len(self.names), filled(self.cells)


def find_header(
    candidates: list[Grid],
    source: Source,
    naming: Naming,
    required: Collection[str],
    notices: list[str],
) -> Header:
    """Its main row, in any sheet or under any delimiter, is that which names most known columns."""
    if source.sheet is not None:
        candidates = _sheet(candidates, source.sheet)
    found = [best for grid in candidates if (best := _best_row(grid, naming, source.header))]
    by_letter = bool(source.header) or any(map(_is_letter, source.columns.values()))
    if not found or not (by_letter or any(row.names for row in found)):
        raise InputError(_no_header(found, source, required or naming.vocabulary.names))
    found = [row for row in found if row.names] or found
    found = [row for row in found if row.names >= set(required)] or found
    found = [row for row in found if not row.grid.hidden] or found
    best = max(found, key=lambda row: row.merit)
    if best.grid.sheet is not None and len(found) > 1:
        rivals = [f"'{row.grid.sheet}'" for row in found if 2 * len(row.names) > len(best.names)]
        if len(rivals) > 1:
            raise InputError(
                f"the sheets {' and '.join(rivals)} could each be the table; name one as its "
                "`sheet` in the experiment file, or hide the others"
            )
        notices.append(f"only the sheet '{best.grid.sheet}' was read")
    return _whole_header(best, source.header, naming, notices)


def _is_letter(header: str | None) -> bool:
    return bool(re.fullmatch("(?:[Cc]olumn )?[A-Z]{1,2}", header or ""))


def _sheet(candidates: list[Grid], name: str) -> list[Grid]:
    sheets = {grid.sheet: grid for grid in candidates if grid.sheet is not None}
    if not sheets:
        raise InputError(f"is a text file, so it has no sheet {shown(name)}")
    spellings = {str(number): grid for number, grid in enumerate(sheets.values(), start=1)}
    spellings |= {sheet.strip().casefold(): grid for sheet, grid in sheets.items()}
    if not (grid := sheets.get(name) or spellings.get(name.strip().casefold())):
        counted = "sheets count from 1; " if name.isdecimal() else ""
        raise InputError(f"has no sheet {shown(name)}; {counted}{suggestion(name, sheets)}")
    return [grid]


def _no_header(found: list[_Candidate], source: Source, examples: Collection[str]) -> str:
    if not found:
        return f"has nothing in {rows_text(source.header)}" if source.header else "is empty"
    fullest = max(found, key=lambda row: sum(_is_word(cell) for cell in row.cells))
    return (
        f"no row names the columns; expected headers such as {', '.join(islice(examples, 5))}, and "
        f"row {fullest.number} has {some(list(filter(None, fullest.cells)), 15)}. Rename them, or "
        "map them with `columns` in the experiment file"
    )


def _is_word(cell: str) -> bool:
    return bool(cell) and not _FIGURE.match(cell)


def _best_row(grid: Grid, naming: Naming, given: Sequence[int]) -> _Candidate | None:
    first = filled_rows(grid.rows())
    found = []
    try:
        for number, row in (
            takewhile(lambda line: line[0] <= max(given), first)
            if given
            else islice(first, TITLE_ROWS)
        ):
            if len(given) < 2 or number in given:
                cells = [seen_text(cell) for cell in row[: grids.COLUMNS + 1]]
                words = {cell for cell in cells if not cell[:1].isdecimal()}
                found.append(
                    _Candidate(grid, number, cells, set(filter(None, map(naming.name, words))))
                )
    except InputError:
        if grid.sheet is not None:  # text may only have been cut at the wrong delimiter
            raise
    if found and found[-1].names and [found[-1].number] == list(given):
        return found[-1]
    named = [row for row in found if row.names]
    if named:
        return max(named, key=lambda row: row.merit)
    # The one number may have been a count of the header's rows, with titles above them.
    if len(given) == 1 and (lower := _best_row(grid, naming, ())) and lower.names:
        return lower
    return max(found, key=lambda row: sum(map(_is_word, row.cells)), default=None)


def _whole_header(
    main: _Candidate, given: Sequence[int], naming: Naming, notices: list[str]
) -> Header:
    looks = main.grid.looks()
    names = [naming.name(cell) for cell in main.cells]
    tops = {(main.number - 1, at) for at, name in enumerate(names) if name}
    last = max([main.number, *given, *(end[0] + 1 for top, end in looks.merged if top in tops)])
    top = takewhile(lambda line: line[0] <= last + _MOST_BELOW, filled_rows(main.grid.rows()))
    lines = {number: list(map(seen_text, row)) for number, row in top}
    last = max(last, _index_row(lines, main, naming))
    first = min(given) if given[1:] else _first_row(lines, main.number)
    below = [line for line in lines.items() if line[0] > last]
    more = _rows_below(below, main.cells, names)
    if any(not _holds_units(row, names) for _, row in more):
        notices.append(f"{rows_text(range(first, more[-1][0] + 1))}: read as the header")
    last = more[-1][0] if more else last
    block = {number: row for number, row in lines.items() if first <= number <= last}
    return Header(
        main.grid, last, _headings(block, main.number, names, looks), list(block.values())
    )


def _index_row(lines: dict[int, list[str]], main: _Candidate, naming: Naming) -> int:
    """pandas puts the name of the first column in a row of its own, under a header of two rows."""
    row = lines.get(main.number + 2, [""])
    is_alone = not main.cells[0] and filled(row) == 1 and naming.name(row[0])
    return main.number + 2 if is_alone else 0


def _first_row(lines: dict[int, list[str]], main: int) -> int:
    """A row just above belongs to the header if it heads some columns only, as years do over
    months, or heads a column that the main row does not. A title starts where the table does."""
    start = next(at for at, cell in enumerate(lines[main]) if cell)
    first = main
    while first > main - 2 and (above := lines.get(first - 1)):
        if any(above[start : start + 1]) if not any(above[:start]) else filled(above) < 2:
            break
        first -= 1
    return first


def _rows_below(below: list[Line], main: list[str], names: list[str | None]) -> list[Line]:
    """Rows of units, and rows before the first case that have no name and little or no data."""
    key = names.index("case") if "case" in names else None
    named = [row for _, row in below if key is not None and any(row[key : key + 1])]
    # A name before a blank may span several columns, whose numbers are then no data.
    single = [at for at, name in enumerate(names) if name and all(main[at + 1 : at + 2])]

    def belongs(line: Line) -> bool:
        row = line[1]
        if _holds_units(row, names):
            return True
        if key is None or not named or any(row[key : key + 1]):
            return False
        has_data = any(_FIGURE.match(row[at]) for at in single if at < len(row))
        return not has_data or 2 * filled(row) < filled(named[0])

    return list(takewhile(belongs, below))


def _holds_units(row: list[str], names: list[str | None]) -> bool:
    cells = [cell for name, cell in zip(names, row, strict=False) if name and cell.strip("-")]
    units = [read_unit(cell) for cell in cells]
    # A lone word such as `week` may be a row's name or its time_unit.
    marked = any(unit and not unit.isalpha() for unit in units) or "(" in "".join(row)
    says_something = bool(units) or "-" in row
    return None not in units and says_something and (marked or len(units) > 1 or not row[0])


def _headings(
    block: dict[int, list[str]], main: int, names: list[str | None], looks: Looks
) -> list[Heading]:
    width = max(map(len, block.values()))
    rows = {number: row + [""] * (width - len(row)) for number, row in block.items()}
    spans = [(top[0] + 1, top[1], end[1]) for top, end in looks.merged if top[0] + 1 in rows]
    places = [0] * width
    for number, start, end in spans or _unmerged_spans(rows, main, names):
        for at in range(start, min(end + 1, width)) if end > start else ():
            rows[number][at] = rows[number][start]
            places[at] = at - start + 1 if number == main else places[at]
    columns = zip(*rows.values(), strict=True)
    return [
        Heading(parts, list(rows).index(main), n) for parts, n in zip(columns, places, strict=True)
    ]


def _unmerged_spans(
    rows: dict[int, list[str]], main: int, names: list[str | None]
) -> list[tuple[int, int, int]]:
    """A merged header saved as text: a name and then blanks, over a label for each column."""
    top, labels = rows[main], rows.get(main + 1, [])
    spans = []
    for start in (at for at, name in enumerate(names) if name and any(labels[at : at + 1])):
        blanks = takewhile(lambda at: labels[at] and not top[at], range(start + 1, len(top)))
        spans.append((main, start, max(blanks, default=start)))
    return spans
