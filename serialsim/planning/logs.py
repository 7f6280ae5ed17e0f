"""A log of quotes: when each customer came, the wait quoted, and whether they bought."""

import dataclasses
import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from os import PathLike
from typing import TypeAlias, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from serialsim.inputs import values
from serialsim.inputs.errors import InputError, inside
from serialsim.inputs.units import Units, seconds_in, unit_name
from serialsim.model.distribution import Floats
from serialsim.model.rounding import allowance
from serialsim.tables.dates import DAY, Calendar, Stamp, looks_like_date
from serialsim.tables.frames import frame_table
from serialsim.tables.reading import Row, Table, all_faults, read_table

T = TypeVar("T")
LogSource: TypeAlias = str | PathLike[str] | pd.DataFrame

_REQUIRED = ("time", "quote", "bought")
_KNOWN = (*_REQUIRED, "case")
_YES = re.compile(r"yes|y|true|t|1([.,]0+)?|ja|wahr|oui|vrai|s[ií]|verdadero|evet", re.IGNORECASE)
_NO = re.compile(r"no|n|false|f|0([.,]0+)?|nein|falsch|non|faux|falso|hayır", re.IGNORECASE)


@dataclass(frozen=True)
class QuoteLog:
    """Rows in order of time, which runs from the first row and ends at `span`.

    Stamps as coarse as whole days only place a customer within `step` after their time.
    `week_start` is how long after a Monday's midnight a dated log begins.
    """

    time: Floats
    quote: Floats
    bought: NDArray[np.bool_]
    case: NDArray[np.object_]
    span: float
    step: float
    time_unit: str | None
    week_start: float | None
    notes: tuple[str, ...]

    def by_case(self) -> dict[str, "QuoteLog"]:
        """Each case's rows, over the whole log's span. A log without cases has one, named ''."""
        rows = defaultdict(list)
        for position, name in enumerate(self.case):
            rows[name].append(position)
        return {name: self.only(rows[name]) for name in sorted(rows)}

    def only(self, rows: list[int]) -> "QuoteLog":
        columns = {name: getattr(self, name)[rows] for name in _KNOWN}
        return dataclasses.replace(self, **columns)

    def spread_times(self, generator: np.random.Generator) -> Floats:
        """Each row's time, at a random point within its stamp."""
        return self.time + self.step * generator.random(len(self.time))


def read_log(
    source: LogSource, time_unit: str | None = None, *, pick_unit: bool = False
) -> QuoteLog:
    """`pick_unit` lets a log with dates or units do without a `time_unit`."""
    table = _table(source)
    with inside("time_unit"):
        time_unit = None if time_unit is None else unit_name(time_unit)
    reader = _Reader(table, time_unit, pick_unit)
    times = reader.column("time", reader.time)
    quotes = reader.column("quote", reader.quote)
    bought = reader.column("bought", reader.bought)
    cases = reader.column("case", reader.case) if "case" in table.columns else [""] * len(times)
    reader.raise_faults()

    order = np.argsort(times, kind="stable")
    time = np.array(times)[order] - min(times)
    step = _step(time, reader.date_only)
    unit = seconds_in(reader.time_unit or "") if reader.dated else 1
    if not (span := time[-1] + step):
        raise InputError(f"{table.path}: needs customers at two or more different times")
    first = reader.stamps.get(table.rows[order[0]].number)
    return QuoteLog(
        time / unit,
        _without_rounding(np.array(quotes)[order], time[-1] / unit),
        np.array(bought)[order],
        np.array(cases, dtype=object)[order],
        float(span / unit),
        step / unit,
        reader.time_unit,
        first
        and ((first.day + 3) % 7 * DAY + (first.clock or 0.0)) / unit,  # 1970 began on Thursday
        (*table.notices, *reader.notes),
    )


def _table(source: LogSource) -> Table:
    if isinstance(source, pd.DataFrame):
        return frame_table(source, _KNOWN, _REQUIRED)
    if not isinstance(source, str | PathLike):
        raise InputError(f"expected a path or a DataFrame, not {values.shown(source)}", ("log",))
    return read_table(source, _KNOWN, required=_REQUIRED)


def _step(time: Floats, date_only: bool) -> float:
    """The grid that the stamps lie on, where shared stamps show that they were rounded."""
    gaps = np.diff(time)
    if gaps.all() or (time % 1).any() or time[-1] > 2**53:
        return float(DAY * date_only)
    return float(np.gcd.reduce(gaps.astype(np.int64)) or DAY * date_only)


def _without_rounding(quotes: Floats, clock: float) -> Floats:
    """Quotes that differ only by rounding become one, so that a tie stays a tie."""
    quotes = np.where(quotes <= allowance(clock), 0.0, quotes)
    distinct, position = np.unique(quotes, return_inverse=True)
    starts = np.diff(distinct, prepend=-np.inf) > allowance(clock + distinct[-1])
    return distinct[starts][np.cumsum(starts) - 1][position]


