"""Reads the rows of a history: whose they are, when, and how many units.

A time is a date, a period's name or a plain number. Reports leave a name blank where it would
repeat the one above, so those are filled here.
"""

import dataclasses
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from serialsim.demand.history import Key, Period
from serialsim.inputs.errors import InputError
from serialsim.inputs.units import Units
from serialsim.io.history.findings import Findings
from serialsim.io.history.layout import Layout
from serialsim.io.history.periods import Label, read_label, read_labels
from serialsim.io.tables.dates import DAY, Dates, NumberedDates, day_of, holds_dates, numbered_dates
from serialsim.io.tables.headers import squeezed
from serialsim.io.tables.table import Table
from serialsim.io.tables.texts import Mask, Positions, Texts, matches
from serialsim.model.distribution import Floats

# The ways to write a time of day. A workbook gives it on its day 0, or as so many seconds.
_CLOCK = re.compile(
    r"(?:1899-12-3[01][ t])?(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\.?)?"
)
_SECONDS = re.compile(r"(\d+(?:\.\d+)?) seconds")
_SHARE_OF_DAY = re.compile(r"0(?:[.,]\d+)?")
_PACKED = re.compile(r"([01]?\d|2[0-3])([0-5]\d)([0-5]\d)?")
_YEAR_AND_NUMBER = r"(?:(?:19|20)\d\d0?(?:0[1-9]|[1-4]\d|5[0-3]))?"
_PERIOD_WORDS = ("week", "month", "quarter", "period")

_MANY_BLANKS = 0.3  # of the rows: more than fees and notes would explain
# The k of `5k` is no unit.
_FIGURE_AND_UNIT = re.compile(r"([-(]?[\d.,' ]*\d[-)]?) ?(?![kK]$)([^\W\d_]{1,12})(?:\.|\(s\))?")


class Times(NamedTuple):
    """When each row was, with NaN for a blank.

    If there are `labels`, a value is the position of one. Otherwise it counts days since 1970 if
    `dated`, or else `unit`s, and is known to within `step`.
    """

    values: Floats
    dated: bool = False
    step: float = 0.0
    unit: str | None = None
    labels: Sequence[Label] = ()

    @property
    def days(self) -> Floats | None:
        """The days since 1970 on which the rows begin, if that is known."""
        if self.dated:
            return self.values
        begins = [label.begins for label in self.labels]
        if not begins or None in begins:
            return None
        return np.array([day_of(day) for day in begins if day], float)[self.values.astype(int)]


def read_times(table: Table, column: str, time_unit: str | None, findings: Findings) -> Times:
    """A history's times. `time_unit` is that of plain numbers."""
    table = _with_whole_dates(table, column)
    dates = dates_in(table, column, findings)
    if dates is not None:
        has_clock = np.nan_to_num(dates.clock).any()
        return Times(dates.days, dated=True, step=0.0 if has_clock else 1.0, unit="day")
    named = _named_periods(table, column, findings)
    if named is not None:
        return named
    unit = table.layout[column].unit or time_unit
    units = Units(unit)
    times = table.read(
        column, lambda text: units.duration(table.value(column, text)) if text else np.nan
    )
    are_whole = not (np.nan_to_num(times) % 1).any()
    return Times(times.astype(float), step=float(are_whole), unit=unit)


def _with_whole_dates(table: Table, column: str) -> Table:
    """Put a date together in `column`, if it is one of three that number a year, month and day."""
    headed = {squeezed(table.header(name)): name for name in table.layout}
    columns = [headed.get(word, "") for word in ("year", "month", "day")]
    if column not in columns or not all(
        n and table.cells[n].matching(r"\d+").all() for n in columns
    ):
        return table
    pieces = zip(*(table.cells[name].to_list() for name in columns), strict=True)
    return table.with_texts(column, ["-".join(each) for each in pieces])


