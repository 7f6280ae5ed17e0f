"""A table as it was typed, held by column, and the ways to read its cells as values."""

import dataclasses
import math
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from serialsim.inputs.errors import InputError, Place, describe
from serialsim.inputs.notices import Notice
from serialsim.inputs.values import shown
from serialsim.io.tables.columns import Column
from serialsim.io.tables.dates import Dates, NumberedDates, holds_dates, read_dates
from serialsim.io.tables.faults import Fault, refuse_faults, rows_text
from serialsim.io.tables.headers import stem
from serialsim.io.tables.notation import Notation, one_name, scaled, with_minus, with_unit
from serialsim.io.tables.source import Source
from serialsim.io.tables.texts import Mask, Positions, Texts, matches
from serialsim.model.distribution import Floats

DASHES = ("-", "–", "—")
_NO_FIGURE = frozenset(["", *DASHES, "na", "n/a", "nan", "null"])
_FEW_BAD_DATES = 10  # more are no slips
_MINUTES_OR_HOURS = re.compile(r"\d+:\d\d")
# Numbers that mean the same in any table, unlike 1.234. Most are such, and are read all at once.
_WHOLE = r"-?[0-9]{1,18}"
_POINTED = r"-?(?:(?:0|[0-9]{4,18})\.[0-9]+|[0-9]{1,3}\.(?:[0-9]{1,2}|[0-9]{4,}))"
_DATE_OR_TIME = r".*:.*|\d+[-/.]\d\d?[-/.]\d+"


class Row(NamedTuple):
    """One row's texts by column. Its `number` is the one that a spreadsheet shows."""

    number: int
    cells: dict[str, str]


