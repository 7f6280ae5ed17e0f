"""Finds a method by its name, an entry point, or `file.py:Class`."""

import copy
import inspect
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from pkgutil import resolve_name
from typing import cast

from serialsim.inputs import values
from serialsim.inputs.errors import InputError, inside, suggestion
from serialsim.inputs.user_code import SourceClass, annotated_names, is_reference, signature_of
from serialsim.model.method import Method, Simulator

ENTRY_POINT_GROUP = "serialsim.methods"

# By path, so that a run imports only what it uses.
_BUILT_IN = {
    "simulation": "serialsim.evaluation.fastest_engine:Simulation",
    "simpy": "serialsim.engines.simpy.engine:SimPyEngine",
    "reduced-state": "serialsim.analytic.reduced_state:ReducedState",
    "reduced-load": "serialsim.analytic.reduced_load:ReducedLoad",
    "depot-delay": "serialsim.analytic.depot_delay:DepotDelay",
    "exact": "serialsim.analytic.exact:Exact",
}
CUSTOMER_ENGINE = "serialsim.engines.compiled.engine:CustomerEngine"

MethodLike = str | Method | type[Method] | SourceClass | Mapping[str, object]


def find_method(given: MethodLike) -> Method:
    """The method that a user means. A mapping has it under `class`, beside its parameters."""
    with inside("method"):
        parameters = dict(given) if isinstance(given, Mapping) else {"class": given}
        if "class" not in parameters:
            raise InputError("is required, as in {class: file.py:Class, parameter: 1}", ("class",))
        found = parameters.pop("class")
        if isinstance(found, str) and is_reference(found):
            found = SourceClass.read(found)
        elif isinstance(found, str):
            found = _named(found)
        if isinstance(found, SourceClass):
            found = found.load()
        if not issubclass(found if isinstance(found, type) else type(found), Method):
            raise InputError(f"expected a name or a serialsim.Method, not {values.shown(found)}")
        method = _made(cast(Method | type[Method], found), parameters)
    if not method.name:
        vars(method)["name"] = type(method).__name__  # even a frozen dataclass takes this
    return method


def _made(found: Method | type[Method], parameters: Mapping[str, object]) -> Method:
    """Make the method with these parameters.

    Each is an argument of its constructor, or else an attribute that its class adds.
    """
    if isinstance(found, Method) and not parameters:
        return found
    cls = found if isinstance(found, type) else type(found)
    signature = signature_of(cls) if found is cls else inspect.Signature()
    arguments = {n for n, p in signature.parameters.items() if p.kind != p.VAR_POSITIONAL}
    takes_any = any(p.kind == p.VAR_KEYWORD for p in signature.parameters.values())
    added = {*dir(found), *annotated_names(cls)} - set(dir(Simulator))
    attributes = {n for n in added if n[0] != "_" and not inspect.isroutine(getattr(cls, n, None))}
    known = arguments | attributes | {"name"}
    for name in parameters:
        if name not in known and not takes_any:
            hint = suggestion(name, sorted(known))
            raise InputError(f"not a parameter of {cls.__name__}; {hint}", (str(name),))
    passed = {n: item for n, item in parameters.items() if n in arguments or n not in known}
    try:
        signature.bind(**passed)
    except TypeError as error:
        raise InputError(f"{cls.__name__} cannot be made: {error}") from None
    method = found(**passed) if isinstance(found, type) else copy.copy(found)
    vars(method).update({name: item for name, item in parameters.items() if name not in passed})
    return method


def _named(name: str) -> object:
    if name in _BUILT_IN:
        return built_in(_BUILT_IN[name])
    plugged_in = metadata.entry_points(group=ENTRY_POINT_GROUP)
    if name not in plugged_in.names:
        known = [*_BUILT_IN, *sorted(plugged_in.names)]
        raise InputError(f"{values.shown(name)} is not known; {suggestion(name, known)}")
    try:
        return plugged_in[name].load()
    except Exception as error:
        raise InputError(f"the plug-in {name} failed to load: {error!r}") from error


@cache
def built_in(path: str) -> Method:
    """The one instance of a built-in method, so that shared measures know it again."""
    return resolve_name(path)()
