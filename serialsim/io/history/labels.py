"""Periods as people name them: `Jan-98`, `2024-01`, `week 12`, `FY24 P01`, or a date."""

import datetime
import math
import re
from collections.abc import Collection
from typing import NamedTuple

from serialsim.demand.history import Period, months_after
from serialsim.io.tables.dates import date_of, full_year, looks_like_date, month_number, read_dates
from serialsim.io.tables.source import Source

IN_A_YEAR = {"day": 365, "week": 52, "month": 12, "quarter": 4, "year": 1}

_WORDS = {
    **dict.fromkeys(["week", "wk", "w", "cw", "kw", "woche"], "week"),
    **dict.fromkeys(["month", "mth", "mo", "m", "monat"], "month"),
    **dict.fromkeys(["quarter", "qtr", "q"], "quarter"),
    **dict.fromkeys(["day", "d"], "day"),
    **dict.fromkeys(["period", "periode", "per", "pd", "p", "fp", "t"], None),
}
_YEAR, _GAP = r"(?P<year>(?:19|20)\d\d)", r"[-/.,' ]*"
_COUNTED = rf"(?P<word>{'|'.join(_WORDS)})[-. ]?(?P<number>\d{{1,4}})"
_NAMED = r"(?P<name>[^\W\d_]{3,9})\.?"
_NUMBER = r"(?P<number>0{0,2}[1-9]|0?(?:[1-4]\d|5[0-3]))"  # of a month, or of a week
_FORMS = [
    re.compile(form)
    for form in (
        rf"(?:{_YEAR}{_GAP})?{_COUNTED}",
        rf"{_COUNTED}[-/.,' ]+(?P<year>\d\d|\d{{4}})",
        rf"{_NAMED}(?:{_GAP}(?P<year>\d\d|\d{{4}}))?",
        rf"(?P<year>\d\d|\d{{4}}){_GAP}{_NAMED}",
        rf"{_YEAR}(?:[-/. ]|(?=\d\d)){_NUMBER}",
        rf"{_NUMBER}[-/. ]{_YEAR}",
        r"(?P<number>0[1-9]|1[0-2])[-/](?P<year>1[3-9]|[2-9]\d)",
    )
]
# FY24, FY 2024/25, and 2024/25 before a period.
_FISCAL_YEAR = re.compile(r"fy ?'?(\d{4}|\d\d)(?:/\d\d(?= ))?|(\d{4})[/-]\d\d(?= [a-z]+ ?\d)")
_LONGEST = 6  # words in a period's name, as in `Mon Jan 1, 2024 12:00 AM`
_PERIODS_OF_FOUR_WEEKS = 13


class Label(NamedTuple):
    """The `number`-th `unit` of a `year`, or of the history. A date has a `day` instead.

    A `fiscal` year begins on a day that its name does not tell.
    """

    text: str
    unit: str | None = None
    number: int = 0
    year: int | None = None
    day: datetime.date | None = None
    fiscal: bool = False

    @property
    def meaning(self) -> tuple[object, ...]:
        """What two spellings of one period have in common."""
        return self.unit, self.number, self.year, self.day

    @property
    def has_month_name(self) -> bool:
        return self.unit == "month" and re.search(_COUNTED, self.text.lower()) is None

    @property
    def begins(self) -> datetime.date | None:
        """Its first day, if its name tells it. Weeks are numbered as in ISO 8601."""
        if self.day:
            return self.day
        if self.year is None or self.unit is None or self.fiscal:
            return None
        if self.unit == "week":
            first = datetime.date.fromisocalendar(self.year, 1, 1)
            return first + datetime.timedelta(weeks=self.number - 1)
        first = datetime.date(self.year, 1, 1)
        if self.unit == "day":
            return first + datetime.timedelta(self.number - 1)
        return months_after(first, (self.number - 1) * Period(1, self.unit).months)

    @property
    def days(self) -> tuple[datetime.date, datetime.date] | None:
        """Its first day and the day after its last, if its name tells them."""
        if self.day:
            return self.day, self.day + datetime.timedelta(1)
        begins, ends = self.begins, self._replace(number=self.number + 1).begins
        return (begins, ends) if begins and ends else None


