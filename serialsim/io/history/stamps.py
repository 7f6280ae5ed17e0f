"""What the readers of logs and histories share: above all, each row's date and time in one column.

How dates were read is added to the table's notices.
"""

import dataclasses
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from serialsim.inputs.errors import InputError
from serialsim.io.history.old_dates import (
    DAY,
    NumberedDates,
    holds_dates,
    numbered_dates,
    without_clock,
)
from serialsim.io.history.old_tables import Row, Table

_CLOCK = re.compile(
    r"(?:1899-12-3[01][ T])?(\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]\.?m\.?)?)", re.I
)
_SECONDS = re.compile(r"(\d+(?:\.\d+)?) seconds")
_SHARE_OF_DAY = re.compile(r"0(?:[.,]\d+)?")
_PACKED = re.compile(r"([01]?\d|2[0-3])([0-5]\d)([0-5]\d)?")


def with_one_time_column(
    table: Table, column: str, is_date: Callable[[NumberedDates], bool] = lambda _: True
) -> Table:
    """A time of day in `column` is joined to its date. Numbers in the range of a spreadsheet's
    dates or of Unix times become dates, if `is_date` agrees."""
    beside_date = column != "date" and "date" in table.layout
    clocks = [_clock(text, beside_date) for text in table.texts(column)]
    if None not in clocks and (date := _date_column(table)):
        table = as_dates(table, date)
        days = map(without_clock, table.texts(date))
        joined = [day and f"{day} {clock}".strip() for day, clock in zip(days, clocks, strict=True)]
        return _with_column(table, column, joined)
    table = as_dates(table, column, is_date)
    if beside_date and not holds_dates(table.texts(column)):
        return _with_notice(
            table,
            f"the column '{table.header('date')}' is not used; if '{table.header(column)}' is the "
            "time of day, write it as 14:05",
        )
    return table


def as_dates(
    table: Table, column: str, is_date: Callable[[NumberedDates], bool] = lambda _: True
) -> Table:
    """The table with dates in place of this column's numbers, if they stand for dates."""
    texts, numbers = table.texts(column), f"the numbers under '{table.header(column)}'"
    if table.layout[column].unit or not (kind := numbered_dates(texts)):
        return table
    if not is_date(kind):
        return _with_notice(
            table,
            f"{numbers} look like {kind.name}, but were read as plain times; if they are dates, "
            "write them as such or set the time unit",
        )
    table = _with_column(table, column, list(map(kind.written, texts)))
    return _with_notice(table, f"{numbers} were read as {kind.name}")


def filled(row: Row, column: str, hint: str = "") -> str:
    """A cell that may not be blank."""
    if not (text := row.cells[column]):
        raise InputError(f"is blank{hint}")
    return text


@contextmanager
def about(table: Table) -> Iterator[None]:
    """Names the table in a mistake, unless that names it already or is about an option."""
    try:
        yield
    except InputError as error:
        if error.place or str(error).startswith(str(table.path)):
            raise
        raise InputError(f"{table.path}: {error}") from None


def _date_column(table: Table) -> str | None:
    """`date`, or else the one other column that holds dates."""
    if "date" in table.layout:
        return "date"
    dated = [name for name in table.extra if holds_dates(table.texts(name))]
    if len(dated) > 1:
        listed = " or ".join(f"'{table.header(name)}'" for name in dated)
        raise InputError(f"its times have no date; rename {listed} to date")
    return dated[0] if dated else None


def _clock(text: str, beside_date: bool) -> str | None:
    """A time of day as 14:05:00, if the text is one. Bare numbers count only beside a `date`."""
    if found := _CLOCK.fullmatch(text):
        return found[1]
    if beside_date and (found := _PACKED.fullmatch(text)):
        return f"{found[1]}:{found[2]}:{found[3] or '00'}"
    if found := _SECONDS.fullmatch(text):
        seconds = float(found[1])
    elif beside_date and _SHARE_OF_DAY.fullmatch(text):
        seconds = round(DAY * float(text.replace(",", ".")), 3)
    else:
        return None if text else ""
    if seconds >= DAY:
        return None
    return f"{seconds // 3600:.0f}:{seconds // 60 % 60:02.0f}:{seconds % 60:09.6f}"


def _with_column(table: Table, column: str, texts: Sequence[str]) -> Table:
    rows = [
        Row(row.number, row.cells | {column: text}, row.stored)
        for row, text in zip(table.rows, texts, strict=True)
    ]
    return dataclasses.replace(table, rows=rows)


def _with_notice(table: Table, notice: str) -> Table:
    return dataclasses.replace(table, notices=[*table.notices, notice])
