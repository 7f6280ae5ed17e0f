"""The `what_if` of an experiment: named changes such as `x1.2` and `-1 week`, made to each case."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

from serialsim.inputs import values
from serialsim.inputs.errors import InputError, inside
from serialsim.inputs.units import Units
from serialsim.io.experiment.case_fields import (
    CLASS_FIELDS,
    PER_TIME,
    SHARES,
    TARGET_FIELDS,
    TIMES,
    field_of,
    fields_and_parts,
)
from serialsim.io.experiment.cases import make_case
from serialsim.io.experiment.forms import ANYTHING, mapping_of
from serialsim.io.experiment.layers import Layer, merged
from serialsim.io.experiment.references import References
from serialsim.io.experiment.yaml_reading import Document
from serialsim.io.results.cell_text import cell_text
from serialsim.io.tables.faults import some
from serialsim.model.chain import Chain
from serialsim.model.distribution import Distribution
from serialsim.model.fields import FIELDS
from serialsim.model.order_size import OrderSize, least_sd
from serialsim.model.paths import value_at
from serialsim.planning.cases import Case, WhatIf
from serialsim.planning.settings import Settings

_FACTOR = re.compile(rf"[x×*]\s*({values.NUMBER_TEXT})|({values.NUMBER_TEXT})\s*[x×]", re.I)
_STEP = re.compile(r"([-+−])\s*([0-9.].*)")
_KEYS = [name for name in (*FIELDS, *TARGET_FIELDS) if name != "time_unit"]
_WHOLE_NUMBERS = ("batch", "minimum_order")
# The parts of a distribution that are times or sizes.
_SCALED = ("values", "mean", "sd", "low", "high", "median", "scale", "longest")
_SHIFTED = ("values", "mean", "low", "high", "longest")


class Change(NamedTuple):
    """A figure becomes `factor` times itself, plus `sign` times `amount`, which may have a unit."""

    factor: float = 1.0
    sign: int = 0
    amount: str = "0"

    @classmethod
    def read(cls, key: str, given: object) -> "Change | None":
        """None for a value that simply takes the old one's place. `+10%` is a tenth more, but for
        a field that is itself a share it is ten points."""
        text = str(given).strip() if isinstance(given, str | int | float) else ""
        if factor := _FACTOR.fullmatch(text):
            return cls(values.number(factor[1] or factor[2]))
        if not (step := _STEP.fullmatch(text)):
            return None
        sign = 1 if step[1] == "+" else -1
        if step[2].endswith("%") and key not in SHARES:
            return cls(values.number(1 + sign * values.fraction(step[2])))
        return cls(1.0, sign, step[2])


@dataclass
class WhatIfs:
    """`caveats` gathers what did not go as a what-if says, with the cases that it holds for."""

    document: Document
    changes: dict[str, dict[str, object]]
    caveats: dict[str, list[str]] = field(default_factory=dict)

    FORM = mapping_of(fields_and_parts(_KEYS, lambda form: ANYTHING))

    @classmethod
    def read(cls, given: object, document: Document) -> "WhatIfs":
        if not isinstance(given, dict):
            raise InputError(f"expected {{name: {{field: change}}}}, not {values.shown(given)}")
        references, changes = References(document.path), {}
        for name, changed in given.items():
            with inside(name):
                if not isinstance(changed, dict) or not changed:
                    example = "{busy: {rate: x1.2}}"
                    raise InputError(f"expected a name and then its changes, as in {example}")
                changes[name] = references.in_fields(changed, _KEYS)
                for key, item in changed.items():
                    with inside(key):
                        _check_change(key, item)
        return cls(document, changes)

    @property
    def as_typed(self) -> dict[str, dict[str, str]]:
        typed = self.document.data.get("what_if") or {}
        return {name: {k: cell_text(item) for k, item in typed[name].items()} for name in typed}

    @property
    def notices(self) -> list[str]:
        return [caveat.replace("{cases}", some(cases)) for caveat, cases in self.caveats.items()]

    def tried_on(self, cases: Sequence[Case], settings: Settings) -> dict[str, WhatIf]:
        """Each what-if, once it has been made to every case to find its mistakes."""
        found = {}
        for name, typed in self.as_typed.items():
            found[name] = WhatIf(typed, partial(self._applied, name, settings))
            for case in cases:
                found[name].applied_to(case)
        return found

    def _applied(self, name: str, settings: Settings, case: Case) -> Case:
        layers = [Layer({**case.fields, "target": case.target and case.target.spec})]
        try:
            changed = make_case(
                [*layers, self.layer(name, case.name, case.chain, layers)], settings
            )
        except InputError as error:
            raise InputError(f"{self.locate(name, error.place)}: {error.cause}") from None
        return replace(case, fields=changed.fields, target=changed.target)

    def layer(self, name: str, case: str, chain: Chain, layers: Sequence[Layer]) -> Layer:
        """What one what-if puts over the layers that made a case."""
        fields = {}
        for key, item in self.changes[name].items():
            if any(getattr(group, key, None) is not None for group in chain.classes or ()):
                self._note(name, f"a class of {{cases}} has its own {key}, and keeps it", case)
            if (change := Change.read(key, item)) is None:
                fields[key] = item
                continue
            changer = _Changer(field_of(key), change, Units(chain.time_unit))
            with inside(key):
                fields[key] = changer.changed(key, chain, merged(layers))
            if changer.has_floored:
                self._note(name, f"{key} would fall below 0 for {{cases}}, so it stops there", case)
        if isinstance(transit := fields.get("transit"), list) and len(transit) != chain.size:
            raise InputError("must keep the number of stages", ("transit",))
        return Layer(fields, partial(self.locate, name))

    def _note(self, name: str, caveat: str, case: str) -> None:
        self.caveats.setdefault(f"what_if {name}: {caveat}", []).append(case)

    def locate(self, name: str, place: Sequence[str | int]) -> str:
        return self.document.locate(("what_if", name, *place))


def _check_change(key: str, given: object) -> None:
    if Change.read(key, given) and key in TARGET_FIELDS:
        raise InputError("give the new target itself, such as 2%")
    items = given.values() if isinstance(given, dict) else given if isinstance(given, list) else ()
    if field_of(key) not in CLASS_FIELDS and any(Change.read(key, item) for item in items):
        raise InputError("takes new values only; change one part as in {transit_2: +1}")


@dataclass
class _Changer:
    name: str
    change: Change
    units: Units
    has_floored: bool = False

    def changed(self, key: str, chain: Chain, typed: Mapping[str, Any]) -> Any:
        if FIELDS[self.name].prices:
            if self.name not in typed:
                raise InputError(f"the chain has no {self.name}; change {FIELDS[self.name].prices}")
            share = self._number(FIELDS[self.name].read(typed[self.name], self.units))
            per = f"/{chain.time_unit}" if self.name == "holding_rate" else ""
            return f"{100 * share!r}%{per}"
        usual = {self.name: FIELDS[self.name].usual(chain.size), "stages": chain.stages}
        try:
            return self._item(value_at(usual | chain.given(), key))
        except InputError as error:
            raise InputError(error.cause) from None

    def _item(self, item: Any) -> Any:
        if isinstance(item, tuple | list):
            is_depot = [part is None or (self.name == "rate" and not part) for part in item]
            return [p if skip else self._item(p) for p, skip in zip(item, is_depot, strict=True)]
        if isinstance(item, Distribution | OrderSize):
            return self._spread(item)
        if isinstance(item, bool) or not isinstance(item, int | float):
            found = "is not given" if item is None else f"is {values.shown(item)}"
            raise InputError(f"{found}, which is no figure to change; give the new value itself")
        figure = self._number(item)
        return max(round(figure), 1) if self.name in _WHOLE_NUMBERS else figure

    def _spread(self, item: Distribution | OrderSize) -> Any:
        spec = item.spec if isinstance(item.spec, Mapping) else None
        if item.constant is not None:
            spec = {"values": [item.constant]}
        moved = _SHIFTED if self.change.sign else _SCALED
        if spec is None or not spec.keys() & set(moved) - {"longest"}:
            raise InputError("cannot be changed as a whole; change a part, such as its mean")
        spec = {key: self._item(part) if key in moved else part for key, part in spec.items()}
        if isinstance(item, Distribution):
            return spec["values"][0] if item.constant is not None else spec
        if "values" in spec:
            return spec | {"values": [max(round(size), 1) for size in spec["values"]]}
        mean = max(spec["mean"], 1)
        if "sd" not in spec:
            return {"mean": mean}
        return {"mean": mean, "sd": max(spec["sd"], least_sd(mean)) if mean > 1 else 0.0}

    def _number(self, figure: float) -> float:
        changed = figure * self.change.factor + self.change.sign * self._amount()
        if changed < 0 and self.name not in CLASS_FIELDS:
            self.has_floored = True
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
