"""Checks a chain's fields, alone and together, and puts each into the form that a chain keeps."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from serialsim.inputs import limits, values
from serialsim.inputs.errors import InputError, inside
from serialsim.inputs.units import Units, unit_name

from .declaration import CLASS, Field, Shape
from .fields import FIELDS

CHAIN_FIELDS = tuple(FIELDS)
_SHARES_OF_VALUE = {name: field.prices for name, field in FIELDS.items() if field.prices}


def numbered(size: int) -> tuple[str, ...]:
    """The stages' names, where none are given."""
    return tuple(str(number) for number in range(1, size + 1))


def read_fields(given: Mapping[str, Any]) -> dict[str, Any]:
    fields = values.Fields(given, FIELDS)
    units = Units(fields.optional("time_unit", unit_name))
    with inside("transit"):
        if "transit" not in fields:
            raise InputError("is required")
        read = FIELDS["transit"].read
        transit = values.items(given["transit"], lambda t: read(t, units), most=limits.STAGES)
    names = numbered(len(transit))
    if "stages" in fields:
        with inside("stages"):
            names = values.distinct(_read(FIELDS["stages"], units, names, given["stages"]))

    found: dict[str, Any] = {"transit": transit, "stages": names}
    for name, field in FIELDS.items():
        if name in fields and name not in found:
            found[name] = fields.required(name, partial(_read, field, units, names))
    for name, priced in _SHARES_OF_VALUE.items():
        if name in found:
            found[priced] = _from_value(name, priced, found)
    if (classes := found.get("classes")) and all(group.tolerance for group in classes):
        found.setdefault("tolerance", classes[0].tolerance)
    for name, field in FIELDS.items():
        if field.required and name not in found:
            raise InputError("is required", (name,))
        if found.get(name) is None and not field.prices:
            found[name] = field.default
    _check_size(found)
    return found


def _read(field: Field, units: Units, names: tuple[str, ...], value: Any) -> Any:
    if field.shape is Shape.WHOLE:
        return field.read(value, units)

    def read(item: object) -> Any:
        return None if item is None and field.form is CLASS else field.read(item, units)

    if field.form is CLASS and isinstance(value, Mapping) and "class" not in value:
        found = values.by_name(value, read, names)
    elif field.shape is Shape.BY_STAGE or values.is_list(value):
        found = values.per_stage(value, read, len(names))
    else:
        found = (read(value),) * len(names)
    return None if field.feature and not any(found) else found


def _from_value(name: str, priced: str, found: dict[str, Any]) -> tuple[float, ...]:
    if priced in found:
        raise InputError(f"give {priced}, or unit_value with {name}, not both", (name,))
    if "unit_value" not in found:
        raise InputError(f"is required with {name}", ("unit_value",))
    share = found.pop(name)
    return tuple(value * share for value in found["unit_value"])


def _check_size(found: Mapping[str, Any]) -> None:
    lead_time = sum(time if isinstance(time, float) else time.mean for time in found["transit"])
    demand = found["rate"] * (lead_time + sum(found["departures"] or ()))
    if demand > limits.LEAD_TIME_DEMAND:
        raise InputError(
            f"demand over the whole transit time is {demand:.3g} units, and the limit is "
            f"{limits.LEAD_TIME_DEMAND:,}; check the time units, or count in larger packs",
            ("rate",),
        )
