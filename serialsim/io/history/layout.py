"""Finds which columns of a history hold the parts, the times and the units.

There are three layouts. A *wide* table has a column for each period. A *long* one has a column of
times and one of quantities. The third has its dates in rows, and a column for each part.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

import pandas as pd

from serialsim.io.history.findings import Findings
from serialsim.io.history.labels import Label, split_header
from serialsim.io.history.period_columns import (
    MONEY,
    SALES,
    UNITS,
    columns_of_units,
    full_header,
    period_groups,
)
from serialsim.io.tables.dates import holds_dates
from serialsim.io.tables.faults import some
from serialsim.io.tables.headers import squeezed
from serialsim.io.tables.table import Table

# Headers that serve where none has our name, without spaces or capitals. The earlier is preferred.
_CODE = "(?:no|nr|num|number|nummer|code|id|ref)"
_THING = "(?:part|material|article|artikel|teile?|item|product)"
_PART_HEADERS = (f"(?:lineitem)?sku{_CODE}?|uniqueid|stockcode", _THING + _CODE, _THING)
_QUANTITY_HEADERS = (
    "qty|units|demand|menge|pieces|y",
    "(?:order|ordered|sales|sold|shipped|invoiced|lineitem)?(?:qty|quantity|units)"
    "(?:sold|ordered|shipped)?|sold",
)
_FORECAST_OR_FLAG_HEADERS = ("forecast|instock|outofstock",)
_PERIOD_HEADERS = ("ds", "period", "month", "week", "day")
_CALENDAR_HEADER = (
    r"(?:year|quarter|month|week|weekday|day|hour)(?:name|no)?|total|sum|index|unnamed\d*|"
)
# Beside its values, statsforecast writes their intervals and the date of the forecast.
_BESIDE_A_FORECAST = re.compile(r".*-(?:lo|hi)-[\d.]+|cutoff|y")
_LAST_DAY = re.compile(r"\b(?:end|ends|ended|ending|w/e)\b", re.IGNORECASE)
_FIGURE = r"[-+−(]?[\d.,'’\pZ]*\d(?:e[-+]?\d+)?[-)]?|[-–—]"


@dataclass
class Layout:
    """The table's own names for the columns that are read. Those that it lacks are None."""

    case: str | None = None
    location: str | None = None
    price: str | None = None
    time: str | None = None
    quantity: str | None = None
    periods: dict[str, Label] = field(default_factory=dict)
    parts: list[str] = field(default_factory=list)
    # Columns that serve in some other way, such as unit factors.
    others: set[str] = field(default_factory=set)

    @property
    def figures(self) -> list[str]:
        """The columns that hold units."""
        return [self.quantity] if self.quantity else [*self.periods, *self.parts]

    @property
    def used(self) -> set[str]:
        named = (self.case, self.location, self.price, self.time)
        return {*filter(None, named), *self.figures, *self.others}

    def unused(self, table: Table) -> list[str]:
        used = self.used.union(table.chosen_by)
        return [name for name in table.extra if name not in used]

    def names_last_days(self, table: Table) -> bool:
        """Whether a date stands for the period that ends on it, as in `Week ending`."""
        columns = [self.time] if self.time else self.periods
        return any(_LAST_DAY.search(full_header(table, name)) for name in columns)


def layout_of(table: Table, findings: Findings, of_sales: bool = True) -> Layout:
    """The layout of a history, or else of a table that goes with one, such as a forecast."""
    known = {name: name for name in table.known}
    layout = Layout(
        case=known.get("case") or _part_column(table, findings),
        location=known.get("location"),
        price=known.get("unit_value")
        or known.get("price")
        or _headed(table, "unit_value", "unitprice"),
        time=known.get("time") or known.get("date"),
        quantity=known.get("quantity"),
    )
    # Beside a first column of dates, headers such as P1 or 2004 name parts and not periods.
    starts_with_times = not layout.case and _holds_times(table, next(iter(table.layout)))
    is_long = starts_with_times or (layout.time and layout.quantity)
    groups = {} if is_long else period_groups(table, findings)
    in_groups = {name for group in groups.values() for name in group}
    if len(in_groups) > 1 or (in_groups and not of_sales and not layout.time):
        layout.time = layout.quantity = None
        layout.periods = columns_of_units(table, groups, findings, of_sales)
        layout.others |= in_groups
        _name_parts_by_first_column(table, layout, findings)
        return layout

    layout.time = layout.time or _time_column(table, layout, findings)
    if layout.quantity is None and not _is_denied(table, "quantity"):
        _find_units(table, layout, findings, of_sales)
    if layout.case is None and not layout.parts and not _is_denied(table, "case"):
        _look_for_parts(table, layout, findings)
    return layout


