"""Reads a sales history: order lines, or a table of parts by period."""

import dataclasses
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from serialsim.demand.grouping import positions_of
from serialsim.demand.history import History, Key, Period
from serialsim.inputs import limits, values
from serialsim.inputs.errors import InputError, inside
from serialsim.inputs.notices import warning
from serialsim.io.history.by_period import counted, history_by_period
from serialsim.io.history.line_times import line_times, require_one_year
from serialsim.io.history.old_tables import Table, frame_table, read_table
from serialsim.io.history.order_lines import Clock, history_of_lines
from serialsim.io.history.period_headers import header_doubts, period_columns, period_headers
from serialsim.io.history.periods import Label, Timeline, read_period, timeline
from serialsim.io.history.stamps import about, with_one_time_column
from serialsim.io.tables.source import Source
from serialsim.model.distribution import Floats

COLUMNS = ("case", "time", "date", "quantity", "price", "unit_value", "location")

_NAMES = ("case", "location")
_LISTED_ZEROS = 0.02  # with more, rows by day are totals, as nobody orders nothing
# Headers that serve where none has our name.
_OTHER_NAMES = {
    "case": ("part", "sku", "item", "product", "article", "material"),
    "time": ("period", "month", "week", "day"),
    "quantity": ("qty", "units", "demand"),
    "unit_value": ("price", "unit price", "unitprice", "unit_price"),
}


@dataclass(frozen=True)
class HistoryFile:
    """Where a history is, as for a `Source`, and which part of it to use.

    `period`, `start` and `until` are as typed. The table may lack the `optional` columns.
    """

    file: str | PathLike[str] | pd.DataFrame
    sheet: str | None = None
    header: tuple[int, ...] = ()
    columns: Mapping[str, str | None] = field(default_factory=dict, hash=False)
    period: object = None
    start: object = None
    until: object = None
    optional: frozenset[str] = frozenset()

    def table(
        self, known: Sequence[str], required: Sequence[str] = (), names: Sequence[str] = _NAMES
    ) -> Table:
        if isinstance(self.file, pd.DataFrame):
            return frame_table(self.file, known, required, columns=self.columns)
        place = Source(Path(self.file), self.sheet, self.header, self.columns, self.optional)
        return read_table(place, known, required=required, names=names)


def history_table(source: HistoryFile) -> Table:
    try:
        return source.table(COLUMNS)
    except InputError:
        if any(source.columns.get(name) for name in set(COLUMNS) - source.optional):
            raise
        # It may have none of our names, and its header must still be found.
        with suppress(InputError):
            return source.table(_OTHER_NAMES["case"], names=_OTHER_NAMES["case"])
        with suppress(InputError):
            table = dataclasses.replace(source, columns={"case": "column A"}).table(["case"])
            periods = period_headers(table)
            if len(periods) > 1 and "case" not in periods and not source.columns:
                return table
        with suppress(InputError):
            return source.table(_OTHER_NAMES["quantity"])
        raise


def history_in(table: Table, source: HistoryFile, time_unit: str | None) -> History:
    """`time_unit` is that of times without a date or a unit."""
    with inside("period"):
        interval = None if source.period is None else read_period(source.period)
    with about(table):
        return _Reader(table, source, interval, time_unit).history()


def shows_sales(table: Table) -> bool:
    """Whether it has quantities or periods, and so is meant as a history."""
    headers = {column.header.casefold() for column in table.layout.values()}
    has_quantity = "quantity" in table.layout or not headers.isdisjoint(_OTHER_NAMES["quantity"])
    return has_quantity or bool(period_headers(table))


