"""The `history` of an experiment, and its join to the cases: their names, prices and demand."""

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from serialsim.experiment.description import Case
from serialsim.inputs.errors import InputError, Place, describe
from serialsim.model.fields import FIELDS
from serialsim.planning.history.fitting import Demand, fit_demand
from serialsim.planning.history.reading import (
    COLUMNS,
    HistoryFile,
    history_in,
    history_table,
    period_columns,
)
from serialsim.planning.history.sales import History
from serialsim.tables.faults import some
from serialsim.tables.grids import column_letters
from serialsim.tables.headers import squeezed
from serialsim.tables.source import Source
from serialsim.tables.table import Table

from .case_fields import field_of
from .cases import Layer, merged
from .making import Maker
from .sources import SPAN_SPELLINGS, SPELLINGS, Columns, name_of, read_source, source_keys
from .table_cases import Entry

_NEED_A_PRICE = {name for name, field in FIELDS.items() if field.prices}


class Sales(NamedTuple):
    """A history, with the table and the place that it was read from."""

    history: History
    table: Table
    source: Source

    @property
    def has_period_columns(self) -> bool:
        return self.history.lines is None and len(period_columns(self.table)) > 1

    def may_be_in(self, source: Source) -> bool:
        """Whether the history lies in that very table, as far as its sheet is named."""
        return self.has_period_columns and _same_sheet(self.source, source, self.table.sheet)

    def as_cases(self, source: Source | None, columns: Columns) -> Source:
        """The table of cases that it may lie in. What the history found there serves it too."""
        found = dict(self.source.columns)
        if source and self.source.sheet and not source.sheet:  # it may be on another sheet
            optional = frozenset(found.keys() - columns.keys())
            return dataclasses.replace(source, columns=found | columns, optional=optional)
        names = set(self.history.cases)
        for column in self.table.layout.values() if "case" not in self.table.layout else ():
            if "case" not in found and {row.cells[column.name] for row in self.table.rows} >= names:
                found["case"] = f"column {column_letters(column.position)}"
        source = source or self.source
        return dataclasses.replace(source, columns=columns | found, sheet=self.table.sheet)

    def taken_from(self, table: Table) -> Table:
        """That table without the columns which only the history reads."""
        unread = set(self.history.unused)
        read = {
            c.position for n, c in self.table.layout.items() if self.table.header(n) not in unread
        }
        layout = {n: c for n, c in table.layout.items() if c.known or c.position not in read}
        return dataclasses.replace(table, layout=layout)


class Fitted(NamedTuple):
    """`unfitted` are the fields of demand that the user gave."""

    cases: list[Case]
    history: History
    demand: Demand
    unfitted: tuple[str, ...]
    notices: list[str]


def history_keys(given: object, cases: Source | None) -> dict[str, Any]:
    """`true`, `cases` or a mapping without a file all mean the table of cases."""
    keys = source_keys({} if given in (True, "cases") else given, SPELLINGS | SPAN_SPELLINGS)
    if "file" not in keys and cases is None:
        raise InputError("is required, unless the history is in the table of `cases`", ("file",))
    return keys


def history_source(keys: Mapping[str, Any], folder: Path, cases: Source | None) -> Source:
    """In the file of the cases, it is on their sheet unless it says otherwise."""
    own = {"file": str(cases.path.resolve())} if cases and "file" not in keys else {}
    source = read_source({**own, **keys}, folder, COLUMNS)
    if cases is None or not _same_sheet(source, cases, source.sheet or cases.sheet):
        return source
    return dataclasses.replace(
        source,
        path=cases.path,
        sheet=source.sheet or cases.sheet,
        header=source.header or cases.header,
    )


def read_sales(
    keys: Mapping[str, Any], source: Source, shared: Columns, time_unit: str | None
) -> Sales:
    """The history may lack a column of `shared`, which may be meant for the cases alone."""
    given = {name_of(key) for key in source.columns}
    lent = {key: header for key, header in shared.items() if name_of(key) not in given}
    file = HistoryFile(
        source.path,
        source.sheet,
        source.header,
        lent | dict(source.columns),
        keys.get("period"),
        keys.get("from"),
        keys.get("until"),
        optional=frozenset(
            key for key in lent if name_of(key) in ("case", "location", "unit_value")
        ),
    )
    table = history_table(file)
    return Sales(history_in(table, file, time_unit), table, source)


def _same_sheet(one: Source, other: Source, sheet: str | None) -> bool:
    named = {name.strip().casefold() for name in (one.sheet, other.sheet, sheet) if name}
    is_same = len(named) < 2 or one.sheet == other.sheet
    return is_same and one.path.samefile(other.path)


def entries_of(sales: Sales) -> list[Entry]:
    """Order lines need no item list: each part that they name is a case."""
    return [Entry([], Layer({}, str, name or "base"), []) for name in sales.history.cases]


