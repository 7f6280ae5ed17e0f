"""Finds which columns of a history hold the parts, the times and the units.

There are three layouts. A *wide* table has a column for each period. A *long* one has a column of
times and one of quantities. The third has its dates in rows, and a column for each part.

A wide table may also have each period's revenue, or a forecast. The words beside a header's period
tell these apart, and columns with the same words are a *group*.
"""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

import pandas as pd

from serialsim.inputs.errors import InputError
from serialsim.io.history.findings import Findings
from serialsim.io.history.periods import Label, read_labels, split_header
from serialsim.io.tables.dates import holds_dates, numbered_dates
from serialsim.io.tables.faults import some
from serialsim.io.tables.headers import squeezed
from serialsim.io.tables.table import Table

# Headers that serve where none has our name, without spaces or capitals. The earlier is preferred.
_CODE = "(?:no|nr|num|number|nummer|code|id|ref)"
_THING = "(?:part|material|article|artikel|teile?|item|product)"
_PART_HEADERS = (f"(?:lineitem)?sku{_CODE}?|uniqueid|stockcode", _THING + _CODE, _THING)
_THOUSANDS = "(?:(?:in)?(?:000s?|thousands?))?"
_QUANTITY_HEADERS = (
    f"(?:qty|units|demand|menge|pieces){_THOUSANDS}|y",
    "(?:order|ordered|sales|sold|shipped|invoiced|lineitem)?(?:qty|quantity|units)"
    f"(?:sold|ordered|shipped)?{_THOUSANDS}|sold",
)
_FORECAST_OR_FLAG_HEADERS = ("forecast|instock|outofstock",)
_PERIOD_HEADERS = ("ds", "(?:fiscal)?period", "(?:fiscal)?month", "(?:fiscal)?week", "day")
_CALENDAR_HEADER = (
    r"(?:year|quarter|month|week|weekday|day|hour)(?:name|no)?|"
    r"(?:grand)?total|sum|all|index|unnamed\d*|"
)
# Beside its values, statsforecast writes their intervals and the date of the forecast.
_BESIDE_A_FORECAST = re.compile(r".*-(?:lo|hi)-[\d.]+|cutoff|y")
_LAST_DAY = re.compile(r"\b(?:end|ends|ended|ending|w/e)\b", re.IGNORECASE)
_FIGURE = r"[-+−(]?[\d.,'’\pZ]*\d(?:e[-+]?\d+)?[-)]?|[-–—]"

Group = dict[str, Label]  # by column

UNITS = re.compile(r"\b(?:units?|qty|quantity|pieces|pcs|menge|volume)\b")
_SALES = re.compile(
    r"\b(?:sales|sold|demand|actuals?|act|ist|history|usage|orders|shipped|out|issued|"
    r"absatz|abgang|verbrauch)\b"
)
MONEY = re.compile(
    r"\b(?:revenue|amount|amt|value|turnover|umsatz|wert|price|cost|eur|usd|gbp)\b|[€$£]"
)
_FORECAST = re.compile(r"\b(?:forecasts?|fcst|fc|f|plan|planned|budget|target|prognose)\b")
_OTHER_FIGURES = re.compile(r"\b(?:rolling|moving|mat|ltm|ttm|inventory|stock$|on hand)\b")
_NO_MEANING = re.compile(r"[^\w€$£]|[\d_]|\b(?:mon|tue|wed|thu|fri|sat|sun)(?:[a-z]*day)?\b")
_MAY_COUNT_BACK = re.compile(r"[a-z]+-\d+", re.IGNORECASE)