@dataclass(frozen=True, eq=False)
class Table:
    """Known columns go by their snake_case names, and the others by their headers.

    `names` are the known columns that hold no figures, and `lists` those whose cells may hold
    several. `signs` are the currencies in the known columns' headers and formats. `chosen_by` are
    the columns by which the user's `where` chose the rows. `titles` stand above the header.
    """

    source: Source
    layout: dict[str, Column]
    cells: Mapping[str, Texts]
    row_numbers: Positions
    notices: list[Notice]
    delimiter: str | None = ","
    names: Collection[str] = ("case",)
    signs: Collection[str] = ()
    sheet: str | None = None
    lists: Collection[str] = ()
    chosen_by: Collection[str] = ()
    guessed_encoding: str | None = None
    titles: Collection[str] = ()

    def __len__(self) -> int:
        return len(self.row_numbers)

    @property
    def name(self) -> str:
        """What messages call the table."""
        return self.source.name

    @cached_property
    def known(self) -> tuple[str, ...]:
        """The columns that are ours."""
        return tuple(name for name, column in self.layout.items() if column.known)

    @cached_property
    def extra(self) -> tuple[str, ...]:
        """The user's own columns. Hidden ones are left out, so that no output names them."""
        columns = self.layout.values()
        return tuple(column.name for column in columns if not (column.known or column.hidden))

    @property
    def currency(self) -> str | None:
        """The currency of the known columns, if any of them shows one."""
        return one_name(self._notation.currencies)

    def header(self, column: str) -> str:
        """The header as typed."""
        return self.layout[column].header or column

    def place(self, column: str | None = None, rows: Mask | Positions | None = None) -> Place:
        """Where a notice points to: the table, some of its rows, a column, or both."""
        place = [self.name]
        if rows is not None:
            place.append(rows_text(np.unique(self.row_numbers[rows]).tolist()))
        if column is not None:
            place.append(self.column_text(column))
        return tuple(place)

    def column_text(self, column: str) -> str:
        return f"column '{self.header(column)}'"

    def only(self, rows: Mask | Positions) -> "Table":
        """The table with only these rows."""
        cells = {name: texts.only(rows) for name, texts in self.cells.items()}
        return dataclasses.replace(self, cells=cells, row_numbers=self.row_numbers[rows])

    def with_texts(self, column: str, texts: Iterable[str]) -> "Table":
        """The table with other texts in one column."""
        return self.with_cells(column, Texts.of(texts))

    def with_cells(self, column: str, cells: Texts) -> "Table":
        return dataclasses.replace(self, cells={**self.cells, column: cells})

    def filled_down(self, column: str) -> "Table":
        """The table with the nearest text above in place of each blank in one column."""
        return self.with_cells(column, self.cells[column].filled_down())

    def distinct(self, column: str) -> pd.Index:
        """The column's texts as typed, each once."""
        return pd.Index(pd.arrays.ArrowStringArray(self.cells[column].distinct))

    def rows(self, columns: Sequence[str]) -> list[Row]:
        """These columns by row, which suits a table whose rows are read one by one."""
        rows = [Row(number, {}) for number in self.row_numbers.tolist()]
        for name in columns:
            for row, text in zip(rows, self.cells[name].to_list(), strict=True):
                row.cells[name] = text
        return rows

    def read(self, column: str, read: Callable[[str], Any]) -> NDArray[Any]:
        """What `read` makes of each cell. It is called once for each distinct text, and one error
        lists all that it refuses."""
        texts = self.cells[column]
        found, causes = [], {}
        for code, text in enumerate(texts.distinct.to_pylist()):
            try:
                found.append(read(text))
            except InputError as error:
                causes[code] = str(error)
        refuse_faults(self._faults(column, causes))
        if all(isinstance(item, int | float | np.number | np.bool_) for item in found):
            return np.array(found)[texts.codes]
        return np.fromiter(found, object)[texts.codes]

    def value(self, column: str, text: str) -> str:
        """A numeric cell in plain form, with its header's unit: `1.234,5` gives `1234.5 day`."""
        declared = self.layout[column]
        if text not in declared.stored and not (text.isascii() and text.isdecimal()):
            if declared.unit in ("minute", "second") and _MINUTES_OR_HOURS.fullmatch(text):
                raise InputError(f"{shown(text)} could be hours or minutes; write it as h:mm:ss")
            text = self._notation.plain(text, column)
        return with_unit(scaled(text, declared.scale), declared.unit)

    def numbers(self, column: str) -> Floats:
        """A column's cells as signed numbers, with NaN for a blank."""
        return self.matrix([column])[:, 0]

    def matrix(self, columns: Sequence[str]) -> Floats:
        """The `numbers` of several columns, by row and column."""
        notation = self._notation_of({*columns, *self._numeric})
        found = np.empty((len(self), len(columns)))
        faults: list[Fault] = []
        for at, column in enumerate(columns):
            figures, causes = self._distinct_numbers(column, notation)
            found[:, at] = figures[self.cells[column].codes] * self.layout[column].scale
            faults += self._faults(column, causes)
        refuse_faults(faults)
        return found

    def dates(self, column: str, numbering: NumberedDates | None = None) -> Dates:
        """A column's cells as dates, with NaN for a blank. `numbering` says what numbers mean."""
        texts = self.cells[column]
        distinct = texts.distinct
        if numbering:
            distinct = pa.array(map(numbering.written, distinct.to_pylist()), pa.string())
        try:
            found = read_dates(distinct, self.source)
        except InputError as error:
            raise InputError(f"{describe(self.place(column))}: {error}") from None
        expected = "expected a date such as 2024-01-31 or 2024-01-31 14:05"
        bad = np.flatnonzero(np.isnan(found.day) & ~matches(distinct, "0?")).tolist()
        advice = ""
        if 0 < len(bad) <= _FEW_BAD_DATES:
            typed = {"not": texts.distinct.take(bad).to_pylist()}
            line = self.source.line(f"where.{self.header(column)}", typed)
            advice = f". Mend it, or leave such rows out with {line}"
        causes = {code: f"{expected}, not {shown(distinct[code].as_py())}{advice}" for code in bad}
        refuse_faults(self._faults(column, causes))
        return Dates(*(part[texts.codes] for part in found))

    def _distinct_numbers(self, column: str, notation: Notation) -> tuple[Floats, dict[int, str]]:
        """The number for each distinct text, and by its code why any is none."""
        distinct, stored = self.cells[column].distinct, self.layout[column].stored
        is_plain = matches(distinct, f"{_WHOLE}|{_POINTED}")
        figures = np.full(len(distinct), np.nan)
        figures[is_plain] = pc.cast(distinct.filter(is_plain), pa.float64()).to_numpy()
        causes = {}
        for code in np.flatnonzero(~is_plain).tolist():
            text = distinct[code].as_py()
            try:
                if text and text in stored:
                    figures[code] = _finite(text)
                elif text.casefold() not in _NO_FIGURE:
                    figures[code] = _finite(with_minus(notation.plain(text, column)))
            except InputError as error:
                causes[code] = str(error)
        return figures, causes

    def _faults(self, column: str, causes: Mapping[int, str]) -> list[Fault]:
        """The faults in a column, from the cause for each code of a bad text."""
        if not causes:
            return []
        codes = self.cells[column].codes
        is_bad = np.isin(codes, list(causes))
        rows: dict[int, list[int]] = {}
        for code, number in zip(codes[is_bad].tolist(), self.row_numbers[is_bad], strict=True):
            rows.setdefault(code, []).append(int(number))
        where = self.column_text(column)
        return [Fault(self.name, numbers, where, causes[code]) for code, numbers in rows.items()]

    @cached_property
    def _numeric(self) -> list[str]:
        return [name for name in self.known if stem(name) not in self.names]

    @cached_property
    def _notation(self) -> Notation:
        return self._notation_of(self._numeric)

    def _notation_of(self, columns: Iterable[str]) -> Notation:
        evidence = {name: self._evidence(name) for name in columns}
        return Notation(evidence, self.lists, self.source, self.delimiter, self.signs)

    def _evidence(self, column: str) -> list[str]:
        """The typed texts that may show how the table writes numbers."""
        distinct, stored = self.cells[column].distinct, self.layout[column].stored
        if holds_dates(self.distinct(column)):
            return []
        distinct = distinct.filter(~matches(distinct, _DATE_OR_TIME))
        if stored:
            distinct = distinct.filter(pc.invert(pc.is_in(distinct, pa.array(stored, pa.string()))))
        evidence = []
        for plain in (_WHOLE, _POINTED):  # one of each says as much as all
            is_plain = matches(distinct, plain)
            evidence += distinct.filter(is_plain)[:1].to_pylist()
            distinct = distinct.filter(~is_plain)
        return evidence + distinct.to_pylist()


def _finite(text: str) -> float:
    try:
        figure = float(text.replace("_", " "))  # Python would take 1_000
    except ValueError:
        figure = math.nan
    if not math.isfinite(figure):
        raise InputError(f"expected a number, not {shown(text)}")
    return figure
