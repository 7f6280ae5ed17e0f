"""Dates and times as people write them. Day or month first is settled by the whole table."""

import datetime
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

from serialsim.inputs.errors import InputError
from serialsim.inputs.values import shown

DAY = 86_400

_EPOCH = datetime.date(1970, 1, 1)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_STAMP = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?(?P<date>.{5,24}?)"
    r"(?:(?:t|,? )(?P<hour>\d\d?):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?"
    r" ?(?P<half>[ap])?(?(half)\.?m\.?) ?(?P<utc>z|utc|gmt)?(?P<offset>[-+]\d\d(?::?\d\d)?)?)?",
    re.ASCII,
)
_YEAR_FIRST = re.compile(r"(\d{4})([-/.]?)(\d\d?)\2(\d\d?)", re.ASCII)
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)", re.ASCII)
_COMPACT = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])", re.ASCII)
_DAY_WORD, _MONTH_WORD = r"(?P<day>\d\d?)(?:st|nd|rd|th)?", r"(?P<month>[a-z]{3})[a-z]*"
_IN_WORDS = [
    re.compile(rf"{first}[-/., ]+{second}[-/., ]+(?P<year>\d{{4}}|\d\d)", re.ASCII)
    for first, second in [(_DAY_WORD, _MONTH_WORD), (_MONTH_WORD, _DAY_WORD)]
]


class Stamp(NamedTuple):
    """`day` counts from 1970. `clock` and `offset` from UTC are seconds, or None if not given."""

    day: int
    clock: float | None
    offset: int | None

    @property
    def seconds(self) -> float:
        return self.day * DAY + (self.clock or 0.0) - (self.offset or 0)


def looks_like_date(text: str) -> bool:
    parts = _split(text)
    if not parts or (parts["date"].isdecimal() and not _COMPACT.fullmatch(parts["date"])):
        return False
    return any(form.fullmatch(parts["date"]) for form in (_YEAR_FIRST, _YEAR_LAST, *_IN_WORDS))


class Calendar:
    """Reads the dates of one table, which `texts` must hold all of."""

    def __init__(self, texts: Iterable[str]) -> None:
        self._days: dict[str, int] = {}
        self._orders = set()
        for date in {parts["date"] for text in texts if (parts := _split(text))}:
            if not (figures := _YEAR_LAST.fullmatch(date)):
                continue
            if int(figures[3]) > 12 >= int(figures[1]):
                self._orders.add("month first")
            elif int(figures[1]) > 12 >= int(figures[3]) or figures[2] == ".":
                self._orders.add("day first")

    def read(self, text: str) -> Stamp:
        if parts := _split(text):
            with suppress(_NoSuchDate):
                if parts["date"] not in self._days:
                    self._days[parts["date"]] = self._day(parts["date"])
                return Stamp(self._days[parts["date"]], _clock(parts), _offset(parts))
        raise InputError(
            f"expected a date such as 2024-01-31 or 2024-01-31 14:05, not {shown(text)}"
        )

    def _day(self, date: str) -> int:
        if figures := _YEAR_FIRST.fullmatch(date):
            return _day_number(figures[1], int(figures[3]), int(figures[4]))
        if figures := _YEAR_LAST.fullmatch(date):
            first, second = int(figures[1]), int(figures[3])
            if first != second and len(self._orders) != 1 and max(first, second) <= 12:
                raise InputError(
                    f"'{date}' could have the day or the month first, and the other dates do not "
                    "settle it; write dates as year-month-day, such as 2024-01-31"
                )
            if first > 12 or (second <= 12 and self._orders == {"day first"}):
                first, second = second, first
            return _day_number(figures[4], first, second)
        for form in _IN_WORDS:
            if (words := form.fullmatch(date)) and words["month"] in _MONTHS:
                month = _MONTHS.index(words["month"]) + 1
                return _day_number(words["year"], month, int(words["day"]))
        raise _NoSuchDate


class _NoSuchDate(Exception):
    pass


def _split(text: str) -> re.Match[str] | None:
    return _STAMP.fullmatch(" ".join(text.lower().split()))


def _day_number(year: str, month: int, day: int) -> int:
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
    try:
        return (datetime.date(century + int(year), month, day) - _EPOCH).days
    except ValueError:
        raise _NoSuchDate from None


def _clock(parts: re.Match[str]) -> float | None:
    if parts["hour"] is None:
        return None
    hour = int(parts["hour"])
    if hour > (12 if parts["half"] else 24):
        raise _NoSuchDate
    if parts["half"]:
        hour = hour % 12 + 12 * (parts["half"] == "p")
    return (
        3600 * hour + 60 * int(parts["minute"]) + float((parts["second"] or "0").replace(",", "."))
    )


def _offset(parts: re.Match[str]) -> int | None:
    if not (text := parts["offset"]):
        return 0 if parts["utc"] else None
    seconds = 3600 * int(text[1:3]) + 60 * int(text[3:].lstrip(":") or 0)
    return -seconds if text[0] == "-" else seconds
