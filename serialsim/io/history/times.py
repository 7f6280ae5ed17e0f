"""Reads a column of times: dates, periods by name, or plain numbers. Logs use it too."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from serialsim.demand.history import Period
from serialsim.inputs.errors import InputError
from serialsim.inputs.units import Units
from serialsim.io.history.findings import Findings
from serialsim.io.history.labels import Label, read_label, read_labels
from serialsim.io.tables.dates import DAY, Dates, NumberedDates, day_of, holds_dates, numbered_dates
from serialsim.io.tables.headers import squeezed
from serialsim.io.tables.table import Table
from serialsim.model.distribution import Floats

# The ways to write a time of day. A workbook gives it on its day 0, or as so many seconds.
_CLOCK = re.compile(
    r"(?:1899-12-3[01][ t])?(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\.?)?"
)
_SECONDS = re.compile(r"(\d+(?:\.\d+)?) seconds")
_SHARE_OF_DAY = re.compile(r"0(?:[.,]\d+)?")
_PACKED = re.compile(r"([01]?\d|2[0-3])([0-5]\d)([0-5]\d)?")
_YEAR_AND_NUMBER = r"(?:(?:19|20)\d\d(?:0[1-9]|[1-4]\d|5[0-3]))?"
_PERIOD_WORDS = ("week", "month", "quarter", "period")


class Times(NamedTuple):
    """When each row was, with NaN for a blank.

    If there are `labels`, a value is the position of one. Otherwise it counts days since 1970 if
    `dated`, or else `unit`s, and is known to within `step`.
    """

    values: Floats
    dated: bool = False
    step: float = 0.0
    unit: str | None = None
    labels: Sequence[Label] = ()

    @property
    def days(self) -> Floats | None:
        """The days since 1970 on which the rows begin, if that is known."""
        if self.dated:
            return self.values
        begins = [label.begins for label in self.labels]
        if not begins or None in begins:
            return None
        return np.array([day_of(day) for day in begins if day], float)[self.values.astype(int)]


def read_times(table: Table, column: str, time_unit: str | None, findings: Findings) -> Times:
    """A history's times. `time_unit` is that of plain numbers."""
    dates = dates_in(table, column, findings)
    if dates is not None:
        has_clock = np.nan_to_num(dates.clock).any()
        return Times(dates.days, dated=True, step=0.0 if has_clock else 1.0, unit="day")
    named = _named_periods(table, column, findings)
    if named is not None:
        return named
    unit = table.layout[column].unit or time_unit
    units = Units(unit)
    times = table.read(
        column, lambda text: units.duration(table.value(column, text)) if text else np.nan
    )
    are_whole = not (np.nan_to_num(times) % 1).any()
    return Times(times.astype(float), step=float(are_whole), unit=unit)


def dates_in(
    table: Table,
    column: str,
    findings: Findings,
    is_date: Callable[[NumberedDates], bool] = lambda _: True,
) -> Dates | None:
    """A column's dates, if it has any. A time of day is joined to the date beside it.

    Numbers in the range of a spreadsheet's dates or of Unix times are dates, if `is_date` agrees.
    """
    beside_date = column != "date" and "date" in table.known
    texts = table.texts(column).categories
    if all(_seconds(text, beside_date) is not None for text in texts):
        date = _date_column(table, findings)
        days = None if date is None else dates_in(table, date, findings)
        if days is not None:
            return days._replace(clock=table.read(column, lambda text: _seconds(text, beside_date)))
    if holds_dates(texts):
        return table.dates(column)

    header = table.header(column)
    numbering = None if table.layout[column].unit else numbered_dates(texts)
    if numbering and is_date(numbering):
        findings.note(f"the numbers under '{header}' are read as {numbering.name}")
        return table.dates(column, numbering)
    if numbering:
        findings.warn(
            f"the numbers under '{header}' look like {numbering.name}, but are read as plain "
            "times; if they are dates, write them as such or set the time unit"
        )
    if beside_date:
        findings.doubt(
            f"'{header}' is no time of day such as 14:05, so it cannot be joined to "
            f"'{table.header('date')}'. To use the dates alone, add "
            f"{findings.line('columns.time', None)}. To use '{header}' alone, add "
            f"{findings.line('columns.date', None)}"
        )
    return None


def _date_column(table: Table, findings: Findings) -> str | None:
    """`date`, or else the one other column that holds dates."""
    if "date" in table.known:
        return "date"
    dated = [name for name in table.extra if holds_dates(table.texts(name).categories)]
    if len(dated) > 1:
        line = findings.line("columns.date", table.header(dated[0]))
        findings.doubt(f"its times have no date. Say which column has it, as in {line}")
    return dated[0] if dated else None


def _seconds(text: str, beside_date: bool) -> float | None:
    """The seconds since midnight, if a text is a time of day. Bare numbers need a `date` column."""
    if not text:
        return np.nan
    if clock := _CLOCK.fullmatch(text.lower()):
        hour = int(clock[1])
        if clock[4]:
            hour = hour % 12 + (12 if clock[4] == "p" else 0)
        return 3600 * hour + 60 * int(clock[2]) + float((clock[3] or "0").replace(",", "."))
    if beside_date and (packed := _PACKED.fullmatch(text)):
        return 3600 * int(packed[1]) + 60 * int(packed[2]) + int(packed[3] or 0)
    if beside_date and _SHARE_OF_DAY.fullmatch(text):
        return round(DAY * float(text.replace(",", ".")), 3)
    seconds = _SECONDS.fullmatch(text)
    return float(seconds[1]) if seconds and float(seconds[1]) < DAY else None


def _named_periods(table: Table, column: str, findings: Findings) -> Times | None:
    """Read cells such as 2024-01, or numbers under `week` with the `year` beside them."""
    cells = table.cells[column]
    word = squeezed(table.header(column)).removeprefix("fiscal")
    first = cells[int(np.argmax(cells.filled))]
    is_label = not first.replace(".", "").isdecimal() and read_label(first, table.source)
    is_packed = cells.matching(_YEAR_AND_NUMBER).all()
    if not (is_label or is_packed or word in _PERIOD_WORDS):
        return None

    def spelled(text: str) -> str:
        needs_word = text.isdecimal() and word in _PERIOD_WORDS and not is_packed
        return f"{word} {text}" if needs_word else text

    spellings = table.with_texts(column, cells.changed(spelled).to_list())
    year = next((name for name in table.extra if _year_prefix(table, name) is not None), None)
    if year and not is_packed and not re.search(r"\d{4}|\D\d\d$", first):
        prefix = _year_prefix(table, year)
        pairs = zip(table.cells[year].to_list(), spellings.cells[column].to_list(), strict=True)
        texts = [text and f"{prefix}{number.removeprefix('FY')} {text}" for number, text in pairs]
        spellings = table.with_texts(column, texts)

    period = findings.options.period
    if word == "week":
        period = period or Period(1, "week")
    found = read_labels(spellings.texts(column).categories.tolist(), table.source, period)
    # Spellings of one period may differ.
    labels = {label.meaning: label for label in found.values()}
    positions = {meaning: position for position, meaning in enumerate(labels)}

    def position(text: str) -> float:
        if text and text not in found:
            raise InputError(f"expected a period such as 2024-01 or week 12, not '{text}'")
        return positions[found[text].meaning] if text else np.nan

    return Times(spellings.read(column, position).astype(float), labels=list(labels.values()))


def _year_prefix(table: Table, column: str) -> str | None:
    """What goes before the years in a column of years, or None for any other column."""
    return {"year": "", "fiscalyear": "FY", "fy": "FY"}.get(squeezed(table.header(column)))
