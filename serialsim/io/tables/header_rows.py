"""Finds a table's header: its sheet or its delimiter, and the rows that it takes up."""

import re
from collections.abc import Collection, Sequence
from itertools import islice, takewhile
from typing import NamedTuple

from serialsim.inputs.errors import InputError, suggestion
from serialsim.inputs.notices import note
from serialsim.inputs.values import shown
from serialsim.io.tables import grids
from serialsim.io.tables.columns import Heading, Naming, is_letters
from serialsim.io.tables.faults import rows_text, some
from serialsim.io.tables.grids import Appearance, Grid, count_filled, filled_rows, seen_text
from serialsim.io.tables.headers import read_unit
from serialsim.io.tables.source import Source

_MOST_TITLE_ROWS = 100
_MOST_ROWS_BELOW = 20  # of a header, under its main row
_FIGURE = re.compile(r"\W{0,2}[0-9]")

Rows = dict[int, list[str]]  # by their numbers


class Header(NamedTuple):
    """A grid's header. `last` is the number of its last row. A long export repeats its `rows`.

    `titles` are the texts of the rows above it.
    """

    grid: Grid
    last: int
    headings: list[Heading]
    rows: list[list[str]]
    titles: list[str]


class _Candidate(NamedTuple):
    """A row that may be the header's main one, with the known columns that it `names`."""

    grid: Grid
    number: int
    cells: list[str]
    names: set[str]

    @property
    def merit(self) -> tuple[int, int]:
        return len(self.names), count_filled(self.cells)


def find_header(
    candidates: list[Grid], naming: Naming, required: Collection[str], any_header: bool
) -> Header:
    """Find the header. Its main row is the one that names the most known columns, in any grid.

    With `any_header`, a table that has none of them is taken to start at its first full row.
    """
    source = naming.source
    if source.sheet is not None:
        candidates = [_sheet(candidates, source.sheet)]
    found = list(filter(None, (_best_row(grid, naming, source.header) for grid in candidates)))
    by_letter = any(is_letters(header or "") for header in source.columns.values())
    needs_names = not (any_header or by_letter or source.header)
    if not found or (needs_names and not any(row.names for row in found)):
        raise InputError(_no_header(found, source, required or naming.vocabulary.names))

    found = [row for row in found if row.names] or found
    found = [row for row in found if row.names >= set(required)] or found
    found = [row for row in found if not row.grid.hidden] or found
    best = max(found, key=lambda row: row.merit)
    if best.grid.sheet is not None and len(found) > 1:
        _require_one_sheet(best, found, source)
        naming.notices.append(note(f"only the sheet '{best.grid.sheet}' was read"))
    return _whole_header(best, naming)


def _sheet(candidates: list[Grid], name: str) -> Grid:
    sheets = {grid.sheet: grid for grid in candidates if grid.sheet is not None}
    if not sheets:
        raise InputError(f"is a text file, so it has no sheet {shown(name)}")
    spellings = {str(number): grid for number, grid in enumerate(sheets.values(), start=1)}
    spellings |= {sheet.strip().casefold(): grid for sheet, grid in sheets.items()}
    if grid := sheets.get(name) or spellings.get(name.strip().casefold()):
        return grid
    counted = "sheets count from 1; " if name.isdecimal() else ""
    raise InputError(f"has no sheet {shown(name)}; {counted}{suggestion(name, sheets)}")


def _require_one_sheet(best: _Candidate, found: list[_Candidate], source: Source) -> None:
    if best.names:
        rivals = [row for row in found if 2 * len(row.names) > len(best.names)]
    else:
        rivals = [row for row in found if 2 * count_filled(row.cells) > count_filled(best.cells)]
    if len(rivals) > 1:
        sheets = " and ".join(f"'{row.grid.sheet}'" for row in rivals)
        line = source.line("sheet", best.grid.sheet)
        raise InputError(f"the sheets {sheets} could each be the table; name one, as in {line}")


