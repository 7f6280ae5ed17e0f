"""The `what_if` of an experiment: named changes such as `x1.2` and `-1 week`, made to each case.

A change is made to a case's own figure. With a history that figure is not known until the forecast
is made, so an experiment holds each what-if as a function.
"""

import dataclasses
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from serialsim.inputs import values
from serialsim.inputs.errors import InputError, inside
from serialsim.inputs.notices import Notice, warning
from serialsim.inputs.units import Units
from serialsim.io.experiment.case_fields import (
    ANYTHING,
    CLASS_FIELDS,
    PER_TIME,
    SHARES,
    TARGET_FIELDS,
    TIMES,
    field_of,
    fields_and_parts,
    mapping_of,
)
from serialsim.io.experiment.case_making import make_case
from serialsim.io.experiment.documents import Document, References
from serialsim.io.experiment.layers import Layer
from serialsim.io.results.cell_text import cell_text
from serialsim.io.tables.faults import some
from serialsim.model.chain import Chain
from serialsim.model.distribution import Distribution
from serialsim.model.fields import FIELDS
from serialsim.model.order_size import OrderSize, least_sd
from serialsim.model.paths import value_at
from serialsim.planning.cases import Case, WhatIf
from serialsim.planning.settings import Settings

Changes = Mapping[str, object]  # by field, or by part of one

_KEYS = [name for name in (*FIELDS, *TARGET_FIELDS) if name != "time_unit"]
WHAT_IF = mapping_of(fields_and_parts(_KEYS, lambda form: ANYTHING))

_FACTOR = re.compile(rf"[x×*]\s*({values.NUMBER_TEXT})|({values.NUMBER_TEXT})\s*[x×]", re.I)
_STEP = re.compile(r"([-+−])\s*([0-9.].*)")
_WHOLE_NUMBERS = ("batch", "minimum_order")
# The parts of a distribution that a factor changes, and those that an amount does.
_SCALED = ("values", "mean", "sd", "low", "high", "median", "scale", "longest")
_SHIFTED = ("values", "mean", "low", "high", "longest")


class Change(NamedTuple):
    """A figure becomes `factor` times itself, plus `sign` times `amount`, which may have a unit."""

    factor: float = 1.0
    sign: int = 0
    amount: str = "0"


def _read_change(key: str, given: object) -> Change | None:
    """Read a change, or None for a value that simply takes the old one's place.

    `+10%` is a tenth more, but for a field that is itself a share it is ten points.
    """
    text = str(given).strip() if isinstance(given, str | int | float) else ""
    if factor := _FACTOR.fullmatch(text):
        return Change(values.number(factor[1] or factor[2]))
    step = _STEP.fullmatch(text)
    if step is None:
        return None
    sign = 1 if step[1] == "+" else -1
    if step[2].endswith("%") and key not in SHARES:
        return Change(values.number(1 + sign * values.fraction(step[2])))
    return Change(1.0, sign, step[2])


def read_what_ifs(given: object, document: Document) -> dict[str, Changes]:
    if not isinstance(given, dict):
        raise InputError(f"expected {{name: {{field: change}}}}, not {values.shown(given)}")
    references, found = References(document.folder), {}
    for name, changes in given.items():
        with inside(name):
            if not isinstance(changes, dict) or not changes:
                example = "{busy: {rate: x1.2}}"
                raise InputError(f"expected a name and then its changes, as in {example}")
            found[name] = references.in_fields(changes, _KEYS)
            for key, item in changes.items():
                with inside(key):
                    _check_change(key, item)
    return dict(found)


def _check_change(key: str, given: object) -> None:
    if _read_change(key, given) and key in TARGET_FIELDS:
        raise InputError("give the new target itself, such as 2%")
    items = list(given.values()) if isinstance(given, dict) else given
    has_changes = isinstance(items, list) and any(_read_change(key, item) for item in items)
    if has_changes and field_of(key) not in CLASS_FIELDS:
        raise InputError("takes new values only; change one part as in {transit_2: +1}")


def tried_what_ifs(
    what_ifs: Mapping[str, Changes], cases: Sequence[Case], settings: Settings, document: Document
) -> tuple[dict[str, WhatIf], list[Notice]]:
    """Build each what-if, and try it on every case so that mistakes show before the run.

    The notices tell of changes that could not be made in full.
    """
    found, notices = {}, []
    for name, changes in what_ifs.items():
        typed = {key: cell_text(item) for key, item in document.data["what_if"][name].items()}
        found[name] = WhatIf(typed, partial(_changed_case, changes, settings))
        limited: dict[str, list[str]] = {}
        for case in cases:
            with document.located("what_if", name):
                _, limits = _changed_fields(changes, case)
                found[name].applied_to(case)
            for limit in limits:
                limited.setdefault(limit, []).append(case.name)
        for limit, names in limited.items():
            notices.append(warning(f"for {some(names)}, {limit}", f"what_if {name}"))
    return found, notices


