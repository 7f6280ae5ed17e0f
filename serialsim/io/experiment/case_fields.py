"""What a case can be given: the fields of a chain, their parts, and what stands beside it."""

import re
from collections.abc import Callable, Collection
from typing import get_args

from serialsim.inputs.errors import InputError, suggestion
from serialsim.io.experiment.forms import ANYTHING, Keys, one_of, section, with_patterns
from serialsim.model.declaration import AMOUNT, CLASS, Field, Form, Shape
from serialsim.model.fields import FIELDS
from serialsim.model.measures import MEASURES
from serialsim.model.paths import split_path
from serialsim.model.target import TARGET_MEASURES, Per, Target

COUNT = Form({"type": ["integer", "string"], "minimum": 0})
_SIGNED = Form({"type": ["number", "string"]})


def _beside(text: str, form: Form, shape: Shape = Shape.WHOLE, since: int = 1) -> Field:
    """It is checked with the chain in hand, as its case is made."""
    return Field(lambda value, units: value, text, form, shape, since=since)


def _limit_on(measure: str) -> str:
    bound = "lowest" if Target(measure, 0).is_least else "highest"
    return f"The {bound} {measure.replace('_', ' ')} that is allowed, as 0.05 or 5%."


LIMITS = {measure: (AMOUNT, _limit_on(measure)) for measure in TARGET_MEASURES}
_TARGET = section(
    LIMITS
    | {
        "slack": (AMOUNT, "By what share of the shortfall allowed a stock may miss the target."),
        "per": (one_of(get_args(Per)), "In a tree: for the total, or each stage that sells."),
    }
)
POSITION = {
    name: _beside(text, form, Shape.BY_STAGE, since=2)
    for name, form, text in [
        ("on_hand", _SIGNED, "The units on each stage's shelf today."),
        ("on_order", AMOUNT, "The units that each stage has ordered, and not yet received."),
        ("owed", AMOUNT, "The units that each stage has promised, and not yet handed over."),
    ]
}
BESIDE_CHAIN = {
    "stock": _beside(
        "The base stock at each stage: to evaluate, or today's.", COUNT, Shape.BY_STAGE
    ),
    "reserve": _beside("The retailer's units that are kept for the first customer class.", COUNT),
    "target": _beside("Find the cheapest stock that gives this service level.", _TARGET),
    **POSITION,
}
_TARGETS = {
    f"target_{measure}": _beside(text, form, since=MEASURES[measure].since)
    for measure, (form, text) in LIMITS.items()
}

CASE_FIELDS = FIELDS | BESIDE_CHAIN | _TARGETS
TARGET_FIELDS = ("target", *_TARGETS)
CLASS_FIELDS = tuple(name for name, field in FIELDS.items() if field.form is CLASS)
SHARES = (*(name for name, field in FIELDS.items() if field.is_share), *TARGET_FIELDS)
TIMES = tuple(name for name, field in FIELDS.items() if field.unit == "time")
PER_TIME = tuple(name for name, field in FIELDS.items() if field.unit == "per time")

# Ways to say one thing: a layer that uses one replaces all of them in the layers below.
_ALTERNATIVES = (*((f.prices, name) for name, f in FIELDS.items() if f.prices), TARGET_FIELDS)
_WAYS = {name: names for names in _ALTERNATIVES for name in names}


def ways_to_give(name: str) -> tuple[str, ...]:
    return _WAYS.get(name, (name,))


def field_of(key: str) -> str:
    """`transit` for `transit_2`, and `customer` for `customer.b`."""
    return key if key in CASE_FIELDS else split_path(key)[0]


def check_key(key: str, fields: Collection[str]) -> None:
    """A key names one of `fields`, a part of a chain's field, or the stock at one stage."""
    name = field_of(key)
    has_parts = name in FIELDS or re.fullmatch("stock_[0-9]+", key)
    if name not in fields or (key != name and not has_parts):
        word = key.replace(".", "_") if name in fields else name
        raise InputError(f"unknown field; {suggestion(word, fields)}", (key,))


def keys_for(names: Collection[str]) -> Keys:
    """These fields as keys. The schema spells out the form of each once, and refers to that."""
    return {name: (Form({"$ref": f"#/$defs/{name}"}), CASE_FIELDS[name].help) for name in names}


def fields_and_parts(names: Collection[str], form: Callable[[Form], Form]) -> Form:
    """A mapping under keys such as `rate`, `transit_2` and `customer.b`. `form` makes the form
    of an entry from that of the field's value."""
    fields = section({name: (form(whole), text) for name, (whole, text) in keys_for(names).items()})
    pattern = rf"^({'|'.join(names)})(_[0-9]+|(_[0-9]+)?\..+)$"
    part = (form(ANYTHING), "A part of a field, such as transit_2 or tolerance.mean.")
    return with_patterns(fields, {pattern: part})