def dates_in(
    table: Table,
    column: str,
    findings: Findings,
    is_date: Callable[[NumberedDates], bool] = lambda _: True,
) -> Dates | None:
    """A column's dates, if it has any. A time of day is joined to the date beside it.

    Numbers in the range of a spreadsheet's dates or of Unix times are dates, if `is_date` agrees.
    """
    beside_date = column != "date" and "date" in table.known
    texts = table.distinct(column)
    if column != "date" and all(_seconds(text, beside_date) is not None for text in texts):
        date = _date_column(table, findings)
        days = None if date is None else dates_in(table, date, findings)
        if days is not None:
            return days._replace(clock=table.read(column, lambda text: _seconds(text, beside_date)))
    if holds_dates(texts):
        return table.dates(column)

    header = table.header(column)
    numbering = None if table.layout[column].unit else numbered_dates(texts)
    if numbering and is_date(numbering):
        findings.note(f"the numbers under '{header}' are read as {numbering.name}")
        return table.dates(column, numbering)
    if numbering:
        findings.warn(
            f"the numbers under '{header}' look like {numbering.name}, but are read as plain "
            "times; if they are dates, write them as such or set the time unit"
        )
    if beside_date:
        findings.doubt(
            f"'{header}' is no time of day such as 14:05, so it cannot be joined to "
            f"'{table.header('date')}'. To use the dates alone, add "
            f"{findings.line('columns.time', None)}. To use '{header}' alone, add "
            f"{findings.line('columns.date', None)}"
        )
    return None


def _date_column(table: Table, findings: Findings) -> str | None:
    """`date`, or else the one other column that holds dates."""
    if "date" in table.known:
        return "date"
    dated = [name for name in table.extra if holds_dates(table.distinct(name))]
    if len(dated) > 1:
        line = findings.line("columns.date", table.header(dated[0]))
        findings.doubt(f"its times have no date. Say which column has it, as in {line}")
    return dated[0] if dated else None


def _seconds(text: str, beside_date: bool) -> float | None:
    """The seconds since midnight, if a text is a time of day. Bare numbers need a `date` column."""
    if not text:
        return np.nan
    if clock := _CLOCK.fullmatch(text.lower()):
        hour = int(clock[1])
        if clock[4]:
            hour = hour % 12 + (12 if clock[4] == "p" else 0)
        return 3600 * hour + 60 * int(clock[2]) + float((clock[3] or "0").replace(",", "."))
    if beside_date and (packed := _PACKED.fullmatch(text)):
        return 3600 * int(packed[1]) + 60 * int(packed[2]) + int(packed[3] or 0)
    if beside_date and _SHARE_OF_DAY.fullmatch(text):
        return round(DAY * float(text.replace(",", ".")), 3)
    seconds = _SECONDS.fullmatch(text)
    return float(seconds[1]) if seconds and float(seconds[1]) < DAY else None


def _named_periods(table: Table, column: str, findings: Findings) -> Times | None:
    """Read cells such as 2024-01, or numbers under `week` with the `year` beside them."""
    cells = table.cells[column]
    word = squeezed(table.header(column)).removeprefix("fiscal")
    first = cells[int(np.argmax(cells.filled))]
    is_label = not first.replace(".", "").isdecimal() and read_label(first, table.source)
    is_packed = cells.matching(_YEAR_AND_NUMBER).all()
    if not (is_label or is_packed or word in _PERIOD_WORDS):
        return None

    def spelled(text: str) -> str:
        needs_word = text.isdecimal() and word in _PERIOD_WORDS and not is_packed
        return f"{word} {text}" if needs_word else text

    spellings = table.with_cells(column, cells.changed(spelled))
    year = next((name for name in table.extra if _year_prefix(table, name) is not None), None)
    if year and not is_packed and not re.search(r"\d{4}|\D\d\d$", first):
        prefix = _year_prefix(table, year)
        pairs = zip(table.cells[year].to_list(), spellings.cells[column].to_list(), strict=True)
        texts = [text and f"{prefix}{number.removeprefix('FY')} {text}" for number, text in pairs]
        spellings = table.with_texts(column, texts)

    period = findings.options.period
    if word == "week":
        period = period or Period(1, "week")
    found = read_labels(spellings.distinct(column).tolist(), table.source, period)
    # Spellings of one period may differ.
    labels = {label.meaning: label for label in found.values()}
    positions = {meaning: position for position, meaning in enumerate(labels)}

    def position(text: str) -> float:
        if text and text not in found:
            raise InputError(f"expected a period such as 2024-01 or week 12, not '{text}'")
        return positions[found[text].meaning] if text else np.nan

    return Times(spellings.read(column, position).astype(float), labels=list(labels.values()))


