"""Periods as headers name them (`Jan-98`, `2024-01`, `month 3`, `week 12`), put in order."""

import datetime
import itertools
import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from serialsim.demand.history import MOST_PERIODS, Period
from serialsim.inputs import values
from serialsim.inputs.errors import InputError
from serialsim.inputs.units import unit_name
from serialsim.io.history.old_dates import (
    Calendar,
    date_of,
    full_year,
    looks_like_date,
    month_number,
)

_IN_A_YEAR = {"day": 365, "week": 52, "month": 12, "quarter": 4, "year": 1}
_WORDS = {
    **dict.fromkeys(["week", "wk", "w", "cw", "kw", "woche"], "week"),
    **dict.fromkeys(["month", "mth", "mo", "m", "monat"], "month"),
    **dict.fromkeys(["quarter", "qtr", "q"], "quarter"),
    **dict.fromkeys(["day", "d"], "day"),
    **dict.fromkeys(["period", "p", "t"], None),
}
_YEAR, _GAP = r"(?P<year>(?:19|20)\d\d)", r"[-/.,' ]*"
_COUNTED = rf"(?P<word>{'|'.join(_WORDS)})[-. ]?(?P<number>\d{{1,4}})"
_NAMED = r"(?P<name>[^\W\d_]{3,9})"
_NUMBER = r"(?P<number>0?[1-9]|[1-4]\d|5[0-3])"  # of a month, or of a week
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
_WHAT_IS_COUNTED = re.compile(r"[ _]+\(?(?:sales|demand|units|qty|quantity)\)?$", re.IGNORECASE)
_PERIOD = re.compile(r"([\d.]*)\s*([a-z]+)")
_ADVERBS = {"daily": "day", **{f"{unit}ly": unit for unit in ("week", "month", "quarter", "year")}}


