"""A log of quotes: when each customer came, the wait quoted, and whether they bought."""

import math
import re
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from serialsim.demand.quote_log import QuoteLog
from serialsim.inputs import limits, values
from serialsim.inputs.errors import InputError
from serialsim.inputs.units import Units, seconds_in
from serialsim.io.history.old_dates import (
    DAY,
    SPREADSHEET_DATES,
    Calendar,
    NumberedDates,
    Stamp,
    date_of,
    holds_dates,
    looks_like_date,
    numbered_dates,
)
from serialsim.io.history.old_tables import Row, Table
from serialsim.io.history.stamps import about, as_dates, filled, with_one_time_column
from serialsim.model.distribution import Floats
from serialsim.model.rounding import allowance

LOG_COLUMNS = ("time", "quote", "bought", "case", "quantity", "date")

_YES = re.compile(r"yes|y|true|t|1([.,]0+)?|ja|wahr|oui|vrai|s[ií]|verdadero|evet", re.IGNORECASE)
_NO = re.compile(r"no|n|false|f|0([.,]0+)?|nein|falsch|non|faux|falso|hayır", re.IGNORECASE)


def log_in(table: Table, time_unit: str | None, pick_unit: bool) -> QuoteLog:
    column = "time" if "time" in table.layout else "date"
    with about(table):
        if column not in table.layout or not table.layout.keys() >= {"quote", "bought"}:
            found = values.shown(", ".join(map(table.header, table.columns)))
            missing = (name for name in ("time", "quote", "bought") if name not in table.layout)
            raise InputError(f"has no column {' or '.join(missing)} among {found}")
        return _Reader(_with_dates(table, column, time_unit), column, time_unit, pick_unit).log()


def _with_dates(table: Table, column: str, time_unit: str | None) -> Table:
    """The table with each row's whole time in `column`, and with dates in place of numbers that
    stand for them. Large numbers can be plain times too, so it takes some other sign."""
    quotes = table.texts("quote")
    says_dates = holds_dates(quotes) or "date" in table.header(column).casefold()

    def is_date(kind: NumberedDates) -> bool:
        if says_dates or kind == numbered_dates(quotes):
            return True
        shortest = DAY if kind == SPREADSHEET_DATES else 0
        return time_unit is not None and seconds_in(time_unit) >= shortest

    table = with_one_time_column(table, column, is_date)
    if holds_dates(times := table.texts(column)):
        return as_dates(table, "quote", lambda kind: _are_promises(kind, quotes, times))
    return table