def _no_header(found: list[_Candidate], source: Source, examples: Collection[str]) -> str:
    if not found:
        return f"has nothing in {rows_text(source.header)}" if source.header else "is empty"
    fullest = max(found, key=_count_words)
    hidden = fullest.grid.appearance().hidden_columns
    cells = [cell for at, cell in enumerate(fullest.cells) if cell and at not in hidden]
    line = source.line(f"columns.{next(iter(examples))}", cells[0] if cells else "its header")
    return (
        f"no row names the columns; expected headers such as {', '.join(islice(examples, 5))}, and "
        f"row {fullest.number} has {some(cells, 15)}. Say what each is, as in {line}"
    )


def _count_words(row: _Candidate) -> int:
    return sum(1 for cell in row.cells if cell and not _FIGURE.match(cell))


def _best_row(grid: Grid, naming: Naming, given: Sequence[int]) -> _Candidate | None:
    """The grid's likeliest main row, among the `given` rows if the user names any."""
    found = _candidates(grid, naming, given)
    if found and found[-1].names and [found[-1].number] == list(given):
        return found[-1]
    if any(row.names for row in found):
        return max(found, key=lambda row: row.merit)
    if len(given) == 1:
        # The one number may have been a count of the header's rows, with titles above them.
        lower = _best_row(grid, naming, ())
        if lower and lower.names:
            return lower
    # A header over periods has few words, and the first column's may be blank.
    widest = max((count_filled(row.cells) for row in found), default=0)
    full = (row for row in found if count_filled(row.cells) >= max(widest - 1, min(widest, 2)))
    return next(full, None)


def _candidates(grid: Grid, naming: Naming, given: Sequence[int]) -> list[_Candidate]:
    rows = islice(filled_rows(grid.rows()), max(given, default=_MOST_TITLE_ROWS))
    found = []
    try:
        for number, row in rows:
            if given and number > max(given):
                break
            if len(given) < 2 or number in given:
                cells = [seen_text(cell) for cell in row[: grids.COLUMNS + 1]]
                words = {cell for cell in cells if not cell[:1].isdecimal()}
                names = set(filter(None, map(naming.name, words)))
                found.append(_Candidate(grid, number, cells, names))
    except InputError:
        if grid.sheet is not None:  # text may only have been cut at the wrong delimiter
            raise
    return found


def _whole_header(main: _Candidate, naming: Naming) -> Header:
    """The main row, with those above and below it that belong to the header."""
    given, appearance = naming.source.header, main.grid.appearance()
    names = [naming.name(cell) for cell in main.cells]
    named_cells = {(main.number - 1, at) for at, name in enumerate(names) if name}
    merged_down_to = [end[0] + 1 for start, end in appearance.merged if start in named_cells]
    last = max([main.number, *given, *merged_down_to])

    top = takewhile(lambda row: row[0] <= last + _MOST_ROWS_BELOW, filled_rows(main.grid.rows()))
    rows = {number: list(map(seen_text, row)) for number, row in top}
    if _has_index_row(rows, main, naming):
        last = max(last, main.number + 2)
    first = min(given) if len(given) > 1 else _first_row(rows, main.number)
    below = {number: row for number, row in rows.items() if number > last}
    if more := _rows_below(below, main.cells, names):
        last = more[-1]
    if not all(_holds_units(rows[number], names) for number in more):
        naming.notices.append(note("read as the header", rows_text(range(first, last + 1))))

    block = {number: row for number, row in rows.items() if first <= number <= last}
    headings = _headings(block, main.number, names, appearance)
    titles = [" ".join(filter(None, row)) for number, row in rows.items() if number < first]
    return Header(main.grid, last, headings, list(block.values()), titles)


def _has_index_row(rows: Rows, main: _Candidate, naming: Naming) -> bool:
    """Say whether the first column's name is in a row of its own, two below the main row.

    pandas writes it so under a header of two rows.
    """
    row = rows.get(main.number + 2, [""])
    return not main.cells[0] and count_filled(row) == 1 and naming.name(row[0]) is not None


