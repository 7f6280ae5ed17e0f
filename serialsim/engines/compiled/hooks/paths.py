"""Where the paths through a function meet, a variable that differs between them is written out."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from serialsim.engines.compiled.hooks.program import Code, Program, Unsupported, is_number

Variables = dict[str, object]

_MOST_GROUPS = 16


class Dead(Exception):
    """No path goes on from here, because each has raised an error."""


class Edge(NamedTuple):
    """A path that has reached the end of this block of the program."""

    block: int
    variables: Variables


def alike(edges: Sequence[Edge]) -> list[list[Edge]]:
    """Paths that differ in a name or an object cannot meet: each group goes on by itself."""
    groups = defaultdict(list)
    for edge in edges:
        known = ((name, id(item)) for name, item in edge.variables.items() if not _is_written(item))
        groups[frozenset(known)].append(edge)
    if len(groups) > _MOST_GROUPS:
        raise Unsupported("it has too many paths")
    return list(groups.values())


def joined(program: Program, edges: Sequence[Edge]) -> Variables:
    """Go on where the paths meet. A variable that some of them lack is dropped."""
    if not edges:
        raise Dead
    first, *others = edges
    if not others:
        program.current = first.block
        return first.variables
    common = {n: v for n, v in first.variables.items() if all(n in e.variables for e in others)}
    differing = [n for n, v in common.items() if any(e.variables[n] is not v for e in others)]
    merged, block = {name: program.variable() for name in differing}, program.new_block()
    for edge in edges:
        _jump(program, edge, merged, block)
    program.current = block
    return common | merged


class Loop:
    """The head of a loop. A number that the loop assigns is never known within it."""

    def __init__(self, program: Program, before: Variables, assigned: set[str]) -> None:
        changing = [name for name in before if name in assigned and _is_written(before[name])]
        self._merged = {name: program.variable() for name in changing}
        self._program, self._block = program, program.new_block()
        self.variables: Variables = before | self._merged
        _jump(program, Edge(program.current, before), self._merged, self._block)
        program.current = self._block

    def repeat(self, edge: Edge) -> None:
        for name in self.variables.keys() - self._merged.keys():
            if edge.variables.get(name) is not self.variables[name]:
                raise Unsupported("its loop changes something that is not a number")
        self._program.has_loop = True
        _jump(self._program, edge, self._merged, self._block)


def _is_written(value: object) -> bool:
    if type(value) is tuple:
        return bool(value) and all(map(_is_written, value))
    return value is None or isinstance(value, Code) or is_number(value)


def _jump(program: Program, edge: Edge, merged: dict[str, Code], block: int) -> None:
    program.current = edge.block
    targets = "".join(f"{variable.text}, " for variable in merged.values())
    values = "".join(f"{program.tuple_text(edge.variables[name])}, " for name in merged)
    program.write(f"{targets}block = {values}{block}")
