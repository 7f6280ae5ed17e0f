"""Reads periods as people name them (`Jan-98`, `week 12`, `FY24 P01`, a date), and orders them.

A `Label` is one period's name. A `Timeline` is all of a table's periods, with their dates.
"""

import datetime
import itertools
import math
import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from serialsim.demand.history import DAY, MOST_PERIODS, Dates, History, Period, months_after
from serialsim.inputs import values
from serialsim.inputs.errors import InputError
from serialsim.io.history.keys import Span
from serialsim.io.tables.dates import date_of, full_year, looks_like_date, month_number, read_dates
from serialsim.io.tables.source import Source
from serialsim.model.distribution import Floats

IN_A_YEAR = {"day": 365, "week": 52, "month": 12, "quarter": 4, "year": 1}

_WORDS = {
    **dict.fromkeys(["week", "wk", "w", "cw", "kw", "woche"], "week"),
    **dict.fromkeys(["month", "mth", "mo", "m", "monat"], "month"),
    **dict.fromkeys(["quarter", "qtr", "q"], "quarter"),
    **dict.fromkeys(["day", "d"], "day"),
    **dict.fromkeys(["period", "periode", "per", "pd", "p", "fp", "ap", "t"], None),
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
# FY24, FY 2024/25, and before a period 2024/25, F24 or 24.
_FISCAL_YEAR = re.compile(
    r"fy ?'?(\d{4}|\d\d)(?:/\d\d(?= ))?|(\d{4})[/-]\d\d(?= [a-z]+ ?\d)|"
    r"^(?:gj|f|y)?(\d\d)(?=[- ]?p\d)"
)
_LONGEST = 6  # words in a period's name, as in `Mon Jan 1, 2024 12:00 AM`
_PERIODS_OF_FOUR_WEEKS = 13

Places = NDArray[np.int64]

# What fiscal periods are, by how many a year has.
_FISCAL = {
    4: Period(1, "quarter"),
    12: Period(1, "month"),
    13: Period(4, "week"),
    52: Period(1, "week"),
    53: Period(1, "week"),
}
_FOUR_FOUR_FIVE = Period(52 / 12, "week")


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
    words = re.sub(r"[_()\[\]]|(?<=\d\d)(?=[ABEF]$)", " ", header).split()  # Jan-24F is a forecast
    if len(words) == 1 and _plain_number(words[0]):
        return words[0], ""
    for length in range(min(len(words), _LONGEST), 0, -1):
        for start in range(len(words) - length, -1, -1):
            text = " ".join(words[start : start + length])
            others = " ".join(words[:start] + words[start + length :])
            # `volume m3` is no third month.
            is_a_measure = bool(others) and re.fullmatch(r"[a-zA-Z]\d+", text)
            # `Sales 01/24` has the shape of `Jan 01/24`.
            word = re.match(r"([a-z]+) \d\d?[-/.]\d+$", text.lower())
            is_a_date = looks_like_date(text) and not (word and month_number(word[1]) is None)
            if is_a_date or (_named(text) and not is_a_measure):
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
        lambda year: f"{full_year(year[1] or year[2] or year[3])}", text.lower()
    )
    plain = re.sub(r"q[1-4][- ](?=[pmw])", "", plain)  # FY24 Q1 P2 needs no quarter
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


class Timeline(NamedTuple):
    """Every period from the first to the last. `places` says where each given label stands.

    The other fields are as in a `History`.
    """

    labels: tuple[str, ...]
    places: Places
    interval: Period
    edges: Dates | None = None
    lengths: Floats | None = None


def timeline_of(labels: Sequence[Label], name_last_days: bool = False) -> Timeline:
    """Dates and years give the order. Without them it is the file's, forwards or backwards."""
    edges: Dates | None
    lengths = None
    if labels[0].day:
        days = np.array([label.day for label in labels], "datetime64[D]")
        places, interval = dated_places(days)
    else:
        places, interval = _counted_places(labels)
    count = int(places.max()) + 1
    if count > min(MOST_PERIODS, 3 * len(labels)):
        first, last = (labels[int(at)].text for at in (places.argmin(), places.argmax()))
        raise InputError(f"its periods, from '{first}' to '{last}', do not follow one another")

    if interval == _FOUR_FOUR_FIVE:
        edges = _unequal_edges(np.unique(days), name_last_days)
        lengths = np.diff(edges).astype(float) / interval.length("day")
    else:
        edges = _equal_edges(labels, places, interval, name_last_days)
    # A period that the file skips goes by its first day.
    texts = [""] * count if edges is None else [str(day) for day in edges[:-1]]
    for place, label in zip(places, labels, strict=True):
        texts[place] = label.text
    return Timeline(tuple(texts), places, interval, edges, lengths)


