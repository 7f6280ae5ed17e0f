"""The columns of a table that hold each period's sales."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping

from serialsim.inputs.errors import InputError
from serialsim.io.history.old_tables import Table
from serialsim.io.history.periods import Label, Timeline, is_period, read_labels
from serialsim.io.tables.faults import some

_COUNTED_BACK = re.compile(r"[a-z]+-\d+", re.IGNORECASE)  # M-1 may be last month


def period_columns(table: Table) -> dict[str, Label]:
    """The largest group of columns that name periods of one kind."""
    headers = period_headers(table)
    labels = read_labels(headers.values())
    kinds: dict[object, dict[str, Label]] = defaultdict(dict)
    for name, header in headers.items():
        if label := labels.get(header):
            kinds[label.unit, bool(label.day), label.text.isdecimal()][name] = label
    return max(kinds.values(), key=len, default={})


def period_headers(table: Table) -> dict[str, str]:
    """By column. The period may stand in any row of the header, below its year."""
    found = {}
    for name, column in table.layout.items():
        parts = [part for part in column.parts if part]
        runs = (" ".join(parts[:end]) for end in range(len(parts), 0, -1))
        if header := next(filter(is_period, [*runs, column.header]), None):
            found[name] = header
    return found


def header_doubts(table: Table, labels: Mapping[str, Label], periods: Timeline) -> Iterator[str]:
    """Notices of headers that may be misread. A period that goes unread is an error."""
    placed = zip(map(table.columns.index, labels), periods.positions, strict=True)
    for (left, one), (right, other) in itertools.pairwise(placed):
        if abs(other - one) > 1 and right - left > 1:
            raise InputError(
                f"the header '{table.header(table.columns[left + 1])}' stands where a period is "
                "missing, but names none; write periods as 2024-01, or remove that column"
            )
    first = periods.labels[0]
    if _COUNTED_BACK.fullmatch(first.text) and not first.year:
        yield (
            f"{table.path}: '{first.text}' is read as the earliest period; if it is the latest, "
            "number the periods from the earliest on"
        )
    kinds = {_words(table.header(name), label): name for name, label in labels.items()}
    if len(headers := [f"'{table.header(name)}'" for words, name in kinds.items() if words]) > 1:
        yield (
            f"{table.path}: {some(headers)} are all read as sales; leave out any forecasts with "
            "`until`"
        )


def _words(header: str, label: Label) -> str:
    """What a header says besides its period."""
    return re.sub(r"[\W\d_]", "", header.replace("_", " ").replace(label.text, "")).casefold()