def column_headed(table: Table, header: object) -> str | None:
    """The column that a user means by this header, if the table has it."""
    if not isinstance(header, str):
        return None
    wanted = squeezed(header)
    return next((name for name in table.layout if squeezed(table.header(name)) == wanted), None)


def is_headed(table: Table, column: str, pattern: str) -> bool:
    """Whether a column's header, without spaces or capitals, matches from start to end."""
    return bool(re.fullmatch(pattern, squeezed(table.layout[column].header)))


def holds_numbers(table: Table, column: str) -> bool:
    """Whether most of a column's cells that are not blank look like numbers."""
    cells = table.cells[column]
    return bool(2 * cells.matching(_FIGURE).sum() > cells.filled.sum())


def listed_headers(table: Table, columns: Iterable[str], most: int = 5) -> str:
    return some([repr(table.header(name)) for name in columns], most)


def _is_denied(table: Table, ours: str) -> bool:
    """Whether `columns` says that the table has no such column."""
    return table.source.columns.get(ours, "") is None


def _headed(table: Table, ours: str, pattern: str) -> str | None:
    """The one column with such a header, to serve as one of ours."""
    found = [name for name in table.extra if is_headed(table, name, pattern)]
    return found[0] if len(found) == 1 and not _is_denied(table, ours) else None


def _count_distinct(table: Table, column: str) -> int:
    return len(table.cells[column].distinct)


def _part_column(table: Table, findings: Findings) -> str | None:
    """The column whose header names a part. If several do, they must tell the same parts apart."""
    if _is_denied(table, "case"):
        return None
    for pattern in _PART_HEADERS:
        rivals = [name for name in table.extra if is_headed(table, name, pattern)]
        if not rivals:
            continue
        finest = max(rivals, key=lambda name: _count_distinct(table, name))
        if len({_count_distinct(table, name) for name in rivals}) > 1:
            findings.doubt(
                f"the columns {listed_headers(table, rivals)} could each name the parts. Say "
                f"which, as in {findings.line('columns.case', table.header(finest))}"
            )
        return finest
    return None


def _name_parts_by_first_column(table: Table, layout: Layout, findings: Findings) -> None:
    if layout.case or _is_denied(table, "case"):
        return
    first = next(name for name in table.layout if name != layout.location)
    if first not in layout.used:
        layout.case = first
        findings.note(f"'{table.header(first)}' names the parts")
    elif len(table) > 1 and not layout.location:
        example = findings.line("columns.case", "its header")
        raise findings.mistake(f"has no column to say which part each row is for; add {example}")


def _look_for_parts(table: Table, layout: Layout, findings: Findings) -> None:
    """Lines without a column of parts are all for one part, unless some column could be that."""
    candidates = [
        name
        for name in layout.unused(table)
        if 1 < _count_distinct(table, name) < len(table)
        and not is_headed(table, name, _CALENDAR_HEADER)
        and not _holds_times(table, name)
    ]
    if not candidates:
        return
    layout.case = min(candidates, key=lambda name: holds_numbers(table, name))
    header = table.header(layout.case)
    findings.doubt(
        f"no header says which part each line is for. If '{header}' does, add "
        f"{findings.line('columns.case', header)}. If all the lines are for one part, add "
        f"{findings.line('columns.case', None)}"
    )


