"""Defines how a field of a chain is declared, once, with its reader, its form and its default.

The reading of a chain, the JSON Schema and the rules for table columns all follow from that.
"""

import dataclasses
from collections.abc import Callable
from enum import Enum
from typing import Any, Literal, NamedTuple

from serialsim.inputs.units import Units
from serialsim.model.distribution_forms import FAMILIES, MODIFIERS

Feature = Literal[
    "random tolerance",
    "age preference",
    "random transit",
    "scheduled departures",
    "seasonal demand",
    "non-Poisson gaps",
    "customer classes",
    "subclasses",
    "order sizes",
    "partial orders",
    "batches",
    "shared stages",
    "uncertain rate",
]
Schema = dict[str, Any]


class Shape(Enum):
    """Whether a field has one value for the whole chain, or a value for each stage.

    Each member's value is a template for the field's type in `Chain`'s docstring.
    """

    WHOLE = "{}"
    BY_STAGE = "list by stage of {}"
    ONE_OR_BY_STAGE = "{}, or a list by stage"
    BY_SELLER = "{}, or in a tree a list by stage"


class Form(NamedTuple):
    """How one item is written: its JSON Schema, and what a table's cell holds for it."""

    schema: Schema
    cell: Literal["number", "flag", "text", "class"] = "number"

    def __str__(self) -> str:
        """Describe the form as a Python type, for a docstring."""
        return "class, str or dict" if self.cell == "class" else _type_text(self.schema)

    @classmethod
    def mapping(cls, **parts: "Form") -> "Form":
        named = {name: part.schema for name, part in parts.items()}
        return cls({"type": "object", "properties": named, "additionalProperties": False})

    def listed(self) -> "Form":
        return Form({"type": "array", "items": self.schema, "minItems": 1}, self.cell)

    def either(self, other: "Form") -> "Form":
        return Form({"anyOf": [self.schema, other.schema]}, self.cell)


def _type_text(schema: Schema) -> str:
    if "enum" in schema:
        return f"{{{', '.join(map(repr, schema['enum']))}}}"
    if "anyOf" in schema:
        return " or ".join(map(_type_text, schema["anyOf"]))
    if "items" in schema:
        return f"list of {_type_text(schema['items'])}"
    usual = schema["type"] if isinstance(schema["type"], str) else schema["type"][0]
    return {"string": "str", "boolean": "bool", "object": "dict"}.get(usual, usual)


AMOUNT = Form({"type": ["number", "string"], "minimum": 0})  # text too: `3 days`, `2%`, `inf`
FLAG = Form({"type": "boolean"}, "flag")
NAME = Form({"type": ["string", "integer"]}, "text")
SUPPLIER = Form({"type": ["string", "integer", "null"]}, "text")
CLASS = Form({"type": ["string", "object", "null"]}, "class")
DISTRIBUTION = AMOUNT.either(
    Form.mapping(
        distribution=Form({"enum": list(FAMILIES)}),
        **dict.fromkeys(["values", "weights"], AMOUNT.listed()),
        **{name: AMOUNT for names in (*FAMILIES.values(), MODIFIERS) for name in names},
    )
)


@dataclasses.dataclass(frozen=True)
class Field:
    """The declaration of one field of a chain.

    `read` checks one item, and `default` stands for an item that is not given. Any other value adds
    `feature` to the chain. A field that `prices` another is a way to give that one as a share of
    `unit_value`. One that is not `physical` changes no measure but cost. A table's header for it
    may name a `unit`, or a percentage if the field `is_share`.
    """

    read: Callable[[Any, Units], Any]
    help: str
    form: Form = AMOUNT
    shape: Shape = Shape.WHOLE
    default: object = None
    required: bool = False
    feature: Feature | None = None
    prices: str | None = None
    physical: bool = True
    unit: Literal["time", "per time"] | None = None
    is_share: bool = False

    @property
    def schema(self) -> Schema:
        one, each = self.form, self.form.listed()
        if self.shape is Shape.BY_SELLER:
            each = one.either(Form({"type": "null"})).listed()
        forms = {Shape.WHOLE: one, Shape.BY_STAGE: each}
        return forms.get(self.shape, one.either(each)).schema | {"description": self.help}

    def usual(self, stages: int) -> object:
        """The attribute of a chain that is not given this field."""
        is_list = self.shape in (Shape.BY_STAGE, Shape.ONE_OR_BY_STAGE) and self.default is not None
        return (self.default,) * stages if is_list else self.default

    def declared(self) -> Any:
        """Return a dataclass field for it. Defaults stay on the class, to keep chains small."""
        return dataclasses.field(default=self.default, metadata={"field": self})
