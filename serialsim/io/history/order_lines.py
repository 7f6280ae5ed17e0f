"""A history from single orders, which are counted into periods."""

import datetime
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from serialsim.demand.history import (
    FEWEST_TO_CHECK,
    LINE,
    MOST_CELLS,
    MOST_PERIODS,
    History,
    Key,
    Lines,
    Period,
    in_whole_units,
)
from serialsim.inputs import values
from serialsim.inputs.errors import InputError, inside
from serialsim.inputs.notices import warning
from serialsim.inputs.units import Units, seconds_in
from serialsim.io.history.by_period import FRACTIONS, counted
from serialsim.io.history.old_dates import DAY, date_of, day_of
from serialsim.io.history.periods import days_of, read_label
from serialsim.model.distribution import Floats

_WEEKS_NEEDED = 12  # a shorter history goes by days
_UNDATED_PERIODS = 48
_MONTHS = {"month": 1, "quarter": 3, "year": 12}
_NEARLY_WHOLE = 0.1  # of a calendar period, which may begin or end on a holiday
_UNLIKELY_LULL = 7  # orders that would be expected in it


class Clock(NamedTuple):
    """Times are days since 1970 if `dated`, or else in `unit`. Each is known to within `step`."""

    times: Floats
    step: float
    dated: bool
    unit: str | None


class _Grid:
    """Counts time in periods from `start`. Months are the calendar's."""

    def __init__(self, clock: Clock, start: float, interval: Period) -> None:
        self._dated, self._start = clock.dated, start
        months = _MONTHS.get(interval.unit or "", 0) * interval.size * clock.dated
        self.months = int(months) if months % 1 == 0 else 0
        self.length = interval.length(clock.unit)
        if self.months:
            first = math.ceil(_in_months(np.array([start]))[0] - _NEARLY_WHOLE)
            self._start = float(first)

    def periods(self, times: Floats) -> Floats:
        if self.months:
            return (_in_months(times) - self._start) / self.months
        return ((times - self._start) / self.length).round(9)

    def label(self, period: int) -> str:
        if self.months:
            return str(np.datetime64(int(self._start) + period * self.months, "M"))
        begins = self._start + period * self.length
        return str(date_of(math.floor(begins))) if self._dated else f"{begins:.6g}"


def history_of_lines(
    by_key: Mapping[Key, list[int]],
    clock: Clock,
    quantities: Floats,
    interval: Period | None,
    bounds: tuple[object, object],
) -> History:
    """`by_key` has the positions of each key's lines. `bounds` are `from` and `until`."""
    start, end, notices = _span(clock, *bounds)
    interval = interval or _usual_period(clock, end - start)
    grid = _Grid(clock, start, interval)
    count = math.floor(grid.periods(np.array([end]))[0] + _NEARLY_WHOLE * bool(grid.months))
    if not 2 <= count <= min(MOST_PERIODS, MOST_CELLS / len(by_key)):
        advice = "a shorter" if count < 2 else "a longer"
        cause = f"has {max(count, 0):,} whole periods ({interval}) from {grid.label(0)} on"
        raise InputError(f"{cause}; set {advice} `period`, or check its dates, `from` and `until`")

    time = grid.periods(clock.times)
    time[(time == count) & (clock.times == end) & (clock.step == 0)] -= 1e-9
    closes = end if clock.step or clock.dated else end + 1e-9
    asked = (clock.times >= start) & (clock.times < closes)
    used = asked & (time >= 0) & (time < count)
    sold, is_empty = used & (quantities > 0), np.nan_to_num(quantities) == 0
    found = {
        "lines in a first or last period that is cut short are left out": asked & ~used,
        "lines with a quantity below 0 are returns, and are left out": used & (quantities < 0),
        "lines with a quantity of 0 or none are left out": used & is_empty,
        FRACTIONS: sold & (quantities % 1 > 0),
    }
    every = np.array(list(zip(time, quantities, strict=True)), LINE)
    lines = {key: _tidied(every[at][sold[at]]) for key, at in by_key.items() if asked[at].any()}
    units = [np.bincount(own["time"].astype(int), own["size"], count) for own in lines.values()]
    return History(
        tuple(lines),
        tuple(map(grid.label, range(count))),
        np.array(units, float),
        interval,
        list(lines.values()),
        float(clock.step / grid.length),
        notices=[*map(warning, notices), *counted({k: int(v.sum()) for k, v in found.items()})],
    )


def _tidied(lines: Lines) -> Lines:
    """In order of time, and in whole units."""
    lines = np.sort(lines)
    lines["size"] = in_whole_units(lines["size"])
    return lines[lines["size"] > 0]


def _in_months(days: Floats) -> Floats:
    """Months since 1970, with the share of the last."""
    month = np.floor(days).astype(np.int64).astype("datetime64[D]").astype("datetime64[M]")
    first, following = ((month + more).astype("datetime64[D]").astype(float) for more in (0, 1))
    return month.astype(float) + (days - first) / (following - first)


def _usual_period(clock: Clock, span: float) -> Period:
    if clock.unit is None:
        size = span / _UNDATED_PERIODS
        return Period(max(math.floor(size), 1) if clock.step else size or 1.0)
    days = span * seconds_in(clock.unit) / DAY
    if clock.step and not clock.dated and seconds_in(clock.unit) > DAY:
        return Period(1, clock.unit)
    if days < FEWEST_TO_CHECK and not clock.dated:
        return Period(span / _UNDATED_PERIODS or 1.0)
    return Period(1, "week" if days >= 7 * _WEEKS_NEEDED else "day")


def _span(clock: Clock, start: object, until: object) -> tuple[float, float, list[str]]:
    """From the first line to the last, in whole days if dated, unless the bounds say otherwise."""
    first, last = clock.times.min(), clock.times.max()
    own = [math.floor(first), math.floor(last) + 1] if clock.dated else [first, last + clock.step]
    ends, notices = list(own), []
    lull = _UNLIKELY_LULL * (own[1] - own[0]) / len(clock.times) + 3 * clock.dated
    for side, (name, bound) in enumerate({"from": start, "until": until}.items()):
        if bound is None:
            continue
        with inside(name):
            ends[side] = _moment(bound, clock, own[0], is_end=bool(side))
        if (ends[side] - own[side]) * (1 if side else -1) > lull:
            ends[side] = own[side]
            notices.append(f"the lines do not reach `{name}`, so the history stops where they do")
    if ends[0] >= ends[1]:
        raise InputError("no line lies between `from` and `until`")
    return ends[0], ends[1], notices


def _moment(bound: object, clock: Clock, opens: float, is_end: bool) -> float:
    """A date or a period counts whole. `week 26` and `26 weeks` count from the first line."""
    if not clock.dated:
        return Units(clock.unit).duration(bound) + clock.step * is_end
    text = str(bound.date() if isinstance(bound, datetime.datetime) else bound).strip()
    label = read_label(text)
    if label and (days := days_of(label)):
        return day_of(days[is_end]) + is_end
    if label and label.unit in ("day", "week"):
        return opens + (label.number - 1 + is_end) * seconds_in(label.unit) / DAY
    if not label and text[:1].isdigit() and text[-1:].isalpha():
        return opens + Units("day").duration(text)
    raise InputError(f"expected a date such as 2024-01-31, or week 26, not {values.shown(text)}")
