"""Operators and library calls: worked out at once where all is known, and otherwise written out.

Only what is listed here can run, either way. So nothing with a side effect ever does.
"""

import bisect
import math
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from enum import Enum
from numbers import Number
from typing import Any

import numpy as np

from serialsim.engines.compiled.hooks.machine import EXACT
from serialsim.engines.compiled.hooks.program import (
    CHANGES_STATE,
    SEQUENCES,
    Code,
    Program,
    Unsupported,
    is_known,
)

_PLAIN = (Number, np.generic, str, range, slice, type, Enum, type(None), *SEQUENCES)
_TEMPLATES = {
    operator.add: "{0} + {1}",
    operator.sub: "{0} - {1}",
    operator.mul: "{0} * {1}",
    operator.truediv: "{0} / {1}",
    operator.lt: "{0} < {1}",
    operator.le: "{0} <= {1}",
    operator.eq: "{0} == {1}",
    operator.ne: "{0} != {1}",
    operator.ge: "{0} >= {1}",
    operator.gt: "{0} > {1}",
    operator.neg: "-1.0 * {0}",
    operator.pos: "1.0 * {0}",
    operator.not_: "not {0}",
    operator.mod: "{0} % {1}",
    operator.floordiv: "{0} // {1}",
    operator.pow: "(1.0 * {0}) ** {1}",
    operator.and_: "whole({0}) & whole({1})",
    operator.or_: "whole({0}) | whole({1})",
    operator.xor: "whole({0}) ^ whole({1})",
    operator.rshift: "whole({0}) >> min(63, whole({1}))",
    operator.contains: "{1} in {0}",
}
_NUMPY = "array asarray interp sum prod mean min max any all dot cumsum diff argmin argmax isclose"
# Those that numba has too, by the names that it has them under.
_NATIVE = {
    **{function: function.__name__ for function in (abs, bool, len, min, max, zip, enumerate)},
    **{getattr(np, name): f"np.{name}" for name in _NUMPY.split()},
    **{item: f"np.{name}" for name, item in vars(np).items() if isinstance(item, np.ufunc)},
    **{item: f"math.{name}" for name, item in vars(math).items() if callable(item)},
    sorted: "sorted",
    list: "list",
}
_PURE = {
    *_NATIVE,
    *(all, any, dict, divmod, float, format, frozenset, int, isinstance, pow, range, reversed),
    *(round, set, slice, str, sum, tuple, bisect.bisect_left, bisect.bisect_right),
    *(np.arange, np.linspace, np.clip, np.where, np.round, np.searchsorted, np.polyval, np.float64),
}
_PURE_METHODS = {
    dict: "get keys values items",
    list: "index count",
    tuple: "index count",
    np.ndarray: "sum mean min max any all cumsum tolist item argmin argmax",
    np.generic: "item",
    float: "is_integer",
}
METHODS = ("append", "sum", "mean", "min", "max", "any", "all")  # of a list or array of the hook's


def is_plain(value: object) -> bool:
    """Whether it is known, and its operators run none of the user's code."""
    from_model = type(value).__module__.startswith("serialsim.model.")
    return (isinstance(value, _PLAIN) or from_model) and is_known(value)


def is_pure(function: Any, arguments: Sequence[object], keywords: Mapping[str, object]) -> bool:
    if "out" in keywords or not all(map(is_plain, (*arguments, *keywords.values()))):
        return False
    if isinstance(function, np.ufunc):
        return len(arguments) == function.nin
    if function in _PURE:
        return True
    owner, name = getattr(function, "__self__", None), getattr(function, "__name__", "")
    if isinstance(owner, str) or type(owner).__module__.startswith("serialsim.model."):
        return True
    return any(isinstance(owner, k) and name in names.split() for k, names in _PURE_METHODS.items())


def evaluated(function: Callable[..., object], *arguments: object, **keywords: object) -> object:
    try:
        result = function(*arguments, **keywords)
        return list(result) if isinstance(result, Iterator) else result
    except Exception as error:
        raise Unsupported(f"it raises {type(error).__name__}") from error


def operate(program: Program, function: Callable[..., object], *operands: object) -> object:
    if function in (operator.is_, operator.is_not):
        if not any(isinstance(operand, Code) for operand in operands):
            return function(*operands)
        same = "is" if function is operator.is_ else "is not"
        if any(operand is None for operand in operands):
            return program.compute(f"{{0}} {same} {{1}}", *operands)
        if any(type(operand) is object for operand in operands):
            return function is operator.is_not
    joins_tuples = function is operator.add and all(type(item) is tuple for item in operands)
    if joins_tuples or all(map(is_plain, operands)):
        return evaluated(function, *operands)
    numbers = operands[function is operator.contains :]
    if function not in _TEMPLATES or any(isinstance(item, list | tuple) for item in numbers):
        raise Unsupported("it uses an operator that cannot be compiled there")
    if function in (operator.mod, operator.floordiv):  # the last digits count, so none may be lost
        size = program.compute("abs(1.0 * {0})", operands[0]).text
        program.fail(f"({size} >= {EXACT}) & ({size} < np.inf)")
    result = program.compute(_TEMPLATES[function], *operands)
    return _in_range(program, result, operands) if function is operator.pow else result


def indexed(program: Program, items: Any, index: object) -> object:
    if is_plain(index) and (type(items) is tuple or is_plain(items)):
        return evaluated(operator.getitem, items, index)
    indices = index if type(index) is tuple else (index,)
    positions = ", ".join(f"whole(count({{{n + 1}}}))" for n in range(len(indices)))
    return program.compute(f"{{0}}[{positions}]", items, *indices)


def call_native(
    program: Program, function: Any, arguments: Sequence[object], keywords: Mapping[str, object]
) -> Code:
    name, slots = _NATIVE.get(function), [f"{{{n}}}" for n in range(len(arguments))]
    if function is range:
        name, slots = "range", [f"whole({slot})" for slot in slots]
    if isinstance(function, np.ufunc) and len(arguments) != function.nin:
        raise Unsupported(CHANGES_STATE)
    if not name or keywords:
        shown = getattr(function, "__qualname__", None) or getattr(function, "__name__", None)
        how = " with keywords" if name else ""
        raise Unsupported(f"it calls {shown or type(function).__name__}(){how}")
    result = program.compute(f"{name}({', '.join(slots)})", *arguments)
    return _in_range(program, result, arguments) if name.startswith("math.") else result


def _in_range(program: Program, result: Code, arguments: Sequence[object]) -> Code:
    """Python raises an error where machine code gives NaN, or makes an infinity."""
    finite = " & ".join(f"np.isfinite({program.text(item)})" for item in arguments)
    program.fail(f"np.isnan({result.text}) | (np.isinf({result.text}) & {finite})")
    return result
