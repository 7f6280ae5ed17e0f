"""Reads the rows of a history: whose they are, when, and how many units.

Reports leave a cell blank where it would repeat the one above, so those are filled here.
"""

import dataclasses
import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from serialsim.demand.history import Key
from serialsim.io.history.findings import Findings
from serialsim.io.history.layout import Layout
from serialsim.io.history.times import Times, read_times
from serialsim.io.tables.table import Table
from serialsim.io.tables.texts import Mask, Positions, Texts
from serialsim.model.distribution import Floats

_MANY_BLANKS = 0.3  # of the rows: more than fees and notes would explain
_FIGURE_AND_UNIT = re.compile(r"([-(]?[\d.,' ]*\d[-)]?) ?([^\W\d_]{1,12})\.?")


@dataclass(frozen=True, eq=False)
class Rows:
    """A table with its `figures` by row and column of units, and NaN for a blank.

    A wide table has no `times`. `unit_words` are those that stand in the cells of the quantities.
    `factors` are those by which the figures were multiplied, to bring them into one unit.
    """

    table: Table
    layout: Layout
    figures: Floats
    times: Times | None = None
    unit_words: Texts | None = None
    factors: Floats | None = None

    def __len__(self) -> int:
        return len(self.table)

    @property
    def totals(self) -> Floats:
        """The sum of each row's figures."""
        return np.nansum(self.figures, axis=1)

    @cached_property
    def key_codes(self) -> Positions:
        """A number from 0 for each row's part and location, in order of first appearance."""
        codes = np.zeros(len(self), np.int64)
        for column in filter(None, (self.layout.case, self.layout.location)):
            cells = self.table.cells[column]
            codes = codes * len(cells.distinct) + cells.codes
        return pd.factorize(codes)[0]

    @cached_property
    def keys(self) -> list[Key]:
        """The part and the location for each of the `key_codes`."""
        first = np.flatnonzero(~pd.Series(self.key_codes).duplicated())
        parts, locations = (
            self.table.cells[column].only(first).to_list() if column else [""] * len(first)
            for column in (self.layout.case, self.layout.location)
        )
        return list(zip(parts, locations, strict=True))

    @property
    def has_one_for_each_time(self) -> bool:
        """Whether no part has two rows for one time at one location."""
        times = self.times.values if self.times else 0
        return not pd.DataFrame({"key": self.key_codes, "time": times}).duplicated().any()

    def only(self, rows: Mask) -> "Rows":
        if rows.all():
            return self
        times = self.times and self.times._replace(values=self.times.values[rows])
        words = None if self.unit_words is None else self.unit_words.only(rows)
        factors = None if self.factors is None else self.factors[rows]
        return Rows(self.table.only(rows), self.layout, self.figures[rows], times, words, factors)

    def with_figures(self, figures: Floats) -> "Rows":
        return dataclasses.replace(self, figures=figures)

    def multiplied(self, factors: Floats) -> "Rows":
        """The rows with each one's figures in a smaller unit."""
        figures = self.figures * factors[:, None]
        if self.factors is not None:
            factors = factors * self.factors
        return dataclasses.replace(self, figures=figures, factors=factors)

    def with_cells(self, column: str, cells: Texts) -> "Rows":
        return dataclasses.replace(self, table=_with_cells(self.table, column, cells))


def read_rows(table: Table, layout: Layout, time_unit: str | None, findings: Findings) -> Rows:
    """The rows that have a part and a time, with their figures."""
    table = with_parts_and_times(table, layout, findings)
    unit_words = None
    if layout.quantity:
        table, unit_words = _without_unit_words(table, layout.quantity)
    figures = table.matrix(layout.figures) if layout.figures else np.ones((len(table), 1))
    times = read_times(table, layout.time, time_unit, findings) if layout.time else None
    return with_known_times(Rows(table, layout, figures, times, unit_words), findings)


