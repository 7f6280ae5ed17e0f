"""Compiles one hook for a stage or a segment that calls it, and says what the hook may read.

numba gets a copy of each of the user's functions, with the same code but other globals. Each is a
constant, another such copy, or a library function that only computes. Anything else is left out,
so numba refuses the line that uses it. If Python has the source, a few forms are first rewritten.
"""

import ast
import builtins
import inspect
import linecache
import math
import re
import warnings
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba import extending, types

from serialsim.engines.compiled.hooks import library, views
from serialsim.engines.compiled.hooks.calls import CUSTOMER_STREAM, VIEW_NUMBER, WORDS, at
from serialsim.engines.compiled.hooks.views import Function, View
from serialsim.engines.compiled.records import CURSOR
from serialsim.engines.quantiles import as_law, quantile_table
from serialsim.engines.simpy.checks.inspection import (
    Reach,
    built_in,
    names_in,
    outer_variables,
    own_members,
)
from serialsim.engines.simpy.customer import Customer
from serialsim.inputs.user_code import Subclass, line_of
from serialsim.model.chain import Chain
from serialsim.model.measures import CHARGE

# Each hook that compiles, as it is called with the arguments in a `Call`, compiled or in Python.
HOOKS: dict[str, Function] = {
    "arrival_time": lambda self, call: self.arrival_time(call.first, call.second, call.third),
    "release_time": lambda self, call: self.release_time(call.first, call.second, call.third),
    "order": lambda self, call: self.order(int(call.first)),
    "review": lambda self, call: self.review(),
    "quote": lambda self, call: self.quote(self.customer_, call.first),
    "accepts": lambda self, call: self.accepts(call.first),
}
# What a process reads from the record of the call or of its stage. Only the built-in hooks read
# the names that end in an underscore.
FIELDS = {
    "customer": ("number", "time", "tolerance", "size", "units"),
    "stage": ("stock", "reserve", "position", "position_", "batch_", "minimum_order_"),
    "pipe": ("interval_", "longest_", "key_"),
}

_STOCK = {name: views.from_stage(name) for name in ("stock", "position")}
_OTHER_STAGE = views.view_type(_STOCK | {"echelon_position": views.echelon_position}, {})
_CLOCK = views.view_type({"now": views.from_call("time")}, {})
_LEFT_OUT = object()  # numba has no type for this
_DEEPEST = 8  # calls within calls, or attributes of attributes
# In place of `while`. An endless loop is left to SimPy, which hears Ctrl-C.
_BOUNDED_LOOP = "for turn_ in range(1_000_000):\n if not condition: break\nelse: raise"


class Unsupported(Exception):
    """Says why a class must run in SimPy, at a line or at the first line of a function."""

    def __init__(self, cls: type, where: Any, cause: str) -> None:
        if code := getattr(inspect.unwrap(where), "__code__", None):
            where = line_of(code.co_filename, code.co_firstlineno)
        slow = "runs in SimPy, which is much slower than compiled code"
        super().__init__(f"{cls.__name__} {slow}: at {where}, {cause}.")


