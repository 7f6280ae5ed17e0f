"""A table as it was typed, and its cells as plain values."""

import math
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from serialsim.inputs.errors import InputError
from serialsim.inputs.values import shown
from serialsim.io.tables.currencies import one_name
from serialsim.io.tables.faults import all_faults
from serialsim.io.tables.headers import stem
from serialsim.io.tables.notation import Notation, with_unit

T = TypeVar("T")

DASHES = ("-", "–", "—")
_NO_FIGURE = frozenset(["", *DASHES, "na", "n/a", "nan", "null"])
_MINUTES_OR_HOURS = re.compile(r"\d+:\d\d")


class Column(NamedTuple):
    """`unit` goes after each bare number: `day`, `/week`, `%`. `parts` are the column's cells in
    the header's rows, from the top."""

    position: int
    name: str
    header: str
    known: bool
    unit: str = ""
    parts: tuple[str, ...] = ()


class Row(NamedTuple):
    """`number` is the one that a spreadsheet shows. `stored` names the cells that hold a number
    as such, not as text."""

    number: int
    cells: dict[str, str]
    stored: Collection[str] = ()


@dataclass(frozen=True)
class Table:
    """Known columns go by their snake_case names, and extra ones by their headers.

    `names` are the known columns that hold no figures, and `lists` those whose cells may hold
    several. `signs` are the currencies in the known columns' headers and formats. Where
    `point_by_default`, 1.234 has its plain meaning unless other cells say otherwise.
    """

    path: Path
    layout: dict[str, Column]
    rows: list[Row]
    notices: list[str]
    point_by_default: bool = True
    names: Collection[str] = ("case",)
    signs: Collection[str] = ()
    sheet: str | None = None
    lists: Collection[str] = ()

    @cached_property
    def columns(self) -> tuple[str, ...]:
        return tuple(self.layout)

    @cached_property
    def extra(self) -> tuple[str, ...]:
        return tuple(name for name, column in self.layout.items() if not column.known)

    @property
    def currency(self) -> str | None:
        """That of the known columns, if any of them shows one."""
        return one_name(self._notation.currencies)

    def header(self, column: str) -> str:
        """The header as typed."""
        return self.layout[column].header or column

    def texts(self, column: str) -> list[str]:
        """The column's cells as typed."""
        return [row.cells[column] for row in self.rows]

    def each(self, readers: Mapping[str, Callable[[Row], T]]) -> dict[str, list[T]]:
        """What each column's reader makes of every row. One error lists all that they refuse."""
        found: dict[str, list[T]] = {column: [] for column in readers}
        faults = []
        for column, read in readers.items():
            for row in self.rows:
                try:
                    found[column].append(read(row))
                except InputError as error:
                    faults.append((row.number, f"column '{self.header(column)}': {error}"))
        if faults:
            faults.sort(key=lambda fault: fault[0])
            listed = all_faults([f"row {number}, {cause}" for number, cause in faults])
            raise InputError(f"{self.path}: {listed}")
        return found

    def value(self, row: Row, column: str) -> str:
        """A numeric cell in plain form, with its header's unit: `1.234,5` gives `1234.5 day`."""
        text, unit = row.cells[column], self.layout[column].unit
        if column not in row.stored and not (text.isascii() and text.isdecimal()):
            if unit in ("minute", "second") and _MINUTES_OR_HOURS.fullmatch(text):
                raise InputError(f"{shown(text)} could be hours or minutes; write it as h:mm:ss")
            text = self._notation.plain(text, column)
        return with_unit(text, unit)

    def numbers(self, columns: Sequence[str]) -> NDArray[np.float64]:
        """Cells of known or extra columns, by row and column: signed, and NaN where blank."""
        notation = self._notation_of({*columns, *self._numeric})
        found = self.each({column: _number_reader(column, notation) for column in columns})
        return np.column_stack([found[column] for column in columns])

    @cached_property
    def _numeric(self) -> list[str]:
        known = (name for name, column in self.layout.items() if column.known)
        return [name for name in known if stem(name) not in self.names]

    @cached_property
    def _notation(self) -> Notation:
        return self._notation_of(self._numeric)

    def _notation_of(self, columns: Iterable[str]) -> Notation:
        evidence = {
            name: {row.cells[name] for row in self.rows if name not in row.stored}
            for name in columns
        }
        return Notation(evidence, self.lists, self.point_by_default, self.signs)


def with_minus(text: str) -> str:
    """`-2` for `(2)` and `2-`, as accountants write it."""
    figure = re.fullmatch(r"\((.+)\)|(.+)-", text)
    return f"-{(figure[1] or figure[2]).strip()}" if figure else text


def _number_reader(column: str, notation: Notation) -> Callable[[Row], float]:
    @cache  # a column repeats few figures
    def figure(text: str, is_stored: bool) -> float:
        if text.casefold() in _NO_FIGURE:
            return math.nan
        return _float(text if is_stored else with_minus(notation.plain(text, column)))

    return lambda row: figure(row.cells[column], column in row.stored)


def _float(text: str) -> float:
    try:
        if math.isfinite(figure := float(text.replace("_", " "))):
            return figure
    except ValueError:
        pass
    raise InputError(f"expected a number, not {shown(text)}")
