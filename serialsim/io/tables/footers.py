"""Tells totals and notes from the rows that hold data."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import compress

import numpy as np

from serialsim.io.tables.currencies import CURRENCY
from serialsim.io.tables.grids import Line, filled
from serialsim.io.tables.notation import UNCALCULATED

Labels = dict[int, str]  # by the row's number

_WORD = (
    r"(?:(?:grand|overall|sub|sous|zwischen|gesamt|teil|eind)[ -]?)?(?:totals?|sum|summe|gesamt|"
    r"ergebnis|totaal|totale|toplam|somme|summa|suma|razem|итого|всего|[合总小][计計]|Σ)"
)
_TOTAL = re.compile(rf"{_WORD}(?:\s*[:(].*|\s+(?:rows|records|parts|cases|[0-9]).*)?", re.I)
_GROUP_TOTAL = re.compile(rf".*[\s(-]{_WORD}\)?:?|{_WORD}[\s-].*|(?:overall )?result|\*+", re.I)
_GROUP_SIZE = re.compile(r".*\S\s*\((\d{1,6})(?: [a-z]+)?\)", re.IGNORECASE)
# As LibreOffice and SAP name a group's row. A name that many rows share is a part's.
_GROUP = re.compile(rf"{_GROUP_SIZE.pattern}|.*\s(?:result|average)|\*+\s.*|.*:|group:.*", re.I)
_ENDS_AS_TOTAL = re.compile(rf".*\s(?:{_WORD}|result|average)", re.IGNORECASE)
_NOTE = re.compile(
    r"[#*]+\s|[-=_*`]{3}|\(?[0-9]+ (?:rows?|records?)\b|"
    r"(?:notes?|source)\s*:|(?:exported|generated|printed|created|page|end of)\s",
    re.IGNORECASE,
)
_REACH = 30  # a total may span so many groups, or so many rows of one
_CLOSE = 1e-3  # totals are rounded


def is_total(name: str) -> bool:
    return bool(_TOTAL.fullmatch(name))


def not_data(lines: Sequence[Line], name_at: int | None) -> tuple[Labels, Labels]:
    """The rows that are totals or notes, and those that are kept though they look like a
    total. Each has its label: the cell at `name_at`, where rows have names, or its first text."""
    found, suspects = _by_label(lines, name_at)
    heads = {} if name_at is None else _group_heads(_without(lines, found, suspects), name_at)
    rest = _without(lines, found, heads)
    totals = _totals(rest, suspects, name_at, least_group=2)
    if any(map(_GROUP_SIZE.fullmatch, totals.values())):  # so `Seals (1)` may be a group too
        totals = _totals(rest, suspects, name_at, least_group=1)
    found |= totals
    found |= _closing_rows(_without(lines, found), name_at)
    kept = {number: label for number, label in suspects.items() if number not in found}
    doubted = heads | {n: label for n, label in kept.items() if _ENDS_AS_TOTAL.fullmatch(label)}
    if len(rest := _without(lines, found)) > 2:
        (number, last), above = rest[-1], [cells for _, cells in rest[:-1]]
        if not last[0] and all(cells[0] for cells in above) and _are_sums(last, above):
            found[number] = "the sums of the rows above"
        elif name_at is not None and len(above) > 2 and _has_only_sums(last, above, name_at):
            doubted[number] = last[name_at]
    return dict(sorted(found.items())), doubted


def _without(lines: Sequence[Line], *labelled: Labels) -> list[Line]:
    numbers = {number for labels in labelled for number in labels}
    return [line for line in lines if line[0] not in numbers]


def _by_label(lines: Sequence[Line], name_at: int | None) -> tuple[Labels, Labels]:
    """The rows that their labels show to be no data, and those whose figures must decide."""
    found, suspects = {}, {}
    names = Counter(cells[name_at or 0] for _, cells in lines)
    for number, cells in lines:
        name = "" if name_at is None else cells[name_at]
        label = name or next(filter(None, cells))
        is_group = _GROUP_TOTAL.fullmatch(label) or (names[label] < 2 and _GROUP.fullmatch(label))
        is_note = _NOTE.match(label) and 2 * filled(cells) <= min(len(cells), 4)
        if is_note or (not name and _TOTAL.fullmatch(label)):
            found[number] = label
        elif _TOTAL.fullmatch(label) or is_group:
            suspects[number] = label
        elif label.lower() in ("average", "mean") and number == lines[-1][0]:
            found[number] = label  # higher up, it names a scenario
    return found, suspects


def _totals(
    lines: Sequence[Line], suspects: Labels, name_at: int | None, least_group: int
) -> Labels:
    """The suspects that lack cells which all other rows have, or whose figures are mostly sums
    of the rows above or below. A name such as `Pumps Total` needs more proof than `Total`."""
    others = [cells for number, cells in lines if number not in suspects]
    if not suspects or not others:
        return {}
    width = min(len(cells) for _, cells in lines)
    needed = [at for at in range(width) if all(cells[at] for cells in others)]
    unnamed = [at for at in range(width) if at != name_at]
    figures = np.array([[_figure(cells[at]) for at in unnamed] for cells in others])
    is_numeric = ~np.isnan(figures).any(axis=0)
    numeric = list(compress(unnamed, is_numeric))
    running = np.vstack([np.zeros(len(numeric)), figures[:, is_numeric].cumsum(axis=0)])
    marked = [(at, line) for at, line in enumerate(lines) if line[0] in suspects]
    # How many other rows lie above each suspect. Groups end there.
    edges = np.array([at - order for order, (at, _) in enumerate(marked)])
    found = {}
    for order, (_, (number, cells)) in enumerate(marked):
        label, here = suspects[number], edges[order]
        own = np.array([_figure(cells[at]) for at in numeric])
        is_plain = bool(_TOTAL.fullmatch(label))
        if size := None if is_plain else _GROUP_SIZE.fullmatch(label):
            count = int(size[1])
            ends = here + np.array([-count, count] if count >= least_group else [], dtype=int)
        else:
            groups = edges[max(order - _REACH, 0) : order + _REACH]
            ends = np.concatenate([[0, len(others)], groups, np.arange(here - _REACH, here - 1)])
        ends = ends[(ends >= 0) & (ends <= len(others)) & (ends != here)]
        sums = np.abs(running[ends] - running[here])
        told = np.isfinite(own) & (own != 0)
        hits = np.isclose(sums[:, told], np.abs(own[told]), rtol=_CLOSE, atol=0).sum(axis=1)
        # A group of one row repeats it, and so may its neighbour in a few figures.
        enough = np.where(np.abs(ends - here) == 1, told.sum(), told.sum() / 2)
        gaps = sum(cells[at] in ("", UNCALCULATED) for at in needed)
        is_bare = gaps and (is_plain or filled(cells) == 1 or (not size and 2 * gaps > len(needed)))
        if is_bare or (told.any() and (hits >= enough).any()):
            found[number] = label
    return found


def _closing_rows(lines: Sequence[Line], name_at: int | None) -> Iterator[tuple[int, str]]:
    """After an empty row at the end of a table: lone phrases, and scraps without a name."""

    def is_scrap(cells: list[str]) -> bool:
        if name_at is not None and not cells[name_at]:
            return 2 * filled(cells) < filled(lines[0][1])
        return False

    start = len(lines)
    while start and (is_scrap(cells := lines[start - 1][1]) or _is_remark(cells)):
        start -= 1
    apart = False
    for position in range(start or len(lines), len(lines)):
        number, cells = lines[position]
        if apart := apart or number > lines[position - 1][0] + 1:
            yield number, next(filter(None, cells))


def _is_remark(cells: list[str]) -> bool:
    text = max(cells)
    return filled(cells) == 1 and " " in text and not text[0].isdigit() and text[0] not in "[{"


def _group_heads(lines: Sequence[Line], name_at: int) -> Labels:
    """As in a pivot table: from top to bottom, several columns hold a sum and then its terms."""
    width = min((len(cells) for _, cells in lines), default=0)
    splits = Counter(_sums_in(cells[at] for _, cells in lines) for at in range(width))
    agreed = (heads for heads, count in splits.items() if heads[1:] and count >= max(2, width / 3))
    return {lines[at][0]: lines[at][1][name_at] for at in next(agreed, ())}


def _sums_in(column: Iterable[str]) -> tuple[int, ...]:
    """The positions of the sums, if the column is all sums that are followed by their terms."""
    heads: list[int] = []
    terms, total, left = 0, 0.0, 0.0
    for at, figure in enumerate(map(_figure, column)):
        only_repeats = len(heads) >= max(terms, _REACH)
        if not figure >= 0 or left < 0 or only_repeats:
            return ()
        if figure and left:
            terms += 1
            left = 0.0 if abs(left - figure) <= _CLOSE * total else left - figure
        elif figure:
            heads.append(at)
            total = left = figure
    return tuple(heads) if terms > len(heads) and not left else ()


def _has_only_sums(last: list[str], above: list[list[str]], name_at: int) -> bool:
    """Whether a row has several figures, and each is its column's sum."""
    figures = ["" if at == name_at or math.isnan(_figure(c)) else c for at, c in enumerate(last)]
    return sum(_figure(cell) != 0 for cell in figures) > 1 and _are_sums(figures, above)


def _are_sums(last: list[str], above: list[list[str]]) -> bool:
    """Whether a row holds nothing but its columns' sums."""
    return all(
        math.isclose(_figure(cell), sum(_figure(row[at]) for row in above), rel_tol=_CLOSE)
        for at, cell in enumerate(last[: min(map(len, above))])
        if cell
    )


@lru_cache(maxsize=65_536)
def _figure(cell: str) -> float:
    """Roughly read: the last point or comma is the decimal mark. Words are NaN."""
    digits = CURRENCY.sub("", cell).strip().replace(",", ".")
    try:
        figure = float(digits.replace(".", "", digits.count(".") - 1) or 0)
    except ValueError:
        return math.nan
    return figure if math.isfinite(figure) else math.nan
