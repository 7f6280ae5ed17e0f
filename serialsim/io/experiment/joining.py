"""Joins a history to the parts of an experiment by their names, before any case is made.

Each part gets its rows of the history, and its price if it has no other. Nothing is fitted here:
`planning` forecasts the demand of the cases afterwards.
"""

import dataclasses
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from serialsim.demand.history import History, Key
from serialsim.inputs import values
from serialsim.inputs.errors import InputError, inside
from serialsim.inputs.units import unit_name
from serialsim.io.experiment.case_fields import field_of
from serialsim.io.experiment.history_and_items import HistoryAndItems
from serialsim.io.experiment.layers import Entry, Layer, merged
from serialsim.io.history.findings import Findings
from serialsim.io.history.keys import read_options
from serialsim.io.history.names import by_spelling, same_name
from serialsim.io.history.reading import SourceFinder, open_beside
from serialsim.io.history.side_tables import with_forecast
from serialsim.io.tables.faults import some

_DEMAND = frozenset(["rate", "order_size", "rate_cv"])


class Joined(NamedTuple):
    """The `history` of just these `entries`. Its `notices` include those of the join.

    `demand_given` has, by part, the fields of demand that the user gave.
    """

    entries: list[Entry]
    history: History
    demand_given: dict[str, frozenset[str]]


def join_history(
    tables: HistoryAndItems, entries: Sequence[Entry], base: Layer, axes: Collection[str]
) -> Joined:
    """Each entry lies over `base`, and the grid varies the keys of `axes`."""
    own = tables.sales.findings
    findings = Findings(own.source, own.options)
    history = _named(tables.history, entries)
    history, retired = _handed_on(history, entries, findings)
    _require_shared_parts(history, entries, retired, findings)
    history = history.of_cases(entry.layer.name for entry in entries)

    joined, given, stages = [], {}, {}
    for entry in entries:
        name, fields = entry.layer.name, merged([base, entry.layer])
        given[name] = _DEMAND.intersection(map(field_of, [*axes, *fields]))
        stages[name] = _stage_names(fields)
        if "rate" not in given[name]:
            rate = _stand_in_rate(history, name, fields)
            entry = entry._replace(layer=entry.layer.with_fields({"rate": rate}, own.source.name))
        if name in retired:
            given[name] |= {"rate"}  # which is 0 unless the user says otherwise
        joined.append(entry)
    history = _at_stages(history, stages)
    return Joined(joined, _with_notices(history, findings), given)


def with_own_forecast(
    history: History, tables: HistoryAndItems, keys: Mapping[str, Any], find_source: SourceFinder
) -> History:
    """Add the experiment's `forecast`, which has these keys, to a history that has been joined."""
    with inside("forecast"):
        source, options = find_source(keys, "forecast"), read_options(keys)
    table, findings = open_beside(source, options, tables.sales.findings)
    try:
        history = with_forecast(history, table, findings)
    except InputError as error:
        raise InputError(error.cause, ("forecast", *error.place) if error.place else ()) from None
    return _with_notices(history, findings)


def _with_notices(history: History, findings: Findings) -> History:
    return dataclasses.replace(history, notices=[*history.notices, *findings.notices])


def _named(history: History, entries: Sequence[Entry]) -> History:
    """A history without names serves a single part, and so does a table of cases without names."""
    if len(entries) > 1 or len(history.cases) > 1:
        return history
    name, own = entries[0].layer.name, history.cases[0]
    if own:
        return history
    keys = tuple((name, location) for _, location in history.keys)
    return dataclasses.replace(
        history, keys=keys, prices={name: history.prices[""]} if history.prices else {}
    )


