"""The numba types that stand for `self`, and for what hangs from it, in a compiled hook.

A view holds only the address of the call's record, `call_`, and a `number_`, such as that of a
stage. Its attributes and methods are small functions of those two. Nothing can be assigned to a
view, so a hook that keeps state does not compile.
"""

import inspect
import operator
from collections.abc import Callable, Hashable
from typing import Any

import numba
import numpy as np
from numba import extending, types

from serialsim.engines.compiled.hooks.calls import FIRST_PARAMETER, WORD, WORDS, at
from serialsim.engines.compiled.records import CURSOR, STAGE

Function = Callable[..., Any]

_CALL, _STAGE = numba.from_dtype(CURSOR), numba.from_dtype(STAGE)
_STAGE_WORDS = STAGE.itemsize // WORD


def remembered(make: Function) -> Function:
    """Like `functools.cache`, but it takes dicts and arrays, and tells 1 from 1.0.

    Equal ingredients give the very same object, so what is built from it is found again too. That
    is how a hook is compiled once, and compiled again when anything that went into it changes.
    """
    made: dict[Hashable, object] = {}

    def find_or_make(*ingredients: object) -> object:
        key = _key(ingredients)
        if key not in made:
            made[key] = make(*ingredients)
        return made[key]

    return find_or_make


def _key(thing: Any) -> Hashable:
    if isinstance(thing, dict | tuple):
        return tuple(map(_key, thing.items() if isinstance(thing, dict) else thing))
    if isinstance(thing, np.ndarray):
        return thing.dtype.str, thing.shape, thing.tobytes()
    return repr([thing]) if isinstance(thing, int | float | np.generic) else thing


class View(types.Type):
    """Each view has a subclass of its own, since numba finds attributes by the class of a type."""


class _Layout(extending.models.StructModel):
    def __init__(self, manager: Any, kind: View) -> None:
        super().__init__(manager, kind, [("address_", types.int64), ("number_", types.int64)])


extending.make_attribute_wrapper(View, "address_", "address_")
extending.make_attribute_wrapper(View, "number_", "number_")
extending.overload_attribute(View, "call_")(lambda self: lambda self: at(self.address_, _CALL))


@extending.overload(operator.getitem, strict=False, prefer_literal=True)
def _item(view: Any, key: Any) -> Function | None:
    return (lambda view, key: view.item_(key)) if isinstance(view, View) else None


@remembered
def view_type(attributes: dict[str, Function], methods: dict[str, Function]) -> View:
    """An attribute is a function of the view. A method is a numba overload, as from `method`."""
    kind, options = type("View", (View,), {}), {"boundscheck": True}
    extending.register_model(kind)(_Layout)
    for name, reader in attributes.items():
        extending.overload_attribute(kind, name, strict=False, jit_options=options)(method(reader))
    for name, choose in methods.items():
        extending.overload_method(
            kind, name, strict=False, jit_options=options, prefer_literal=name == "item_"
        )(choose)
    return kind(f"view {id(kind)}")


@remembered
def method(function: Function) -> Function:
    """The overload that chooses this function for arguments of any type."""
    choose: Any = lambda *_, **__: function  # noqa: E731
    choose.__signature__ = inspect.signature(function)
    return choose


@remembered
def static_method(function: Function) -> Function:
    return method(lambda self, *arguments: function(*arguments))


@extending.intrinsic
def new_view(_: Any, kind: Any, address: Any, number: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return context.make_tuple(builder, signature.return_type, given[1:])

    return kind.instance_type(kind, types.int64, types.int64), emit


@extending.intrinsic
def _read_only(_: Any, array: Any) -> Any:
    return array.copy(readonly=True)(array), lambda context, builder, signature, given: given[0]


@extending.register_jitable
def _stage(self: Any, index: int) -> Any:
    return at(self.call_.stages + WORD * _STAGE_WORDS * index, _STAGE)


def echelon_position(self: Any) -> int:
    """The sum of the positions of the stages whose routes pass through this one."""
    total, count = 0, self.call_.stage_words // _STAGE_WORDS
    for index in range(count):
        above = index
        while above < count and above != self.number_:
            above = _stage(self, above).supplier
        if above == self.number_:
            total += _stage(self, index).position
    return total


@remembered
def from_call(field: str) -> Function:
    return lambda self: self.call_[field]


@remembered
def from_stage(field: str) -> Function:
    return lambda self: _stage(self, self.number_)[field]


@remembered
def from_parameter(place: int, dtype: np.dtype, shape: tuple[int, ...]) -> Function:
    """Parameters are read as the hook runs, so that a sweep over their values compiles once."""
    pointer, word = types.CPointer(numba.from_dtype(dtype)), FIRST_PARAMETER + place
    if not shape:
        return lambda self: at(at(self.call_.hook, WORDS)[word], pointer)[0]
    return lambda self: _read_only(
        numba.carray(at(at(self.call_.hook, WORDS)[word], pointer), shape)
    )


@remembered
def from_constant(value: object) -> Function:
    if value is None:
        # As a number that is missing, it lets `self.cap is None or quote < self.cap` compile.
        return lambda self: None if self.address_ else 0.0
    return lambda self: value


@remembered
def from_view(kind: View, number: int | None = None) -> Function:
    """Another view, with a fixed number, or else with the number of this one."""
    if number is None:
        return lambda self: new_view(kind, self.address_, self.number_)
    return lambda self: new_view(kind, self.address_, number)


_position = extending.register_jitable(lambda keys, key: keys.index(key))


@remembered
def from_dict(keys: tuple, values: Any) -> Function:
    """A dict that never changes. Its `values` may be a type of view, numbered like the keys."""

    def item(self: Any, key: Any) -> Function:
        if not isinstance(values, View):
            return lambda self, key: values[_position(keys, key)]
        if isinstance(key, types.StringLiteral):  # it need not be looked for in every call
            position = keys.index(key.literal_value)
            return lambda self, key: new_view(values, self.address_, position)
        return lambda self, key: new_view(values, self.address_, _position(keys, key))

    get = method(lambda self, key, default=None: self[key] if key in keys else default)
    return from_view(view_type({}, {"item_": item, "get": get}))