@dataclass
class Layout:
    """The table's own names for the columns that are read. Those that it lacks are None."""

    case: str | None = None
    location: str | None = None
    price: str | None = None
    time: str | None = None
    quantity: str | None = None
    year: str | None = None  # of a wide table's row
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
        named = (self.case, self.location, self.price, self.time, self.year)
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
        price=known.get("unit_value") or known.get("price"),
        time=known.get("time") or known.get("date"),
        quantity=known.get("quantity"),
    )
    layout.price = layout.price or _headed(table, "unit_value", "unitprice")
    # Beside a first column of dates, headers such as P1 or 2004 name parts and not periods.
    starts_with_times = not layout.case and _holds_times(table, next(iter(table.layout)))
    is_long = starts_with_times or (layout.time and layout.quantity)
    groups = {} if is_long else _period_groups(table, findings)
    in_groups = {name for group in groups.values() for name in group}
    if len(in_groups) > 1 or (in_groups and not of_sales and not layout.time):
        layout.time = layout.quantity = None
        layout.periods = _columns_of_units(table, groups, findings, of_sales)
        layout.others |= in_groups
        year = _headed(table, "year", "year|jahr")
        is_within_a_year = all(label.unit and not label.year for label in layout.periods.values())
        if year and is_within_a_year and table.cells[year].matching(r"(?:19|20)\d\d").all():
            layout.year = year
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
    skus, numbers, things = (
        [name for name in table.extra if is_headed(table, name, words)] for words in _PART_HEADERS
    )
    rivals = skus or numbers or things
    if numbers and not skus:  # `Item no` may only number the lines of an order
        most = max(_count_distinct(table, name) for name in numbers)
        rivals = numbers + [name for name in things if _count_distinct(table, name) > most]
    finest = max(rivals, key=lambda name: _count_distinct(table, name), default=None)
    if finest and len({_count_distinct(table, name) for name in rivals}) > 1:
        findings.doubt(
            f"the columns {listed_headers(table, rivals)} could each name the parts. Say "
            f"which, as in {findings.line('columns.case', table.header(finest))}"
        )
    return finest


def _name_parts_by_first_column(table: Table, layout: Layout, findings: Findings) -> None:
    if layout.case or _is_denied(table, "case"):
        return
    first = next(name for name in table.layout if name not in (layout.location, layout.year))
    if first not in layout.used:
        layout.case = first
        findings.note(f"'{table.header(first)}' names the parts")
    elif len(table) > 1 and not layout.location:
        example = findings.line("columns.case", "its header")
        raise findings.mistake(f"has no column to say which part each row is for; add {example}")


def _look_for_parts(table: Table, layout: Layout, findings: Findings) -> None:
    """Lines without a column of parts are all for one part, unless some column could be that."""
    for name in layout.unused(table):
        # A report names each part in a row of its own, above that part's lines.
        is_named, is_dated = table.cells[name].filled, table.cells[layout.time or ""].filled
        if is_named[0] and not (is_named & is_dated).any():
            layout.case = name
            return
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
            f"{findings.line('columns.time', 'its header')}"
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
    texts = table.distinct(column)
    if holds_dates(texts) or (
        is_headed(table, column, ".*dat(?:e|um).*") and numbered_dates(texts)
    ):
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
    if len(figures) == 1 and (not of_sales or (is_whole and _SALES.fullmatch(header.casefold()))):
        return
    findings.doubt(
        f"no header says which column has the units. If '{header}' does, add "
        f"{findings.line('columns.quantity', header)}" + (f". {one_each}" if of_sales else "")
    )


def _are_parts(table: Table, layout: Layout, columns: list[str]) -> bool:
    """Whether these columns are parts: no other names any, and each date has one row."""
    headers = [table.header(name).casefold() for name in columns]
    is_a_measure = any(MONEY.search(text) or _SALES.fullmatch(text) for text in headers)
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
        bool(_SALES.search(header)),
        bool(is_small_and_whole),
    )


def full_header(table: Table, column: str) -> str:
    """All of a column's cells in the header's rows."""
    return " ".join(filter(None, table.layout[column].parts)) or table.header(column)


def _period_groups(table: Table, findings: Findings) -> dict[str, Group]:
    """The columns that name periods of the commonest kind, by the other words in their headers."""
    split = {}
    for name, column in table.layout.items():
        found = split_header(full_header(table, name)) or split_header(column.header)
        if found:
            split[name] = found
    split = split or _numbered_dates(table)
    texts = {text for text, _ in split.values()}
    try:
        labels = read_labels(texts, table.source, findings.options.period)
    except InputError as error:
        raise findings.mistake(f"in its header, {error}") from None

    kinds: dict[object, list[str]] = defaultdict(list)
    for name, (text, _) in split.items():
        if text in labels:
            kinds[labels[text].unit, bool(labels[text].day), text.isdecimal()].append(name)
    groups: dict[str, Group] = defaultdict(dict)
    heading = ""
    for name in max(kinds.values(), key=len, default=[]):
        text, others = split[name]
        words = _meaning(others)
        # Words in a row of their own, above one period, also head the bare periods that follow.
        if words:
            heading = words if words == _meaning(table.layout[name].parts[0]) else ""
        groups[words or heading][name] = labels[text]
    return groups