class Binding:
    """A compiled hook at one stage, for one class of customers, with its present parameters."""

    def __init__(self, chain: Chain, hook: str, own: Subclass, stage: int, rank: int = 0) -> None:
        self.chain, self.hook, self.own, self.stage, self.rank = chain, hook, own, stage, rank
        self.buyer = chain.customer or Subclass(Customer)
        self.reach = Reach(own, self.buyer) if hook == "quote" else Reach(own)
        self.streams: set[int] = set()  # those that it may draw from
        self._parameters: list[np.ndarray] = []
        self.code = _compiled(self._view(own), hook)
        if isinstance(self.code, str):
            where = _line_in_error(self.code, self.reach) or getattr(own.cls, hook)
            raise Unsupported(own.cls, where, "it does something that cannot be compiled")
        addresses = [parameter.ctypes.data for parameter in self._parameters]
        self._words = np.array([self.code.address, self.number(own), *addresses], np.int64)
        self.address = self._words.ctypes.data
        self.key = self.code, *(parameter.tobytes() for parameter in self._parameters)

    def number(self, own: Subclass) -> int:
        """The number of a process's view, and of its stream of random numbers."""
        return CUSTOMER_STREAM if own.cls.role == "customer" else self.stage

    def facts(self, role: str) -> dict[str, object]:
        """What the engine tells a process here, and never changes."""
        chain, name = self.chain, self.chain.stages[self.stage]
        if role == "customer":
            group = chain.customer_classes[self.rank].name
            return {"rank": self.rank, "customer_class": group, "at": name}
        facts: dict[str, object] = {"name": name, "index": self.stage}
        if role == "pipe":
            facts["quantiles_"] = quantile_table(as_law(chain.transit[self.stage]))
            facts |= {"transit": chain.mean_transit[self.stage], "overtaking_": chain.overtaking}
        return facts

    def _view(self, own: Subclass) -> View:
        """The type of `self`: the user's own members, over what the engine gives."""
        attributes, methods = self._given(own)
        defined = {*dict(own_members(own.cls)), *own.parameters}
        for name in sorted(defined & {*self.reach.names, self.hook}):
            attributes.pop(name, None)
            methods.pop(name, None)
            member = own.parameters.get(name, getattr(own.cls, name, None))
            if not (isinstance(member, property) or inspect.isfunction(member)):
                attributes[name] = self._reader(member, own)
            elif callable(copy := _copy_of(getattr(member, "fget", member), own.cls, self.reach)):
                if isinstance(member, property):
                    attributes[name] = copy
                elif name in own.parameters or member is not inspect.getattr_static(own.cls, name):
                    methods[name] = views.static_method(copy)
                else:
                    methods[name] = views.method(copy)
        return views.view_type(attributes, methods)

    def _given(self, own: Subclass) -> tuple[dict[str, Function], dict[str, Function]]:
        """The engine's attributes and methods. What the code never names stays out."""
        base, names = built_in(own.cls), self.reach.names
        source = views.from_call if base is Customer else views.from_stage
        attributes = {field: source(field.rstrip("_")) for field in FIELDS[base.role]}
        methods = {
            hook.__name__: views.method(compilable)
            for hook, compilable in library.BUILT_IN_HOOKS.items()
            if hook in vars(base).values()
        }
        for name, fact in self.facts(base.role).items():
            if name in names or name.endswith("_"):
                attributes[name] = self._reader(fact, own)
        if "chain" in names:
            public = sorted(name for name in names & {*dir(self.chain)} if name[0] != "_")
            readers = {name: self._reader(getattr(self.chain, name), own) for name in public}
            attributes["chain"] = views.from_view(views.view_type(readers, {}))
        if self.hook in ("arrival_time", "release_time"):  # they depend on their arguments alone
            attributes.pop("position", None)
            return attributes, methods

        attributes["env"] = views.from_view(_CLOCK)
        if "stages" in names:
            attributes["stages"] = views.from_dict(self.chain.stages, _OTHER_STAGE)
        if base is not Customer:
            attributes["echelon_position"] = views.echelon_position
        if self.hook == "accepts":
            attributes["quote"] = views.from_call("quote")
        if self.hook == "quote" and base is not Customer:
            attributes["customer_"] = views.from_view(self._view(self.buyer), CUSTOMER_STREAM)
        if self.hook != "order":  # which must be pure
            methods |= {"charge": library.tallying(CHARGE), "record": library.tallying("")}
            if "random" in names:
                attributes["random"] = views.from_view(library.RANDOM)
                self.streams.add(self.number(own))
        return attributes, methods

    def _reader(self, value: Any, own: Subclass) -> Function:
        """How compiled code gets a value. Numbers are read as it runs, and the rest is built in."""
        numbers = _numbers_of(value)
        if numbers is not None:
            self._parameters.append(numbers)
            return views.from_parameter(len(self._parameters) - 1, numbers.dtype, numbers.shape)
        if isinstance(value, dict):
            return views.from_dict(tuple(value), _copy_of([*value.values()], own.cls, self.reach))
        return views.from_constant(_copy_of(value, own.cls, self.reach))


