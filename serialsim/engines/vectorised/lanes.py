"""A numba type that holds one float for each of 32 replications.

Code that uses it reads as if it followed one replication, and compiles to the processor's vector
instructions. Loops over replications leave that to the optimiser, and run several times slower.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from serialsim.model.distribution import Floats

LANES = 32

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


def aligned_zeros(rows: int) -> Floats:
    """Return rows of zeros that start on a cache line, since a vector across two is slow."""
    memory = np.zeros(rows * LANES + 8)
    skip = -memory.ctypes.data % 64 // 8
    return memory[skip : skip + rows * LANES].reshape(rows, LANES)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _as_vector(builder: Any, value: Any) -> Any:
    """A float stands for itself in every lane."""
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(_VECTOR(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def _row_address(context: Any, builder: Any, array_type: Any, array: Any, row: Any) -> Any:
    """Return a pointer to one row of an array, as a vector."""
    data = context.make_array(array_type)(context, builder, array).data
    first = cgutils.gep_inbounds(builder, data, builder.mul(row, row.type(LANES)))
    vector = ir.VectorType(context.get_data_type(array_type.dtype), LANES)
    return builder.bitcast(first, vector.as_pointer())


@intrinsic
def load(typing: Any, array: Any, row: Any) -> Any:
    """Read `array[row]`, for a contiguous array of floats with LANES columns."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = builder.load(_row_address(context, builder, array, *arguments), align=4)
        return vector if vector.type == _VECTOR else builder.fpext(vector, _VECTOR)

    return _lanes(array, types.intp), generate


@intrinsic
def store(typing: Any, array: Any, row: Any, value: Any) -> Any:
    """Set `array[row] = value`, for a contiguous array of float64 with LANES columns."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _row_address(context, builder, array, *arguments[:2]), align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp, _lanes), generate


@intrinsic
def above_zero(typing: Any, value: Any) -> Any:
    """Return a whole number with a bit set for each lane that is above 0."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        flags = builder.fcmp_ordered(">", arguments[0], _VECTOR(None))
        return builder.zext(builder.bitcast(flags, ir.IntType(LANES)), ir.IntType(64))

    return types.int64(_lanes), generate


@intrinsic
def lowest_bit(typing: Any, bits: Any) -> Any:
    """Return the position of the lowest bit that is set."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], cgutils.true_bit)

    return types.int64(types.int64), generate


def _lanewise(instruction: Any) -> Any:
    """Make an operation of an LLVM instruction, for each lane. Either side may be a float."""

    @intrinsic
    def operation(typing: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return instruction(builder, *(_as_vector(builder, value) for value in arguments))

        operands = (_lanes if kind == _lanes else types.float64 for kind in (left, right))
        return _lanes(*operands), generate

    return operation


def _define(symbol: Any, operation: Any) -> None:
    """Teach numba an operator, such as +, for lanes."""

    @overload(symbol)
    def implement(left: Any, right: Any) -> Any:
        def apply(left: Any, right: Any) -> Any:
            return operation(left, right)

        return apply if _lanes in (left, right) else None


maximum = _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
minimum = _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))

_define(operator.add, _lanewise(ir.IRBuilder.fadd))
_define(operator.iadd, _lanewise(ir.IRBuilder.fadd))
_define(operator.sub, _lanewise(ir.IRBuilder.fsub))
_define(operator.mul, _lanewise(ir.IRBuilder.fmul))
_define(operator.truediv, _lanewise(ir.IRBuilder.fdiv))
