"""Reads and changes a part of a field by its path, such as `transit_2` or `tolerance.mean`.

A path lets a grid, a table's column or a search set one value without repeating the whole field.
"""

import dataclasses
import re
from collections.abc import Mapping
from typing import Any

from serialsim.inputs import values
from serialsim.inputs.errors import InputError, inside
from serialsim.inputs.user_code import Subclass
from serialsim.model.declaration import CLASS, Shape
from serialsim.model.field_checks import numbered
from serialsim.model.fields import FIELDS


def split_path(key: str) -> tuple[str, list[str]]:
    """Split a key into its field and the steps into it. `transit_2` means `transit.2`."""
    name, *steps = key.split(".")
    if name not in FIELDS and (match := re.fullmatch(r"(.+)_([0-9]+)", name)):
        return match[1], [match[2], *steps]
    return name, steps


def is_path(key: str) -> bool:
    name, steps = split_path(key)
    return name in FIELDS and bool(steps)


def with_path(fields: Mapping[str, Any], key: str, value: object) -> dict[str, Any]:
    """A chain's fields, as typed or as kept, with one part changed. The value is not checked.

    A step that names no stage, such as `pipe.load`, applies to every stage that has the field.
    """
    name, steps = split_path(key)
    with inside(key):
        by_stage = _by_stage(fields, name)
        if not by_stage:
            return {**fields, name: _changed(fields.get(name), steps, value, name)}
        stages, steps = _chosen(fields, by_stage, steps)
        for stage in stages:
            by_stage[stage] = _changed(by_stage[stage], steps, value, name)
        return {**fields, name: by_stage}


def value_at(fields: Mapping[str, Any], key: str) -> Any:
    """Return the part of a field that the key names, or the whole field if it names no part."""
    name, steps = split_path(key)
    item = fields.get(name)
    with inside(key):
        if steps and (by_stage := _by_stage(fields, name)):
            stages, steps = _chosen(fields, by_stage, steps)
            item = by_stage[stages[0]]
        if steps and FIELDS[name].form is CLASS:
            given = Subclass.read(item, name)
            item = {step: getattr(given.cls, step, None) for step in steps} | dict(given.parameters)
        for step in steps:
            parts = _parts(item, name)
            item = parts[_place(parts, step, must_exist=True)]
    return item


def _names(fields: Mapping[str, Any]) -> tuple[str, ...]:
    if not values.is_list(fields.get("transit")):
        raise InputError("needs the chain's transit, which says how many stages there are")
    return tuple(map(str, fields.get("stages") or numbered(len(fields["transit"]))))


def _by_stage(fields: Mapping[str, Any], name: str) -> list[Any] | None:
    """The field as a new list with an item for each stage, or None if it is not given by stage."""
    field, item = FIELDS[name], fields.get(name)
    if field.shape is Shape.WHOLE:
        return None
    if values.is_list(item):
        return list(item)  # type: ignore[arg-type]
    if field.shape is Shape.BY_SELLER and not values.is_list(fields.get("rate")):
        return None
    if field.form is CLASS and isinstance(item, Mapping) and "class" not in item:
        return list(values.by_name(item, lambda part: part, _names(fields)))
    if item is None and name == "departures":
        item = 0
    return [field.default if item is None else item] * len(_names(fields))


def _chosen(
    fields: Mapping[str, Any], by_stage: list[Any], steps: list[str]
) -> tuple[list[int], list[str]]:
    """The stages that the first step names, and the steps that are left."""
    names = _names(fields)[: len(by_stage)]
    positions = values.stage_positions(names)
    if steps[0] not in positions and len(steps) == 1 and not steps[0].isdecimal():
        having = [n for n, item in enumerate(by_stage) if not isinstance(item, int | float | None)]
        if having:
            return having, steps
    return [positions[values.choice(steps[0], positions)]], steps[1:]


def _changed(item: object, steps: list[str], value: object, name: str) -> object:
    """A copy of the item, with the value at the end of these steps."""
    if not steps:
        return value
    parts = _parts(item, name)
    place = _place(parts, steps[0], must_exist=len(steps) > 1)
    if len(steps) > 1:
        value = _changed(parts[place], steps[1:], value, name)
    parts[place] = value
    return parts


def _parts(item: Any, name: str) -> Any:
    """A new mapping or list that reads back as the item."""
    if isinstance(item, Subclass):
        return {"class": item.origin, **item.parameters}
    item = getattr(item, "spec", item)
    if dataclasses.is_dataclass(item) and FIELDS[name].form is not CLASS:
        return {part: given for part, given in vars(item).items() if given not in (None, ())}
    if isinstance(item, Mapping):
        return dict(item)
    if values.is_list(item):
        return list(item)
    if item is None:
        raise InputError(f"the chain has no {name} there to change")
    if FIELDS[name].form is CLASS:
        return {"class": item}
    raise InputError(f"{name} is {values.shown(item)}, which has no parts; give it as a mapping")


def _place(parts: Any, step: str, must_exist: bool) -> str | int:
    """The key or position that a step names. A list's item goes by its number from 1, or name."""
    if isinstance(parts, dict):
        return values.choice(step, parts) if must_exist else step
    names = (p.get("name") if isinstance(p, Mapping) else getattr(p, "name", None) for p in parts)
    positions = values.stage_positions([str(name or n + 1) for n, name in enumerate(names)])
    return positions[values.choice(step, positions)]
