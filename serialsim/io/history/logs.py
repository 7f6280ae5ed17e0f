"""Reads a log of quotes: when each customer came, the wait quoted, and whether they bought."""

import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from serialsim.demand.quote_log import QuoteLog
from serialsim.inputs import limits, values
from serialsim.inputs.errors import InputError
from serialsim.inputs.notices import refuse_doubts
from serialsim.inputs.units import Units, seconds_in
from serialsim.io.history.findings import Findings
from serialsim.io.history.keys import Options
from serialsim.io.history.kind_words import NO, YES
from serialsim.io.history.layout import listed_headers
from serialsim.io.history.rows import dates_in
from serialsim.io.tables.dates import (
    DAY,
    SPREADSHEET_DATES,
    Dates,
    NumberedDates,
    date_of,
    holds_dates,
    looks_like_date,
    numbered_dates,
    read_dates,
)
from serialsim.io.tables.table import Table
from serialsim.model.distribution import Floats
from serialsim.model.rounding import allowance

LOG_COLUMNS = ("time", "quote", "bought", "case", "quantity", "date")


def read_log(table: Table, time_unit: str | None, pick_unit: bool) -> QuoteLog:
    """`pick_unit` lets a log with dates or units do without a `time_unit`."""
    findings = Findings(table.source, Options())
    findings.notices += table.notices
    column = "time" if "time" in table.known else "date"
    missing = [name for name in (column, "quote", "bought") if name not in table.known]
    if missing:
        headers = listed_headers(table, [*table.known, *table.extra], 12)
        wanted = " or ".join(missing).replace("date", "time")
        raise findings.mistake(f"has no column {wanted} among {headers}")

    dates = dates_in(
        table, column, findings, lambda kind: _are_dates(kind, table, column, time_unit)
    )
    time_unit = time_unit or _own_unit(table, column, dates is not None, pick_unit, findings)
    refuse_doubts(findings.notices)
    units = Units(time_unit)
    # Dated times are seconds until the end, which keeps their differences exact.
    per_unit = 1 if dates is None else seconds_in(time_unit or "")
    cells = _all_read(
        time=lambda: _times(table, column, dates, units, findings),
        quote=lambda: _quotes(table, column, dates, units, findings),
        bought=lambda: table.read("bought", _bought),
        case=lambda: (
            table.read("case", _filled) if "case" in table.known else np.full(len(table), "")
        ),
        quantity=lambda: _quantities(table, findings),
    )
    order = np.argsort(cells["time"], kind="stable")
    time = cells["time"][order] - cells["time"].min()
    step = _step(time, dates is not None and not np.nan_to_num(dates.clock).any())
    if time[-1] + step == 0:
        raise findings.mistake("needs customers at two or more different times")

    week_start = None
    if dates is not None:
        weekday = date_of(dates.day[order[0]]).weekday()
        week_start = float(weekday * DAY + np.nan_to_num(dates.clock[order[0]])) / per_unit
    return QuoteLog(
        time / per_unit,
        _without_rounding(cells["quote"][order], time[-1] / per_unit),
        cells["bought"][order],
        cells["case"][order].astype(object),
        float((time[-1] + step) / per_unit),
        step / per_unit,
        time_unit,
        week_start,
        tuple(findings.notices),
        None if cells["quantity"] is None else cells["quantity"][order],
    )


def _all_read(**readers: Callable[[], Any]) -> dict[str, Any]:
    """What each reader gives. One error lists all that they refuse."""
    found, mistakes = {}, []
    for name, read in readers.items():
        try:
            found[name] = read()
        except InputError as error:
            mistakes.append(str(error))
    if mistakes:
        raise InputError("\n".join(mistakes))
    return found


def _are_dates(kind: NumberedDates, table: Table, column: str, time_unit: str | None) -> bool:
    """Large numbers can be plain times too, so it takes some other sign that they are dates."""
    quotes = table.distinct("quote")
    if (
        holds_dates(quotes)
        or kind == numbered_dates(quotes)
        or "date" in table.header(column).casefold()
    ):
        return True
    shortest = DAY if kind == SPREADSHEET_DATES else 0
    return time_unit is not None and seconds_in(time_unit) >= shortest


def _own_unit(
    table: Table, column: str, is_dated: bool, pick_unit: bool, findings: Findings
) -> str | None:
    """The time unit that the log's own headers or dates suggest."""
    unit, quotes_unit = (table.layout[name].unit for name in (column, "quote"))
    if not (is_dated or unit):
        if pick_unit and quotes_unit:
            raise findings.mistake("its quotes have a unit but its times do not; set the time unit")
        return None
    if not pick_unit:
        raise findings.mistake(
            "its times are dates or have a unit, so the chain needs a time_unit, such as "
            "'time_unit: day'"
        )
    unit = unit if unit.isalpha() else "day"
    has_bare_quotes = table.cells["quote"].matching(r"[\d.,]*[1-9][\d.,]*").any()
    if has_bare_quotes and not quotes_unit and not numbered_dates(table.distinct("quote")):
        findings.note(f"quotes without a unit are read as {unit}s; if not, set the time unit")
    return unit