def _require_shared_parts(
    history: History, entries: Sequence[Entry], retired: Collection[str], findings: Findings
) -> None:
    if history.cases == ("",):
        line = findings.line("columns.case", "its header")
        raise findings.mistake(f"has no column to say which part each row is for; add {line}")
    names = [entry.layer.name for entry in entries]
    unsold = [name for name in names if name not in history.rows and name not in retired]
    unlisted = sorted(history.rows.keys() - set(names))
    if len(unsold) == len(names):
        sold, listed = (values.shown(", ".join(group[:3])) for group in (history.cases, names))
        raise findings.mistake(f"none of its parts (such as {sold}) is a case (such as {listed})")
    if unsold:
        findings.note(f"parts that it does not name have sold nothing: {some(unsold)}")
    if unlisted:
        findings.note(f"parts that only the history names are left out: {some(unlisted)}")


def _handed_on(
    history: History, entries: Sequence[Entry], findings: Findings
) -> tuple[History, set[str]]:
    """Give each replaced part's sales to the part that now stands for it. Also name the former."""
    successors = _successors(history, entries, findings)
    if not successors:
        return history, set()
    groups: dict[Key, list[int]] = {}
    for row, (part, location) in enumerate(history.keys):
        groups.setdefault((successors.get(part, part), location), []).append(row)
    handed_on = history.regrouped(groups)
    if history.out_of_stock is not None:
        # A new part has no stock before its launch, nor an old one after its end.
        short = [history.out_of_stock[rows].all(axis=0) for rows in groups.values()]
        handed_on = dataclasses.replace(handed_on, out_of_stock=np.array(short))
    prices = {successors[old]: price for old, price in history.prices.items() if old in successors}
    pairs = some([f"'{old}' for '{new}'" for old, new in successors.items()])
    findings.note(f"the sales of a replaced part count for its successor: {pairs}")
    return dataclasses.replace(handed_on, prices={**prices, **history.prices}), set(successors)


def _successors(history: History, entries: Sequence[Entry], findings: Findings) -> dict[str, str]:
    """For each part that is replaced, the last of those that follow it."""
    known = dict.fromkeys([*(entry.layer.name for entry in entries), *history.cases])
    spellings = by_spelling(known)
    following: dict[str, str] = {}
    for entry in entries:
        new = entry.layer.name
        for typed in entry.replaces:
            alike = [typed] if typed in known else spellings.get(same_name(typed), [])
            if len(alike) != 1:
                findings.warn(f"has no sales of '{typed}', which '{new}' replaces")
            elif following.setdefault(alike[0], new) != new:
                raise InputError(
                    f"'{following[alike[0]]}' and '{new}' both replace '{typed}', so its sales "
                    "would count twice; name it for one, and give the other a `rate`"
                )
    last = {}
    for old, new in following.items():
        seen = {old}
        while new in following:
            if new in seen:
                raise InputError(f"'{new}' replaces itself, by way of the parts that it replaces")
            seen.add(new)
            new = following[new]
        last[old] = new
    return last


def _stage_names(fields: Mapping[str, Any]) -> list[str]:
    stages = fields.get("stages")
    return [str(stage) for stage in stages] if isinstance(stages, list | tuple) else []


def _at_stages(history: History, stages: Mapping[str, list[str]]) -> History:
    """The history with each location spelt as the part's stage is."""
    keys = []
    for part, location in history.keys:
        alike = [location]
        if location and location not in stages[part]:
            alike = by_spelling(stages[part]).get(same_name(location), [])
        keys.append((part, alike[0] if len(alike) == 1 else location))
    return dataclasses.replace(history, keys=tuple(keys))


def _stand_in_rate(history: History, name: str, fields: Mapping[str, Any]) -> object:
    """A chain needs some rate until its forecast is made: one order in each period with sales."""
    try:
        unit = unit_name(fields["time_unit"]) if "time_unit" in fields else None
    except InputError:
        unit = None  # the making of the case reports it, with its place
    rate = float(np.sum(history.units_of(name) > 0)) / history.span(unit)
    suppliers = fields.get("supplied_by")
    if not isinstance(suppliers, list | tuple):
        return rate
    stages = _stage_names(fields) or [str(number + 1) for number in range(len(suppliers))]
    supplying = set(map(str, suppliers))
    return [0.0 if stage in supplying else rate for stage in stages]
