"""Stand-ins for `self` and what hangs from it, and the reading of any object's attributes."""

import inspect
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from types import FunctionType, MethodType, ModuleType
from typing import Any

from serialsim.engines.compiled.hooks import library
from serialsim.engines.compiled.hooks.operations import METHODS
from serialsim.engines.compiled.hooks.program import Code, Place, Unsupported
from serialsim.engines.simpy.checks.inspection import built_in

_LIBRARIES = {"serialsim", "numpy", "scipy", "pandas", "numba", "simpy", *sys.stdlib_module_names}
_ABSENT = object()
_MADE_IN_PYTHON = 1 << 9  # a flag of types


@dataclass(eq=False)
class Instance:
    """A customer, pipe or stage. The engine gives it `given`, and its constructor `own`."""

    cls: type
    given: dict[str, object]
    own: dict[str, object] = field(default_factory=dict)
    read: set[str] = field(default_factory=set)  # of `given`
    is_made: bool = False

    def built_in(self, name: str) -> object:
        if name not in self.given:
            raise Unsupported(f"it uses .{name}, which compiled code cannot reach there")
        self.read.add(name)
        return self.given[name]


@dataclass(frozen=True)
class Parent:
    """What `super()` gives in a method of `cls`."""

    cls: type
    instance: Instance


@dataclass(frozen=True)
class Stream:
    """A seeded generator."""

    generator: Code


@dataclass(frozen=True)
class Engine:
    """A method of the engine's, which runs as the hook is translated."""

    method: Callable[..., object]


@dataclass(frozen=True)
class Computed:
    """An attribute whose value comes from a call without arguments, and may then be kept."""

    getter: object
    is_kept: bool = False


def is_users(thing: type | FunctionType) -> bool:
    """Whether it is outside the libraries. What `library` rewrites counts as the user's."""
    module = thing.__module__ if isinstance(thing, type) else thing.__globals__.get("__name__")
    if module == "builtins":  # as is a class that `exec` made
        return bool(getattr(thing, "__flags__", 0) & _MADE_IN_PYTHON)
    return module == library.__name__ or str(module).partition(".")[0] not in _LIBRARIES


def place_of(function: Any) -> Place:
    code = getattr(inspect.unwrap(getattr(function, "__func__", function)), "__code__", None)
    return Place(code.co_filename, code.co_firstlineno) if code else Place("?", 0)


def attribute(owner: Any, name: str) -> object:
    if isinstance(owner, Instance):
        return _of_instance(owner, owner.cls.__mro__, name, owner.own)
    if isinstance(owner, Parent):
        order = owner.instance.cls.__mro__
        return _of_instance(owner.instance, order[order.index(owner.cls) + 1 :], name, {})
    if isinstance(owner, Stream) and name in vars(library.Random):
        return partial(getattr(library.Random, name), owner.generator)
    if isinstance(owner, Code) and name in METHODS:
        return partial(library.Native(f"{{0}}.{name}({'{1}' * (name == 'append')})"), owner)
    if isinstance(owner, Code | Stream):
        raise Unsupported(f"it uses .{name}")
    if not isinstance(owner, ModuleType | type) and is_users(type(owner)):
        member = inspect.getattr_static(owner, name, _ABSENT)
        if isinstance(member, property | cached_property):
            return _bound(member, owner, type(owner))
        if member is _ABSENT or (hasattr(member, "__get__") and is_users(type(member))):
            raise Unsupported(f"it reads .{name}, which is not a plain attribute")
    try:
        return getattr(owner, name)
    except AttributeError:
        raise Unsupported(f"it reads .{name}, which is not there") from None


def _of_instance(
    instance: Instance, classes: tuple[type, ...], name: str, own: Mapping[str, object]
) -> object:
    if name == "__class__":
        return instance.cls
    home = next((cls for cls in classes if name in vars(cls)), None)
    member = vars(home)[name] if home and home not in built_in(instance.cls).__mro__ else _ABSENT
    if name in own and not isinstance(member, property):
        return own[name]
    if member is not _ABSENT:
        return _bound(member, instance, instance.cls)
    return instance.built_in(name)


def _bound(member: Any, owner: object, cls: type) -> object:
    if isinstance(member, property) and member.fget:
        return Computed(MethodType(member.fget, owner))
    if isinstance(member, cached_property):
        return Computed(MethodType(member.func, owner), is_kept=True)
    if isinstance(member, FunctionType | staticmethod | classmethod):
        return member.__get__(owner, cls)
    if hasattr(member, "__get__"):
        raise Unsupported(f"it reads a {type(member).__name__}")
    return member
