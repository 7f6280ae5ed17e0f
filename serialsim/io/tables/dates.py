"""Dates and times as people write them.

pandas reads the dates. It would guess whether 01/02/2024 has the day or the month first, so that is
settled here, by the column's other dates or by the user.
"""

import datetime
import re
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from serialsim.inputs.errors import InputError
from serialsim.inputs.values import shown
from serialsim.io.tables.source import Source
from serialsim.io.tables.texts import Texts, encoded
from serialsim.model.distribution import Floats

DAY = 86_400

_EPOCH = datetime.date(1970, 1, 1)
_YEARS = (1900, 2200)  # any other is a slip
_NUMBERED_YEARS = (1990, 2060)  # numbers that stand for dates outside these are taken for numbers
_SAMPLE = 200
_TEXTS_AT_A_TIME = 100_000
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

# Both pyarrow and `re` match these, against text in lower case.
_PACKED = r"^((?:19|20)\d{6})[t _-]?([01]\d|2[0-3])([0-5]\d)([0-5]\d)?(z?)$"  # 20240131T1405
_UNPACKED = r"\1 \2:\3:\4\5"
_DATE_AND_TIME = (
    r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?(?P<date>.{5,24}?)"
    r"(?:(?:t|,? | at )(?P<hour>\d\d?):(?P<minute>[0-5]\d):?(?P<second>[0-5]\d(?:[.,]\d+)?)?"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?\(?(?P<zone>[a-z]{1,5}|[a-z]+/[a-z_/]+)?\)?"
    r" ?(?:(?P<zone_hours>[-+]\d\d?):?(?P<zone_minutes>\d\d)?)?)?$"
)
_YEAR_FIRST = re.compile(r"\d{4}([-/.]) ?\d\d?\1 ?\d\d?", re.ASCII)
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)", re.ASCII)
_COMPACT = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])", re.ASCII)
_DAY_WORD, _MONTH_WORD, _GAP = r"\d\d?(?:st|nd|rd|th)?", r"[a-zä]{3,9}", r"[-/., ]+"
_IN_WORDS = re.compile(
    rf"(?:{_DAY_WORD}{_GAP}{_MONTH_WORD}|{_MONTH_WORD}{_GAP}{_DAY_WORD}){_GAP}(?:\d{{4}}|\d\d)"
)
_ODD_SPACES = r"[\s\pZ]{2,}|[\t\n\xa0\x{202f}]"  # for pyarrow
_NUMBER = re.compile(r"\d{5,}(?:[.,]\d+)?", re.ASCII)


class Dates(NamedTuple):
    """Dates with their times, as arrays that hold NaN where something is not given.

    `day` counts from 1970. `clock` is the seconds since midnight, and `offset` those ahead of UTC.
    """

    day: Floats
    clock: Floats
    offset: Floats

    @property
    def days(self) -> Floats:
        """The days since 1970 by the local clock, with the share of the last."""
        return self.day + np.nan_to_num(self.clock) / DAY

    @property
    def seconds(self) -> Floats:
        """The seconds since 1970 in UTC, as far as the zones are known."""
        return self.day * DAY + np.nan_to_num(self.clock) - np.nan_to_num(self.offset)


class NumberedDates(NamedTuple):
    """A way to write dates as numbers: so many `per_day`, and `in_1970` on 1 January."""

    name: str
    per_day: float
    in_1970: float = 0.0

    def days(self, text: str) -> float:
        return (float(text.replace(",", ".")) - self.in_1970) / self.per_day

    def written(self, text: str) -> str:
        """The date as 2024-01-31 14:05:00. A blank or a 0 stays as it is."""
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


def date_of(day: int) -> datetime.date:
    return _EPOCH + datetime.timedelta(int(day))


def day_of(date: datetime.date) -> int:
    return (date - _EPOCH).days


def month_number(word: str) -> int | None:
    """The month from 1, for its name or at least its first three letters, in lower case."""
    for number, names in enumerate(_MONTHS, start=1):
        if any(name.startswith(word) for name in names.split()):
            return number
    return None


