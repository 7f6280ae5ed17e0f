"""The time column of a history: the moments of orders, or the periods of totals."""

import re
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from serialsim.inputs.errors import InputError
from serialsim.inputs.units import Units
from serialsim.tables.dates import DAY, Calendar, date_of, holds_dates
from serialsim.tables.faults import all_faults
from serialsim.tables.table import Row, Table

from .order_lines import Clock
from .periods import Label, Timeline, dated_places, read_label, timeline
from .sales import Period

T = TypeVar("T")
Totals = tuple[Timeline, list[int]]  # and for each row, which of its positions is the row's

_YEAR_AND_NUMBER = re.compile(r"(?:19|20)\d\d(?:0[1-9]|[1-4]\d|5[0-3])")


def line_times(
    table: Table, column: str, time_unit: str | None, interval: Period | None, shortest: float
) -> Clock | Totals:
    """Rows are totals if they name periods, or if their dates lie on a grid whose step is at least
    `shortest` days."""
    texts = [row.cells[column] for row in table.rows]
    if holds_dates(texts):
        calendar = Calendar(texts)
        stamps = _each(table, column, lambda row: calendar.read(row.cells[column]))
        timed = any(stamp.clock for stamp in stamps)
        days = sorted({stamp.day for stamp in stamps})
        grid = dated_places([*map(date_of, days)])
        is_full = len(days) > max(3, max(grid[0]) / 2)
        own = grid[1].length("day")
        agrees = interval is None or interval.length("day") == own
        if own >= shortest and not timed and is_full and agrees:
            dates = [date_of(stamp.day) for stamp in stamps]
            return _totals([Label(str(date), day=date) for date in dates])
        times = np.array([stamp.day + (stamp.clock or 0.0) / DAY for stamp in stamps])
        return Clock(times, float(not timed), True, "day")

    if labels := _named_periods(table, column, [text for text in texts if text]):
        return _totals(labels)
    unit = table.layout[column].unit or time_unit
    units = Units(unit)
    times = np.array(_each(table, column, lambda row: units.duration(table.value(row, column))))
    return Clock(times, float(not (times % 1).any()), False, unit)


def _named_periods(table: Table, column: str, texts: list[str]) -> list[Label] | None:
    """From cells such as 2024-01, or from numbers under `week` and the `year` beside them."""
    word = table.header(column).casefold()
    if word != "week" and texts and all(map(_YEAR_AND_NUMBER.fullmatch, texts)):
        word = "month" if max(text[4:] for text in texts) <= "12" else "week"
    is_label = texts and not texts[0].replace(".", "").isdecimal() and read_label(texts[0])
    if not is_label and word not in ("week", "month", "period"):
        return None
    years = next((name for name in table.extra if table.header(name).casefold() == "year"), "")

    def label(row: Row) -> Label:
        text = row.cells[column]
        if _YEAR_AND_NUMBER.fullmatch(text):
            text = f"{text[:4]} {word} {text[4:]}"
        elif text.isdecimal():
            text = f"{word} {text}"
        found = _label(text)
        return found if found.year else _label(f"{row.cells.get(years, '')} {text}")

    return _each(table, column, label)


def _label(text: str) -> Label:
    if label := read_label(text):
        return label
    raise InputError(f"expected a period such as 2024-01 or week 12, not '{text.strip()}'")


def _totals(labels: list[Label]) -> Totals:
    named = {label[1:]: label for label in labels}
    if len({(label.unit, label.year is None) for label in named.values()}) > 1:
        raise InputError("its periods are of several kinds; write them all alike, as 2024-01")
    order = sorted(named, key=lambda key: (key[3] or 0, key[2] or 0, key[1]))
    places = {key: place for place, key in enumerate(order)}
    return timeline([named[key] for key in order]), [places[label[1:]] for label in labels]


def _each(table: Table, column: str, read: Callable[[Row], T]) -> list[T]:
    found, faults = [], []
    for row in table.rows:
        try:
            if not row.cells[column]:
                raise InputError("is blank")
            found.append(read(row))
        except InputError as error:
            faults.append(f"row {row.number}, column '{table.header(column)}': {error}")
    if faults:
        raise InputError(all_faults(faults))
    return found