class _Reader:
    def __init__(
        self, table: Table, source: HistoryFile, interval: Period | None, time_unit: str | None
    ) -> None:
        self.table, self.source, self.interval, self.time_unit = table, source, interval, time_unit
        self.counts: Counter[str] = Counter()
        self.notices: list[str] = []
        self.used = {name: name for name in COLUMNS if name in table.layout}
        headers = {column.header.casefold(): name for name, column in table.layout.items()}
        headers |= {"price": "price"} if "price" in table.layout else {}
        settled = {*self.used, *source.columns}
        if "date" in self.used:
            settled.add("time")  # a week or a month beside the date says less
        for name, others in _OTHER_NAMES.items():
            found = [headers[other] for other in others if other in headers]
            if found and name not in settled:
                self.used[name] = found[0]

    def history(self) -> History:
        labels = period_columns(self.table)
        is_wide = len(labels) > 1 and not {"quantity", "time"} <= self.used.keys()
        if is_wide and "case" not in self.used and len(self.table.rows) > 1:
            self._name_by_first_column(labels)
        keys = self._keys()
        history = self._wide(keys, labels) if is_wide else self._long(keys)
        if np.nanmax(history.units, initial=0) > limits.ORDER_SIZE:
            raise InputError(f"has a sale of over {limits.ORDER_SIZE:,} units; count in packs")
        if not np.nansum(history.units):
            raise InputError("has no sales in the periods that are used")
        read = {*self.used.values(), *(labels if is_wide else ())}
        # The reader's hints would speak of columns that are used after all, or not needed.
        moot = [f"'{self.table.header(name)}' is not used" for name in read]
        moot += ["did you mean 'quantity'"] * is_wide
        notices = [told for told in self.table.notices if not any(hint in told for hint in moot)]
        return dataclasses.replace(
            history,
            prices=self._prices(keys, history),
            notices=(
                *map(warning, [*notices, *self.notices]),
                *history.notices,
                *counted(self.counts),
            ),
            unused=tuple(self.table.header(name) for name in self.table.layout if name not in read),
            currency=self.table.currency,
        )

    def _name_by_first_column(self, labels: Mapping[str, Label]) -> None:
        first = self.table.columns[0]
        if first in labels or first in self.used.values():
            raise InputError("has no column case, to say which part each row is for")
        self.used["case"] = first
        self.notices.append(f"{self.table.path}: '{self.table.header(first)}' names the parts")

    def _keys(self) -> list[Key]:
        """By row, after rows without a part are dropped."""
        case, location = (self.used.get(name, "") for name in _NAMES)
        if case:
            named = [row for row in self.table.rows if row.cells[case]]
            self.counts["rows without a part are left out"] = len(self.table.rows) - len(named)
            if not named:
                raise InputError(f"its column '{self.table.header(case)}' is blank")
            self.table = dataclasses.replace(self.table, rows=named)
        return [(row.cells.get(case, ""), row.cells.get(location, "")) for row in self.table.rows]

    def _wide(self, keys: list[Key], labels: Mapping[str, Label]) -> History:
        periods = timeline([*labels.values()])
        self.notices += header_doubts(self.table, labels, periods)
        history = self._by_period(keys, self._sales(list(labels)), periods)
        groups = positions_of(keys)
        self.counts["further rows for one part are added to its first"] = len(keys) - len(groups)
        return history.regrouped(groups) if len(groups) < len(keys) else history

    def _sales(self, columns: Sequence[str]) -> Floats:
        figures = self.table.numbers(columns)
        if np.sum(figures < 0) > np.sum(figures > 0):
            raise InputError(
                "most of its figures are below 0, and would be left out as returns; if they are "
                "the sales, change their sign"
            )
        return figures

    def _by_period(self, keys: Sequence[Key], cells: Floats, periods: Timeline) -> History:
        told = periods.interval
        if self.interval and told.unit and self.interval.length("day") != told.length("day"):
            if self.interval.unit:
                cause = f"is {self.interval}, but the file's periods are each one {told}"
                raise InputError(cause, ("period",))
        elif self.interval:
            periods = periods._replace(interval=self.interval)
        elif not told.unit and self.time_unit:
            self.notices.append(
                f"each period is taken as one {self.time_unit}; if not, set `period`"
            )
        return history_by_period(keys, cells, periods, self.source.start, self.source.until)

    def _long(self, keys: list[Key]) -> History:
        if "time" not in self.used and "date" not in self.used:
            raise InputError(
                "has neither a column time nor periods such as Jan-98, 2024-01 or week 12 among "
                f"{self._headers()}; name it under `columns`, as in {{time: order date}}"
            )
        if "case" not in self.used and self.table.layout.keys() - self.used.values():
            self.notices.append(
                f"{self.table.path}: has no column case, so all its lines are taken for one part; "
                "if they are not, name that column under `columns`"
            )
        by_key, quantities = positions_of(keys), self._quantities()
        column = self.used.get("time", "date")
        self.table = with_one_time_column(self.table, column)
        moments = len(set(zip(keys, self.table.texts(column), strict=True)))
        shortest = 28  # days: real orders do not all come on one day of the month
        if moments == len(keys) and "quantity" in self.used:
            shortest = 1 if np.mean(quantities == 0) > _LISTED_ZEROS else 7
        when = line_times(self.table, column, self.time_unit, self.interval, shortest)
        if isinstance(when, Clock):
            bounds = (self.source.start, self.source.until)
            return history_of_lines(by_key, when, quantities, self.interval, bounds)
        require_one_year(keys, when)
        periods, columns = when
        added = len(keys) - len(set(zip(keys, columns, strict=True)))
        self.counts["further rows for one part and period are added to the first"] = added
        places, units, count = np.array(columns), np.nan_to_num(quantities), len(periods.positions)
        cells = [np.bincount(places[rows], units[rows], count) for rows in by_key.values()]
        return self._by_period(list(by_key), np.array(cells), periods)

    def _quantities(self) -> Floats:
        if "quantity" in self.used:
            return self._sales([self.used["quantity"]])[:, 0]
        others = self.table.layout.keys() - self.used.values()
        if others and self.source.columns.get("quantity", "") is not None:
            raise InputError(
                f"has no column quantity among {self._headers()}; name it under `columns`, or "
                "write {quantity: null} there if each line is for one unit"
            )
        return np.ones(len(self.table.rows))

    def _prices(self, keys: list[Key], history: History) -> dict[str, float]:
        """The median, which a discount or a slip does not move. A price of 0 is none."""
        if "unit_value" not in self.used:
            return {}
        try:
            prices = pd.Series(self.table.numbers([self.used["unit_value"]])[:, 0])
        except InputError:
            if history.lines:
                raise
            return {}  # a table of cases may have a value for each stage, and checks it itself
        medians = prices.where(prices > 0).groupby([case for case, _ in keys]).median()
        medians = medians[list(history.cases)]
        if history.lines and medians.notna().any():
            rule = "parts whose lines have no price above 0 take the median of the others"
            self.counts[rule] = int(medians.isna().sum())
            medians = medians.fillna(medians.median())
        return {str(case): float(price) for case, price in medians.dropna().items()}

    def _headers(self) -> str:
        return values.shown(", ".join(map(self.table.header, self.table.columns)))
