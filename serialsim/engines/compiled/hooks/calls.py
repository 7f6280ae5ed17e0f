"""How the kernel calls a compiled hook: by its address, so that one kernel serves every class.

A sample of the calls, from all through the run, is copied aside for Python to answer again.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from serialsim.compiling import compiled, inlined
from serialsim.engines.compiled.records import CURSOR, Call

WORD, WORDS = 8, types.CPointer(types.int64)
# A hook is known by the address of these words. The addresses of its parameters come last.
CODE, VIEW_NUMBER, FIRST_PARAMETER = range(3)
# Each stage has a stream of random numbers. Before them come the customers', and a copy of that.
CUSTOMER_STREAM, SAVED_STREAM = -2, -1
STREAM_WORDS = 10  # numpy's `bitgen_t`, and then the SFC64 state that it points to

_CALL_WORDS = CURSOR.itemsize // WORD


@intrinsic
def at(_: Any, address: Any, pointer: Any) -> Any:
    """What lies at an address, where `pointer` is the numba type of a pointer or a record."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.inttoptr(given[0], context.get_value_type(signature.return_type))

    return pointer.instance_type(types.int64, pointer), emit


@intrinsic
def _run(_: Any, code: Any, argument: Any) -> Any:
    """Call the C function `double f(int64)` at an address."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        function = ir.FunctionType(ir.DoubleType(), [ir.IntType(64)])
        return builder.call(builder.inttoptr(given[0], function.as_pointer()), [given[1]])

    return types.float64(types.int64, types.int64), emit


@inlined
def ask_hook(hook: int, call: Call, first: float, second: float, third: float) -> float:
    """The hook's answer to these arguments, or NaN where Python would raise an error."""
    call.hook, call.first, call.second, call.third = hook, first, second, third
    call.count += 1
    if call.count < call.next_sample:
        return _run(at(hook, WORDS)[CODE], call.address)
    return _run_and_keep(call)


@compiled
def _run_and_keep(call: Call) -> float:
    """Reservoir sampling: call n is kept with a chance of room/n, in place of an earlier one.

    A sample holds the call, the stages, and the streams of random numbers before and after.
    """
    call.luck = call.luck * 6364136223846793005 + 1442695040888963407  # Knuth's generator
    place, call.next_sample = call.count - 1, call.count + 1
    if call.count > call.room:
        place = (call.luck >> 16 & 0xFFFFFF) % call.room
        uniform = (call.luck >> 40 & 0xFFFFFF) / 0x1000000
        call.next_sample += int(2 * uniform * (call.count / call.room - 1))
    sample = call.samples + WORD * place * (_CALL_WORDS + call.stage_words + 2 * call.stream_words)
    before = _copy(call.stages, sample + WORD * _CALL_WORDS, call.stage_words)
    after = _copy(call.streams, before, call.stream_words)
    call.tallied = 0.0
    call.answer = _run(at(call.hook, WORDS)[CODE], call.address)
    _copy(call.streams, after, call.stream_words)
    _copy(call.address, sample, _CALL_WORDS)
    return call.answer


@inlined
def copy_stream(call: Call, source: int, target: int) -> None:
    """Save or restore the state of a stream, so that a customer can be asked again."""
    if call.stream_words:
        _copy(stream(call, source), stream(call, target), STREAM_WORDS)


@inlined
def stream(call: Call, number: int) -> int:
    """The address of one of the policy's streams of random numbers."""
    return call.streams + WORD * STREAM_WORDS * (number - CUSTOMER_STREAM)


@intrinsic
def _copy(_: Any, source: Any, target: Any, words: Any) -> Any:
    """Copy so many words from one address to another, and return the address after the copy.

    It is C's `memcpy`, since a loop would be optimised anew in every step that asks a hook.
    """

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        source, target, words = given
        size, pointer = builder.mul(words, words.type(WORD)), ir.IntType(8).as_pointer()
        memcpy = builder.module.declare_intrinsic("llvm.memcpy", [pointer, pointer, size.type])
        places = [builder.inttoptr(address, pointer) for address in (target, source)]
        is_volatile = ir.IntType(1)(0)
        builder.call(memcpy, [*places, size, is_volatile])
        return builder.add(target, size)

    return types.int64(types.int64, types.int64, types.int64), emit
