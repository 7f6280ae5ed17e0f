"""Checks a chain's fields, alone and together, and puts each into the form that a chain keeps."""

import math
from collections.abc import Mapping, Sequence
from functools import cache, partial
from typing import Any

from serialsim.inputs import limits, values
from serialsim.inputs.errors import InputError, inside
from serialsim.inputs.units import Units, unit_name
from serialsim.model.declaration import CLASS, SUPPLIER, Field, Shape
from serialsim.model.fields import BEST, FIELDS, KEPT, SHARES_OF_VALUE
from serialsim.model.network import routes_of, sellers_of, suppliers_of

_REQUIRED = [name for name, field in FIELDS.items() if field.required]
_BY_SELLER = [name for name, field in FIELDS.items() if field.shape is Shape.BY_SELLER]

Names = tuple[str, ...]


@cache
def numbered(size: int) -> Names:
    """The stages' names, where none are given."""
    return tuple(str(number) for number in range(1, size + 1))


@cache
def usual_lists(size: int) -> Mapping[str, Any]:
    """The defaults that depend on the number of stages."""
    usual = {name: FIELDS[name].usual(size) for name in KEPT} | {"stages": numbered(size)}
    return {name: item for name, item in usual.items() if item is not FIELDS[name].default}


def read_fields(given: Mapping[str, Any]) -> dict[str, Any]:
    """The attributes of a chain. `_lists` keeps each list that its attribute only sums up."""
    fields = values.Fields(given, FIELDS)
    units = Units(fields.optional("time_unit", unit_name))
    is_tree = "supplied_by" in fields or values.is_list(given.get("rate"))

    # The transit times say how many stages there are, and other fields may go by their names.
    most = limits.TREE_STAGES if is_tree else limits.STAGES
    read = FIELDS["transit"].read
    transit = fields.required(
        "transit", lambda times: values.items(times, lambda time: read(time, units), most=most)
    )
    names = numbered(len(transit))
    if "stages" in fields:
        with inside("stages"):
            names = values.distinct(_read(FIELDS["stages"], units, names, False, given["stages"]))

    found: dict[str, Any] = {"transit": transit, "stages": names}
    for name in given:
        if name in fields and name not in found:
            found[name] = fields.required(name, partial(_read, FIELDS[name], units, names, is_tree))
    for name, priced in SHARES_OF_VALUE.items():
        if name in found:
            by_stage = _from_value(name, priced, found)
            found[priced] = by_stage if is_tree or priced not in _BY_SELLER else by_stage[0]
    classes = found.get("classes")
    if classes and all(group.tolerance for group in classes):
        found.setdefault("tolerance", classes[0].tolerance)
    for name in _REQUIRED:
        if name not in found:
            raise InputError("is required", (name,))
    in_use = {name: item for name, item in found.items() if item is not None}
    found = {**usual_lists(len(names)), **in_use}

    lists = _settle_tree(found) if is_tree else {}
    if BEST in found["batch"]:
        lists["batch"] = found["batch"]
        found["batch"] = tuple(1 if batch == BEST else batch for batch in found["batch"])
    if lists:
        found["_lists"] = tuple(lists.items())
    return found


def _read(field: Field, units: Units, names: Names, is_tree: bool, value: Any) -> Any:
    """Read one field by its shape. A list that turns its feature on at no stage becomes None."""
    by_seller = field.shape is Shape.BY_SELLER
    if field.shape is Shape.WHOLE or (by_seller and not (is_tree and values.is_list(value))):
        return field.read(value, units)

    def read(item: object) -> Any:
        may_lack = by_seller or field.form in (CLASS, SUPPLIER)
        return None if item is None and may_lack else field.read(item, units)

    if field.form is CLASS and isinstance(value, Mapping) and "class" not in value:
        found = values.by_name(value, read, names)
    elif field.shape is Shape.BY_STAGE or values.is_list(value):
        found = values.per_stage(value, read, len(names))
    else:
        found = (read(value),) * len(names)
    is_unused = field.feature and field.form is not SUPPLIER and not any(found)
    return None if is_unused else found


def _from_value(name: str, priced: str, found: dict[str, Any]) -> tuple[float, ...]:
    """By stage, the cost `priced`, which the field `name` gives as a share of `unit_value`."""
    if priced in found:
        raise InputError(f"give {priced}, or unit_value with {name}, not both", (name,))
    if "unit_value" not in found:
        raise InputError(f"is required with {name}", ("unit_value",))
    share = found.pop(name)
    return tuple(value * share for value in found["unit_value"])


def _settle_tree(found: dict[str, Any]) -> dict[str, tuple[Any, ...]]:
    """Sum up each list by selling stage as one figure in `found`, and return the uneven lists.

    A tree that is a chain in the usual order becomes that chain.
    """
    names = found["stages"]
    suppliers = suppliers_of(names, found.get("supplied_by"))
    routes = routes_of(names, suppliers)
    rates = _rates(found["rate"], sellers_of(suppliers, [0] * len(names)), len(names))
    sellers = sellers_of(suppliers, rates)
    idle = set(range(len(names))).difference(*(routes[stage] for stage in sellers))
    if idle:
        why = "it has no customers, nor has any stage below it"
        raise InputError(f"stage {names[min(idle)]} serves nobody: {why}", ("rate", min(idle)))

    lists: dict[str, tuple[Any, ...]] = {"rate": rates}
    found["rate"] = math.fsum(rates)
    for name in _BY_SELLER:
        if type(found.get(name)) is not tuple:
            continue
        field, by_seller = FIELDS[name], {}
        for stage in sellers:
            item = found[name][stage]
            if item is None and field.required:
                raise InputError("is required at a stage that sells", (name, stage))
            by_seller[stage] = field.default if item is None else item
        items = list(by_seller.values())
        found[name] = _summed_up(items, [rates[stage] or 1.0 for stage in sellers])
        if len(set(items)) > 1:
            lists[name] = tuple(by_seller.get(stage) for stage in range(len(names)))
    if sellers == [0] and suppliers == suppliers_of(names, None):
        found.pop("supplied_by", None)
        return {}
    found["supplied_by"] = tuple(None if at is None else names[at] for at in suppliers)
    return lists


def _rates(given: Any, ends: Sequence[int], size: int) -> tuple[float, ...]:
    """By stage. One figure serves only where just one stage, the end of the chain, feeds none."""
    if isinstance(given, tuple):
        return tuple(rate or 0.0 for rate in given)
    if len(ends) > 1:
        raise InputError("needs a list by stage with supplied_by, 0 where nobody buys", ("rate",))
    return tuple(given if stage in ends else 0.0 for stage in range(size))


def _summed_up(items: Sequence[Any], rates: Sequence[float]) -> Any:
    """The mean of costs over customers. For anything else, that of the first stage that sells."""
    if len(set(items)) > 1 and all(isinstance(item, float) for item in items):
        return math.fsum(item * rate for item, rate in zip(items, rates, strict=True)) / sum(rates)
    return items[0]
