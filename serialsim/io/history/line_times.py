"""The time column of a history: the moments of orders, or the periods of totals."""

import itertools
import re
from collections.abc import Sequence

import numpy as np

from serialsim.demand.history import Key, Period
from serialsim.inputs.errors import InputError
from serialsim.inputs.units import Units
from serialsim.io.history.old_dates import DAY, Calendar, date_of, holds_dates
from serialsim.io.history.old_tables import Row, Table
from serialsim.io.history.order_lines import Clock
from serialsim.io.history.periods import (
    Label,
    Timeline,
    dated_places,
    may_start_again,
    read_label,
    read_labels,
    timeline,
)
from serialsim.io.history.stamps import filled
from serialsim.model.distribution import Floats

Totals = tuple[Timeline, list[int]]  # and for each row, which of its positions is the row's

_YEAR_AND_NUMBER = re.compile(r"(?:19|20)\d\d(?:0[1-9]|[1-4]\d|5[0-3])")


def line_times(
    table: Table, column: str, time_unit: str | None, interval: Period | None, shortest: float
) -> Clock | Totals:
    """Rows are totals if they name periods, or if their times fill a grid whose step is at least
    `shortest` days."""
    texts = table.texts(column)
    if holds_dates(texts):
        calendar = Calendar(texts)
        stamps = table.each({column: lambda row: calendar.read(filled(row, column))})[column]
        timed = any(stamp.clock for stamp in stamps)
        dates = {day: date_of(day) for day in {stamp.day for stamp in stamps}}
        places, step = dated_places([*dates.values()])
        agrees = interval is None or interval.length("day") == step.length("day")
        if not timed and agrees and step.length("day") >= shortest and _fill_a_grid(places):
            return _totals([Label(str(dates[s.day]), day=dates[s.day]) for s in stamps])
        times = np.array([stamp.day + (stamp.clock or 0.0) / DAY for stamp in stamps])
        return Clock(times, float(not timed), True, "day")

    if labels := _named_periods(table, column, [text for text in texts if text]):
        return _totals(labels)
    own_unit = table.layout[column].unit or None
    units = Units(unit := own_unit or time_unit)

    def time(row: Row) -> float:
        filled(row, column)
        return units.duration(table.value(row, column))

    times = np.array(table.each({column: time})[column])
    are_whole, days = not (times % 1).any(), Period(1, unit or "week").length("day")
    if are_whole and not interval and days >= shortest and _fill_a_grid(np.unique(times)):
        return _totals([Label(str(number), own_unit, number) for number in map(int, times)])
    return Clock(times, float(are_whole), False, unit)


def _fill_a_grid(places: Sequence[int] | Floats) -> bool:
    return len(places) > max(3, float(np.ptp(places)) / 2)


def require_one_year(keys: Sequence[Key], totals: Totals) -> None:
    """Without a year, the week 12 of two years would be added up."""
    periods, positions = totals
    if not may_start_again([label for label in periods.labels if label.text]):
        return
    by_key = sorted(zip(keys, positions, strict=True), key=lambda row: row[0])
    visits = [row for row, _ in itertools.groupby(by_key)]
    if len(set(visits)) < len(visits):
        raise InputError(
            f"its {periods.interval}s come round again, so they may be of several years; add a "
            "column `year`, or give dates"
        )


def _named_periods(table: Table, column: str, texts: list[str]) -> list[Label] | None:
    """From cells such as 2024-01, or from numbers under `week` and the `year` beside them."""
    word = table.header(column).casefold()
    is_label = texts and not texts[0].replace(".", "").isdecimal() and read_label(texts[0])
    is_packed = texts and all(map(_YEAR_AND_NUMBER.fullmatch, texts))
    if not (is_label or is_packed or word in ("week", "month", "period")):
        return None
    years = next((name for name in table.extra if table.header(name).casefold() == "year"), "")

    def spelled(row: Row) -> str:
        text = row.cells[column]
        named = f"{word} {text}" if text.isdecimal() and not is_packed else text
        return f"{row.cells.get(years, '')} {named}".strip()

    labels = read_labels({*map(spelled, table.rows)}, are_weeks=word == "week")

    def label(row: Row) -> Label:
        text = filled(row, column)
        if found := labels.get(spelled(row)):
            return found
        raise InputError(f"expected a period such as 2024-01 or week 12, not '{text}'")

    return table.each({column: label})[column]


def _totals(labels: list[Label]) -> Totals:
    """The periods are sorted, unless the file has them in a run that passes a new year."""
    named = {label[1:]: label for label in labels}  # by all but the text, as spellings may differ
    if len({(label.unit, label.year is None) for label in named.values()}) > 1:
        raise InputError("its periods are of several kinds; write them all alike, as 2024-01")
    periods = list(named.values())
    numbers = [label.number for label in periods]
    if not (may_start_again(periods) and {*np.abs(np.diff(numbers))} == {1, np.ptp(numbers)}):
        periods.sort(key=lambda label: (label.day or 0, label.year or 0, label.number))
    places = {label[1:]: place for place, label in enumerate(periods)}
    return timeline(periods), [places[label[1:]] for label in labels]
