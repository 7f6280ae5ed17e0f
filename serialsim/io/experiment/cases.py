"""Makes one case from its layers, and checks it against what the experiment is to do."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from serialsim.inputs import values
from serialsim.inputs.errors import InputError, inside
from serialsim.io.experiment.case_fields import (
    CASE_FIELDS,
    CLASS_FIELDS,
    COUNT,
    POSITION,
    TARGET_FIELDS,
    ways_to_give,
)
from serialsim.io.experiment.layers import Layer, merged
from serialsim.model.chain import Chain
from serialsim.model.costs import is_priced, require_lost_sale_cost
from serialsim.model.declaration import AMOUNT, DISTRIBUTION, Shape
from serialsim.model.fields import FIELDS
from serialsim.model.paths import split_path, with_path
from serialsim.model.policy import read_policy
from serialsim.model.target import Target
from serialsim.planning.cases import Case
from serialsim.planning.orders import Position
from serialsim.planning.settings import Overall, Settings
from serialsim.search.goal import Goal


def make_case(layers: Sequence[Layer], settings: Settings) -> Case:
    """A mistake's place starts with the field at fault."""
    given = _with_parts(merged(layers))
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
    return Case(name, fields, policy, target, extra, position=_position(given, chain.size))


def all_mistakes(layers: Sequence[Layer], settings: Settings) -> Iterator[InputError]:
    """A chain stops at its first mistake, so each bad number gives way to a good one in turn."""
    transit = merged(layers).get("transit")
    ones = [1] * (len(transit) if isinstance(transit, list) else 1)
    stand_ins: dict[str, object] = {
        name: ones if declared.shape is Shape.BY_STAGE else 1
        for name, declared in CASE_FIELDS.items()
        if declared.form in (AMOUNT, DISTRIBUTION, COUNT) or name in POSITION
    }
    stand_ins.pop("margin")  # which would need a unit_value
    stand_ins["tolerance"] = "inf"  # which needs no lost_sale_cost
    mended = Layer({})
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
            mended = Layer({**mended.fields, name: stand_ins[name]})


def _with_parts(given: dict[str, Any]) -> dict[str, Any]:
    """Parts go in last, whichever layer gave their field."""
    if given.keys() <= CASE_FIELDS.keys():
        return given
    whole = {name: item for name, item in given.items() if name in CASE_FIELDS}
    for key in (key for key in given if key not in CASE_FIELDS):
        name, steps = split_path(key)
        if name == "stock":
            with inside(key):
                whole["stock"] = _with_level(whole.get("stock"), int(steps[0]), given[key])
            continue
        if name not in whole and (ways := whole.keys() & ways_to_give(name)):
            chain = Chain(**{field: item for field, item in whole.items() if field in FIELDS})
            whole[name] = chain.given().get(name)  # so that `holding_2` works with a holding_rate
            del whole[ways.pop()]
        elif name not in whole and name not in CLASS_FIELDS and "." in key:
            whole[name] = {}  # it may be given part by part
        whole = with_path(whole, key, given[key])
    return whole


def _with_level(stock: Any, stage: int, level: object) -> list[object]:
    if not values.is_list(stock) or not 1 <= stage <= len(stock):
        raise InputError(f"needs a `stock` with a level for stage {stage}, which it replaces")
    return [*stock[: stage - 1], level, *stock[stage:]]


def _position(given: Mapping[str, Any], stages: int) -> Position | None:
    """Only customers are owed, where one figure is given for that."""
    if "on_hand" not in given:
        return None
    found = {}
    for name in POSITION:
        units = given.get(name, [0] * stages)
        is_one_figure = values.is_list(units) and len(units) == 1
        if name == "owed" and is_one_figure and "supplied_by" not in given:
            units = [*units, *[0] * (stages - 1)]
        read = _signed if name == "on_hand" else values.number
        with inside(name):
            found[name] = values.per_stage(units, read, stages)
    return Position(**found)


def _signed(units: object) -> float:
    """A stock list goes below 0 when units are issued before their receipt is booked."""
    if re.fullmatch(r"-[0-9.]+", text := str(units)):
        return 0.0 - values.number(text[1:])
    return values.number(units)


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
    if chain.open_batches:
        raise InputError("cannot be `best` with overall, which runs no search", ("batch",))
    if overall.kind == "stock_budget" and not chain.unit_value:
        raise InputError("is needed for a stock_budget; or limit stock_units", ("unit_value",))
    if overall.is_budget and overall.minimize == "cost":
        require_lost_sale_cost(chain)
