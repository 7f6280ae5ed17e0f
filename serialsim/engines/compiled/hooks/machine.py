"""Turns the text of a `Program` into machine code, and holds the few names that the text uses."""

import ctypes
import math
import re
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types
from numba.core import cgutils, imputils
from numba.extending import intrinsic, overload

from serialsim.compiling import inlined
from serialsim.engines.quantiles import inlined_quantile
from serialsim.engines.timetable import scheduled_arrival
from serialsim.model.distribution import Floats

EXACT = 2.0**53  # every whole number below this is a float
STATE_WORDS = 5  # numpy's SFC64: four words, and one for half a word that it has kept

_FILE = "<compiled hook>"


class Compiled(NamedTuple):
    """The address of the machine code, or else 0 and the line of the text that stopped it."""

    address: int
    line: int
    owner: object = None  # keeps the code alive


@cache  # numba never frees machine code, so there is no gain in forgetting it
def compile_hook(text: str, record: np.dtype, floats: int) -> Compiled:
    """A function of the address of its figures, a record, and so many floats."""
    namespace = dict(_NAMES)
    exec(compile(text, _FILE, "exec"), namespace)
    signature = types.float64(types.int64, numba.from_dtype(record), *[types.float64] * floats)
    lean = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    try:
        with warnings.catch_warnings(action="ignore"):
            hook = numba.njit(signature, boundscheck=True, **lean)(namespace["hook"])
    except Exception as error:
        lines = re.findall(rf'{_FILE}(?:", line | \()(\d+)', str(error))
        return Compiled(0, int(lines[0]) if lines else 1)
    (made,) = hook.overloads.values()
    return Compiled(made.library.get_pointer_to_function(made.fndesc.llvm_func_name), 0, hook)


def _converter(result: Callable[[Any], Any], *steps: Any) -> Any:
    """A function that casts its argument to each of `steps`, and then to the type `result`."""

    def convert(_: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
            (item,), kind = given, value
            for step in (*steps, signature.return_type):
                item, kind = context.cast(builder, item, kind, step), step
            return imputils.impl_ret_borrowed(context, builder, kind, item)

        kind = result(types.unliteral(value))
        return (kind(value), emit) if kind else None

    return intrinsic(convert)


def _only(wanted: type) -> Callable[[Any], Any]:
    """A hook that may return None compiles, and fails when it does."""
    return lambda kind: isinstance(getattr(kind, "type", kind), wanted) and types.float64


def _pointer(kind: Any) -> Any:
    def pointer(_: Any, address: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
            number = context.cast(builder, given[0], address, types.uintp)
            return builder.inttoptr(number, context.get_value_type(kind))

        return kind(address), emit

    return intrinsic(pointer)


@intrinsic
def _advance(typing: Any, iterator: Any) -> Any:
    """The next item, and whether there was one."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        step = imputils.call_iternext(context, builder, iterator, given[0])
        pair = (step.yielded_value(), step.is_valid())
        return context.make_tuple(builder, signature.return_type, pair)

    return types.Tuple((iterator.yield_type, types.boolean))(iterator), emit


@intrinsic
def _fail_if(_: Any, condition: Any) -> Any:
    """An `if` in the text would do, but numba's time grows fast with the number of branches."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        with builder.if_then(given[0], likely=False):
            context.call_conv.return_user_exc(builder, ArithmeticError)
        return context.get_dummy_value()

    return types.none(types.boolean), emit


@intrinsic
def _fused(_: Any, factor: Any, other: Any, term: Any) -> Any:
    """factor·other + term, rounded once."""
    return types.float64(*[types.float64] * 3), lambda _, builder, __, given: builder.fma(*given)


@intrinsic
def _generator(_: Any, state: Any) -> Any:
    """A numpy generator, as numba holds one, on the SFC64 state at this address."""
    kind, interface = numba.typeof(np.random.default_rng(0)), np.random.SFC64(0).ctypes

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        bits = cgutils.create_struct_proxy(numba.typeof(np.random.SFC64(0)))(context, builder)
        bits.state = bits.state_address = given[0]
        for name in ("next_uint64", "next_uint32", "next_double"):
            address = ctypes.cast(getattr(interface, name), ctypes.c_void_p).value
            setattr(bits, f"fnptr_{name}", context.get_constant(types.uintp, address))
        generator = cgutils.create_struct_proxy(kind)(context, builder)
        generator.bit_generator = bits._getvalue()
        return generator._getvalue()

    return kind(types.uintp), emit


def _whole(number: float) -> int:
    raise NotImplementedError("only compiled code calls this")


@overload(_whole)
def _whole_by_type(number: Any) -> Any:
    """For an index or a count. A bool or an array stays as it is, for `&` and `|`."""

    def exactly(number: Any) -> Any:
        if not (abs(number) < EXACT and number == int(number)):
            raise ArithmeticError
        return int(number)

    def unchanged(number: Any) -> Any:
        return number

    return exactly if isinstance(number, types.Float) else unchanged


@inlined
def _add_to_tally(tallies: Floats, slot: int, amount: float, measured: int) -> None:
    tallies[2 * slot] += amount * measured
    tallies[2 * slot + 1] = 1


_NAMES = {
    "__name__": __name__,
    "math": math,
    "np": np,
    "carray": numba.carray,
    "pointer": _pointer(types.voidptr),
    "floats_at": _pointer(types.CPointer(types.float64)),
    "real": _converter(lambda kind: types.float64 if isinstance(kind, types.Integer) else kind),
    "count": _converter(lambda kind: types.int64 if kind == types.boolean else kind),
    "scalar": _converter(lambda kind: None if kind.mutable else kind),
    "decision": _converter(_only(types.Boolean), types.boolean),
    "number": _converter(_only(types.Float)),
    "whole": _whole,
    "advance": _advance,
    "fail_if": _fail_if,
    "fused": _fused,
    "generator": _generator,
    "add_to_tally": _add_to_tally,
    "quantile": inlined_quantile,
    "scheduled_arrival": scheduled_arrival,
}
