"""What can be read from a user's class: the hooks that it overrides, and what its code can reach.

It can reach its attributes and parameters, the globals and closures of its methods, and so on
through the user's other functions, classes and modules. Installed libraries are not entered.
"""

import dis
import hashlib
import inspect
import pickle
import random
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from itertools import islice
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any, TypeGuard

import numpy as np

from serialsim.inputs.user_code import Subclass

_LIBRARIES = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})
_NOT_OWN = {"serialsim", "builtins"}
_WRAPPED = ("__func__", "__wrapped__", "func")  # by a bound method, a decorator, and partial
_MOST_ITEMS = 1_000


def built_in(cls: type) -> Any:
    """Which of Customer, Demand, Pipe and Stage the class extends."""
    return next(base for base in reversed(cls.__mro__) if "hooks" in vars(base))


def overrides(cls: type, hook: str) -> bool:
    """Whether a user's class has its own version of the hook."""
    if getattr(cls, hook) is getattr(built_in(cls), hook):
        return False
    return hook != "quote" or _is_quote_hook(cls)


def sees_units(link: type) -> bool:
    """A user's timing hook or process meets single units. The built-in ones move whole lots."""
    return overrides(link, built_in(link).hooks[0]) or overrides(link, "run")


def _is_quote_hook(cls: Any) -> bool:
    """A stage may have an attribute or a helper of its own that is called `quote`."""
    if not inspect.isroutine(cls.quote):
        return False
    names = list(inspect.signature(cls.quote).parameters)
    if "customer" in names and "wait" in names:
        return True
    try:
        unbound = inspect.isfunction(inspect.getattr_static(cls, "quote"))
        inspect.signature(cls.quote).bind(*range(2 + unbound))
    except TypeError:
        return False
    others = (item for item in Reach(Subclass(cls)).functions if item.__name__ != "quote")
    return not any(uses_argument(function, 0, "quote") for function in others)


def own_members(cls: type) -> Iterator[tuple[str, object]]:
    """What the class and its user's bases define, with the function in place of a property."""
    for base in cls.__mro__:
        if _package(base) in _NOT_OWN:
            continue
        for name, item in sorted(vars(base).items()):
            if isinstance(item, property | cached_property):
                yield name, item.fget if isinstance(item, property) else item.func
            elif isinstance(item, staticmethod | classmethod):
                yield name, item.__func__
            elif isinstance(item, FunctionType) or not name.startswith(("__", "_abc_")):
                yield name, item


def dotted_names(function: FunctionType | CodeType) -> Iterator[list[str]]:
    """Each variable that the code uses, with the attributes after it, as in `np.random.rand`."""
    code = function if isinstance(function, CodeType) else function.__code__
    path: list[str] = []
    for step in dis.get_instructions(code):
        if step.opname in ("LOAD_ATTR", "LOAD_METHOD", "STORE_ATTR") and path:
            path.append(step.argval)
        elif step.opname != "EXTENDED_ARG":
            if path:
                yield path
            reads = any(kind in step.opname for kind in ("_GLOBAL", "_DEREF", "LOAD_FAST"))
            # One instruction may load two variables.
            path = [step.argval[-1] if type(step.argval) is tuple else step.argval] if reads else []
    for constant in code.co_consts:
        yield from dotted_names(constant) if isinstance(constant, CodeType) else ()


def uses_argument(function: FunctionType, position: int, *attribute: str) -> bool:
    """Whether the code uses this argument, or an attribute of it, whatever it calls it."""
    names = function.__code__.co_varnames[: function.__code__.co_argcount]
    wanted = [*names[position:][:1], *attribute]
    paths = dotted_names(function)
    return position < len(names) and any(path[: len(wanted)] == wanted for path in paths)


class Reach:
    """`things` are all that the code can get hold of, and `names` the globals and attributes
    that it mentions.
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
        """The user's own."""
        return [x for x in self.things if isinstance(x, FunctionType) and self._is_ours(x)]

    def fingerprint(self) -> str | None:
        """Changes with any of the code or data, and is None if some data cannot be read."""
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
        if isinstance(thing, FunctionType | type) and not self._is_ours(thing):
            return []
        if isinstance(thing, FunctionType):
            self.names |= _names_in(thing.__code__)
            return [*_outer_values(thing), *(thing.__defaults__ or ()), *vars(thing).values()]
        if isinstance(thing, type):
            return [item for _, item in own_members(thing)]
        if isinstance(thing, dict | list | tuple):  # a table of rules, say
            items = thing.values() if isinstance(thing, dict) else thing
            return [item for item in islice(items, _MOST_ITEMS) if callable(item)]
        wrapped = [getattr(thing, name, None) for name in _WRAPPED] if callable(thing) else []
        return [item for item in (*wrapped, type(thing)) if _is_code(item) and self._is_ours(item)]

    def _is_ours(self, thing: type | FunctionType) -> bool:
        """The classes may come from an installed package, which is then no library."""
        return _package(thing) in self._packages or _is_users(thing)


def global_random_state() -> bytes:
    """Changes with every draw from `np.random` or `random`."""
    return pickle.dumps((np.random.get_state(), random.getstate()))


class _Describer(pickle.Pickler):
    """Writes data whole, a function as its code, and a class or module as its name."""

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, FunctionType):
            return tuple, ([thing.__code__],)
        if isinstance(thing, CodeType):
            constants = [
                sorted(map(repr, x)) if type(x) is frozenset else x for x in thing.co_consts
            ]
            return tuple, ([thing.co_code, thing.co_names, constants],)
        if isinstance(thing, ModuleType) or (isinstance(thing, type) and _is_users(thing)):
            return str, (thing.__name__,)
        return NotImplemented


def _names_in(code: CodeType) -> set[str]:
    inner = (_names_in(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)


def _outer_values(function: FunctionType) -> Iterator[object]:
    """The globals and closed-over variables that it uses. Of a module, the part that it names."""
    code, closure = function.__code__, {}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # not yet assigned
            closure[name] = cell.cell_contents
    own = {*code.co_varnames, *code.co_cellvars}
    for name, *attributes in dotted_names(function):
        if name not in own:
            thing = closure.get(name, function.__globals__.get(name))
            while attributes and isinstance(thing, ModuleType):
                thing = getattr(thing, attributes.pop(0), None)
            yield thing


def _is_code(thing: object) -> TypeGuard[type | FunctionType]:
    return isinstance(thing, type | FunctionType)


def _package(thing: type | FunctionType) -> str:
    return (thing.__module__ or "").partition(".")[0]


def _is_users(thing: type | FunctionType) -> bool:
    package = _package(thing)
    if package == "serialsim" or package in sys.builtin_module_names:
        return False
    path = getattr(sys.modules.get(thing.__module__), "__file__", None) or ""
    return package == "__main__" or not path.startswith(_LIBRARIES)
