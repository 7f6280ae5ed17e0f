"""Joins a history to the cases by their names, and gives them its prices and fitted demand."""

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from serialsim.demand.history import History
from serialsim.demand.sales.fitting import Demand, fit_demand
from serialsim.inputs import values
from serialsim.inputs.errors import InputError, Place, describe
from serialsim.io.experiment.case_fields import field_of
from serialsim.io.experiment.layers import Entry, Layer, merged
from serialsim.io.experiment.making import Maker
from serialsim.io.history.by_period import counted
from serialsim.io.tables.faults import in_file, some
from serialsim.io.tables.headers import squeezed
from serialsim.model.fields import SHARES_OF_VALUE
from serialsim.planning.cases import Case


class Fitted(NamedTuple):
    """`unfitted` are the fields of demand that the user gave."""

    cases: list[Case]
    history: History
    demand: Demand
    unfitted: tuple[str, ...]
    notices: list[str]


def fitted_cases(sales: History, path: Path, maker: Maker) -> Fitted:
    """The cases are made twice: without demand, as a fit needs their prices and lead times, and
    then with it. A case that is given a rate keeps it."""
    entries = list(maker.tables.entries())
    names = [entry.layer.name for entry in entries]
    with in_file(path):
        history = _joined(sales, names)
    entries, history, notices = _priced(entries, history, maker.base, path)
    notices += _nearly_joined(sales, names, path)

    names = [entry.layer.name for entry in entries]
    given = {
        entry.layer.name: set(map(field_of, [*maker.grid.axes, *merged([maker.base, entry.layer])]))
        for entry in entries
    }
    to_fit = {name: fields for name, fields in given.items() if "rate" not in fields}
    if not to_fit:
        raise InputError(
            f"{path}: would not be used, as every case is given a rate; remove the rate from the "
            "chain, or set its column aside with `columns: {rate: null}`"
        )
    if kept := [name for name in names if name not in to_fit]:
        notices.append(f"{path}: not used for the cases that are given a rate: {some(kept)}")
    unfitted = tuple(
        name for name in ("order_size", "rate_cv") if any(name in each for each in to_fit.values())
    )

    idle = maker._replace(what_ifs=None).cases(
        _with(entry, _no_demand(maker.base, entry) if entry.layer.name in to_fit else {}, path)
        for entry in entries
    )
    firsts = zip(names, idle[:: maker.grid.size], strict=True)
    chains = {name: case.chain for name, case in firsts if name in to_fit}
    with in_file(path):
        demand = fit_demand(history, chains, unfitted)
    made = maker.cases(
        _with(entry, fit.fields, path) if (fit := demand.parts.get(entry.layer.name)) else entry
        for entry in entries
    )
    parts = {case.name: names[at // maker.grid.size] for at, case in enumerate(made)}
    cases = [dataclasses.replace(case, fit=demand.parts.get(parts[case.name])) for case in made]
    if maker.grid.axes:
        history, demand = _for_each_point(history, demand, parts)
    return Fitted(cases, history, demand, unfitted, notices)


def _joined(history: History, names: Sequence[str]) -> History:
    """The history of exactly these cases. One without names serves a single case."""
    if history.cases == ("",) and len(names) == 1:
        keys = tuple((names[0], location) for _, location in history.keys)
        prices = dict.fromkeys(names, history.prices[""]) if history.prices else {}
        return dataclasses.replace(history, keys=keys, prices=prices)
    if history.cases == ("",):
        raise InputError("has no column case, to say which part each row is for")
    if not (shared := history.rows.keys() & names):
        sold, listed = (values.shown(", ".join(group[:3])) for group in (history.cases, names))
        raise InputError(f"none of its parts (such as {sold}) is a case (such as {listed})")
    counts = {
        "parts that the history does not name are taken to have sold nothing": (
            len(set(names)) - len(shared)
        ),
        "parts that only the history names are left out": len(history.rows) - len(shared),
    }
    notices = [*history.notices, *counted(counts)]
    return dataclasses.replace(history.of_cases(names), notices=notices)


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
        elif "unit_value" in given or entry.mistakes or not given.keys() & SHARES_OF_VALUE:
            kept.append(entry)
        else:
            unpriced.append(name)
    if not unpriced:
        return kept, history, []
    rows = {history.keys[row]: [row] for e in kept for row in history.rows[e.layer.name]}
    history = history.regrouped(rows)
    return kept, history, [f"{path}: has no price for {some(unpriced)}: left out"]


def _no_demand(base: Layer, entry: Entry) -> dict[str, object]:
    suppliers = merged([base, entry.layer]).get("supplied_by")
    return {"rate": [0] * len(suppliers) if isinstance(suppliers, list) else 0}


def _with(entry: Entry, fields: Mapping[str, object], path: Path) -> Entry:
    layer = entry.layer

    def locate(place: Place) -> str:
        if place[0] in fields:
            return f"{path}, part {layer.name}: {describe(place)}"
        return layer.locate(place)

    return entry._replace(layer=layer._replace(fields={**layer.fields, **fields}, locate=locate))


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