def full_year(year: str) -> int:
    """The year that two or four digits stand for."""
    if len(year) == 4:
        return int(year)
    return int(year) + (2000 if int(year) < 69 else 1900)


def looks_like_date(text: str) -> bool:
    tidy = re.sub(_PACKED, _UNPACKED, " ".join(text.lower().split()))
    parts = re.match(_DATE_AND_TIME, tidy)
    forms = (_YEAR_FIRST, _YEAR_LAST, _COMPACT, _IN_WORDS)
    return parts is not None and any(form.fullmatch(parts["date"]) for form in forms)


def holds_dates(texts: Sequence[str] | pd.Index) -> bool:
    """Whether most of these texts are dates, not counting blanks and zeros."""
    sample = [text for text in texts[:: len(texts) // _SAMPLE + 1] if text not in ("", "0")]
    dates = sum(map(looks_like_date, sample))
    if all(text.isdecimal() for text in sample):  # as 20240131 is, and many other numbers
        return 0 < dates == len(sample)
    return 2 * dates > len(sample)


def numbered_dates(texts: Sequence[str] | pd.Index) -> NumberedDates | None:
    """The way in which all of these, blanks and zeros aside, would be dates of our time."""
    if holds_dates(texts):
        return None
    numbers = [text for text in texts if text not in ("", "0")]
    if not numbers or not all(map(_NUMBER.fullmatch, numbers)):
        return None
    first, last = (day_of(datetime.date(year, 1, 1)) for year in _NUMBERED_YEARS)
    for way in _NUMBERINGS:
        if all(first <= way.days(number) < last for number in numbers):
            return way
    return None


def read_dates(texts: Iterable[str] | pa.Array, source: Source) -> Dates:
    """Read the texts of one column or header. `day` is NaN for any that is no date.

    It is an error if nothing settles whether the day or the month comes first.
    """
    parts = _split(texts if isinstance(texts, pa.Array) else pa.array(list(texts), pa.string()))

    def figures(name: str) -> Floats:
        column = parts[name]
        distinct = column.distinct.to_pylist()
        return np.array([float(text.replace(",", ".") or "nan") for text in distinct])[column.codes]

    dates = parts["date"]
    day = _days(dates.distinct.to_pylist(), source)[dates.codes]

    hour, half = figures("hour"), parts["half"]
    day[hour > np.where(half.filled, 12, 24)] = np.nan
    hour = np.where(half.filled, hour % 12, hour)
    hour[half.equal("p")] += 12
    clock = 3600 * hour + 60 * figures("minute") + np.nan_to_num(figures("second"))

    # Other letters, such as CST, stand for several zones. Such times are taken as on the clock.
    hours, minutes = figures("zone_hours"), np.nan_to_num(figures("zone_minutes"))
    offset = 3600 * hours + 60 * np.copysign(minutes, hours)
    offset[np.isnan(hours) & parts["zone"].among(["z", "utc", "gmt"])] = 0
    return Dates(day, clock, offset)


def _split(texts: pa.Array) -> dict[str, Texts]:
    """Take texts apart into the groups of `_DATE_AND_TIME`, which have few distinct values."""
    pieces: dict[str, list[pa.DictionaryArray]] = {}
    for start in range(0, len(texts) + 1, _TEXTS_AT_A_TIME):
        tidy = pc.utf8_lower(texts[start : start + _TEXTS_AT_A_TIME])
        for pattern, replacement in [(_ODD_SPACES, " "), (_PACKED, _UNPACKED)]:
            if pc.any(pc.match_substring_regex(tidy, pattern)).as_py():  # quicker than replacing
                tidy = pc.replace_substring_regex(tidy, pattern, replacement)
        groups = pc.extract_regex(tidy, _DATE_AND_TIME)
        for group, found in zip(groups.type, groups.flatten(), strict=True):
            pieces.setdefault(group.name, []).append(encoded(found))
    return {name: Texts.joined(stretches) for name, stretches in pieces.items()}


def _days(dates: list[str], source: Source) -> Floats:
    """The days since 1970 for distinct dates without their times."""
    year_last = [date for date in dates if _YEAR_LAST.fullmatch(date)]
    year_first = [date for date in dates if _YEAR_FIRST.fullmatch(date) or _COMPACT.fullmatch(date)]
    in_words = [date for date in dates if _IN_WORDS.fullmatch(date)]

    first = _parsed(year_first)
    if source.dates == "half converted":
        first = pd.to_datetime(first.strftime("%Y-%d-%m"), format="%Y-%m-%d", errors="coerce")
    elif source.dates is None:
        _require_same_order(first, year_last, source)
    last = _parsed(year_last, day_first=_has_day_first(year_last, source))
    words = _parsed([re.sub(_MONTH_WORD, _in_english, date) for date in in_words], day_first=True)

    days: dict[str, float] = {}
    for texts, found in [(year_first, first), (year_last, last), (in_words, words)]:
        for text, date in zip(texts, found, strict=True):
            if date is not pd.NaT and _YEARS[0] <= date.year <= _YEARS[1]:
                days[text] = day_of(date.date())
    return np.array([days.get(date, np.nan) for date in dates], float)


def _parsed(dates: list[str], day_first: bool = False) -> pd.DatetimeIndex:
    # pandas would turn a date round that cannot be read in the order asked for. `_has_day_first`
    # has refused a column in which that could happen.
    spaced = [re.sub(r"\. ?", "/", date) if date[-5:].count(".") else date for date in dates]
    return pd.to_datetime(spaced, format="mixed", dayfirst=day_first, errors="coerce")


def _in_english(word: re.Match[str]) -> str:
    number = month_number(word[0])
    return _MONTHS[number - 1][:3] if number else "?"


def _has_day_first(dates: Collection[str], source: Source) -> bool:
    """Whether dates such as 01/02/2024 start with the day."""
    parts = list(filter(None, map(_YEAR_LAST.fullmatch, dates)))
    day_first = [date[0] for date in parts if int(date[1]) > 12 >= int(date[3])]
    month_first = [date[0] for date in parts if int(date[3]) > 12 >= int(date[1])]
    if day_first and month_first:
        raise InputError(
            f"{shown(day_first[0])} has the day first, and {shown(month_first[0])} the month; "
            "write all dates alike, such as 2024-01-31"
        )
    for order, against in [("day first", month_first), ("month first", day_first)]:
        if source.dates == order and against:
            raise InputError(f"{shown(against[0])} does not have the {order}, as `dates` says")
    if day_first or month_first:
        return bool(day_first)
    if source.dates in ("day first", "month first"):
        return source.dates == "day first"

    unsettled = [date[0] for date in parts if int(date[1]) != int(date[3])]
    if not unsettled or all(date[2] == "." for date in parts):  # nobody writes month.day.year
        return True
    if len({date[4] for date in parts}) > 1:
        # These are the first of each month, and not the first twelve days of each January.
        if all(int(date[1]) == 1 for date in parts):
            return True
        if all(int(date[3]) == 1 for date in parts):
            return False
    raise InputError(
        f"{shown(unsettled[0])} could have the day or the month first, and the other dates do not "
        f"settle it; add {source.line('dates', 'day first')} or "
        f"{source.line('dates', 'month first')}"
    )


def _require_same_order(converted: pd.DatetimeIndex, typed: list[str], source: Source) -> None:
    """A spreadsheet that expects the other order turns round each date that it can, such as
    01/02/2024, and leaves those such as 13/02/2024 as text."""
    converted = converted.dropna()
    parts = filter(None, map(_YEAR_LAST.fullmatch, typed))
    is_left_over = bool(typed) and all(max(int(date[1]), int(date[3])) > 12 for date in parts)
    could_be_turned = (converted.day <= 12).all() and (converted.day != converted.month).any()
    if is_left_over and could_be_turned:
        order = "day first" if _has_day_first(typed, source) else "month first"
        raise InputError(
            f"dates up to the 12th are stored as dates, and later ones such as {shown(typed[0])} "
            "as text, so a spreadsheet has probably swapped the day and the month of the former; "
            f"add {source.line('dates', 'half converted')} to swap them back, or "
            f"{source.line('dates', order)} if they are right"
        )
