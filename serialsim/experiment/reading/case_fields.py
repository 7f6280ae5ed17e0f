"""What a case can be given: the fields of a chain, and those that stand beside it."""

from serialsim.model.declaration import AMOUNT, CLASS, Field, Form, Shape
from serialsim.model.fields import FIELDS
from serialsim.model.target import TARGET_MEASURES

COUNT = Form({"type": "integer", "minimum": 0})


def _beside(text: str, form: Form, shape: Shape = Shape.WHOLE) -> Field:
    """It is checked with the chain in hand, as its case is made."""
    return Field(lambda value, units: value, text, form, shape)


BESIDE_CHAIN = {
    "stock": _beside(
        "The base stock at each stage: to evaluate, or today's.", COUNT, Shape.BY_STAGE
    ),
    "reserve": _beside("The retailer's units that are kept for the first customer class.", COUNT),
    "target": _beside(
        "Find the cheapest stock that gives this service level.",
        Form.mapping(**dict.fromkeys([*TARGET_MEASURES, "slack"], AMOUNT)),
    ),
}
_TARGETS = {f"target_{name}": _beside(f"A target for {name}.", AMOUNT) for name in TARGET_MEASURES}

CASE_FIELDS = FIELDS | BESIDE_CHAIN | _TARGETS
TARGET_FIELDS = ("target", *_TARGETS)
CLASS_FIELDS = tuple(name for name, field in FIELDS.items() if field.form is CLASS)
# Ways to say one thing: a layer that uses one replaces all of them in the layers below.
ALTERNATIVES = (*((f.prices, name) for name, f in FIELDS.items() if f.prices), TARGET_FIELDS)