def _numbered_dates(table: Table) -> dict[str, tuple[str, str]]:
    """The headers that are dates which lost their format, such as 45292, written out."""
    headers = {name: table.header(name) for name in table.layout if table.header(name).isdecimal()}
    numbering = numbered_dates(list(headers.values()))
    if numbering is None:
        return {}
    return {name: (numbering.written(header)[:10], "") for name, header in headers.items()}


def _columns_of_units(
    table: Table, groups: dict[str, Group], findings: Findings, of_sales: bool
) -> Group:
    """Those of the groups' columns that hold the units sold, or else those of a forecast."""
    measure = findings.options.measure
    if measure is None:
        chosen = _likeliest(groups, findings, of_sales)
    elif _meaning(measure) in groups:
        chosen = [_meaning(measure)]
    else:
        known = some([repr(words) for words in groups if words]) or "no such words"
        raise InputError(
            f"heads no period; beside their periods the headers have {known}", ("measure",)
        )

    labels = {name: label for words in chosen for name, label in groups[words].items()}
    others = [name for words in groups if words not in chosen for name in groups[words]]
    if others:
        headers = some([repr(full_header(table, name)) for name in others], 3)
        findings.note(f"the columns {headers} are not read")
    in_order = {name: labels[name] for name in table.layout if name in labels}
    return _counted_forwards(in_order, findings) if of_sales else in_order


def _meaning(words: str) -> str:
    return " ".join(_NO_MEANING.sub(" ", words.casefold()).split())


def _likeliest(groups: dict[str, Group], findings: Findings, of_sales: bool) -> list[str]:
    """The words of the groups to read."""
    left = [words for words in groups if not MONEY.search(words)]
    forecasts = [words for words in left if _FORECAST.search(words)]
    if of_sales:
        left = [words for words in left if words not in forecasts]
        left = [words for words in left if not _OTHER_FIGURES.search(words)]
    elif forecasts:
        left = forecasts
    if not left:
        words = next(iter(groups))
        findings.doubt(
            f"its periods are headed '{words}', which does not say units sold. If that is what "
            f"they hold, add {findings.line('measure', words)}"
        )
        return [words]

    plain = [
        words for words in left if words in ("", "a") or UNITS.search(words) or _SALES.search(words)
    ]
    periods = [{label.meaning for label in groups[words].values()} for words in left]
    overlap = any(one & other for one, other in itertools.combinations(periods, 2))
    if len(left) == 1 or (plain == left and not overlap):
        return left
    # Beside `Units`, `Sales` is money.
    in_units = [words for words in left if UNITS.search(words)]
    if plain == left and len(in_units) == 1:
        return in_units
    best = max(plain or left, key=lambda words: len(groups[words]))
    if best or not overlap:
        findings.doubt(
            f"some periods are headed {some([repr(words) for words in left if words != best])}, "
            f"and may not hold units sold. To leave them out, add "
            f"{findings.line('measure', best or '-')}"
        )
    return [best]


def _counted_forwards(labels: Group, findings: Findings) -> Group:
    """M-1 may be the first month, or the last."""
    first = next(iter(labels.values()))
    counted_back = findings.options.counted_back
    if counted_back is None and _MAY_COUNT_BACK.fullmatch(first.text) and not first.year:
        counted_back = True
        findings.doubt(
            f"'{first.text}' may count periods back from today. If so, add "
            f"{findings.line('counted_back', True)}. If 1 is the earliest, add "
            f"{findings.line('counted_back', False)}"
        )
    if not counted_back:
        return labels
    return {name: label._replace(number=-label.number) for name, label in labels.items()}
