"""Dates and times as people write them. Day or month first is settled by the whole table."""

import datetime
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

from serialsim.inputs.errors import InputError
from serialsim.inputs.values import shown

DAY = 86_400

_EPOCH = datetime.date(1970, 1, 1)
_MONTHS = (
    "january januar",
    "february februar",
    "march märz mrz",
    "april",
    "may mai",
    "june juni",
    "july juli",
    "august",
    "september",
    "october oktober",
    "november",
    "december dezember",
)
_PACKED = re.compile(r"((?:19|20)\d{6})[t _-]?([01]\d|2[0-3])([0-5]\d)([0-5]\d)?(z?)", re.ASCII)
_NUMBER = re.compile(r"\d{5,}(?:[.,]\d+)?", re.ASCII)
_YEARS = (1990, 2060)  # numbers that stand for dates outside these are taken for numbers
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


class NumberedDates(NamedTuple):
    """A way to write dates as numbers: so many `per_day`, and `in_1970` on 1 January."""

    name: str
    per_day: float
    in_1970: float = 0.0

    def days(self, text: str) -> float:
        return (float(text.replace(",", ".")) - self.in_1970) / self.per_day

    def written(self, text: str) -> str:
        """As 2024-01-31 14:05:00. A blank or a 0 stays."""
        if not _NUMBER.fullmatch(text):
            return text
        since = datetime.timedelta(milliseconds=round(1000 * DAY * self.days(text)))
        return str(datetime.datetime(1970, 1, 1) + since)


SPREADSHEET_DATES = NumberedDates("a spreadsheet's dates", 1, 25_569)
_NUMBERINGS = (
    SPREADSHEET_DATES,
    NumberedDates("Unix times", DAY),
    NumberedDates("Unix times in milliseconds", 1e3 * DAY),
    NumberedDates("Unix times in microseconds", 1e6 * DAY),
    NumberedDates("Unix times in nanoseconds", 1e9 * DAY),
)


def numbered_dates(texts: Sequence[str]) -> NumberedDates | None:
    """The way in which all of these, blanks and zeros aside, would be dates of our time."""
    numbers = set(texts) - {"", "0"}
    if not numbers or not all(map(_NUMBER.fullmatch, numbers)) or holds_dates(texts):
        return None
    first, last = (day_of(datetime.date(year, 1, 1)) for year in _YEARS)
    fitting = (way for way in _NUMBERINGS if all(first <= way.days(n) < last for n in numbers))
    return next(fitting, None)


def holds_dates(texts: Sequence[str]) -> bool:
    """Whether most of a column's cells are dates, not counting blanks and zeros."""
    filled = [text for text in texts if text not in ("", "0")]
    sample = filled[:: len(filled) // 200 + 1]
    dates = sum(map(looks_like_date, sample))
    compact = all(text.isdecimal() for text in sample)  # 20240131, unless some cannot be
    return dates > 0 and (dates == len(sample) or (not compact and 2 * dates > len(sample)))


def without_clock(text: str) -> str:
    parts = _split(text)
    return parts["date"] if parts and parts["hour"] else text


def date_of(day: int) -> datetime.date:
    return _EPOCH + datetime.timedelta(day)


def day_of(date: datetime.date) -> int:
    return (date - _EPOCH).days


def month_number(word: str) -> int | None:
    """From 1, for a month's name or at least its first three letters, in lower case."""
    starts = (any(name.startswith(word) for name in names.split()) for names in _MONTHS)
    return next((number for number, found in enumerate(starts, start=1) if found), None)


def full_year(year: str) -> int:
    return int(year) + (0 if len(year) == 4 else 2000 if int(year) < 69 else 1900)


def looks_like_date(text: str) -> bool:
    parts = _split(text)
    if not parts or (parts["date"].isdecimal() and not _COMPACT.fullmatch(parts["date"])):
        return False
    return any(form.fullmatch(parts["date"]) for form in (_YEAR_FIRST, _YEAR_LAST, *_IN_WORDS))


class Calendar:
    """Reads the dates of one table, which `texts` must hold all of."""

    def __init__(self, texts: Iterable[str]) -> None:
        self._days: dict[str, int] = {}
        dates = {parts["date"] for text in texts if (parts := _split(text))}
        self._orders = _orders(list(filter(None, map(_YEAR_LAST.fullmatch, dates))))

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
            if (words := form.fullmatch(date)) and (month := month_number(words["month"])):
                return _day_number(words["year"], month, int(words["day"]))
        raise _NoSuchDate


class _NoSuchDate(Exception):
    pass


def _orders(dates: Sequence[re.Match[str]]) -> set[str]:
    """Which comes first in these dates, as far as they show it."""
    found = set()
    for first, mark, second, _ in (date.groups() for date in dates):
        if int(second) > 12 >= int(first):
            found.add("month first")
        elif int(first) > 12 >= int(second) or mark == ".":
            found.add("day first")
    if not found and len({date[4] for date in dates}) > 1:
        # The first of each month, and not the first twelve days of each January.
        for order, place in [("day first", 1), ("month first", 3)]:
            if all(int(date[place]) == 1 for date in dates):
                found.add(order)
    return found


def _split(text: str) -> re.Match[str] | None:
    text = " ".join(text.lower().split())
    if packed := _PACKED.fullmatch(text):
        text = f"{packed[1]} {packed[2]}:{packed[3]}:{packed[4] or '00'}{packed[5]}"
    return _STAMP.fullmatch(text)


def _day_number(year: str, month: int, day: int) -> int:
    try:
        return day_of(datetime.date(full_year(year), month, day))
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
