"""What each part sold in each period, at each location.

This is all that forecasts and plans know of a user's sales. `serialsim.io.history` reads it.
"""

import dataclasses
import datetime
import hashlib
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from serialsim.demand.grouping import positions_of
from serialsim.inputs.notices import Notice
from serialsim.inputs.units import seconds_in
from serialsim.model.distribution import Floats

MOST_PERIODS = 5_000
MOST_CELLS = 30_000_000
DAYS_IN_A_YEAR = 365.25
DAY, MONTH = np.timedelta64(1, "D"), np.timedelta64(1, "M")
SHARE_OUT_OF_STOCK = 0.1  # with more, a sum over locations counts as out of stock

Key = tuple[str, str]  # a case, and its location or ""
Dates = NDArray[np.datetime64]  # whole days
Lines = NDArray[np.void]  # single orders, each a `LINE`
LINE = np.dtype([("time", float), ("size", float)])

_MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}


class Period(NamedTuple):
    """So many of a time unit. Without a unit, so many of the chain's."""

    size: float
    unit: str | None = None

    def __str__(self) -> str:
        if self.size == 1:
            return self.unit or "period"
        return f"{self.size:.3g} {self.unit or 'time unit'}s"

    def length(self, time_unit: str | None) -> float:
        """How long it is in this time unit."""
        if self.unit is None or time_unit is None:
            return self.size
        return self.size * seconds_in(self.unit) / seconds_in(time_unit)

    @property
    def months(self) -> int:
        """How many calendar months it is, or 0 if it is no whole number of them."""
        months = _MONTHS_IN.get(self.unit or "", 0) * self.size
        return int(months) if months % 1 == 0 else 0


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """Sales by row and period. A row is one part at one location, and periods count from 0."""

    keys: tuple[Key, ...]
    labels: tuple[str, ...]
    # Whole units by row and period. NaN is a period that says nothing about demand.
    units: Floats
    # The length of a period, or the mean length where they differ.
    interval: Period
    # Each row's single orders, where the file has them. Their times count periods, and are known
    # to within `step`.
    lines: list[Lines] | None = None
    step: float = 0.0
    # By row and period: whether stock ran out, so that sales may be below demand.
    out_of_stock: NDArray[np.bool_] | None = None
    # The first day of each period, and then the day after the last period.
    edges: Dates | None = None
    # Each period's length in `interval`s, for a calendar such as 4-4-5. Months count as equal.
    lengths: Floats | None = None
    # The date of the plan, and how many periods of unknown sales lie between the history and it.
    today: datetime.date | None = None
    gap: float = 0.0
    # The user's own mean demand, by row and by period from the history's end on, or NaN for none.
    forecast: Floats | None = None
    prices: Mapping[str, float] = field(default_factory=dict)
    currency: str | None = None
    notices: Sequence[Notice] = ()
    # The headers of the columns that were not read.
    unused: Sequence[str] = ()

    @cached_property
    def rows(self) -> dict[str, list[int]]:
        """The rows of each case."""
        return positions_of(case for case, _ in self.keys)

    @property
    def cases(self) -> tuple[str, ...]:
        return tuple(self.rows)

    @property
    def period(self) -> str:
        return str(self.interval)

    @property
    def has_locations(self) -> bool:
        return any(location for _, location in self.keys)

    def length(self, time_unit: str | None) -> float:
        """The length of one period in this time unit."""
        return self.interval.length(time_unit)

    def span(self, time_unit: str | None, first: int = 0) -> float:
        """The length of all the periods from `first` on, in this time unit."""
        return float(self.lengths_of(first, len(self.labels)).sum()) * self.length(time_unit)

    @property
    def periods_in_year(self) -> float | None:
        """12 for months and 52.18 for weeks. It is None where the periods have no unit."""
        if self.interval.unit is None:
            return None
        if self.interval.months:
            return 12 / self.interval.months
        return DAYS_IN_A_YEAR / self.length("day")

    def lengths_of(self, first: int, end: int) -> Floats:
        """The lengths of these periods in `interval`s. Coming ones are as they were a year ago."""
        if self.lengths is None:
            return np.ones(end - first)
        lengths = self.lengths.tolist()
        year = round(self.periods_in_year or 1)
        while len(lengths) < end:
            lengths.append(lengths[-year] if len(lengths) >= year else 1.0)
        return np.array(lengths[first:end])

    def date_of(self, period: int) -> datetime.date | None:
        """The first day of a period, past or coming, if the history has dates."""
        if self.edges is None:
            return None
        count = len(self.labels)
        day: datetime.date = self.edges[min(period, count)].item()
        if period <= count:
            return day
        if self.interval.months:
            return months_after(day, self.interval.months * (period - count))
        days = self.lengths_of(count, period).sum() * self.length("day")
        return day + datetime.timedelta(math.floor(days + 1e-6))

    def in_periods(self, days: Dates) -> Floats:
        """How many periods from the history's start each of these days is. It must have dates."""
        assert self.edges is not None
        edges = self.edges.tolist()
        while edges[-1] < days.max().item():
            edges.append(self.date_of(len(edges)))
        ours, asked = np.array(edges, "datetime64[D]").astype(float), days.astype(float)
        before_start = np.minimum(asked - ours[0], 0) / self.length("day")
        return np.interp(asked, ours, np.arange(len(ours))) + before_start

    def units_of(self, case: str) -> Floats:
        """A part's sales by period, at all its locations."""
        return _summed(self.units[self.rows[case]])

    def first(self, periods: int) -> "History":
        """What was known when so many periods had passed, with that day as `today`.

        The user's forecast is dropped, since it was made later.
        """
        past = dataclasses.replace(
            self,
            labels=self.labels[:periods],
            units=self.units[:, :periods],
            today=self.date_of(periods),
            gap=0.0,
            forecast=None,
        )
        if self.lines is not None:
            lines = [own[own["time"] < periods] for own in self.lines]
            past = dataclasses.replace(past, lines=lines)
        if self.out_of_stock is not None:
            past = dataclasses.replace(past, out_of_stock=self.out_of_stock[:, :periods])
        if self.edges is not None:
            past = dataclasses.replace(past, edges=self.edges[: periods + 1])
        if self.lengths is not None:
            past = dataclasses.replace(past, lengths=self.lengths[:periods])
        return past

    def only(self, case: str) -> "History":
        """One part's rows, without what concerns the whole file."""
        return dataclasses.replace(self.of_cases([case]), prices={}, notices=(), unused=())

    def of_cases(self, cases: Iterable[str]) -> "History":
        """The rows of exactly these parts, in this order. One that it lacks has sold nothing."""
        groups: dict[Key, list[int]] = {}
        for case in cases:
            if case not in self.rows:
                groups[case, ""] = []
            for row in self.rows.get(case, ()):
                groups[self.keys[row]] = [row]
        return self.regrouped(groups)

    def regrouped(self, groups: Mapping[Key, Sequence[int]]) -> "History":
        """A history with a row for each group of rows, which is their sum.

        An empty group has sold nothing.
        """
        members = [list(rows) for rows in groups.values()]
        nothing = np.where(np.isnan(self.units).all(axis=0), np.nan, 0.0)
        units = [_summed(self.units[rows]) if rows else nothing for rows in members]
        shape = (len(members), len(self.labels))
        summed = dataclasses.replace(self, keys=tuple(groups), units=np.reshape(units, shape))
        if self.lines is not None:
            lines = [_merged([self.lines[row] for row in rows]) for rows in members]
            summed = dataclasses.replace(summed, lines=lines)
        if self.out_of_stock is not None:
            short = [_short_in_sum(self.units[rows], self.out_of_stock[rows]) for rows in members]
            summed = dataclasses.replace(summed, out_of_stock=np.reshape(short, shape))
        if self.forecast is not None:
            means = [_summed(self.forecast[rows]) for rows in members]
            summed = dataclasses.replace(summed, forecast=np.array(means))
        return summed

    def digest(self) -> str:
        """A fingerprint that changes with anything that a forecast or a replay depends on."""
        plain = (self.keys, self.labels, self.interval, self.step, self.today, self.gap)
        digest = hashlib.sha256(repr(plain).encode())
        for figures in (self.units, self.forecast):
            if figures is not None:
                digest.update(np.nan_to_num(figures, nan=-1).tobytes())
        for array in (self.out_of_stock, self.edges, self.lengths, *(self.lines or ())):
            if array is not None:
                digest.update(array.tobytes())
        return digest.hexdigest()


