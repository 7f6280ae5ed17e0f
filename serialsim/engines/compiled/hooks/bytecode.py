"""Reads a function's bytecode as blocks of simple statements, by way of numba's front end.

Bytecode is what runs, and a class that was typed at a prompt has no source.
"""

import dis
import sys
from functools import lru_cache
from graphlib import TopologicalSorter
from inspect import CO_VARARGS, CO_VARKEYWORDS
from types import CellType, CodeType, FunctionType
from typing import Any, NamedTuple

from numba.core import analysis
from numba.core.bytecode import ByteCode, FunctionIdentity
from numba.core.interpreter import Interpreter

from serialsim.engines.compiled.hooks.program import Place, Unsupported

SUPER = "super()."  # a tuple that starts with this and a name stands for that attribute


class Flow(NamedTuple):
    blocks: dict[int, list[Any]]  # each before those that it leads to, loops aside
    live: dict[int, set[str]]  # by block: the variables that may yet be read
    loops: dict[int, set[str]]  # by the first block of a loop: the variables that it assigns


class _Reader(Interpreter):
    def _remove_unused_temporaries(self) -> None:
        """numba's own drops the value of `(a := b)`, which is still needed."""


def _flow(code: CodeType) -> Flow:
    cells = tuple(CellType(None) for _ in code.co_freevars)
    identity = FunctionIdentity.from_function(FunctionType(_readable(code), {}, closure=cells))
    blocks = _Reader(identity).interpret(ByteCode(identity)).blocks
    graph, uses = analysis.compute_cfg_from_blocks(blocks), analysis.compute_use_defs(blocks)
    loops = {header: loop.body for header, loop in graph.loops().items()}
    before = {  # numba's own `topo_order` may put a block ahead of one that leads to it
        label: [
            source for source, _ in graph.predecessors(label) if source not in loops.get(label, ())
        ]
        for label in sorted(graph.nodes())
    }
    return Flow(
        {label: blocks[label].body for label in TopologicalSorter(before).static_order()},
        analysis.compute_live_map(graph, blocks, uses.usemap, uses.defmap),
        {head: set().union(*(uses.defmap[at] for at in body)) for head, body in loops.items()},
    )


@lru_cache(maxsize=1024)
def flow_of(code: CodeType) -> Flow:
    for step in dis.get_instructions(code) if code.co_freevars else ():
        if step.opname == "STORE_DEREF" and step.argval in code.co_freevars:
            raise Unsupported(f"it changes {step.argval}", _place(code, step))
    try:
        return _flow(code)
    except Exception as error:
        for step in dis.get_instructions(code):
            if step.opname.endswith("_GLOBAL") and step.opname != "LOAD_GLOBAL":
                raise Unsupported(f"it changes {step.argval}", _place(code, step)) from error
        line = getattr(getattr(error, "loc", None), "line", None) or code.co_firstlineno
        raise Unsupported("it is beyond the compiler", Place(code.co_filename, line)) from error


def _place(code: CodeType, step: dis.Instruction) -> Place:
    line = step.positions.lineno if step.positions else None
    return Place(code.co_filename, line or code.co_firstlineno)


def _readable(code: CodeType) -> CodeType:
    """Without two things that numba cannot read: `super().name`, and `**kwargs` passed on."""
    steps, constants = list(dis.get_instructions(code)), list(code.co_consts)
    patched = bytearray(code.co_code)

    def replace(first: int, last: int, *new: tuple[str, int]) -> None:
        start, end = steps[first].offset, steps[last + 1].offset
        padded = [("NOP", 0)] * ((end - start) // 2 - len(new)) + list(new)
        patched[start:end] = bytes(byte for name, arg in padded for byte in (dis.opmap[name], arg))

    own_keywords = code.co_flags & CO_VARKEYWORDS and _keywords_name(code)
    for at, step in enumerate(steps):
        if step.opname == "LOAD_SUPER_ATTR" and steps[at - 3].argval == "super":
            is_called = ((step.arg or 0) | (steps[at - 3].arg or 0)) & 1
            null = [("PUSH_NULL", 0)] * is_called
            before, after = (null, []) if sys.version_info < (3, 13) else ([], null)
            replace(at - 3, at - 3, *before, ("LOAD_CONST", len(constants)))
            replace(at, at, ("BUILD_TUPLE", 3), *after)
            constants.append(SUPER + step.argval)
        passes_on = step.opname == "DICT_MERGE" and steps[at - 1].argval == own_keywords
        if passes_on and (steps[at - 2].opname, steps[at - 2].arg) == ("BUILD_MAP", 0):
            null = [("PUSH_NULL", 0)] * (sys.version_info >= (3, 14))
            replace(at - 2, at + 1, *null, ("CALL_FUNCTION_EX", 0))
    return code.replace(co_code=bytes(patched), co_consts=tuple(constants))


def _keywords_name(code: CodeType) -> str:
    return code.co_varnames[
        code.co_argcount + code.co_kwonlyargcount + bool(code.co_flags & CO_VARARGS)
    ]