def fitted_cases(sales: Sales, entries: Sequence[Entry], maker: Maker) -> Fitted:
    """The cases are made twice: without demand, as a fit needs their prices and lead times, and
    then with it. A case that is given a rate keeps it."""
    path = sales.table.path
    try:
        history = sales.history.joined(entry.layer.name for entry in entries)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    near = _nearly_joined(sales.history, [entry.layer.name for entry in entries], path)
    entries, history, notices = _priced(entries, history, maker.base, path)
    notices += near
    given = [{*maker.grid.axes, *merged([maker.base, entry.layer])} for entry in entries]
    is_open = ["rate" not in map(field_of, keys) for keys in given]
    fields = {
        field_of(key) for keys, fits in zip(given, is_open, strict=True) if fits for key in keys
    }
    unfitted = tuple(name for name in ("order_size", "rate_cv") if name in fields)
    if not any(is_open):
        raise InputError(
            f"{path}: would not be used, as every case is given a rate; remove the rate from the "
            "chain, or set its column aside with `columns: {rate: null}`"
        )
    if kept := [entry.layer.name for entry, fits in zip(entries, is_open, strict=True) if not fits]:
        notices.append(f"{path}: not used for the cases that are given a rate: {some(kept)}")

    idle = [
        _with(entry, {"rate": _no_demand(maker.base, entry)}, path) if fits else entry
        for entry, fits in zip(entries, is_open, strict=True)
    ]
    first = list(maker._replace(what_ifs=None).each(idle))[:: maker.grid.size]
    chains = {
        entry.layer.name: made.chain
        for entry, made, fits in zip(entries, first, is_open, strict=True)
        if fits
    }
    try:
        demand = fit_demand(history, chains, unfitted)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    fits = [demand.parts.get(entry.layer.name) for entry in entries]
    cases = maker.cases(
        _with(entry, fit.fields, path) if fit else entry
        for entry, fit in zip(entries, fits, strict=True)
    )
    parts = [entries[at // maker.grid.size].layer.name for at in range(len(cases))]
    cases = [
        dataclasses.replace(c, fit=demand.parts.get(p)) for c, p in zip(cases, parts, strict=True)
    ]
    if maker.grid.axes:
        history, demand = _for_each_point(
            history, demand, {c.name: p for c, p in zip(cases, parts, strict=True)}
        )
    return Fitted(cases, history, demand, unfitted, notices)


def _nearly_joined(history: History, cases: Sequence[str], path: Path) -> list[str]:
    """A spreadsheet makes 7 of 007, and the part would then seem to have sold nothing."""

    def loosely(name: str) -> str:
        return squeezed(name.removesuffix(".0")).lstrip("0")

    unlisted = {loosely(name): name for name in sorted(history.rows.keys() - cases)}
    unsold = (name for name in cases if name not in history.rows)
    pairs = [f"'{unlisted[loosely(n)]}' and '{n}'" for n in unsold if loosely(n) in unlisted]
    told = f"{path}: not joined to the cases, as their names differ a little: {some(pairs)}"
    return [told] if pairs else []


def _priced(
    entries: Sequence[Entry], history: History, base: Layer, path: Path
) -> tuple[list[Entry], History, list[str]]:
    """The history's price serves where no unit_value is given. A part that needs one and has none
    is left out."""
    if not history.prices or "unit_value" in base.fields:
        told = f"{path}: its prices are not used, as the chain has a unit_value"
        return list(entries), history, [told] if history.prices else []
    kept, unpriced = [], []
    for entry in entries:
        name, given = entry.layer.name, merged([base, entry.layer])
        if "unit_value" not in given and name in history.prices:
            kept.append(_with(entry, {"unit_value": history.prices[name]}, path))
        elif "unit_value" in given or entry.mistakes or not given.keys() & _NEED_A_PRICE:
            kept.append(entry)
        else:
            unpriced.append(name)
    if not unpriced:
        return kept, history, []
    rows = {history.keys[row]: [row] for e in kept for row in history.rows[e.layer.name]}
    oddities = {**history.oddities, "parts without a price are left out": len(unpriced)}
    history = dataclasses.replace(history.regrouped(rows), oddities=oddities)
    return kept, history, [f"{path}: has no price for {some(unpriced)}: left out"]


def _no_demand(base: Layer, entry: Entry) -> object:
    suppliers = merged([base, entry.layer]).get("supplied_by")
    return [0] * len(suppliers) if isinstance(suppliers, list) else 0


def _with(entry: Entry, fields: Mapping[str, Any], path: Path) -> Entry:
    layer = entry.layer

    def locate(place: Place) -> str:
        if place[0] in fields:
            return f"{path}, part {layer.name}: {describe(place)}"
        return layer.locate(place)

    return entry._replace(layer=Layer({**layer.fields, **fields}, locate, layer.name, layer.extra))


def _for_each_point(
    history: History, demand: Demand, parts: Mapping[str, str]
) -> tuple[History, Demand]:
    """Under a grid, several cases share the history and the fit of one part."""
    rows = {
        (case, history.keys[row][1]): [row]
        for case, part in parts.items()
        for row in history.rows[part]
    }
    fits = {case: demand.parts[part] for case, part in parts.items() if part in demand.parts}
    totals = dataclasses.replace(history, lines=None)
    return totals.regrouped(rows), dataclasses.replace(demand, parts=fits)
