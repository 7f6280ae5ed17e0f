"""Reads how an experiment is to be run: its `methods`, `simulation` and `search`."""

from typing import Any, cast

from serialsim.evaluation.evaluate import Sampling
from serialsim.evaluation.registry import find_method
from serialsim.inputs import values
from serialsim.inputs.errors import InputError, inside
from serialsim.io.experiment.forms import ANYTHING, TEXT, mapping_of
from serialsim.io.experiment.references import References
from serialsim.io.experiment.sources import has_history
from serialsim.io.experiment.yaml_reading import Document
from serialsim.io.results.tables import GIVEN
from serialsim.model.fields import FIELDS
from serialsim.model.method import Method
from serialsim.planning.settings import SAMPLING_KEYS, SEARCH_KEYS, GivenMethod
from serialsim.planning.tasks import TASKS
from serialsim.search.options import SearchOptions

_METHOD = TEXT.either(mapping_of(ANYTHING))
METHODS = _METHOD.listed().either(_METHOD)
_WITHIN_FOR_FITS = 0.01  # a fitted rate is far less sure than this


def read_sampling(given: Any) -> Sampling:
    values.Fields(given, SAMPLING_KEYS)
    return Sampling.read(**given)


def read_search(given: Any, document: Document) -> SearchOptions:
    fields = values.Fields(given, SEARCH_KEYS)
    if isinstance(over := given.get("over"), dict):
        with inside("over"):
            given = given | {"over": References(document.path).in_fields(over, FIELDS)}
    if has_history(document) and "within" not in fields:
        given = given | {"within": _WITHIN_FOR_FITS}
    return SearchOptions.read(**given)


def read_methods(given: object, document: Document) -> tuple[GivenMethod, ...]:
    """Each is found once here, to check it."""
    name, references = document.data["task"], References(document.path)
    task = TASKS[name]
    methods = values.items(
        [given] if isinstance(given, str | dict) else given,
        lambda method: cast(GivenMethod, references.resolve(_with_class_key(method))),
    )
    found = values.items(methods, _found)
    values.distinct(tuple(method.name for method in found))
    if task.judged and not any(method.simulates for method in found):
        return ("simulation", *methods)  # to judge the others by
    if task.judged and len(found) < 2:
        raise InputError(f"{name} needs a second method, such as reduced-state")
    return methods


def _with_class_key(method: object) -> object:
    """A name, or a mapping with the method under `class` and its parameters."""
    if not isinstance(method, dict):
        return values.label(method)
    key = next((key for key in ("class", "method", "name") if key in method), None)
    if key is None:
        raise InputError("is required, as in {class: file.py:Class, parameter: 1}", ("class",))
    return {"class": method[key]} | {name: item for name, item in method.items() if name != key}


def _found(given: GivenMethod) -> Method:
    try:
        method = find_method(given)
    except InputError as error:
        raise InputError(error.cause, error.place[1:]) from None
    if method.name == GIVEN:
        raise InputError(f"a method cannot be named '{GIVEN}', which marks the stock you gave")
    return method
