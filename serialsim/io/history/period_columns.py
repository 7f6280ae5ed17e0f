"""Finds the columns of a wide table that hold each period's units.

Beside them a report may have each period's revenue, or a forecast for the periods to come. The
words beside a header's period tell these apart, and columns with the same words are a group.
"""

import itertools
import re
from collections import defaultdict

from serialsim.inputs.errors import InputError
from serialsim.io.history.findings import Findings
from serialsim.io.history.labels import Label, read_labels, split_header
from serialsim.io.tables.dates import numbered_dates
from serialsim.io.tables.faults import some
from serialsim.io.tables.table import Table

Group = dict[str, Label]  # by column

UNITS = re.compile(r"\b(?:units?|qty|quantity|pieces|pcs|menge|volume)\b")
SALES = re.compile(r"\b(?:sales|sold|demand|actuals?|act|a|ist|history|usage|orders|shipped|out)\b")
MONEY = re.compile(r"\b(?:revenue|amount|value|turnover|umsatz|price|cost|eur|usd|gbp)\b|[€$£]")
_FORECAST = re.compile(r"\b(?:forecasts?|fcst|fc|f|plan|planned|budget|target|prognose)\b")
_NO_MEANING = re.compile(r"[^\w€$£]|[\d_]|\b(?:mon|tue|wed|thu|fri|sat|sun)(?:[a-z]*day)?\b")
_MAY_COUNT_BACK = re.compile(r"[a-z]+-\d+", re.IGNORECASE)


def full_header(table: Table, column: str) -> str:
    """All of a column's cells in the header's rows."""
    return " ".join(filter(None, table.layout[column].parts)) or table.header(column)


def period_groups(table: Table, findings: Findings) -> dict[str, Group]:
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


def columns_of_units(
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
    elif forecasts:
        left = forecasts
    if not left:
        words = next(iter(groups))
        findings.doubt(
            f"its periods are headed '{words}', which does not say units sold. If that is what "
            f"they hold, add {findings.line('measure', words)}"
        )
        return [words]

    plain = [words for words in left if not words or UNITS.search(words) or SALES.search(words)]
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