class Label(NamedTuple):
    """The `number`-th `unit` of a `year`, or of the history. A date has a `day` instead."""

    text: str
    unit: str | None = None
    number: int = 0
    year: int | None = None
    day: datetime.date | None = None

    @property
    def begins(self) -> datetime.date | None:
        if self.day or self.year is None or self.unit is None:
            return self.day
        if self.unit in ("week", "day"):
            first = datetime.date.fromisocalendar(self.year, 1, 1)
            days = (self.number - 1) * (7 if self.unit == "week" else 1)
            return first + datetime.timedelta(days)
        years, month = divmod((self.number - 1) * 12 // _IN_A_YEAR[self.unit], 12)
        return datetime.date(self.year + years, month + 1, 1)


class Timeline(NamedTuple):
    """`labels` has every period in order, and `positions` says where each given label stands."""

    labels: list[Label]
    positions: list[int]
    interval: Period


def read_label(header: str, calendar: Calendar | None = None) -> Label | None:
    """The period at the end of a header, as in `Sales 2012 week 4` or `Jan-24 units`."""
    words = _WHAT_IS_COUNTED.sub("", header).replace("_", " ").split()
    for start in range(max(0, len(words) - 4), len(words)):
        text = " ".join(words[start:])
        if looks_like_date(text):
            return Label(text, day=date_of((calendar or Calendar([text])).read(text).day))
        for form in _FORMS:
            if (found := form.fullmatch(text.lower())) and (label := _label(text, found, start)):
                return label
    if not re.fullmatch(r"\d{1,4}", text := header.strip(), re.ASCII):
        return None
    return Label(text, "year", 1, int(text)) if int(text) > 1900 else Label(text, None, int(text))


def read_labels(texts: Collection[str], are_weeks: bool = False) -> dict[str, Label]:
    """Those of the texts that name periods. Together they settle whether the day or the month
    comes first, and whether 2024-05 is a month or a week."""
    calendar = Calendar(word for text in texts for word in (text, *text.split()))
    labels = {text: label for text in texts if (label := read_label(text, calendar))}
    figures = {
        text: label
        for text, label in labels.items()
        if label.unit in ("month", "week") and not any(map(str.isalpha, label.text))
    }
    # A run of weeks that holds any of the first twelve also holds one of their neighbours.
    if are_weeks or any(label.number in (13, 52) for label in figures.values()):
        labels |= {text: label._replace(unit="week") for text, label in figures.items()}
    return labels


def is_period(header: str) -> bool:
    try:
        return read_label(header) is not None
    except InputError:  # a date that only the other headers can settle
        return True


def read_period(given: object) -> Period:
    """`week`, `weekly`, `2 weeks`, or a number of time units."""
    if isinstance(given, str) and (parts := _PERIOD.fullmatch(given.strip().lower())):
        size = values.number(parts[1] or 1, positive=True)
        return Period(size, unit_name(_ADVERBS.get(parts[2], parts[2])))
    return Period(values.number(given, positive=True))


def timeline(labels: Sequence[Label]) -> Timeline:
    """Dates and years give the order. Without them it is the file's, forwards or backwards."""
    if labels[0].day:
        places, interval = dated_places([label.day for label in labels if label.day])
    else:
        places, interval = _counted_places(labels), Period(1, labels[0].unit)
    positions = [place - min(places) for place in places]
    if max(positions) >= min(MOST_PERIODS, 3 * len(labels)):
        raise InputError(f"its periods, from '{labels[0].text}' on, do not follow one another")
    placed: dict[int, Label] = {}
    for position, label in zip(positions, labels, strict=True):
        if position in placed:
            twins = f"'{placed[position].text}' and '{label.text}'"
            raise InputError(f"two columns, {twins}, are for one period; keep only the units sold")
        placed[position] = label
    every = [placed.get(position, Label("")) for position in range(max(positions) + 1)]
    return Timeline(every, positions, interval)


def may_start_again(labels: Sequence[Label]) -> bool:
    """Whether they have no year, and reach from a year's first period to its last."""
    cycle, numbers = _IN_A_YEAR.get(labels[0].unit or ""), [label.number for label in labels]
    return not labels[0].year and min(numbers) <= 1 and cycle in (max(numbers), max(numbers) - 1)


def dated_places(days: Sequence[datetime.date]) -> tuple[list[int], Period]:
    """Each date's place on the coarsest grid that holds them all."""
    ordinals = np.array([day.toordinal() for day in days])
    months = np.array([12 * day.year + day.month for day in days])
    ends = all((day + datetime.timedelta(1)).day == 1 for day in days)
    places, unit = (
        (months, "month") if ends or len({d.day for d in days}) == 1 else (ordinals, "day")
    )
    step = int(np.gcd.reduce(places - places.min())) or 1
    interval = Period(step // 7, "week") if unit == "day" and step % 7 == 0 else Period(step, unit)
    return ((places - places.min()) // step).tolist(), interval


def position_of(bound: object, labels: Sequence[Label], *, last: bool) -> int:
    """The period that `from` or `until` names: by its header, a date, or its number from 1."""
    text = str(bound).strip()
    wanted = read_label(text)
    if wanted is None:
        example = f"such as '{labels[-1].text}', or its number from 1"
        raise InputError(f"expected a period, {example}, not {values.shown(text)}")
    if (ends := days_of(wanted)) and any(label.begins for label in labels):
        dated = [(at, label.begins) for at, label in enumerate(labels) if label.begins]
        found = [at for at, day in dated if (day <= ends[1] if last else day >= ends[0])]
    elif wanted.begins:
        raise InputError(f"is a date, but the periods have none; name one, as '{labels[-1].text}'")
    else:
        named = (wanted.unit, wanted.number)
        found = [at for at, label in enumerate(labels) if (label.unit, label.number) == named]
        if len(found) > 1:
            numbers = " or ".join(str(at + 1) for at in found)
            raise InputError(f"'{text}' comes more than once; give its number instead: {numbers}")
        if not found and 1 <= wanted.number <= len(labels):
            return wanted.number - 1
    if not found:
        span = f"{len(labels)} periods from '{labels[0].text}' to '{labels[-1].text}'"
        raise InputError(f"'{text}' is outside the history, which has {span}")
    return found[-1 if last else 0]


def days_of(label: Label) -> tuple[datetime.date, datetime.date] | None:
    """Its first and its last."""
    begins, following = label.begins, label._replace(number=label.number + 1).begins
    if begins is None or following is None:
        return None
    return begins, max(begins, following - datetime.timedelta(1))


def _label(text: str, found: re.Match[str], words_before: int) -> Label | None:
    parts = found.groupdict()
    year = full_year(parts["year"]) if parts["year"] else None
    if year and not 1900 <= year < 2200:
        return None
    if word := parts.get("word"):
        is_measure = len(word) == 1 and words_before and not year  # `volume m3`
        return None if is_measure else Label(text, _WORDS[word], int(parts["number"]), year)
    number = month_number(parts["name"]) if "name" in parts else int(parts["number"])
    return Label(text, "month" if number <= 12 else "week", number, year) if number else None


def _counted_places(labels: Sequence[Label]) -> list[int]:
    cycle = _IN_A_YEAR.get(labels[0].unit or "", 0)
    order = list(range(len(labels)))
    dated = all(label.year for label in labels)
    if dated:
        order.sort(key=lambda at: (labels[at].year or 0, labels[at].number))
    elif np.sign(np.diff([label.number for label in labels])).sum() < 0:
        order.reverse()
    places = {order[0]: 0}
    for before, after in itertools.pairwise(order):
        one, other = labels[before], labels[after]
        years = (other.year or 0) - (one.year or 0) if dated else int(other.number < one.number)
        step = other.number - one.number
        if years:  # a year may have a week 53, and the next a week 0
            step = years * cycle + step if cycle else 1
            step = max(step + max(0, one.number - cycle) * bool(cycle), 1)
        places[after] = places[before] + step
    return [places[at] for at in range(len(labels))]
