"""What can be read from a user's class: the hooks that it overrides, and what its code can reach.

It can reach its attributes and parameters, the globals and closures of its methods, and so on
through the user's other functions, classes and modules. Installed libraries are not entered.
"""

import ast
import hashlib
import linecache
import marshal
import pickle
import random
import sys
import sysconfig
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property, lru_cache
from itertools import islice
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from serialsim.inputs.user_code import Subclass, line_of

Definition = ast.FunctionDef | ast.Lambda

_LIBRARIES = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})
_NOT_OWN = {"serialsim", "builtins"}
_WRAPPED = ("__func__", "__wrapped__", "func")  # by a bound method, a decorator, and partial
_MOST_ITEMS = 1_000
_MADE_IN_PYTHON = 1 << 9  # a flag of classes


def built_in(cls: type) -> Any:
    """Which of Customer, Demand, Pipe and Stage the class extends."""
    return next(base for base in reversed(cls.__mro__) if "hooks" in vars(base))


def overrides(cls: type, hook: str) -> bool:
    """Whether a user's class has its own version of the hook. A number of that name is not one."""
    own = getattr(cls, hook)
    return callable(own) and own is not getattr(built_in(cls), hook)


def sees_units(link: type) -> bool:
    """A user's timing hook or process meets single units. The built-in ones move whole lots."""
    timing_hook = built_in(link).hooks[0]
    return overrides(link, timing_hook) or overrides(link, "run")


def own_members(cls: type) -> Iterator[tuple[str, object]]:
    """What the class and its user's bases define, with the function in place of a property."""
    for base in cls.__mro__:
        if _package(base) in _NOT_OWN:
            continue
        for name, item in sorted(vars(base).items()):
            if name.startswith(("__annotate", "_abc_")):  # Python's own bookkeeping
                continue
            if isinstance(item, property):
                yield name, item.fget
            elif isinstance(item, cached_property):
                yield name, item.func
            elif isinstance(item, staticmethod | classmethod):
                yield name, item.__func__
            elif isinstance(item, FunctionType) or not name.startswith("__"):
                yield name, item


def names_in(code: CodeType) -> set[str]:
    """The globals and attributes that a function mentions, its inner functions included."""
    inner = (names_in(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)


def syntax_of(function: FunctionType) -> list[ast.AST]:
    """Every node of a function's source. There are none if it was typed at a prompt."""
    code = function.__code__
    source = "".join(linecache.getlines(code.co_filename, function.__globals__))
    return _nodes_by_first_line(source).get(code.co_firstlineno, [])


@lru_cache(maxsize=64)
def _nodes_by_first_line(source: str) -> dict[int, list[ast.AST]]:
    """The nodes of each function in a file or a notebook's cell. Its definition comes first."""
    found: dict[int, list[ast.AST]] = defaultdict(list)
    with suppress(SyntaxError):
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, Definition):
                first = min(part.lineno for part in (node, *getattr(node, "decorator_list", ())))
                found[first] += ast.walk(node)
    return dict(found)


def outer_variables(function: FunctionType) -> dict[str, Any]:
    """The globals and the closed-over variables that a function uses, by name.

    Without its source, an attribute cannot be told from a global of the same name, so both count.
    """
    names = names_in(function.__code__)
    syntax = syntax_of(function)
    only_attributes = {node.attr for node in syntax if isinstance(node, ast.Attribute)}
    only_attributes -= {node.id for node in syntax if isinstance(node, ast.Name)}
    wanted = sorted((names - only_attributes) & function.__globals__.keys())
    found = {name: function.__globals__[name] for name in wanted}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # it has no value yet
            found[name] = cell.cell_contents
    return found


