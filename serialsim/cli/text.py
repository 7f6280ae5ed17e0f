"""Figures and tables as plain text."""

import math
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager

from serialsim.inputs.errors import ResultWarning

MOST_LISTED = 5
_MOST_DIGITS = 5


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def figure(value: float, digits: int = 4) -> str:
    """To so many significant digits, but never in powers of ten at everyday sizes."""
    if not 1e-4 <= abs(value) < 1e12:
        return f"{value:.{digits}g}"
    exponent = math.floor(math.log10(abs(float(f"{value:.{digits}g}"))))
    return f"{value:,.{max(0, digits - 1 - exponent)}f}"


def measured(row: Mapping[str, str], column: str, digits: int = 5, sign: str = "") -> str:
    """A figure of a result file, and its interval, unless the ends agree to five digits."""
    scale = 100 if sign == "%" else 1
    mean, low, high = (float(row.get(column + e) or "nan") * scale for e in ("", "_low", "_high"))
    for shown in range(digits, _MOST_DIGITS + 1):
        if (start := figure(low, shown)) != (end := figure(high, shown)):
            return f"{figure(mean, shown)}{sign} ({start} to {end})"
    return "" if math.isnan(mean) else figure(mean, digits) + sign


def percent(row: Mapping[str, str], column: str) -> str:
    return measured(row, column, 3, "%")


def table(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        yield "  " + "   ".join(map(str.ljust, row, widths)).rstrip()


def by_case(cases_by_text: Mapping[str, list[str]], total: int) -> Iterator[str]:
    """Each remark once, with the cases that it concerns."""
    for text, names in list(cases_by_text.items())[:MOST_LISTED]:
        which = f" [{some(list(dict.fromkeys(names)), '; ')}]" if total > 1 else ""
        yield printable(f"  {text}{which}")
    if len(cases_by_text) > MOST_LISTED:
        yield f"  and {len(cases_by_text) - MOST_LISTED:,} more"


def some(items: Iterable[str], separator: str = ", ") -> str:
    items = list(items)
    more = f" and {len(items) - MOST_LISTED:,} more" if len(items) > MOST_LISTED else ""
    return separator.join(items[:MOST_LISTED]) + more


@contextmanager
def warnings_shown(*notices: str) -> Iterator[None]:
    """The notices now, and the block's warnings as they come: each once, as a plain line."""
    seen = set()

    def show(message: object, *_: object, **__: object) -> None:
        if (line := printable(f"warning: {message}")) not in seen:
            seen.add(line)
            print(line, file=sys.stderr)

    for notice in notices:
        show(notice)
    with warnings.catch_warnings(action="always", category=ResultWarning):
        warnings.showwarning = show
        yield


def printable(text: str) -> str:
    """A name from a table must not steer the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)