class _Reader:
    """Reads cells, and keeps their faults so that all are reported at once."""

    def __init__(self, table: Table, time_unit: str | None, pick_unit: bool) -> None:
        if missing := [name for name in _REQUIRED if name not in table.columns]:
            raise InputError(f"{table.path}: has no column {' or '.join(missing)}")
        self.table = table
        self.faults: list[tuple[int, str]] = []
        self.stamps: dict[int, Stamp] = {}
        self.notes: list[str] = []
        self.dated, self.promised = self._holds_dates("time"), self._holds_dates("quote")
        dates = [name for name, held in [("time", self.dated), ("quote", self.promised)] if held]
        self.calendar = Calendar(row.cells[name] for name in dates for row in table.rows)
        self.time_unit = time_unit or self._own_unit(pick_unit)
        self.units = Units(self.time_unit)

    @property
    def date_only(self) -> bool:
        return self.dated and not any(stamp.clock for stamp in self.stamps.values())

    def column(self, name: str, read: Callable[[Row], T]) -> list[T]:
        found = []
        for row in self.table.rows:
            try:
                if not row.cells[name]:
                    hint = "; write 0 for a unit in stock" if name == "quote" else ""
                    raise InputError(f"is blank{hint}")
                found.append(read(row))
            except InputError as error:
                self.faults.append((row.number, f"column '{self.table.header(name)}': {error}"))
        return found

    def raise_faults(self) -> None:
        if self.faults:
            faults = sorted(self.faults, key=lambda fault: fault[0])
            listed = all_faults([f"row {number}, {cause}" for number, cause in faults])
            raise InputError(f"{self.table.path}: {listed}")

    def time(self, row: Row) -> float:
        """Seconds since 1970 in a dated log, and otherwise time units."""
        if not self.dated:
            text = self.table.value(row, "time")
            size = self.units.duration(text.removeprefix("-"))
            return -size if text.startswith("-") else size
        stamp = self.stamps[row.number] = self.calendar.read(row.cells["time"])
        first = next(iter(self.stamps.values()))
        if (stamp.offset is None) != (first.offset is None):
            raise InputError("some times have a time zone and some do not; give all one, or none")
        return stamp.seconds

    def quote(self, row: Row) -> float:
        text = row.cells["quote"]
        if not (self.promised and looks_like_date(text)):
            return self.units.duration(self.table.value(row, "quote"))
        due, asked = self.calendar.read(text), self.stamps.get(row.number)
        if asked is None:
            raise InputError("a promised date needs a date in the time column")
        if not due.clock or asked.clock is None:
            wait = float(due.day - asked.day) * DAY
        else:
            if due.offset is None or asked.offset is None:
                due = due._replace(offset=asked.offset)
            wait = due.seconds - asked.seconds
        if wait < 0:
            raise InputError(f"the promised date {values.shown(text)} is before the row's time")
        return wait / seconds_in(self.time_unit or "")

    def bought(self, row: Row) -> bool:
        text = row.cells["bought"]
        if not (_YES.fullmatch(text) or _NO.fullmatch(text)):
            raise InputError(f"expected yes/no, 1/0 or true/false, not {values.shown(text)}")
        return bool(_YES.fullmatch(text))

    def case(self, row: Row) -> str:
        return row.cells["case"]

    def _holds_dates(self, name: str) -> bool:
        """Whether most cells are dates, not counting a quote of 0 for a unit in stock."""
        texts = [row.cells[name] for row in self.table.rows if row.cells[name] not in ("", "0")]
        sample = texts[:: len(texts) // 200 + 1]
        dates = sum(map(looks_like_date, sample))
        compact = all(text.isdecimal() for text in sample)  # 20240131, unless some cannot be
        return dates > 0 and (dates == len(sample) or (not compact and 2 * dates > len(sample)))

    def _own_unit(self, pick_unit: bool) -> str | None:
        unit = self.table.layout["time"].unit
        if not (self.dated or unit):
            if pick_unit and self.table.layout["quote"].unit:
                cause = "its quotes have a unit and its times have none; set the time unit"
                raise InputError(f"{self.table.path}: {cause}")
            return None
        if not pick_unit:
            raise InputError(
                f"{self.table.path}: its times are dates or have a unit, so the chain needs a "
                "time_unit, such as 'time_unit: day'"
            )
        unit = unit if unit.isalpha() else "day"
        bare = (row.cells["quote"].strip("0.,") for row in self.table.rows)
        if not (self.promised or self.table.layout["quote"].unit) and any(
            text[-1:].isdigit() for text in bare
        ):
            self.notes.append(
                f"quotes without a unit were read as {unit}s; if not, set the time unit"
            )
        return unit
