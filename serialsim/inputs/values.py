"""Readers of plain values. Each returns a clean value or raises an `InputError`."""

import math
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence, Set
from decimal import Decimal
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np

from serialsim.inputs import limits
from serialsim.inputs.errors import InputError, inside, suggestion

T = TypeVar("T")

NUMBER_TEXT = r"[-+]?(?:(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[-+]?[0-9]+)?|\.?inf(?:inity)?)"
_NUMBER_TEXT = re.compile(NUMBER_TEXT, re.IGNORECASE | re.ASCII)

# The built-in types come first, as abstract ones are slow to check.
_WHOLE_NUMBERS = int | Integral
_NUMBERS = float | int | Real | Decimal


def shown(value: object) -> str:
    """A value as it appears in a message: never so long that it hides the cause."""
    try:
        text = repr(value.item() if isinstance(value, np.generic) else value)
    except ValueError:
        return "a number too long to print"
    return text if len(text) <= 60 else f"{text[:57]}..."


def is_number_text(text: str) -> bool:
    return bool(_NUMBER_TEXT.fullmatch(text.strip()))


def number(value: object, *, positive: bool = False, infinite: bool = False) -> float:
    """A number ≥ 0, given as one or as text. It is finite unless `infinite` allows more."""
    if isinstance(value, str) and is_number_text(value):
        value = float(value.lower().replace(".inf", "inf"))
    if isinstance(value, bool) or not isinstance(value, _NUMBERS):
        raise InputError(f"expected a number, not {shown(value)}")
    try:
        figure = float(value)
    except OverflowError:
        raise InputError(f"must be at most {limits.LARGEST_NUMBER:g}") from None
    if math.isnan(figure):
        raise InputError("expected a number, not NaN")
    if figure < 0 or (positive and figure == 0):
        least = "above 0" if positive else "0 or more"
        raise InputError(f"must be {least}, not {figure:g}")
    if math.isinf(figure) and not infinite:
        raise InputError("must be finite")
    if limits.LARGEST_NUMBER < figure < math.inf:
        raise InputError(f"must be at most {limits.LARGEST_NUMBER:g}, not {figure:g}")
    if 0 < figure < limits.SMALLEST_NUMBER:
        raise InputError(f"{figure:g} is too near 0; the limit is {limits.SMALLEST_NUMBER:g}")
    return figure + 0.0  # -0.0 would print with its sign


def whole(value: object, *, least: int = 0, most: int) -> int:
    """Read a whole number in a range. `1e6` and `5.0` are whole."""
    exact = isinstance(value, _WHOLE_NUMBERS) and not isinstance(value, bool)
    figure: Any = value if exact else number(value)
    if not exact and math.isclose(figure, round(figure), rel_tol=1e-14):
        figure = round(figure)  # a spreadsheet saves =50*1.1 as 55.00000000000001
    if figure != int(figure):
        raise InputError(f"must be a whole number, not {figure!r}")
    if figure < least:
        raise InputError(f"must be {least} or more, not {shown(int(figure))}")
    if figure > most:
        raise InputError(f"must be at most {most:,}, not {shown(int(figure))}")
    return int(figure)


def fraction(value: object, *, positive: bool = False) -> float:
    """A number of any size that may be written as a percentage: `0.25` or `25%`."""
    if isinstance(value, str) and value.rstrip().endswith("%"):
        return number(value.rstrip()[:-1], positive=positive) / 100
    return number(value, positive=positive)


def ratio(value: object) -> float:
    """Read a fraction that may pass 1. Above 1 it must have a % sign, since `5` is ambiguous."""
    figure = fraction(value)
    if figure > 1 and "%" not in str(value):
        raise InputError(f"{figure:g} could mean {figure:g}% or {100 * figure:g}%; write it with %")
    return figure


def share(value: object, *, positive: bool = False) -> float:
    """A fraction from 0 to 1."""
    figure = fraction(value, positive=positive)
    if figure > 1:
        raise InputError(f"must be a share from 0 to 1, such as 0.05 or 5%, not {figure:g}")
    return figure


def flag(value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"expected true or false, not {shown(value)}")
    return bool(value)


def label(value: object) -> str:
    """A name. A whole number serves as one."""
    if isinstance(value, bool) or not isinstance(value, str | Integral) or not str(value).strip():
        raise InputError(f"expected a name, not {shown(value)}")
    return str(value)


def choice(value: object, known: Collection[str]) -> str:
    if not isinstance(value, str) or value not in known:
        raise InputError(f"{shown(value)} is not known; {suggestion(value, known)}")
    return value


def is_list(value: object) -> bool:
    if isinstance(value, list | tuple):
        return True
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping | Set)


def items(value: Any, read: Callable[[Any], T], *, most: int = limits.LIST_LENGTH) -> tuple[T, ...]:
    """A list that is not empty, with each item read by `read`."""
    if not is_list(value):
        raise InputError(f"expected a list, such as [1, 2], not {shown(value)}")
    found: list[T] = []
    for position, item in enumerate(value):
        if position == most:
            raise InputError(f"has too many items; the limit is {most:,}")
        with inside(position):
            found.append(read(item))
    if not found:
        raise InputError("is empty")
    return tuple(found)


def per_stage(value: object, read: Callable[[Any], T], stages: int) -> tuple[T, ...]:
    """A list with one item for each stage."""
    found = items(value, read, most=max(stages, limits.STAGES))
    if len(found) != stages:
        raise InputError(f"needs one item for each stage: {stages}, not {len(found)}")
    return found


def stage_positions(names: Sequence[str]) -> dict[str, int]:
    """Map each stage's name, and its number from 1 as text, to its position."""
    return {str(n + 1): n for n in range(len(names))} | {name: n for n, name in enumerate(names)}


def by_name(
    value: Mapping[Any, Any], read: Callable[[Any], T], names: tuple[str, ...]
) -> tuple[T | None, ...]:
    """Read a mapping from stages to items as a tuple by stage, with None for a stage left out."""
    positions = stage_positions(names)
    found: list[T | None] = [None] * len(names)
    for key, item in value.items():
        with inside(str(key)):
            position = positions[choice(str(key), positions)]
            if found[position]:
                raise InputError("this stage is given twice")
            found[position] = read(item)
    return tuple(found)


def distinct(names: tuple[str, ...]) -> tuple[str, ...]:
    """Refuse a name that is used twice."""
    first: dict[str, int] = {}
    for position, name in enumerate(names):
        if first.setdefault(name, position) != position:
            raise InputError(f"the name {shown(name)} is used twice", (position,))
    return names


class Fields:
    """A mapping whose keys are all known, read one field at a time. None means not given."""

    def __init__(self, value: object, known: Collection[str]) -> None:
        if not isinstance(value, Mapping):
            raise InputError(f"expected a mapping of {', '.join(known)}, not {shown(value)}")
        for key in value:
            if key not in known:
                raise InputError(f"unknown field; {suggestion(key, known)}", (str(key),))
        self._given = {key: item for key, item in value.items() if item is not None}

    def __contains__(self, name: str) -> bool:
        return name in self._given

    def required(self, name: str, read: Callable[[Any], T]) -> T:
        with inside(name):
            if name not in self._given:
                raise InputError("is required")
            return read(self._given[name])

    def optional(self, name: str, read: Callable[[Any], T]) -> T | None:
        return self.required(name, read) if name in self._given else None