def _changed_case(changes: Changes, settings: Settings, case: Case) -> Case:
    own = Layer({**case.fields, "target": case.target})
    changed = make_case([own, Layer(_changed_fields(changes, case)[0])], settings)
    return dataclasses.replace(case, fields=changed.fields, target=changed.target)


def _changed_fields(changes: Changes, case: Case) -> tuple[dict[str, object], list[str]]:
    """The new values, and a phrase for each change that could not be made in full."""
    chain = case.chain
    fields, limits = {}, []
    for key, item in changes.items():
        if any(getattr(group, key, None) is not None for group in chain.classes or ()):
            limits.append(f"a class has its own {key}, and keeps it")
        change = _read_change(key, item)
        if change is None:
            fields[key] = item
            continue
        changer = _Changer(field_of(key), change, Units(chain.time_unit))
        with inside(key):
            fields[key] = changer.changed(key, chain, case.fields)
        if changer.has_stopped_at_0:
            limits.append(f"{key} would fall below 0, so it stops there")
    transit = fields.get("transit")
    if isinstance(transit, list) and len(transit) != chain.size:
        raise InputError("must keep the number of stages", ("transit",))
    return fields, limits


@dataclass
class _Changer:
    """Makes one change to the field `name`, whatever form its value has."""

    name: str
    change: Change
    units: Units
    has_stopped_at_0: bool = False

    def changed(self, key: str, chain: Chain, typed: Mapping[str, Any]) -> Any:
        field = FIELDS[self.name]
        if field.prices:  # a chain keeps the cost, and not this share of the unit's value
            if self.name not in typed:
                raise InputError(f"the chain has no {self.name}; change {field.prices}")
            share = self._number(field.read(typed[self.name], self.units))
            per = f"/{chain.time_unit}" if self.name == "holding_rate" else ""
            return f"{100 * share!r}%{per}"
        usual = {self.name: field.usual(chain.size), "stages": chain.stages}
        try:
            return self._item(value_at(usual | chain.given(), key))
        except InputError as error:
            raise InputError(error.cause) from None

    def _item(self, item: Any) -> Any:
        if isinstance(item, tuple | list):
            return [part if self._is_without_customers(part) else self._item(part) for part in item]
        if isinstance(item, Distribution):
            return self._distribution(item)
        if isinstance(item, OrderSize):
            return self._order_size(item)
        if isinstance(item, bool) or not isinstance(item, int | float):
            found = "is not given" if item is None else f"is {values.shown(item)}"
            raise InputError(f"{found}, which is no figure to change; give the new value itself")
        figure = self._number(item)
        return max(round(figure), 1) if self.name in _WHOLE_NUMBERS else figure

    def _is_without_customers(self, item: object) -> bool:
        """Whether a stage's item shows that nobody buys there, which no change alters."""
        return item is None or (self.name == "rate" and not item)

    def _distribution(self, item: Distribution) -> Any:
        if item.constant is not None:
            return self._number(item.constant)
        return self._parts(item.spec)

    def _order_size(self, item: OrderSize) -> dict[str, Any]:
        """Sizes stay whole numbers of at least 1, with a spread that such numbers can have."""
        spec = self._parts(item.spec if item.constant is None else {"values": [item.constant]})
        if "values" in spec:
            return spec | {"values": [max(round(size), 1) for size in spec["values"]]}
        mean = max(spec["mean"], 1)
        if "sd" not in spec:
            return {"mean": mean}
        return {"mean": mean, "sd": max(spec["sd"], least_sd(mean)) if mean > 1 else 0.0}

    def _parts(self, spec: object) -> dict[str, Any]:
        moved = _SHIFTED if self.change.sign else _SCALED
        if not isinstance(spec, Mapping) or not (spec.keys() - {"longest"}) & set(moved):
            raise InputError("cannot be changed as a whole; change a part, such as its mean")
        return {key: self._item(part) if key in moved else part for key, part in spec.items()}

    def _number(self, figure: float) -> float:
        changed = figure * self.change.factor + self.change.sign * self._amount()
        if changed < 0 and self.name not in CLASS_FIELDS:
            self.has_stopped_at_0 = True
            return 0.0
        return changed

    def _amount(self) -> float:
        amount = self.change.amount
        if self.name == "holding_rate":
            return self.units.interest(amount)
        if self.name in PER_TIME:
            return self.units.per_time(amount)
        if self.name in TIMES:
            return self.units.duration(amount)
        return values.fraction(self.units.quantity(amount))