class Reach:
    """All that some classes can get hold of.

    `things` are the objects, and `names` the globals and attributes that the code mentions.
    """

    def __init__(self, *classes: Subclass) -> None:
        self.names: set[str] = set()
        self.things: list[object] = []
        self._seen: set[int] = set()
        bases = (base for own in classes for base in own.cls.__mro__)
        self._packages = set(map(_package, bases)) - _NOT_OWN - sys.stdlib_module_names
        for own in classes:
            for root in (own.cls, *own.parameters.values()):
                self._visit(root)

    @property
    def functions(self) -> list[FunctionType]:
        """The user's own functions among the `things`."""
        return [x for x in self.things if isinstance(x, FunctionType) and self.is_users(x)]

    def is_users(self, thing: object) -> bool:
        """Whether it is a function, class or module of the user's, and not of a library.

        The classes may come from an installed package, which then counts as the user's.
        """
        if not isinstance(thing, type | FunctionType | ModuleType):
            return False
        return _package(thing) in self._packages or _is_outside_libraries(thing)

    def first_line_that_keeps_state(self) -> str | None:
        """Names the first line of the user's source that assigns to an attribute."""
        for function in self.functions:
            for node in syntax_of(function):
                if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
                    return line_of(function.__code__.co_filename, node.lineno)
        return None

    def fingerprint(self) -> str | None:
        """A digest of all the code and data, or None if some of the data cannot be read."""
        digest = hashlib.sha256()
        pickler = _Describer(SimpleNamespace(write=digest.update))
        pickler.fast = True  # which of two equal strings is which differs between processes
        with suppress(Exception):
            pickler.dump(self.things)
            return digest.hexdigest()
        return None

    def _visit(self, thing: object) -> None:
        if not isinstance(thing, int | float | str | None):
            if id(thing) in self._seen:
                return
            self._seen.add(id(thing))
        self.things.append(thing)
        for item in self._inside(thing):
            self._visit(item)

    def _inside(self, thing: object) -> list[object]:
        if isinstance(thing, FunctionType | type) and not self.is_users(thing):
            return []
        if isinstance(thing, FunctionType):
            return self._used_by(thing)
        if isinstance(thing, type):
            return [item for _, item in own_members(thing)]
        if isinstance(thing, dict | list | tuple):  # a table of rules, say
            items = thing.values() if isinstance(thing, dict) else thing
            return [item for item in islice(items, _MOST_ITEMS) if callable(item)]
        inside: list[object] = [type(thing)]
        if callable(thing):
            inside = [*(getattr(thing, name, None) for name in _WRAPPED), type(thing)]
        return [item for item in inside if self.is_users(item)]

    def _used_by(self, function: FunctionType) -> list[object]:
        """Its outer variables and its defaults. Of a user's module, the parts that it names."""
        names = names_in(function.__code__)
        self.names |= names
        used = list(outer_variables(function).values())
        for thing in used:  # the list grows, so a module inside a module is met too
            if isinstance(thing, ModuleType) and self.is_users(thing):
                parts = (vars(thing)[name] for name in sorted(names & vars(thing).keys()))
                used += [part for part in parts if not any(part is old for old in used)]
        return [*used, *(function.__defaults__ or ()), *vars(function).values()]


def global_random_state() -> bytes:
    """A value that changes with every draw from `np.random` or `random`."""
    return pickle.dumps((np.random.get_state(), random.getstate()))


class _Describer(pickle.Pickler):
    """Writes data whole, a function as its code, and a class or a module as its name."""

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, FunctionType):
            # Later versions of the format also say which parts are shared, which may differ.
            return bytes, (marshal.dumps(_without_file(thing.__code__), 2),)
        if isinstance(thing, ModuleType):
            return str, (thing.__name__,)
        if isinstance(thing, type) and _is_outside_libraries(thing):
            return str, (thing.__name__,)
        return NotImplemented


def _without_file(code: CodeType) -> CodeType:
    """A function that is sent to a worker loses the name of its file on the way."""
    constants = [_without_file(x) if isinstance(x, CodeType) else x for x in code.co_consts]
    return code.replace(co_filename="", co_consts=tuple(constants))


def _module_name(thing: type | FunctionType | ModuleType) -> str:
    if isinstance(thing, ModuleType):
        return thing.__name__
    is_python = isinstance(thing, FunctionType) or thing.__flags__ & _MADE_IN_PYTHON
    if is_python and thing.__module__ in ("builtins", None):  # as `exec` leaves it
        return "__main__"
    return thing.__module__


def _package(thing: type | FunctionType | ModuleType) -> str:
    return _module_name(thing).partition(".")[0]


def _is_outside_libraries(thing: type | FunctionType | ModuleType) -> bool:
    package = _package(thing)
    if package == "serialsim" or package in sys.builtin_module_names:
        return False
    path = getattr(sys.modules.get(_module_name(thing)), "__file__", None) or ""
    return package == "__main__" or not path.startswith(_LIBRARIES)