def dated_places(days: Dates) -> tuple[Places, Period]:
    """Each date's place on the coarsest grid that holds them all, and that grid's step."""
    distinct, order = np.unique(days, return_inverse=True)
    gaps = set(np.diff(distinct).astype(int).tolist())
    months = days.astype("datetime64[M]")
    if _are_month_ends(days) or len(np.unique(days - months)) == 1:
        places, step = _coarsest(months.astype(int))
        return places, Period(step, "month")
    if len(distinct) > 3 and {28, 35} <= gaps <= {28, 35, 42}:
        return order, _FOUR_FOUR_FIVE
    places, step = _coarsest(days.astype(int))
    if step % 7 == 0:
        return places, Period(step // 7, "week")
    # A holiday may move the day by which a week or a month is known.
    if len(distinct) > 5 and gaps <= set(range(5, 10)):
        return order, Period(1, "week")
    if len(distinct) > 5 and len(gaps) > 1 and gaps <= set(range(26, 36)):
        return order, Period(1, "month")
    return places, Period(step, "day")


def may_start_again(labels: Sequence[Label]) -> bool:
    """Whether they have no year, and reach from a year's first period to its last."""
    numbers = [label.number for label in labels]
    in_a_year = IN_A_YEAR.get(labels[0].unit or "")
    return (
        not labels[0].year and min(numbers) <= 1 and in_a_year in (max(numbers), max(numbers) - 1)
    )


def periods_in(span: Span, periods: History | Timeline, source: Source) -> range:
    """The periods from one that the user names to another. Dates may lie outside the history."""
    first, last = (_periods_of(text, periods, source) for text in span)
    return range(first.start, last.stop)


def periods_between(edges: Dates, first: Dates, after: Dates) -> tuple[Places, Places]:
    """The start and the stop of the periods that overlap each of these stretches of days."""
    starts = np.searchsorted(edges[1:], first, side="right")
    return starts, np.searchsorted(edges[:-1], after, side="left")


def _periods_of(text: str, periods: History | Timeline, source: Source) -> range:
    """The periods that a text names: by a header, by a date, or by a number from 1."""
    labels, edges = periods.labels, periods.edges
    found = [at for at, label in enumerate(labels) if label.casefold() == text.casefold()]
    if len(found) == 1:
        return range(found[0], found[0] + 1)
    wanted = read_label(text, source)
    if wanted is None:
        example = f"such as '{labels[-1]}', or its number from 1"
        raise InputError(f"expected a period, {example}, not {values.shown(text)}")
    if wanted.days and edges is not None:
        first, after = np.array(wanted.days, "datetime64[D]")
        start, stop = periods_between(edges, first, after)
        return range(start, stop)

    known = read_labels(labels, source)
    found = [at for at, label in enumerate(labels) if _is_named(known.get(label), wanted)]
    if len(found) > 1:
        numbers = " or ".join(str(at + 1) for at in found)
        raise InputError(f"'{text}' comes more than once; give its number instead: {numbers}")
    if found:
        return range(found[0], found[0] + 1)
    if wanted.days:
        raise InputError(f"is a date, but the periods have none; name one, as '{labels[-1]}'")
    if wanted.year is None and 1 <= wanted.number <= len(labels):
        return range(wanted.number - 1, wanted.number)
    whole = f"{len(labels)} periods from '{labels[0]}' to '{labels[-1]}'"
    raise InputError(f"'{text}' is outside the history, which has {whole}")


def _is_named(label: Label | None, wanted: Label) -> bool:
    if label is None or wanted.day:
        return False
    is_same = (label.unit, label.number) == (wanted.unit, wanted.number)
    return is_same and wanted.year in (None, label.year)


def _are_month_ends(days: Dates) -> bool:
    following = days + DAY
    return bool((following == following.astype("datetime64[M]")).all())


def _coarsest(numbers: Places) -> tuple[Places, int]:
    step = int(np.gcd.reduce(numbers - numbers.min())) or 1
    return (numbers - numbers.min()) // step, step


def _counted_places(labels: Sequence[Label]) -> tuple[Places, Period]:
    """The places of periods that go by their numbers, which may start again each year."""
    order = list(range(len(labels)))
    has_years = all(label.year for label in labels)
    if has_years:
        order.sort(key=lambda at: (labels[at].year or 0, labels[at].number))
    elif np.sign(np.diff([label.number for label in labels])).sum() < 0:
        order.reverse()

    unit = labels[0].unit
    interval, in_a_year = Period(1, unit), IN_A_YEAR.get(unit or "", 0)
    numbers = [labels[at].number for at in order]
    if unit is None and numbers != sorted(numbers):
        in_a_year = max(numbers)
        interval = _FISCAL.get(in_a_year, interval)

    places = np.zeros(len(labels), np.int64)
    for before, after in itertools.pairwise(order):
        one, other = labels[before], labels[after]
        step = other.number - one.number
        years = int(step < 0)
        if has_years:
            years = (other.year or 0) - (one.year or 0)
        if years:  # a year may have a week 53, and the next a week 0
            step = max(step + (years - 1) * in_a_year + max(in_a_year, one.number), 1)
        places[after] = places[before] + step
    return places, interval


def _equal_edges(
    labels: Sequence[Label], places: Places, interval: Period, name_last_days: bool
) -> Dates | None:
    """The periods' dates, counted from the latest label that tells its own."""
    dated = [
        (label.begins, int(at)) for label, at in zip(labels, places, strict=True) if label.begins
    ]
    if not dated:
        return None
    day, place = max(dated)
    days_of_month = {begins.day for begins, _ in dated}
    if interval.months and (len(days_of_month) > 1 or day.day > 28):
        # The first or the last working day of a month stands for that month.
        if day.day > 15:
            day, place = months_after(day, 1), place + 1
        day = day.replace(day=1)
    elif labels[0].day and name_last_days:
        day, place = day + datetime.timedelta(1), place + 1

    steps = np.arange(places.max() + 2) - place
    if interval.months:
        firsts = [months_after(day, interval.months * int(step)) for step in steps]
        return np.array(firsts, "datetime64[D]")
    return np.datetime64(day) + steps * round(interval.length("day")) * DAY


def _unequal_edges(days: Dates, name_last_days: bool) -> Dates:
    """The dates of a 4-4-5 calendar, whose lengths repeat after three periods."""
    gaps = np.minimum(np.diff(days), 35 * DAY)
    if name_last_days:
        return np.append(days[0] - gaps[2] + DAY, days + DAY)
    return np.append(days, days[-1] + gaps[-3])
