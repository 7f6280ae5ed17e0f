"""Reads how an experiment is to be run: its `methods`, `simulation` and `search`."""

from typing import Any, cast, get_args

from serialsim.evaluation.evaluate import Sampling
from serialsim.evaluation.registry import find_method
from serialsim.inputs import values
from serialsim.inputs.errors import InputError, inside
from serialsim.io.experiment.case_fields import fields_and_parts
from serialsim.io.experiment.forms import ANYTHING, TEXT, Keys, mapping_of, one_of
from serialsim.io.experiment.references import References
from serialsim.io.experiment.sources import has_history
from serialsim.io.experiment.yaml_reading import Document
from serialsim.io.results.tables import GIVEN
from serialsim.model.declaration import AMOUNT, Form
from serialsim.model.fields import FIELDS
from serialsim.model.method import Method
from serialsim.planning.settings import GivenMethod
from serialsim.planning.tasks import TASKS
from serialsim.search.options import Algorithm, SearchOptions

SAMPLING_KEYS: Keys = {
    "customers": (AMOUNT, "How many customers to simulate."),
    "precision": (AMOUNT, "Simulate until the cost's 95% interval is this narrow, such as 0.5%."),
}
SEARCH_KEYS: Keys = {
    "algorithm": (one_of(get_args(Algorithm)), "Our own search, or the one in the paper."),
    "within": (AMOUNT, "How close to the least cost the stock must be, such as 0.1%."),
    "budget": (AMOUNT, "The most customers that one search may simulate."),
    "time_limit": (AMOUNT, "The most seconds that one search may take."),
    "over": (
        fields_and_parts(FIELDS, Form.listed),
        "Values of fields to choose among, together with the stock.",
    ),
}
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
