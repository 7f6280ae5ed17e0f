"""What each part sold in each period, at each location."""

import dataclasses
import hashlib
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from serialsim.demand.grouping import positions_of
from serialsim.inputs import values
from serialsim.inputs.errors import InputError
from serialsim.inputs.units import seconds_in
from serialsim.io.tables.faults import some
from serialsim.model.distribution import Floats

FEWEST_TO_CHECK = 6  # periods
MOST_PERIODS = 5_000
MOST_CELLS = 30_000_000

Key = tuple[str, str]  # a case, and its location or ""
Lines = NDArray[np.void]  # single orders, each a `LINE`
LINE = np.dtype([("time", float), ("size", float)])

FRACTIONS = "fractions are rounded up, and the excess is taken off later sales"


class Period(NamedTuple):
    """So many of a time unit. Without a unit, so many of the chain's."""

    size: float
    unit: str | None = None

    def __str__(self) -> str:
        if self.size == 1:
            return self.unit or "period"
        return f"{self.size:g} {self.unit or 'time unit'}s"

    def length(self, time_unit: str | None) -> float:
        if self.unit is None or time_unit is None:
            return self.size
        return self.size * seconds_in(self.unit) / seconds_in(time_unit)


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """`units` has a row for each key and a column for each label, with NaN outside a part's life.

    `lines` are each row's single orders, where the file has them. Their times count periods, and
    are known to within `step`. `oddities` counts how often each rule for untidy data was applied,
    and `unused` lists the headers that were not read.
    """

    keys: tuple[Key, ...]
    labels: tuple[str, ...]
    units: Floats
    interval: Period
    lines: list[Lines] | None = None
    step: float = 0.0
    prices: Mapping[str, float] = field(default_factory=dict)
    oddities: Mapping[str, int] = field(default_factory=dict)
    notices: Sequence[str] = ()
    unused: Sequence[str] = ()
    currency: str | None = None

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
        """That of one period."""
        return self.interval.length(time_unit)

    def span(self, time_unit: str | None, first: int = 0) -> float:
        """The length of all the periods from `first` on."""
        return (len(self.labels) - first) * self.length(time_unit)

    @property
    def notes(self) -> tuple[str, ...]:
        """All that a reader should know of how it was read."""
        unused = [f"columns that are not used: {some(self.unused)}"] if self.unused else []
        counts = (f"{rule}: {count:,}" for rule, count in self.oddities.items())
        return (*self.notices, *counts, *unused)

    def units_of(self, case: str) -> Floats:
        """By period, at all its locations."""
        return _summed(self.units[self.rows[case]])

    @property
    def split(self) -> int | None:
        """The first period of the last third, which a check holds back. None if too short."""
        count = len(self.labels)
        return round(2 * count / 3) if count >= FEWEST_TO_CHECK else None

    def earlier(self) -> "History":
        """What a check may plan on."""
        return self.first(self.split or len(self.labels))

    def first(self, periods: int) -> "History":
        return dataclasses.replace(
            self,
            labels=self.labels[:periods],
            units=self.units[:, :periods],
            lines=self.lines and [own[own["time"] < periods] for own in self.lines],
        )

    def only(self, case: str) -> "History":
        alone = self.regrouped(self._groups([case]))
        return dataclasses.replace(alone, prices={}, notices=(), unused=())

    def joined(self, cases: Iterable[str]) -> "History":
        """The history of exactly these cases. One without names serves a single case."""
        names = list(dict.fromkeys(cases))
        if self.cases == ("",) and len(names) == 1:
            keys = tuple((names[0], location) for _, location in self.keys)
            prices = dict.fromkeys(names, self.prices[""]) if self.prices else {}
            return dataclasses.replace(self, keys=keys, prices=prices)
        if self.cases == ("",):
            raise InputError("has no column case, to say which part each row is for")
        if not (shared := self.rows.keys() & names):
            sold, listed = (values.shown(", ".join(group[:3])) for group in (self.cases, names))
            raise InputError(f"none of its parts (such as {sold}) is a case (such as {listed})")
        counts = {
            "parts that the history does not name are taken to have sold nothing": (
                len(names) - len(shared)
            ),
            "parts that only the history names are left out": len(self.rows) - len(shared),
        }
        oddities = Counter(self.oddities) + Counter(counts)
        return dataclasses.replace(self.regrouped(self._groups(names)), oddities=dict(oddities))

    def _groups(self, cases: Iterable[str]) -> dict[Key, list[int]]:
        """A case that the history does not name gets a row of zeros."""
        groups: dict[Key, list[int]] = {}
        for case in cases:
            own = {self.keys[row]: [row] for row in self.rows.get(case, ())}
            groups |= own or {(case, ""): []}
        return groups

    def regrouped(self, groups: Mapping[Key, Sequence[int]]) -> "History":
        """A row for each group of rows, which is their sum."""
        units = np.zeros((len(groups), len(self.labels)))
        for position, rows in enumerate(map(list, groups.values())):
            if rows:
                units[position] = _summed(self.units[rows])
        lines = self.lines and [
            np.concatenate([np.empty(0, LINE), *(self.lines[row] for row in rows)])
            for rows in groups.values()
        ]
        return dataclasses.replace(self, keys=tuple(groups), units=units, lines=lines)

    def digest(self) -> str:
        """It changes with anything that a fit or a replay depends on."""
        digest = hashlib.sha256(repr((self.keys, self.labels, self.interval, self.step)).encode())
        for figures in (np.nan_to_num(self.units, nan=-1), *(self.lines or ())):
            digest.update(figures.tobytes())
        return digest.hexdigest()


def in_whole_units(amounts: Floats) -> Floats:
    """Along the last axis, fractions are rounded up and the excess is set against what follows."""
    return np.diff(np.ceil(np.cumsum(amounts, axis=-1).round(6)), prepend=0)


def _summed(units: Floats) -> Floats:
    if len(units) == 1:
        return units[0]
    return np.where(np.isnan(units).all(axis=0), np.nan, np.nansum(units, axis=0))