@views.remembered
def _compiled(self_type: View, hook: str) -> Any:
    """The C function that the kernel calls, or else what numba has to say against it."""
    ask, record = extending.register_jitable(HOOKS[hook]), numba.from_dtype(CURSOR)

    def as_float(answer: Any) -> float:
        return answer * 1.0

    @extending.overload(as_float)
    def for_the_right_type(answer: Any) -> Function | None:
        kind = getattr(answer, "type", answer)  # one that may be None compiles, and fails if it is
        is_right = isinstance(kind, types.Boolean if hook == "accepts" else types.Number)
        return as_float if is_right else None

    def entry(address: int) -> float:
        call = at(address, record)
        self = views.new_view(self_type, address, at(call.hook, WORDS)[VIEW_NUMBER])
        try:
            return as_float(ask(self, call))
        except Exception:
            return math.nan

    try:
        with warnings.catch_warnings(action="ignore"):
            return numba.cfunc(types.float64(types.int64))(entry)
    except Exception as error:  # numba raises many kinds
        return str(error)


def _line_in_error(message: str, reach: Reach) -> str | None:
    """The first of the user's lines that numba names. It names none for `self.x = ...`."""
    files = {Path(f.__code__.co_filename).name: f.__code__.co_filename for f in reach.functions}
    for name, number in re.findall(r'([^/\\"\n]+)(?:", line | \()(\d+)', message):
        if name in files:
            return line_of(files[name], int(number))
    return reach.first_line_that_keeps_state()


def _copy_of(thing: Any, cls: type, reach: Reach, within: tuple = ()) -> Any:
    """What compiled code takes in place of something that a method of `cls` uses.

    `within` holds the things whose copies are under way.
    """
    if isinstance(thing, int | float | str | np.number | np.bool_ | None):
        return thing
    if isinstance(thing, list | set | frozenset | np.ndarray) or type(thing) is tuple:
        numbers = _numbers_of(thing if isinstance(thing, np.ndarray) else list(thing))
        if numbers is None:
            return tuple(thing) if all(isinstance(item, str) for item in thing) else _LEFT_OUT
        return numbers
    if callable(thing) and not reach.is_users(thing):
        return library.compilable(thing) or _LEFT_OUT
    if len(within) > _DEEPEST or any(thing is outer for outer in within):
        return _LEFT_OUT

    if isinstance(thing, FunctionType):
        parts = _variables_of(thing, cls)
    elif isinstance(thing, ModuleType):
        parts = {name: vars(thing)[name] for name in sorted(reach.names & vars(thing).keys())}
    else:
        parts = {name: getattr(thing, name) for name in sorted(reach.names) if hasattr(thing, name)}
    copies = {name: _copy_of(part, cls, reach, (*within, thing)) for name, part in parts.items()}
    if not isinstance(thing, FunctionType):
        return _namespace(copies)
    defaults = tuple(_copy_of(part, cls, reach, within) for part in thing.__defaults__ or ())
    return _rebuilt(thing.__code__, thing.__code__.co_filename, defaults, copies)


def _numbers_of(thing: Any) -> np.ndarray | None:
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


@views.remembered
def _namespace(attributes: dict[str, object]) -> ModuleType:
    """numba takes the attributes of a module as constants, so one stands in for any object."""
    module = ModuleType("constants")
    vars(module).update(attributes)
    return module


@views.remembered
def _rebuilt(code: CodeType, file: str, defaults: tuple, outer: dict[str, object]) -> Function:
    """The function from its rewritten source, or as it is if the source is missing or changed."""
    before, after = _both_versions("".join(linecache.getlines(file)), file)
    place = code.co_qualname, code.co_firstlineno
    if [old for old in before if (old.co_qualname, old.co_firstlineno) == place] == [code]:
        code = next(new for new in after if (new.co_qualname, new.co_firstlineno) == place)
    closure = tuple(CellType(outer.get(name, _LEFT_OUT)) for name in code.co_freevars)
    function = FunctionType(code, {"__name__": __name__, **outer}, None, defaults, closure)
    return extending.register_jitable(boundscheck=True)(function)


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
