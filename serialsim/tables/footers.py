"""Tells totals and notes from the rows that hold data."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import accumulate

from .notation import CURRENCY

Line = tuple[int, list[str]]

_TOTAL = re.compile(
    r"(?:(?:grand|sub)[ -]?)?(?:totals?|sum|summe|gesamt|totaal|totale|toplam)"
    r"(?:\s*[:(].*|\s+(?:rows|records|parts|cases|[0-9]).*)?",
    re.IGNORECASE,
)
_NOTE = re.compile(
    r"[#*]+\s|[-=_*`]{3}|\(?[0-9]+ (?:rows?|records?)\b|"
    r"(?:notes?|source)\s*:|(?:exported|generated|printed|created|page|end of)\s",
    re.IGNORECASE,
)


def not_data(lines: Sequence[Line], name_at: int | None) -> dict[int, str]:
    """The number of each row that is a total or a note, with its label: the cell at `name_at`,
    where rows have names, or else its first text."""
    found = {}
    others = [line for line in lines if not _TOTAL.fullmatch(line[1][name_at or 0])]
    for number, cells in lines:
        name = "" if name_at is None else cells[name_at]
        first = name or next(filter(None, cells))
        if _TOTAL.fullmatch(first):
            if not (name and _is_a_case((number, cells), others)):
                found[number] = first
        elif _NOTE.match(first) and 2 * _filled(cells) <= min(len(cells), 4):
            found[number] = first
        elif first.lower() in ("average", "mean") and number == lines[-1][0]:
            found[number] = first  # higher up, it names a scenario
    rest = [line for line in lines if line[0] not in found]
    found.update(_closing_remarks(rest))
    rest = [line for line in rest if line[0] not in found]
    if len(rest) > 2 and _adds_up(rest[-1][1], [cells for _, cells in rest[:-1]]):
        found[rest[-1][0]] = "the sums of the rows above"
    return dict(sorted(found.items()))


def _is_a_case(line: Line, rows: Sequence[Line]) -> bool:
    """For a row named like a total: whether it is as complete as the `rows` that are not, and
    fewer than half of its figures are their sums."""
    number, cells = line
    columns = list(zip(*(row for _, row in rows), strict=False))
    if any(all(column) and not cell for cell, column in zip(cells, columns, strict=False)):
        return False
    above = sum(at < number for at, _ in rows)
    sums = []
    for cell, column in zip(cells, columns, strict=False):
        with suppress(ValueError):
            if total := _figure(cell):
                figures = [_figure(other) for other in column]
                subtotals = list(accumulate(reversed(figures[:above])))
                sums.append(any(_close(total, x) for x in (sum(figures), *subtotals[1:])))
    return 2 * sum(sums) < max(len(sums), 1)


def _close(figure: float, other: float) -> bool:
    return math.isclose(figure, other, rel_tol=1e-3)


def _filled(cells: list[str]) -> int:
    return len(cells) - cells.count("")


def _closing_remarks(lines: Sequence[Line]) -> Iterator[tuple[int, str]]:
    """Lone phrases after an empty row, at the end of a table whose rows are fuller."""
    start = len(lines)
    while start and _filled(cells := lines[start - 1][1]) == 1 and _is_phrase(max(cells)):
        start -= 1
    apart = False
    for position in range(start or len(lines), len(lines)):
        number, cells = lines[position]
        if apart := apart or number > lines[position - 1][0] + 1:
            yield number, max(cells)


def _is_phrase(text: str) -> bool:
    return " " in text and not text[0].isdigit() and text[0] not in "[{"


def _adds_up(last: list[str], above: list[list[str]]) -> bool:
    """Whether a row without a label holds nothing but its columns' sums."""
    if last[0] or not all(cells[0] for cells in above):
        return False
    try:
        return all(
            _close(_figure(cell), sum(_figure(row[at]) for row in above))
            for at, cell in enumerate(last)
            if cell
        )
    except ValueError:
        return False


def _figure(cell: str) -> float:
    """Roughly read: the last point or comma is the decimal mark."""
    digits = CURRENCY.sub("", cell).strip().replace(",", ".")
    return float(digits.replace(".", "", digits.count(".") - 1) or 0)
