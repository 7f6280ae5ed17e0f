"""Finds a method by its name, an entry point, or `file.py:Class`."""

from functools import cache
from importlib import metadata
from pkgutil import resolve_name

from serialsim.inputs import values
from serialsim.inputs.errors import InputError, inside, suggestion
from serialsim.inputs.user_code import SourceClass, is_reference
from serialsim.model.method import Method

ENTRY_POINT_GROUP = "serialsim.methods"

# By path, so that a run imports only what it uses.
_BUILT_IN = {
    "simulation": "serialsim.evaluation.fastest_engine:Simulation",
    "simpy": "serialsim.simulation.processes.engine:SimPyEngine",
    "reduced-state": "serialsim.analytic.reduced_state:ReducedState",
    "reduced-load": "serialsim.analytic.reduced_load:ReducedLoad",
    "depot-delay": "serialsim.analytic.depot_delay:DepotDelay",
    "exact": "serialsim.analytic.exact:Exact",
}
CUSTOMER_ENGINE = "serialsim.simulation.compiled.engine:CustomerEngine"

MethodLike = str | Method | type[Method] | SourceClass


def find_method(given: MethodLike) -> Method:
    with inside("method"):
        found: object = given
        if isinstance(found, str):
            found = SourceClass.read(found) if is_reference(found) else _named(found)
        if isinstance(found, SourceClass):
            found = found.load()
        if isinstance(found, type) and issubclass(found, Method):
            found = found()
        if not isinstance(found, Method):
            raise InputError(f"expected a name or a serialsim.Method, not {values.shown(found)}")
    if not found.name:
        vars(found)["name"] = type(found).__name__  # even a frozen dataclass takes this
    return found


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
    """One instance of each, so that shared measures know it again."""
    return resolve_name(path)()