def _time_column(table: Table, layout: Layout, findings: Findings) -> str:
    """The one column of dates or named periods, or else one that numbers the periods."""
    unused = layout.unused(table)
    worded = [name for word in _PERIOD_HEADERS for name in unused if is_headed(table, name, word)]
    dated = [name for name in unused if _holds_times(table, name)]
    # A column such as `Cancelled at` has few dates.
    mostly_filled = [name for name in dated if table.cells[name].filled.mean() > 0.5]
    found = mostly_filled or dated or worded
    if not found:
        raise findings.mistake(
            "has neither a column of times nor periods such as Jan-98, 2024-01 or week 12 among "
            f"{listed_headers(table, [*table.known, *table.extra], 12)}; name it, as in "
            f"{findings.line('columns.time', 'Order date')}"
        )
    # Beside a date, its week or its month says less.
    found = [name for name in found if name not in worded] or found[:1]
    chosen = max(found, key=lambda name: "order" in table.header(name).casefold())
    if len(found) > 1:
        findings.doubt(
            f"the columns {listed_headers(table, found)} all hold dates. Say which is that of the "
            f"order, as in {findings.line('columns.time', table.header(chosen))}"
        )
    return chosen


def _holds_times(table: Table, column: str) -> bool:
    """Whether a column holds dates, or periods with their years."""
    texts = table.texts(column).categories
    if holds_dates(texts):
        return True
    sample = [text for text in texts[:20] if text]
    has_years = all(re.search(r"(?:19|20)\d\d|[a-zA-Z]{3}[-' ]\d\d$|^(?i:fy)", t) for t in sample)
    if not sample or not has_years or holds_numbers(table, column):
        return False
    return all(split_header(text) == (text, "") for text in sample)


def _find_units(table: Table, layout: Layout, findings: Findings, of_sales: bool) -> None:
    """Find the column of quantities, or else a column for each part."""
    for pattern in _QUANTITY_HEADERS if of_sales else _FORECAST_OR_FLAG_HEADERS:
        layout.quantity = layout.quantity or _headed(table, "quantity", pattern)
    unused = [name for name in layout.unused(table) if not is_headed(table, name, _CALENDAR_HEADER)]
    if layout.quantity or (of_sales and not unused):
        return  # without either, each line is for one unit

    figures = [name for name in unused if holds_numbers(table, name)]
    if not of_sales:
        figures = figures or unused  # which may hold yes and no
        figures = [name for name in figures if not _BESIDE_A_FORECAST.fullmatch(name)] or figures
    one_each = f"If each line is for one unit, add {findings.line('columns.quantity', None)}"
    if not figures:
        headers = listed_headers(table, [*table.known, *table.extra], 12)
        advice = f". {one_each}" if of_sales else ""
        raise findings.mistake(f"has no column of quantities among {headers}{advice}")
    if _are_parts(table, layout, figures):
        layout.parts = figures
        findings.note(f"each of the columns {listed_headers(table, figures, 3)} is read as a part")
        return

    layout.quantity = max(figures, key=lambda name: _likeness_to_units(table, name))
    header = table.header(layout.quantity)
    is_whole = not table.cells[layout.quantity].matching(r".*[.,]\d*[1-9]\d*").any()
    if len(figures) == 1 and (not of_sales or (is_whole and SALES.fullmatch(header.casefold()))):
        return
    findings.doubt(
        f"no header says which column has the units. If '{header}' does, add "
        f"{findings.line('columns.quantity', header)}" + (f". {one_each}" if of_sales else "")
    )


def _are_parts(table: Table, layout: Layout, columns: list[str]) -> bool:
    """Whether these columns are parts: no other names any, and each date has one row."""
    headers = [table.header(name).casefold() for name in columns]
    is_a_measure = any(MONEY.search(text) or SALES.fullmatch(text) for text in headers)
    if layout.case or len(columns) < 2 or is_a_measure:
        return False
    codes = {name: table.cells[name].codes for name in (layout.time, layout.location) if name}
    return not pd.DataFrame(codes).duplicated().any()


def _likeness_to_units(table: Table, column: str) -> tuple[bool, ...]:
    header = table.header(column).casefold()
    is_small_and_whole = table.cells[column].matching(r"-?\d{0,3}").mean() > 0.9
    return (
        not MONEY.search(header),
        bool(UNITS.search(header)),
        bool(SALES.search(header)),
        bool(is_small_and_whole),
    )