def _are_promises(kind: NumberedDates, quotes: list[str], times: list[str]) -> bool:
    """Whether the quotes, as dates, mostly come soon after their rows' times."""
    pairs = [pair for pair in zip(quotes, times, strict=True) if pair[0] not in ("", "0")]
    calendar, waits = Calendar(times), []
    for quote, time in pairs[:: len(pairs) // 200 + 1]:
        with suppress(InputError):  # the reader will name it
            waits.append(kind.days(quote) - calendar.read(time).day)
    return bool(waits and -1 <= np.median(waits) < 365)


def _step(time: Floats, date_only: bool) -> float:
    """The grid that the stamps lie on, where shared stamps show that they were rounded."""
    gaps = np.diff(time)
    if gaps.all() or (time % 1).any() or time[-1] > 2**53:
        return float(DAY * date_only)
    return float(np.gcd.reduce(gaps.astype(np.int64)) or DAY * date_only)


def _without_rounding(quotes: Floats, clock: float) -> Floats:
    """Quotes that differ only by rounding become one, so that a tie stays a tie."""
    quotes = np.where(quotes <= allowance(clock), 0.0, quotes)
    distinct, position = np.unique(quotes, return_inverse=True)
    starts = np.diff(distinct, prepend=-np.inf) > allowance(clock + distinct[-1])
    return distinct[starts][np.cumsum(starts) - 1][position]


class _Reader:
    """`column` has the times."""

    def __init__(self, table: Table, column: str, time_unit: str | None, pick_unit: bool) -> None:
        self.table, self.column, self.notes = table, column, list(table.notices)
        times, quotes = table.texts(column), table.texts("quote")
        self.dated, self.promised = holds_dates(times), holds_dates(quotes)
        self.calendar = Calendar(times * self.dated + quotes * self.promised)
        self.stamps: dict[int, Stamp] = {}  # by the row's number
        self.time_unit = time_unit or self._own_unit(pick_unit)
        self.units = Units(self.time_unit)

    def log(self) -> QuoteLog:
        readers: dict[str, Callable[[Row], object]] = {
            self.column: self._time,
            "quote": self._quote,
            "bought": _bought,
            "case": lambda row: filled(row, "case"),
            "quantity": self._quantity,
        }
        found = self.table.each({n: read for n, read in readers.items() if n in self.table.layout})
        order = np.argsort(np.array(found[self.column]), kind="stable")
        cells = {name: np.array(column)[order] for name, column in found.items()}
        time = cells[self.column] - cells[self.column][0]
        step = _step(time, self.dated and not any(stamp.clock for stamp in self.stamps.values()))
        if not (span := time[-1] + step):
            raise InputError("needs customers at two or more different times")
        if (quantity := cells.get("quantity")) is not None and (quantity % 1).any():
            self.notes.append("quantities that are fractions were rounded up")
        unit = seconds_in(self.time_unit or "") if self.dated else 1
        first = self.stamps.get(self.table.rows[order[0]].number)
        return QuoteLog(
            time / unit,
            _without_rounding(cells["quote"], time[-1] / unit),
            cells["bought"],
            cells.get("case", np.full(len(time), "")).astype(object),
            float(span / unit),
            step / unit,
            self.time_unit,
            first and (date_of(first.day).weekday() * DAY + (first.clock or 0.0)) / unit,
            tuple(self.notes),
            None if quantity is None else np.ceil(quantity).astype(np.int64),
        )

    def _time(self, row: Row) -> float:
        """Seconds since 1970 in a dated log, and otherwise time units."""
        text = filled(row, self.column)
        if not self.dated:
            text = self.table.value(row, self.column)
            size = self.units.duration(text.removeprefix("-"))
            return -size if text.startswith("-") else size
        stamp = self.stamps[row.number] = self.calendar.read(text)
        first = next(iter(self.stamps.values()))
        if (stamp.offset is None) != (first.offset is None):
            raise InputError("some times have a time zone and some do not; give all one, or none")
        return stamp.seconds

    def _quote(self, row: Row) -> float:
        text = filled(row, "quote", "; write 0 for a unit in stock")
        if not (self.promised and looks_like_date(text)):
            return self.units.duration(self.table.value(row, "quote"))
        due, asked = self.calendar.read(text), self.stamps.get(row.number)
        if asked is None:
            raise InputError("a promised date needs a date in the time column")
        if not due.clock or asked.clock is None:
            wait = float(due.day - asked.day) * DAY
        else:
            if due.offset is None or asked.offset is None:
                due = due._replace(offset=asked.offset)
            wait = due.seconds - asked.seconds
        if wait < 0:
            raise InputError(f"the promised date {values.shown(text)} is before the row's time")
        return wait / seconds_in(self.time_unit or "")

    def _quantity(self, row: Row) -> float:
        filled(row, "quantity")
        amount = values.number(self.table.value(row, "quantity"), positive=True)
        values.whole(math.ceil(amount), most=limits.ORDER_SIZE)
        return amount

    def _own_unit(self, pick_unit: bool) -> str | None:
        unit, quotes_unit = (self.table.layout[name].unit for name in (self.column, "quote"))
        if not (self.dated or unit):
            if pick_unit and quotes_unit:
                raise InputError("its quotes have a unit but its times do not; set the time unit")
            return None
        if not pick_unit:
            raise InputError(
                "its times are dates or have a unit, so the chain needs a time_unit, such as "
                "'time_unit: day'"
            )
        unit = unit if unit.isalpha() else "day"
        is_bare = (text.strip("0.,")[-1:].isdigit() for text in self.table.texts("quote"))
        if not (self.promised or quotes_unit) and any(is_bare):
            self.notes.append(
                f"quotes without a unit were read as {unit}s; if not, set the time unit"
            )
        return unit


def _bought(row: Row) -> bool:
    text = filled(row, "bought")
    if not (_YES.fullmatch(text) or _NO.fullmatch(text)):
        raise InputError(f"expected yes/no, 1/0 or true/false, not {values.shown(text)}")
    return bool(_YES.fullmatch(text))