def _year_prefix(table: Table, column: str) -> str | None:
    """What goes before the years in a column of years, or None for any other column."""
    return {"year": "", "fiscalyear": "FY", "fy": "FY"}.get(squeezed(table.header(column)))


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
    def moments(self) -> Floats:
        """A number for each row's time. In a wide table that is its year, if it has any."""
        if self.times:
            return self.times.values
        return self.table.numbers(self.layout.year) if self.layout.year else np.zeros(len(self))

    def has_one_for_each_time(self, *columns: str) -> bool:
        """Whether no two rows agree in their part, location and time, and in these columns."""
        codes = [self.key_codes, self.moments, *(self.table.cells[name].codes for name in columns)]
        return not pd.DataFrame(dict(enumerate(codes))).duplicated().any()

    def varies_within_a_part(self, codes: Positions, among: Mask) -> bool:
        """Whether any part has two of these codes at one location, among the marked rows."""
        return differ_within(self.key_codes[among], codes[among])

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
        return dataclasses.replace(self, table=self.table.with_cells(column, cells))


def differ_within(groups: Positions, codes: Positions) -> bool:
    """Whether any two rows of one group have different codes."""
    one_of_each_group = np.zeros(groups.max(initial=0) + 1, codes.dtype)
    one_of_each_group[groups] = codes
    return bool((one_of_each_group[groups] != codes).any())


def read_rows(table: Table, layout: Layout, time_unit: str | None, findings: Findings) -> Rows:
    """The rows that have a part and a time, with their figures."""
    table = with_parts_and_times(table, layout, findings)
    table, unit_words = _without_unit_words(table, layout)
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
        is_a_total = table.cells[layout.time].matching(r"(?:sub|grand )?totals?\b.*|summe|gesamt")
        findings.count("rows that are totals are left out", np.sum(is_a_total & keep))
        keep &= ~is_a_total
        undated = ~table.cells[layout.time].filled
        if (undated & has_figures & keep).any():
            header = table.header(layout.time)
            table, filling = filled_by_line(table, layout.time, findings)
            findings.doubt(
                "is blank. If such a row is of the same time as the row above, add "
                f"{filling}. If it is no sale, add "
                f"{findings.line(f'where.{header}', {'not': None})}",
                table.place(layout.time, undated & has_figures & keep),
            )
        keep &= has_figures | ~undated
        if not (keep & table.cells[layout.time].filled).any():
            raise findings.mistake("is blank", table.place(layout.time))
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
    table, filling = filled_by_line(table, column, findings)
    findings.doubt(
        f"is blank. If such a row is for the part above, add {filling}. To leave these rows out, "
        f"add {findings.accepting('blank_parts')}",
        table.place(column, blank),
    )
    return table


def filled_by_line(table: Table, column: str, findings: Findings) -> tuple[Table, str]:
    """Fill a column down, with any other that is blank in just the same rows.

    Also give the line of an experiment file that does so.
    """
    filled = table.cells[column].filled
    columns = (*table.known, *table.extra)
    alike = [name for name in columns if (table.cells[name].filled == filled).all()]
    line = findings.line("fill_down", [*table.source.fill_down, *map(table.header, alike)])
    for name in alike:
        table = table.filled_down(name)
    return table, line


def _without_unit_words(table: Table, layout: Layout) -> tuple[Table, Texts | None]:
    """Split cells such as `3 pcs` into their figures and their words.

    Only a column of quantities may have several units, since a row has one factor.
    """
    words, figures = {}, {}
    for column in layout.figures:
        distinct = table.cells[column].distinct
        for text in distinct.filter(matches(distinct, r".*\pL.*")).to_pylist():
            if parts := _FIGURE_AND_UNIT.fullmatch(text):
                figures[text], words[text] = parts.groups()
    if not words:
        return table, None
    if layout.quantity:
        is_meant = table.cells[layout.quantity].among(words).sum() > 1  # one is more likely a slip
    else:
        units = {word.casefold().removesuffix("s") for word in words.values()}
        is_bare = [table.cells[name].matching(r"[\d.,]*[1-9][\d.,]*") for name in layout.figures]
        is_meant = len(units) == 1 and not np.any(is_bare)
    if not is_meant:
        return table, None
    unit_words = None
    if layout.quantity:
        unit_words = table.cells[layout.quantity].changed(lambda text: words.get(text, ""))
    for column in layout.figures:
        bare = table.cells[column].changed(lambda text: figures.get(text, text))
        table = table.with_cells(column, bare)
    return table, unit_words
