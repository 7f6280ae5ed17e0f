"""Makes one case from its layers, and checks it against what the experiment is to do."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from serialsim.inputs import values
from serialsim.inputs.errors import InputError, inside
from serialsim.inputs.units import Units
from serialsim.io.experiment.case_fields import (
    CASE_FIELDS,
    CLASS_FIELDS,
    COUNT,
    MIN_MAX,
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
from serialsim.model.policy import Policy, read_policy
from serialsim.model.state import read_schedule, read_state
from serialsim.model.target import Target
from serialsim.planning.cases import Case
from serialsim.planning.orders import Position
from serialsim.planning.settings import Overall, Settings
from serialsim.planning.tasks import TASKS
from serialsim.search.goal import Goal

Given = Mapping[str, Any]


def make_case(layers: Sequence[Layer], settings: Settings) -> Case:
    """Make the case. The place of any mistake starts with the field at fault."""
    given = _with_parts(merged(layers))
    fields = {name: item for name, item in given.items() if name in FIELDS}
    chain = Chain(**fields)
    _check_times(chain, settings)
    target = _target(chain, given, settings)
    more: dict[str, Any] = {}
    if isinstance(given.get("stock"), Mapping):
        more["schedule"] = given["stock"]
    if "stock" not in given and given.keys() & MIN_MAX:
        more["min_max"] = _min_max(chain, given)
        stock, more["policy_fields"] = _as_base_stock(chain, more["min_max"])
        given = {**given, "stock": stock}
    return Case(
        ", ".join(layer.name for layer in layers if layer.name) or "base",
        fields,
        _policy(chain, given, settings),
        target,
        {column: text for layer in layers for column, text in layer.extra.items()},
        _position(chain, given, settings),
        **more,
    )


def all_mistakes(layers: Sequence[Layer], settings: Settings) -> Iterator[InputError]:
    """Yield as many of a case's mistakes as can be found, so that one edit can mend them all.

    Making a case stops at its first mistake. So each bad number is replaced by a harmless one, and
    the case is made again.
    """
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
            if name not in stand_ins or error.place == ("transit",):
                return
            mended = Layer({**mended.fields, name: stand_ins[name]})


def _with_parts(given: dict[str, Any]) -> dict[str, Any]:
    """Apply keys such as `transit_2` to their fields. A part wins, whichever layer gave it."""
    parts = [key for key in given if key not in CASE_FIELDS and key != "start"]
    if not parts:
        return given
    whole = {name: item for name, item in given.items() if name not in parts}
    for key in parts:
        name, steps = split_path(key)
        if name == "stock":
            with inside(key):
                whole["stock"] = _with_level(whole.get("stock"), int(steps[0]), given[key])
            continue
        other_ways = whole.keys() & ways_to_give(name)
        if name not in whole and other_ways:  # so that `holding_2` works with a holding_rate
            chain = Chain(**{field: item for field, item in whole.items() if field in FIELDS})
            whole[name] = chain.given().get(name)
            del whole[other_ways.pop()]
        elif name not in whole and name not in CLASS_FIELDS and "." in key:
            whole[name] = {}  # it may be given part by part
        whole = with_path(whole, key, given[key])
    return whole


def _with_level(stock: Any, stage: int, level: object) -> list[object]:
    if not values.is_list(stock) or not 1 <= stage <= len(stock):
        raise InputError(f"needs a `stock` with a level for stage {stage}, which it replaces")
    return [*stock[: stage - 1], level, *stock[stage:]]


def _check_times(chain: Chain, settings: Settings) -> None:
    """Check that the chain can read the horizon, the step and the warm-up in its time unit."""
    for name, time in (("horizon", settings.horizon), ("step", settings.step)):
        if time is not None:
            with inside(name):
                Units(chain.time_unit).duration(time)
    with inside("simulation"):
        settings.sampling.warm_up_of(chain)


def _policy(chain: Chain, given: Given, settings: Settings) -> Policy | None:
    """The stock that the user gave. For a schedule, that is its first."""
    if "stock" not in given:
        if not settings.searches:
            raise InputError(f"is required by the task {settings.task}", ("stock",))
        if "reserve" in given:
            raise InputError("goes with stock; a search chooses its own reserve", ("reserve",))
        return None
    if not isinstance(given["stock"], Mapping):
        return read_policy(chain, given["stock"], given.get("reserve", 0))
    if not TASKS[settings.task].projects:
        raise InputError("can change by date only in the task project", ("stock",))
    return read_schedule(chain, given["stock"], given.get("reserve", 0)).opening


def _min_max(chain: Chain, given: Given) -> tuple[tuple[int, int], ...]:
    """Each stage's Min and Max, of which the user may have given only one."""
    levels = {}
    for name in MIN_MAX.keys() & given.keys():
        with inside(name):
            figures = values.per_stage(given[name], values.number, chain.size)
        levels[name] = [math.ceil(figure) for figure in figures]
    lowest = levels.get("min") or levels["max"]
    highest = levels.get("max") or [level + 1 for level in lowest]
    return tuple(zip(lowest, highest, strict=True))


