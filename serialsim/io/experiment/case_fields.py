"""Lists what a case can be given: a chain's fields, their parts, and its stock, target and shelves.

The columns that a table of cases may have follow from these. So do the forms from which the JSON
Schema of experiment files is made, and the helpers that build those come first.
"""

import re
from collections.abc import Callable, Collection, Mapping
from typing import get_args

from serialsim.inputs.errors import InputError, suggestion
from serialsim.io.tables.headers import squeezed
from serialsim.model.declaration import AMOUNT, CLASS, Field, Form, Shape
from serialsim.model.fields import FIELDS
from serialsim.model.paths import split_path
from serialsim.model.target import TARGET_MEASURES, Per, Target

TEXT = Form({"type": "string"})
NULL = Form({"type": "null"})
ANYTHING = Form({})

Keys = Mapping[str, tuple[Form, str]]  # each key's form, and its help


MOST_CASES = 1_000_000

COUNT = Form({"type": ["integer", "string"], "minimum": 0})
_SIGNED = Form({"type": ["number", "string"]})


def one_of(names: Collection[object]) -> Form:
    return Form({"enum": list(names)})


def described(form: Form, text: str) -> Form:
    """Add help to a key's form, and let the key be left empty, which counts as not given."""
    if "$ref" in form.schema:  # what it refers to is described in this way too
        return Form(form.schema | {"description": text})
    return Form(
        {"anyOf": [*form.schema.get("anyOf", [form.schema]), NULL.schema], "description": text}
    )


def section(keys: Keys) -> Form:
    """Return the form of a mapping that may have just these keys."""
    return Form.mapping(**{key: described(form, text) for key, (form, text) in keys.items()})


def with_patterns(form: Form, patterns: Keys) -> Form:
    """Let a mapping's form also take keys that match these patterns. No editor suggests those."""
    return Form(form.schema | {"patternProperties": section(patterns).schema["properties"]})


def mapping_of(form: Form) -> Form:
    """Return the form of a mapping whose keys the user chooses, and whose values have this form."""
    return Form({"type": "object", "additionalProperties": form.schema})


def _beside(text: str, form: Form, shape: Shape = Shape.WHOLE) -> Field:
    """Declare a field of a case that is not the chain's. It is checked later, against the chain."""
    return Field(lambda value, units: value, text, form, shape)


def _by_stage(text: str, form: Form = AMOUNT) -> Field:
    return _beside(text, form, Shape.BY_STAGE)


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
    "on_hand": _by_stage("The units on each stage's shelf today.", _SIGNED),
    "on_order": _by_stage("The units that each stage has ordered, and not yet received."),
    "owed": _by_stage("The units that each stage has promised, and not yet handed over."),
}
MIN_MAX = {
    "min": _by_stage("Today's policy: a stage orders when its position falls to this."),
    "max": _by_stage("Today's policy: the position that an order brings a stage up to."),
}
BESIDE_CHAIN = {
    "stock": _by_stage("The base stock at each stage: to evaluate, or today's.", COUNT),
    "reserve": _beside("The retailer's units that are kept for the first customer class.", COUNT),
    "target": _beside("Find the cheapest stock that gives this service level.", _TARGET),
    **POSITION,
}
_TARGETS = {f"target_{measure}": _beside(text, form) for measure, (form, text) in LIMITS.items()}

CASE_FIELDS = FIELDS | BESIDE_CHAIN | _TARGETS | MIN_MAX
TARGET_FIELDS = ("target", *_TARGETS)
CLASS_FIELDS = tuple(name for name, field in FIELDS.items() if field.form is CLASS)
SHARES = (*(name for name, field in FIELDS.items() if field.is_share), *TARGET_FIELDS)
TIMES = tuple(name for name, field in FIELDS.items() if field.unit == "time")
PER_TIME = tuple(name for name, field in FIELDS.items() if field.unit == "per time")

# Columns that give no field, but say more of a part, or how its other cells are meant.
ABOUT_THE_PART = ("supplier", "replaces", "superseded_by", "price_unit", "transit_unit", "currency")
COLUMNS = ("case", *CASE_FIELDS, "location", *ABOUT_THE_PART)

# Ways to say one thing: a layer that uses one replaces all of them in the layers below.
_ALTERNATIVES = (
    *((field.prices, name) for name, field in FIELDS.items() if field.prices),
    TARGET_FIELDS,
    ("stock", *MIN_MAX),
)
_WAYS = {name: names for names in _ALTERNATIVES for name in names}

_SQUEEZED_FIELDS = {squeezed(name): name for name in FIELDS}
_DOTTED = re.compile(r"(?P<field>[^.]+?)[ _]?(?P<stage>\d*)(?P<steps>(?:\.\w[^.]*)*\.[^\W\d]\w*)")
_PARTS_IN_WORDS = {
    squeezed(spelling): f"{field}.{part}"
    for field, parts in {"order_size": "mean sd values weights", "tolerance": "mean sd"}.items()
    for part in parts.split()
    for spelling in (f"{field} {part}", f"{part} {field}")
}


def check_case_count(count: int) -> None:
    if count > MOST_CASES:
        raise InputError(f"makes {count:,} cases; the limit is {MOST_CASES:,}")


def ways_to_give(name: str) -> tuple[str, ...]:
    """The fields that say what this one does, such as `holding` and `holding_rate`."""
    return _WAYS.get(name, (name,))


def field_of(key: str) -> str:
    """The field that a key is part of: `transit` for `transit_2`, `customer` for `customer.b`."""
    return key if key in CASE_FIELDS else split_path(key)[0]


def part_name(header: str) -> str | None:
    """The part of a field that a header names, as `customer.b` and `Order size mean` do."""
    if squeezed(header) in _PARTS_IN_WORDS:
        return _PARTS_IN_WORDS[squeezed(header)]
    parts = _DOTTED.fullmatch(header)
    if not parts or squeezed(parts["field"]) not in _SQUEEZED_FIELDS:
        return None
    field, steps = _SQUEEZED_FIELDS[squeezed(parts["field"])], parts["steps"]
    if field not in CLASS_FIELDS and steps.count(".") == 1:  # the user's own names keep their case
        steps = steps.lower()
    return f"{field}_{parts['stage']}{steps}" if parts["stage"] else field + steps


def check_key(key: str, fields: Collection[str]) -> None:
    """A key must name one of `fields`, a part of a chain's field, or the stock at one stage."""
    name = field_of(key)
    has_parts = name in FIELDS or re.fullmatch("stock_[0-9]+", key)
    if name not in fields or (key != name and not has_parts):
        word = key.replace(".", "_") if name in fields else name
        raise InputError(f"unknown field; {suggestion(word, fields)}", (key,))


def keys_for(names: Collection[str]) -> Keys:
    """These fields as keys. The schema spells out the form of each once, and refers to that."""
    return {name: (Form({"$ref": f"#/$defs/{name}"}), CASE_FIELDS[name].help) for name in names}


def fields_and_parts(names: Collection[str], form: Callable[[Form], Form]) -> Form:
    """The form of a mapping under keys such as `rate`, `transit_2` and `customer.b`.

    `form` makes the form of an entry from that of the field's value.
    """
    fields = section({name: (form(whole), text) for name, (whole, text) in keys_for(names).items()})
    pattern = rf"^({'|'.join(names)})(_[0-9]+|(_[0-9]+)?\..+)$"
    part = (form(ANYTHING), "A part of a field, such as transit_2 or tolerance.mean.")
    return with_patterns(fields, {pattern: part})
