"""Reads how an experiment is to be run: its methods, its search, and its overall limits."""

from functools import partial
from typing import Any, cast, get_args

from serialsim.evaluation.registry import find_method
from serialsim.evaluation.run_plans import Sampling
from serialsim.inputs import values
from serialsim.inputs.errors import InputError, inside
from serialsim.io.experiment.case_fields import LIMITS, fields_and_parts
from serialsim.io.experiment.documents import Document
from serialsim.io.experiment.forms import ANYTHING, TEXT, Keys, mapping_of, one_of, section
from serialsim.io.experiment.references import References
from serialsim.model.declaration import AMOUNT, Form
from serialsim.model.fields import FIELDS
from serialsim.model.method import Method
from serialsim.model.target import TARGET_MEASURES
from serialsim.planning.frontiers import usual_targets
from serialsim.planning.settings import Frontier, GivenMethod, Overall
from serialsim.planning.tasks import GIVEN, TASKS
from serialsim.search.options import Algorithm, SearchOptions

_METHOD = TEXT.either(mapping_of(ANYTHING))
METHODS = _METHOD.listed().either(_METHOD)

SAMPLING_KEYS: Keys = {
    "customers": (AMOUNT, "How many customers to simulate."),
    "precision": (AMOUNT, "Simulate until the cost's 95% interval is this narrow, such as 0.5%."),
    "warm_up": (AMOUNT, "How long each run goes before it is measured."),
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

_LEVELS = (AMOUNT.listed(), "The levels of this measure at which to find the cheapest stock.")
FRONTIER = one_of(TARGET_MEASURES).either(section(dict.fromkeys(TARGET_MEASURES, _LEVELS)))

_AIMS = ("cost", *TARGET_MEASURES)
_BUDGETS = {
    "stock_budget": (AMOUNT, "What all the stock may be worth, at its unit_value."),
    "stock_units": (AMOUNT, "How many units all the stock may add up to."),
}
_MINIMIZE = "What a budget is spent on: cost if every shortage has a price, or else lost_share."
OVERALL = section({**LIMITS, **_BUDGETS, "minimize": (one_of(_AIMS), _MINIMIZE)})

_share = partial(values.share, positive=True)


def read_sampling(given: Any) -> Sampling:
    values.Fields(given, SAMPLING_KEYS)
    return Sampling.read(**given)


def read_search(given: Any, document: Document) -> SearchOptions:
    values.Fields(given, SEARCH_KEYS)
    if isinstance(given.get("over"), dict):
        with inside("over"):
            given = given | {"over": References(document.folder).in_fields(given["over"], FIELDS)}
    return SearchOptions.read(**given)


def read_methods(given: object, document: Document) -> tuple[GivenMethod, ...]:
    """Read one method or a list. Each is found once here, to check it."""
    references = References(document.folder)
    methods = values.items(
        given if values.is_list(given) else [given],
        lambda method: cast(GivenMethod, references.resolve(_checked_form(method))),
    )
    found = values.items(methods, _found)
    values.distinct(tuple(method.name for method in found))
    task = document.data["task"]
    if TASKS[task].judged and not any(method.simulates for method in found):
        return ("simulation", *methods)  # to judge the others by
    if TASKS[task].judged and len(found) < 2:
        raise InputError(f"{task} needs a second method, such as reduced-state")
    return methods


def _checked_form(method: object) -> object:
    """A method is a name, or a mapping with it under `class`, beside its parameters."""
    if isinstance(method, type | Method):
        return method
    if not isinstance(method, dict):
        return values.label(method)
    if "class" not in method:
        raise InputError("is required, as in {class: file.py:Class, parameter: 1}", ("class",))
    return method


def _found(given: GivenMethod) -> Method:
    try:
        method = find_method(given)
    except InputError as error:
        raise InputError(error.cause, error.place[1:]) from None
    if method.name == GIVEN:
        raise InputError(f"a method cannot be named '{GIVEN}', which marks the stock you gave")
    return method


def read_frontier(given: object) -> Frontier:
    if isinstance(given, str):
        measure = values.choice(given, TARGET_MEASURES)
        return Frontier(measure, tuple(sorted(usual_targets(measure))))
    fields = values.Fields(given, TARGET_MEASURES)
    measure = _only_one(fields, TARGET_MEASURES)
    levels = fields.required(measure, lambda levels: values.items(levels, _share))
    return Frontier(measure, tuple(sorted(levels)))


def read_overall(given: object) -> Overall:
    kinds = (*LIMITS, *_BUDGETS)
    fields = values.Fields(given, (*kinds, "minimize"))
    kind = _only_one(fields, kinds)
    overall = Overall(
        kind,
        fields.required(kind, values.number if kind in _BUDGETS else _share),
        fields.optional("minimize", partial(values.choice, known=_AIMS)),
    )
    if not overall.is_budget and overall.minimize not in (None, "cost"):
        raise InputError("goes with a budget; a target is met at least cost", ("minimize",))
    return overall


def _only_one(fields: values.Fields, names: tuple[str, ...]) -> str:
    named = [name for name in names if name in fields]
    if len(named) != 1:
        raise InputError(f"needs exactly one of {', '.join(names)}")
    return named[0]