def _first_row(rows: Rows, main: int) -> int:
    """Return the number of the header's first row, which is at most two above its main one.

    A row above belongs to the header if it heads only some columns, as years do over months, or
    heads a column that the main row does not. A row that starts where the table does is a title.
    """
    start = next((at for at, cell in enumerate(rows[main]) if cell), 0)
    first = main
    while first > main - 2 and first - 1 in rows:
        above = rows[first - 1]
        starts_further_left = any(above[:start])
        if starts_further_left and count_filled(above) < 2:
            break
        if not starts_further_left and any(above[start : start + 1]) and not _names_spans(above):
            break
        first -= 1
    return first


def _names_spans(row: list[str]) -> bool:
    """Whether a row reads as `Scenario, Actual, , , Forecast`, and not as a title with a date."""
    text = ",".join(row).rstrip(",")
    return count_filled(row) > 2 and ",," in text and not re.search(r"\d", text)


def _rows_below(below: Rows, main: list[str], names: list[str | None]) -> list[int]:
    """Return the numbers of the rows under the main one that still belong to the header.

    They are rows of units, and rows before the first case that have no name and little or no data.
    """
    key = names.index("case") if "case" in names else None
    cases = [row for row in below.values() if key is not None and any(row[key : key + 1])]
    # A name before a blank may span several columns, whose numbers are then no data.
    single = [at for at, name in enumerate(names) if name and all(main[at + 1 : at + 2])]

    def belongs(number: int) -> bool:
        row = below[number]
        if _holds_units(row, names):
            return True
        if key is None or not cases or any(row[key : key + 1]):
            return False
        has_data = any(_FIGURE.match(row[at]) for at in single if at < len(row))
        return not has_data or 2 * count_filled(row) < count_filled(cases[0])

    return list(takewhile(belongs, below))


def _holds_units(row: list[str], names: list[str | None]) -> bool:
    cells = [cell for name, cell in zip(names, row, strict=False) if name and cell.strip("-")]
    units = [read_unit(cell) for cell in cells if not cell[0].isdecimal() or "/" in cell]
    if None in units or len(units) < len(cells) or not (units or "-" in row):
        return False
    # A lone word such as `week` may be a row's name or its time_unit.
    is_marked = any(unit and not unit.isalpha() for unit in units) or "(" in "".join(row)
    return is_marked or len(units) > 1 or not row[0]


def _headings(
    block: Rows, main: int, names: list[str | None], appearance: Appearance
) -> list[Heading]:
    """The header's rows by column. A merged cell stands over each of its columns."""
    width = max(map(len, block.values()))
    rows = {number: row + [""] * (width - len(row)) for number, row in block.items()}
    spans = [(top[0] + 1, top[1], end[1]) for top, end in appearance.merged if top[0] + 1 in rows]
    places = [0] * width
    for number, start, end in spans or _unmerged_spans(rows, main, names):
        if end == start:
            continue
        for at in range(start, min(end + 1, width)):
            rows[number][at] = rows[number][start]
            if number == main:
                places[at] = at - start + 1
    columns = enumerate(zip(*rows.values(), strict=True))
    main_at, hidden = list(rows).index(main), appearance.hidden_columns
    return [Heading(parts, main_at, places[at], at in hidden) for at, parts in columns]


def _unmerged_spans(rows: Rows, main: int, names: list[str | None]) -> list[tuple[int, int, int]]:
    """Find headers that were merged before the sheet was saved as text.

    Each is a name followed by blanks, with a label under each of those cells. It is returned as its
    row, its first column and its last.
    """
    top, labels = rows[main], rows.get(main + 1, [])
    spans = []
    for start in (at for at, name in enumerate(names) if name and any(labels[at : at + 1])):
        blanks = takewhile(lambda at: labels[at] and not top[at], range(start + 1, len(top)))
        spans.append((main, start, max(blanks, default=start)))
    return spans