def _as_base_stock(
    chain: Chain, min_max: Sequence[tuple[int, int]]
) -> tuple[list[int], dict[str, object]]:
    """The base stock and the minimum order that make a chain follow a min-max policy.

    An order is placed at Min, which is one below the base stock, and reaches up to Max. Where Max
    is no higher than Min, as in 2 and 2, each unit that is sold is replaced up to that figure.
    """
    stock, least_orders = [], []
    for (low, high), least in zip(min_max, chain.minimum_order, strict=True):
        if 0 < high < low:  # many systems write 0 where there is no Max
            cause = f"is {high}, below the min of {low}; if the columns are swapped, map them"
            raise InputError(f"{cause} with `columns`", ("max",))
        stock.append(low + 1 if high > low else low)
        least_orders.append(max(least, high - low))
    if tuple(least_orders) == chain.minimum_order:
        return stock, {}
    return stock, {"minimum_order": least_orders}


def _position(chain: Chain, given: Given, settings: Settings) -> Position | None:
    """Today's units at each stage, if the user says what is on the shelves."""
    projects = TASKS[settings.task].projects
    if "start" in given:
        for name in POSITION.keys() & given.keys():
            raise InputError("give this or `start`, not both", (name,))
        state = read_state(chain, given["start"])
        return Position(state.on_hand, state.on_order, state.owed(chain), state.arriving)
    if "on_hand" not in given:
        if projects and given.keys() & POSITION:
            raise InputError("is required, as the run starts with orders or debts", ("on_hand",))
        return None

    found: dict[str, Any] = {}
    for name in POSITION:
        units = given.get(name, [0] * chain.size)
        is_one_figure = values.is_list(units) and len(units) == 1
        if name == "owed" and is_one_figure and "supplied_by" not in given:
            units = [*units, *[0] * (chain.size - 1)]  # it is what customers are owed
        read = _signed if name == "on_hand" and not projects else values.number
        with inside(name):
            found[name] = values.per_stage(units, read, chain.size)
    return Position(**found)


def _signed(units: object) -> float:
    """Read units on hand, which are below 0 if some were issued before a receipt was booked."""
    if re.fullmatch(r"-[0-9.]+", str(units)):
        return 0.0 - values.number(str(units)[1:])
    return values.number(units)


def _target(chain: Chain, given: Given, settings: Settings) -> Target | None:
    """Return the case's target, if any. Refuse a case that has nothing to be judged by."""
    named = [name for name in TARGET_FIELDS if name in given]
    if len(named) > 1:
        raise InputError(f"give {' or '.join(named)}, not both", (named[-1],))
    if settings.overall:
        _check_overall(chain, named, settings.overall)
        return None
    if named:
        with inside(named[0]):
            return _checked_target(chain, named[0], given[named[0]], settings)
    if settings.frontier and not is_priced(chain):
        levels = settings.frontier.levels
        return Target(settings.frontier.measure, levels[len(levels) // 2])
    if not TASKS[settings.task].projects:
        require_lost_sale_cost(chain)
    return None


def _checked_target(chain: Chain, name: str, given: object, settings: Settings) -> Target:
    search = settings.search_options
    if name == "target":
        target = Target.read(given)
    else:
        target = Target(name.removeprefix("target_"), values.share(given))
    if settings.searches and search.algorithm == "paper":
        raise InputError("the paper's search knows no targets; use algorithm: auto")
    if settings.searches:
        try:
            Goal(chain, search.within, target).require_reachable()
        except InputError as error:
            raise InputError(error.cause) from None
    return target


def _check_overall(chain: Chain, targets: Sequence[str], overall: Overall) -> None:
    if targets:
        raise InputError("give a target for each case, or one overall, not both", (targets[0],))
    if chain.open_batches:
        raise InputError("cannot be `best` with overall, which runs no search", ("batch",))
    if overall.kind == "stock_budget" and not chain.unit_value:
        raise InputError("is needed for a stock_budget; or limit stock_units", ("unit_value",))
    if overall.is_budget and overall.minimize == "cost":
        require_lost_sale_cost(chain)