def _times(
    table: Table, column: str, dates: Dates | None, units: Units, findings: Findings
) -> Floats:
    """Seconds since 1970 in a dated log, and otherwise time units."""

    def signed(text: str) -> float:
        text = table.value(column, _filled(text))
        size = units.duration(text.removeprefix("-"))
        return -size if text.startswith("-") else size

    if dates is None:
        return table.read(column, signed)
    if np.isnan(dates.day).any():
        raise findings.mistake("is blank", table.place(column, np.isnan(dates.day)))
    differs = np.isnan(dates.offset) != np.isnan(dates.offset[0])
    if differs.any():
        cause = "some times have a time zone and some do not; give all one, or none"
        raise findings.mistake(cause, table.place(column, differs))
    return dates.seconds


def _quotes(
    table: Table, column: str, asked: Dates | None, units: Units, findings: Findings
) -> Floats:
    """Each row's wait, which is given as such or as a promised date."""
    cells = table.cells["quote"]
    if asked is not None:
        numbering = numbered_dates(table.distinct("quote"))
        if numbering and _are_promises(numbering, table, asked):
            findings.note(
                f"the numbers under '{table.header('quote')}' are read as {numbering.name}"
            )
            cells = cells.changed(numbering.written)
            table = table.with_cells("quote", cells)

    def wait(text: str) -> float:
        if not text:
            raise InputError("is blank; write 0 for a unit in stock")
        if not looks_like_date(text):
            return units.duration(table.value("quote", text))
        if asked is None:
            raise InputError("a promised date needs a date in the time column")
        return math.nan

    waits = table.read("quote", wait).astype(float)
    is_promise = np.isnan(waits)
    if asked is None or not is_promise.any():
        return waits
    # The times help to settle whether the day or the month comes first.
    texts = [*cells.distinct.to_pylist(), *table.cells[column].distinct.to_pylist()]
    due = Dates(*(part[cells.codes] for part in read_dates(texts, table.source)))
    seconds = _seconds_between(asked, due)
    for rows, cause in [
        (is_promise & np.isnan(seconds), "expected a date such as 2024-01-31"),
        (is_promise & (seconds < 0), "the promised date is before the row's time"),
    ]:
        if rows.any():
            raise findings.mistake(cause, table.place("quote", rows))
    return np.where(is_promise, seconds / seconds_in(units.time_unit or ""), waits)


def _are_promises(kind: NumberedDates, table: Table, asked: Dates) -> bool:
    """Whether the quotes, as dates, mostly come soon after their rows' times."""
    days = table.read("quote", lambda text: kind.days(text) if text.strip("0") else math.nan)
    return bool(-1 <= np.nanmedian(days - asked.day) < 365)


def _seconds_between(asked: Dates, due: Dates) -> Floats:
    """A promise without a time counts whole days, and one without a zone is in the row's own."""
    has_both_zones = ~np.isnan(due.offset - asked.offset)
    exact = (
        due._replace(offset=np.where(has_both_zones, due.offset, asked.offset)).seconds
        - asked.seconds
    )
    has_both_times = (due.clock > 0) & ~np.isnan(asked.clock)
    return np.where(has_both_times, exact, (due.day - asked.day) * DAY)


def _quantities(table: Table, findings: Findings) -> np.ndarray | None:
    def amount(text: str) -> float:
        figure = values.number(table.value("quantity", _filled(text)), positive=True)
        values.whole(math.ceil(figure), most=limits.ORDER_SIZE)
        return figure

    if "quantity" not in table.known:
        return None
    amounts = table.read("quantity", amount)
    findings.count("quantities that are fractions are rounded up", np.count_nonzero(amounts % 1))
    return np.ceil(amounts).astype(np.int64)


def _filled(text: str) -> str:
    if not text:
        raise InputError("is blank")
    return text


def _bought(text: str) -> bool:
    if YES.fullmatch(_filled(text)) or re.fullmatch(r"1([.,]0+)?", text):
        return True
    if NO.fullmatch(text) or re.fullmatch(r"0([.,]0+)?", text):
        return False
    raise InputError(f"expected yes/no, 1/0 or true/false, not {values.shown(text)}")


def _step(time: Floats, date_only: bool) -> float:
    """The grid that the times lie on, where shared times show that they were rounded."""
    day = float(DAY) if date_only else 0.0
    gaps = np.diff(time)
    if gaps.all() or (time % 1).any() or time[-1] > 2**53:
        return day
    return float(np.gcd.reduce(gaps.astype(np.int64))) or day


def _without_rounding(quotes: Floats, clock: float) -> Floats:
    """Quotes that differ only by rounding become one, so that a tie stays a tie."""
    quotes = np.where(quotes <= allowance(clock), 0.0, quotes)
    distinct, position = np.unique(quotes, return_inverse=True)
    starts = np.diff(distinct, prepend=-np.inf) > allowance(clock + distinct[-1])
    return distinct[starts][np.cumsum(starts) - 1][position]
