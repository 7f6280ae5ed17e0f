"""What a case can be given: the fields of a chain, their parts, and what stands beside it."""

import re
from collections.abc import Collection

from serialsim.inputs.errors import InputError, suggestion
from serialsim.model.declaration import AMOUNT, CLASS, Field, Form, Shape
from serialsim.model.fields import FIELDS
from serialsim.model.measures import MEASURES
from serialsim.model.paths import split_path
from serialsim.model.target import TARGET_MEASURES

COUNT = Form({"type": "integer", "minimum": 0})
_PER = Form({"enum": ["total", "stage"]})


def _beside(text: str, form: Form, shape: Shape = Shape.WHOLE, since: int = 1) -> Field:
    """It is checked with the chain in hand, as its case is made."""
    return Field(lambda value, units: value, text, form, shape, since=since)


POSITION = {
    name: _beside(text, AMOUNT, Shape.BY_STAGE, since=2)
    for name, text in {
        "on_hand": "The units on each stage's shelf today.",
        "on_order": "The units that each stage has ordered, and not yet received.",
        "owed": "The units that each stage has promised, and not yet handed over.",
    }.items()
}
BESIDE_CHAIN = {
    "stock": _beside(
        "The base stock at each stage: to evaluate, or today's.", COUNT, Shape.BY_STAGE
    ),
    "reserve": _beside("The retailer's units that are kept for the first customer class.", COUNT),
    "target": _beside(
        "Find the cheapest stock that gives this service level.",
        Form.mapping(**dict.fromkeys([*TARGET_MEASURES, "slack"], AMOUNT), per=_PER),
    ),
    **POSITION,
}
_TARGETS = {
    f"target_{name}": _beside(f"A target for {name}.", AMOUNT, since=MEASURES[name].since)
    for name in TARGET_MEASURES
}

CASE_FIELDS = FIELDS | BESIDE_CHAIN | _TARGETS
TARGET_FIELDS = ("target", *_TARGETS)
PER_TIME = ("rate", "holding", "holding_rate", "backorder_cost")
CLASS_FIELDS = tuple(name for name, field in FIELDS.items() if field.form is CLASS)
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