def in_whole_units(amounts: Floats) -> Floats:
    """Round fractions up along the last axis, and set the excess against what follows."""
    return np.diff(np.ceil(np.cumsum(amounts, axis=-1).round(6)), prepend=0)


def months_after(day: datetime.date, months: int) -> datetime.date:
    """The same day of a later month, or that month's last day if it is shorter."""
    month = np.datetime64(day, "M") + months * MONTH
    last = (month + MONTH).astype("datetime64[D]") - DAY
    later: datetime.date = min(month.astype("datetime64[D]") + (day.day - 1) * DAY, last).item()
    return later


def _summed(units: Floats) -> Floats:
    """The sum of the rows, which is unknown only where all of them are."""
    if len(units) == 1:
        return units[0]
    return np.where(np.isnan(units).all(axis=0), np.nan, np.nansum(units, axis=0))


def _short_in_sum(units: Floats, out_of_stock: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The periods in which the rows that are out of stock usually have a fair share of the sales.

    Some small store is nearly always out, and that says little about the whole.
    """
    usual = np.nansum(units, axis=1) / np.maximum(np.sum(~out_of_stock, axis=1), 1) + 1e-9
    return usual @ out_of_stock > SHARE_OUT_OF_STOCK * usual.sum()


def _merged(lines: Sequence[Lines]) -> Lines:
    """Several rows' orders as one row's, in order of time."""
    if len(lines) == 1:
        return lines[0]
    together = np.concatenate([np.empty(0, LINE), *lines])
    return together[np.argsort(together["time"], kind="stable")]