def split_header(header: str) -> tuple[str, str] | None:
    """The period that a header names and its other words, as `Jan-24` and `Sales`."""
    words = re.sub(r"[_()\[\]]", " ", header).split()
    if len(words) == 1 and _plain_number(words[0]):
        return words[0], ""
    for length in range(min(len(words), _LONGEST), 0, -1):
        for start in range(len(words) - length, -1, -1):
            text = " ".join(words[start : start + length])
            others = " ".join(words[:start] + words[start + length :])
            # `volume m3` is no third month.
            is_a_measure = bool(others) and re.fullmatch(r"[a-zA-Z]\d+", text)
            if looks_like_date(text) or (_named(text) and not is_a_measure):
                return text, others
    return None


def read_label(text: str, source: Source) -> Label | None:
    """The period that one text names, if it names any."""
    return read_labels([text], source).get(text)


def read_labels(
    texts: Collection[str], source: Source, period: Period | None = None
) -> dict[str, Label]:
    """Those of the texts that name periods, which are each `period` long if that is known.

    Together they settle whether the day or the month comes first, and what 2024-05 counts.
    """
    dates = [text for text in texts if looks_like_date(text)]
    labels = {}
    for text, day in zip(dates, read_dates(dates, source).day if dates else (), strict=True):
        if not math.isnan(day):
            labels[text] = Label(text, day=date_of(day))
    for text in texts:
        label = labels.get(text) or _named(text) or _plain_number(text)
        if label:
            labels[text] = label
    return labels | _figures_settled(labels, period)


def _figures_settled(labels: dict[str, Label], period: Period | None) -> dict[str, Label]:
    """Labels such as 2024-05 are months, unless their numbers or the `period` say otherwise."""
    figures = {
        text: label
        for text, label in labels.items()
        if label.unit in ("month", "week") and re.fullmatch(r"(?:fy)?[\d\W]+", text.lower())
    }
    numbers = {label.number for label in figures.values()}
    highest = max(numbers, default=0)
    days = period.length("day") if period and period.unit else None
    # A run of weeks that holds any of the first twelve also holds one of their neighbours.
    if days == 7 or (highest > _PERIODS_OF_FOUR_WEEKS and numbers & {13, 52}):
        return {text: label._replace(unit="week") for text, label in figures.items()}
    if highest == _PERIODS_OF_FOUR_WEEKS or (period and days and period.months != 1):
        return {text: label._replace(unit=None, fiscal=True) for text, label in figures.items()}
    return {}


def _plain_number(text: str) -> Label | None:
    """A year, or else the number of a period."""
    if not re.fullmatch(r"\d{1,4}", text, re.ASCII):
        return None
    if int(text) > 1900:
        return Label(text, "year", 1, int(text))
    return Label(text, None, int(text))


def _named(text: str) -> Label | None:
    """The period that a text names in one of the `_FORMS`."""
    plain, fiscal_years = _FISCAL_YEAR.subn(
        lambda year: f"{full_year(year[1] or year[2])}", text.lower()
    )
    for form in _FORMS:
        found = form.fullmatch(plain)
        label = _label(text, found.groupdict()) if found else None
        if label and not fiscal_years:
            return label
        if label and found and "name" in form.groupindex:
            return label._replace(year=None)  # July may come before June, so the file's order holds
        if label:
            return label._replace(fiscal=True)
    return None


def _label(text: str, parts: dict[str, str]) -> Label | None:
    year = full_year(parts["year"]) if parts["year"] else None
    if year and not 1900 <= year < 2200:
        return None
    if "word" in parts:
        return Label(text, _WORDS[parts["word"]], int(parts["number"]), year)
    if "name" in parts:
        month = month_number(parts["name"])
        return Label(text, "month", month, year) if month else None
    number = int(parts["number"])
    return Label(text, "month" if number <= 12 else "week", number, year)