def with_parts_and_times(table: Table, layout: Layout, findings: Findings) -> Table:
    """The table without headings, and with a part and a time in each row that is left."""
    has_figures = np.zeros(len(table), bool)
    for column in layout.figures or filter(None, [layout.time]):
        has_figures |= table.cells[column].filled
    for column in filter(None, (layout.case, layout.location)):
        table = _with_groups_filled(table, layout, column, has_figures, findings)

    keep = np.ones(len(table), bool)
    if layout.case:
        keep = table.cells[layout.case].filled
        if not keep.any():
            raise findings.mistake("is blank", table.place(layout.case))
        findings.count("rows without a part are left out", np.sum(has_figures & ~keep))
    if layout.time:
        undated = ~table.cells[layout.time].filled
        if (undated & has_figures & keep).any():
            header = table.header(layout.time)
            findings.doubt(
                "is blank. If such a row is of the same time as the row above, add "
                f"{_filling(table, layout.time, findings)}. If it is no sale, add "
                f"{findings.line(f'where.{header}', {'not': None})}",
                table.place(layout.time, undated & has_figures & keep),
            )
            table = table.filled_down(layout.time)
        keep &= has_figures | ~undated
    return table if keep.all() else table.only(keep)


def with_known_times(rows: Rows, findings: Findings) -> Rows:
    """Without the rows whose time stayed blank, or is written as 0 among dates."""
    if rows.times is None:
        return rows
    is_known = ~np.isnan(rows.times.values)
    if not is_known.any():
        raise findings.mistake("is blank", rows.table.place(rows.layout.time))
    findings.count("rows without a time are left out", np.sum(~is_known))
    return rows.only(is_known)


def _with_groups_filled(
    table: Table, layout: Layout, column: str, has_figures: Mask, findings: Findings
) -> Table:
    """Fill a column of names down, if each name heads the group of rows below it."""
    cells = table.cells[column]
    blank = has_figures & ~cells.filled
    are_many = blank.sum() >= _MANY_BLANKS * len(table)
    if not blank.any() or not cells.filled[0] or not (are_many or column == layout.case):
        return table
    has_headings = not (has_figures & cells.filled).any()
    names_each_once = cells.filled.sum() == len(cells.distinct) - 1
    # A wide table has one row for a part, unless it has locations.
    has_groups = bool(layout.time or (layout.case and layout.location))
    if has_headings or (names_each_once and has_groups):
        findings.note(f"a blank under '{table.header(column)}' is read as the name above it")
        return table.filled_down(column)
    if column != layout.case or not are_many or findings.accepts("blank_parts"):
        return table
    findings.doubt(
        f"is blank. If such a row is for the part above, add {_filling(table, column, findings)}. "
        f"To leave these rows out, add {findings.accepting('blank_parts')}",
        table.place(column, blank),
    )
    return table.filled_down(column)


def _filling(table: Table, column: str, findings: Findings) -> str:
    """The line that fills this column down, and any other that is blank in just the same rows."""
    filled = table.cells[column].filled
    alike = [
        name for name in (*table.known, *table.extra) if (table.cells[name].filled == filled).all()
    ]
    return findings.line("fill_down", [*table.source.fill_down, *map(table.header, alike)])


def _without_unit_words(table: Table, column: str) -> tuple[Table, Texts | None]:
    """Split cells such as `3 pcs` into their figures and their words."""
    cells = table.cells[column]
    if cells.matching(r".*\d ?\pL{1,12}\.?").mean() < 0.5:
        return table, None

    def split(text: str) -> tuple[str, str]:
        parts = _FIGURE_AND_UNIT.fullmatch(text)
        return (parts[1], parts[2]) if parts else (text, "")

    figures = cells.changed(lambda text: split(text)[0])
    return _with_cells(table, column, figures), cells.changed(lambda text: split(text)[1])


def _with_cells(table: Table, column: str, cells: Texts) -> Table:
    return dataclasses.replace(table, cells={**table.cells, column: cells})
