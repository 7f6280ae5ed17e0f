"""A log of quotes: when each customer came, the wait quoted, and whether they bought."""

import dataclasses
import math
import re
from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TypeAlias, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from serialsim.inputs import limits, values
from serialsim.inputs.errors import InputError, inside
from serialsim.inputs.units import Units, seconds_in, unit_name
from serialsim.model.distribution import Floats
from serialsim.model.rounding import allowance
from serialsim.tables.dates import (
    DAY,
    SPREADSHEET_DATES,
    Calendar,
    NumberedDates,
    Stamp,
    holds_dates,
    looks_like_date,
    numbered_dates,
)
from serialsim.tables.faults import all_faults
from serialsim.tables.frames import frame_table
from serialsim.tables.reading import read_table
from serialsim.tables.source import Source
from serialsim.tables.table import Row, Table

from .stamps import as_dates, with_one_time_column

T = TypeVar("T")
LogSource: TypeAlias = str | PathLike[str] | pd.DataFrame

LOG_COLUMNS = ("time", "quote", "bought", "case", "quantity", "date")

_BY_ROW = LOG_COLUMNS[:5]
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
    quantity: NDArray[np.int64] | None = None

    def by_case(self) -> dict[str, "QuoteLog"]:
        """Each case's rows, over the whole log's span. A log without cases has one, named ''."""
        rows = defaultdict(list)
        for position, name in enumerate(self.case):
            rows[name].append(position)
        return {name: self.only(rows[name]) for name in sorted(rows)}

    def only(self, rows: list[int]) -> "QuoteLog":
        columns = {name: at[rows] for name in _BY_ROW if (at := getattr(self, name)) is not None}
        return dataclasses.replace(self, **columns)

    @property
    def has_quantities(self) -> bool:
        return self.quantity is not None and bool((self.quantity > 1).any())

    def spread_times(self, generator: np.random.Generator) -> Floats:
        """Each row's time, at a random point within its stamp."""
        return self.time + self.step * generator.random(len(self.time))


def log_table(
    source: LogSource, sheet: str | None = None, columns: Mapping[str, str | None] | None = None
) -> Table:
    required = ("quote", "bought")
    if isinstance(source, pd.DataFrame):
        return frame_table(source, LOG_COLUMNS, required, columns=columns)
    return read_table(
        Source(Path(source), sheet, (), columns or {}), LOG_COLUMNS, required=required
    )


def log_in(table: Table, time_unit: str | None, *, pick_unit: bool = False) -> QuoteLog:
    with inside("time_unit"):
        time_unit = None if time_unit is None else unit_name(time_unit)
    table, notes = _with_dates(table, time_unit)
    reader = _Reader(table, time_unit, pick_unit)
    times = reader.column("time", reader.time)
    quotes = reader.column("quote", reader.quote)
    bought = reader.column("bought", reader.bought)
    cases = reader.column("case", reader.case) if "case" in table.columns else [""] * len(times)
    sizes = reader.column("quantity", reader.quantity) if "quantity" in table.columns else None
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
        (*table.notices, *notes, *dict.fromkeys(reader.notes)),
        None if sizes is None else np.array(sizes, np.int64)[order],
    )


def _with_dates(table: Table, time_unit: str | None) -> tuple[Table, list[str]]:
    """The table with `time` as one column, and with dates in place of numbers that stand for them.

    Large numbers can be plain times too, so they count as dates only with some other sign.
    """
    if "time" not in table.layout:
        if "date" not in table.layout:
            found = values.shown(", ".join(map(table.header, table.columns)))
            raise InputError(f"{table.path}: has no column time among {found}")
        table = _renamed(table, "date", "time")
    quotes = [row.cells["quote"] for row in table.rows]
    says_dates = holds_dates(quotes) or "date" in table.header("time").casefold()

    def is_date(kind: NumberedDates) -> bool:
        if says_dates or kind == numbered_dates(quotes):
            return True
        shortest = DAY if kind == SPREADSHEET_DATES else 0
        return time_unit is not None and seconds_in(time_unit) >= shortest

    table, _, notes = with_one_time_column(table, "time", is_date)
    if holds_dates([row.cells["time"] for row in table.rows]):
        table = as_dates(table, "quote", notes, lambda kind: _are_promises(table, kind))
    return table, notes


def _are_promises(table: Table, kind: NumberedDates) -> bool:
    """Whether the numbers under `quote`, as dates, mostly come soon after their rows' times."""
    rows = [row.cells for row in table.rows if row.cells["quote"] not in ("", "0")]
    calendar = Calendar(row.cells["time"] for row in table.rows)
    waits = []
    for cells in rows[:: len(rows) // 200 + 1]:
        with suppress(InputError):  # the reader will name it
            waits.append(kind.days(cells["quote"]) - calendar.read(cells["time"]).day)
    return bool(waits and -1 <= np.median(waits) < 365)


def _renamed(table: Table, old: str, new: str) -> Table:
    layout = {new if name == old else name: column for name, column in table.layout.items()}
    rows = [row._replace(cells=row.cells | {new: row.cells[old]}) for row in table.rows]
    return dataclasses.replace(table, layout=layout, rows=rows)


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
        if missing := [name for name in LOG_COLUMNS[:3] if name not in table.columns]:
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

    def quantity(self, row: Row) -> int:
        amount = values.number(self.table.value(row, "quantity"), positive=True)
        if amount % 1:
            self.notes.append("quantities that are fractions were rounded up")
        return values.whole(math.ceil(amount), most=limits.ORDER_SIZE)

    def _holds_dates(self, name: str) -> bool:
        return holds_dates([row.cells[name] for row in self.table.rows])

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
