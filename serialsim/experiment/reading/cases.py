"""A case, and how it is put together from the file, a table's row and a point of the grid."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from serialsim.experiment.description import Case
from serialsim.inputs.errors import InputError, Place, inside
from serialsim.inputs.user_code import SourceClass, is_reference
from serialsim.model.chain import Chain
from serialsim.model.costs import is_priced, require_lost_sale_cost
from serialsim.model.declaration import AMOUNT, DISTRIBUTION, Shape
from serialsim.model.fields import FIELDS
from serialsim.model.policy import read_policy
from serialsim.model.target import Target
from serialsim.search.goal import Goal

from .case_fields import ALTERNATIVES, CASE_FIELDS, CLASS_FIELDS, COUNT, TARGET_FIELDS
from .sections import Overall
from .settings import Settings


@dataclass(frozen=True)
class Layer:
    """Fields from one source. `locate` says where in that source a field was written."""

    fields: Mapping[str, Any]
    locate: Callable[[Place], str]
    name: str = ""
    extra: Mapping[str, str] = field(default_factory=dict)


def make_case(layers: Sequence[Layer], settings: Settings) -> Case:
    """Later layers override earlier ones. A mistake's place starts with the field at fault."""
    given = _merged(layers)
    fields = {name: item for name, item in given.items() if name in FIELDS}
    chain = Chain(**fields)
    target = _target(given)
    if settings.overall:
        _check_overall(chain, given, settings.overall)
    elif target is None and settings.frontier and not is_priced(chain):
        levels = settings.frontier.levels
        target = Target(settings.frontier.measure, levels[len(levels) // 2])
    elif target is None:
        require_lost_sale_cost(chain)
    elif settings.searches:
        _check_target(chain, target, settings, next(n for n in TARGET_FIELDS if n in given))
    policy = None
    if "stock" in given:
        policy = read_policy(chain, given["stock"], given.get("reserve", 0))
    elif not settings.searches:
        raise InputError(f"is required by the task {settings.task}", ("stock",))
    elif "reserve" in given:
        raise InputError("goes with stock; a search chooses its own reserve", ("reserve",))
    name = ", ".join(layer.name for layer in layers if layer.name) or "base"
    extra = {column: text for layer in layers for column, text in layer.extra.items()}
    return Case(name, fields, policy, target, extra)


def all_mistakes(layers: Sequence[Layer], settings: Settings) -> Iterator[InputError]:
    """A chain stops at its first mistake, so each bad number gives way to a good one in turn."""
    transit = _merged(layers).get("transit")
    ones = [1] * (len(transit) if isinstance(transit, list) else 1)
    stand_ins = {
        name: ones if declared.shape is Shape.BY_STAGE else 1
        for name, declared in CASE_FIELDS.items()
        if declared.form in (AMOUNT, DISTRIBUTION, COUNT)
    }
    stand_ins["tolerance"] = "inf"  # which needs no lost_sale_cost
    mended = Layer({}, str)
    while True:
        try:
            make_case([*layers, mended], settings)
            return
        except InputError as error:
            name = str(error.place[0]) if error.place else ""
            if name in mended.fields:
                return
            yield error
            if name not in stand_ins or (name == "transit" and len(error.place) == 1):
                return
            mended = Layer({**mended.fields, name: stand_ins[name]}, str)


def _merged(layers: Sequence[Layer]) -> dict[str, Any]:
    given: dict[str, Any] = {}
    for layer in layers:
        for names in ALTERNATIVES:
            if any(name in layer.fields for name in names):
                given = {name: item for name, item in given.items() if name not in names}
        given.update(layer.fields)
    return {name: item for name, item in given.items() if item is not None}


def _target(given: Mapping[str, Any]) -> Target | None:
    named = [name for name in TARGET_FIELDS if name in given]
    if not named:
        return None
    name = named[-1]
    if len(named) > 1:
        raise InputError(f"give {' or '.join(named)}, not both", (name,))
    if name == "target":
        with inside(name):
            return Target.read(given[name])
    try:
        return Target.read({name.removeprefix("target_"): given[name]})
    except InputError as error:
        raise InputError(error.cause, (name,)) from None


def _check_target(chain: Chain, target: Target, settings: Settings, name: str) -> None:
    search = settings.search_options
    if search.algorithm == "paper":
        raise InputError("the paper's search knows no targets; use algorithm: auto", (name,))
    try:
        Goal(chain, search.within, target).require_reachable()
    except InputError as error:
        raise InputError(error.cause, (name,)) from None


def _check_overall(chain: Chain, given: Mapping[str, Any], overall: Overall) -> None:
    if name := next((name for name in TARGET_FIELDS if name in given), None):
        raise InputError("give a target for each case, or one overall, not both", (name,))
    if overall.kind == "stock_budget" and not chain.unit_value:
        raise InputError("is needed for a stock_budget; or limit stock_units", ("unit_value",))
    if overall.is_budget and overall.minimize == "cost":
        require_lost_sale_cost(chain)


class References:
    """Reads each `file.py:Class` once, relative to the file that names it."""

    def __init__(self, naming_file: Path) -> None:
        self._folder = naming_file.parent
        self._read: dict[str, SourceClass] = {}

    def in_field(self, name: str, value: Any) -> Any:
        return self.resolve(value) if name in CLASS_FIELDS else value

    def resolve(self, value: Any) -> Any:
        if isinstance(value, list):
            return [self._within(position, item) for position, item in enumerate(value)]
        if isinstance(value, dict):  # one class with its parameters, or a class for each stage
            keys = ["class"] if "class" in value else value
            return value | {key: self._within(key, value[key]) for key in keys}
        if not is_reference(value):
            return value
        if value not in self._read:
            self._read[value] = SourceClass.read(str(self._folder / value))
        return self._read[value]

    def _within(self, step: str | int, value: Any) -> Any:
        with inside(step):
            return self.resolve(value)
