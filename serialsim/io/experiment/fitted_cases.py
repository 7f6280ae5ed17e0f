"""Joins a history to the cases by their names, and gives them its prices and fitted demand."""

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from serialsim.demand.history import History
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
    cases: list[Case]
    history: History
    notices: list[str]


def fitted_cases(sales: History, path: Path, maker: Maker) -> Fitted:
    """A case without a rate gets a stand-in, which its forecast replaces."""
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
    made = maker.cases(
        entry
        if "rate" in given[entry.layer.name]
        else _with(entry, _no_demand(maker.base, entry), path)
        for entry in entries
    )
    cases = []
    for at, case in enumerate(made):
        part = names[at // maker.grid.size]
        demand_given = frozenset(given[part] & {"rate", "order_size", "rate_cv"})
        cases.append(dataclasses.replace(case, part=part, demand_given=demand_given))
    return Fitted(cases, history, notices)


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
