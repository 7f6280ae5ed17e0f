"""Makes a copy of a user's function that numba can compile, and that can change nothing.

The copy has the same code, but other globals. Each is a constant, a copy of another of the user's
functions, or a library function that only computes. Anything else is left out, so that numba
refuses the line that uses it. If Python has the source, a few forms are first rewritten.
"""

import ast
import builtins
import linecache
from collections.abc import Iterator
from functools import lru_cache
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.extending import register_jitable

from serialsim.engines.compiled.hooks.library import compilable
from serialsim.engines.compiled.hooks.views import Function, remembered
from serialsim.engines.simpy.checks.inspection import Reach, names_in, outer_variables

_LEFT_OUT = object()  # numba has no type for this
_DEEPEST = 8  # calls within calls, or attributes of attributes
# In place of `while`. An endless loop is left to SimPy, which hears Ctrl-C.
_BOUNDED_LOOP = "for turn_ in range(1_000_000):\n if not condition: break\nelse: raise"


def copy_of(thing: Any, cls: type, reach: Reach, within: tuple = ()) -> Any:
    """What compiled code takes in place of something that a method of `cls` uses.

    `within` holds the things whose copies are under way.
    """
    if isinstance(thing, int | float | str | np.number | np.bool_ | None):
        return thing
    if isinstance(thing, list | set | frozenset | np.ndarray) or type(thing) is tuple:
        numbers = numbers_of(thing if isinstance(thing, np.ndarray) else list(thing))
        if numbers is None:
            return tuple(thing) if all(isinstance(item, str) for item in thing) else _LEFT_OUT
        return numbers
    if callable(thing) and not reach.is_users(thing):
        return compilable(thing) or _LEFT_OUT
    if len(within) > _DEEPEST or any(thing is outer for outer in within):
        return _LEFT_OUT

    if isinstance(thing, FunctionType):
        parts = _variables_of(thing, cls)
    elif isinstance(thing, ModuleType):
        parts = {name: vars(thing)[name] for name in sorted(reach.names & vars(thing).keys())}
    else:
        parts = {name: getattr(thing, name) for name in sorted(reach.names) if hasattr(thing, name)}
    copies = {name: copy_of(part, cls, reach, (*within, thing)) for name, part in parts.items()}
    if not isinstance(thing, FunctionType):
        return _namespace(copies)
    defaults = tuple(copy_of(part, cls, reach, within) for part in thing.__defaults__ or ())
    return _rebuilt(thing.__code__, thing.__code__.co_filename, defaults, copies)


def numbers_of(thing: Any) -> np.ndarray | None:
    """A number, or a regular table of numbers, as a new array. It is None for anything else."""
    if not isinstance(thing, int | float | np.generic | list | tuple | np.ndarray):
        return None
    try:
        array = np.array(thing, order="C")
    except ValueError:  # rows of different lengths
        return None
    return array if array.dtype.kind in "bif" else None


def _variables_of(function: FunctionType, cls: type) -> dict[str, object]:
    """What it uses from outside itself. `super().name` goes by the name `super_name`."""
    used = sorted(names_in(function.__code__))
    found = {name: getattr(builtins, name) for name in used if hasattr(builtins, name)}
    found |= outer_variables(function)
    if "__class__" in found:  # Python gives this to a method that calls super()
        parent = super(found.pop("__class__"), cls)
        found |= {f"super_{name}": getattr(parent, name, _LEFT_OUT) for name in used}
    return found


@remembered
def _namespace(attributes: dict[str, object]) -> ModuleType:
    """numba takes the attributes of a module as constants, so one stands in for any object."""
    module = ModuleType("constants")
    vars(module).update(attributes)
    return module


@remembered
def _rebuilt(code: CodeType, file: str, defaults: tuple, outer: dict[str, object]) -> Function:
    """The function from its rewritten source, or as it is if the source is missing or changed."""
    before, after = _both_versions("".join(linecache.getlines(file)), file)
    place = code.co_qualname, code.co_firstlineno
    if [old for old in before if (old.co_qualname, old.co_firstlineno) == place] == [code]:
        code = next(new for new in after if (new.co_qualname, new.co_firstlineno) == place)
    closure = tuple(CellType(outer.get(name, _LEFT_OUT)) for name in code.co_freevars)
    names = {"__name__": __name__, **outer}
    return register_jitable(boundscheck=True)(FunctionType(code, names, None, defaults, closure))


@lru_cache(maxsize=32)
def _both_versions(source: str, file: str) -> tuple[list[CodeType], list[CodeType]]:
    """Every function in a file or a notebook's cell, as it is written and as it is rewritten."""
    try:
        tree = ast.fix_missing_locations(_Rewriter().visit(ast.parse(source)))
        before, after = (compile(text, file, "exec") for text in (source, tree))
    except SyntaxError:
        return [], []
    return list(_functions_in(before)), list(_functions_in(after))


def _functions_in(code: CodeType) -> Iterator[CodeType]:
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from (constant, *_functions_in(constant))


class _Rewriter(ast.NodeTransformer):
    """Rewrites `super()` and generator expressions, which numba lacks, and `while` and `raise`."""

    def visit_FunctionDef(self, function: ast.FunctionDef) -> ast.AST:
        for node in ast.walk(function):
            match node, function.args.args:
                case ast.Call(ast.Attribute(ast.Call(ast.Name("super"), []), name)), [first, *_]:
                    node.func = ast.Name(f"super_{name}", ast.Load())
                    node.args.insert(0, ast.Name(first.arg, ast.Load()))
        return self.generic_visit(function)

    def visit_GeneratorExp(self, node: ast.GeneratorExp) -> ast.AST:
        return self.generic_visit(ast.copy_location(ast.ListComp(node.elt, node.generators), node))

    def visit_While(self, node: ast.While) -> ast.AST:
        loop: Any = ast.parse(_BOUNDED_LOOP).body[0]
        for part in ast.walk(loop):
            ast.copy_location(part, node)
        loop.body[0].test.operand, loop.body[1:] = node.test, node.body
        return self.generic_visit(node if node.orelse else loop)

    def visit_Raise(self, node: ast.Raise) -> ast.AST:
        """SimPy raises the user's own error later, so its message need not compile."""
        return ast.copy_location(ast.Raise(ast.Name("ArithmeticError", ast.Load())), node)
