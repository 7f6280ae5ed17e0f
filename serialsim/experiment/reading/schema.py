"""The JSON Schema of experiment files, for editors. Running this module rewrites its file."""

import json
from pathlib import Path
from typing import Any

from serialsim.model.distribution_forms import FAMILIES, MODIFIERS
from serialsim.model.target import TARGET_MEASURES

from .cases import TARGET_FIELDS
from .envelope import Envelope

SCHEMA_FILE = Path(__file__).parents[2] / "experiment.schema.json"

Schema = dict[str, Any]


def _either(*forms: Schema) -> Schema:
    return {"anyOf": list(forms)}


def _list_of(item: Schema) -> Schema:
    return {"type": "array", "items": item, "minItems": 1}


def _mapping(**fields: Schema) -> Schema:
    return {"type": "object", "properties": fields, "additionalProperties": False}


def _named(name: str) -> Schema:
    return {"$ref": f"#/$defs/{name}"}


# Text as well, for `3 days`, `40/year`, `2%` and `inf`.
_AMOUNT = {"type": ["number", "string"], "minimum": 0}
_AMOUNTS = _list_of(_AMOUNT)
_NAME = {"type": ["string", "integer"]}
_CLASS = {"type": ["string", "object"]}
_CLASS_BY_STAGE = {"type": ["string", "object", "array"]}
_LAW = _named("distribution")
_PARAMETERS = [name for names in (*FAMILIES.values(), MODIFIERS) for name in names]
_DISTRIBUTION = _either(
    _AMOUNT,
    _mapping(
        distribution={"enum": list(FAMILIES)},
        values=_AMOUNTS,
        weights=_AMOUNTS,
        **dict.fromkeys(_PARAMETERS, _AMOUNT),
    ),
)
_CUSTOMER_CLASS = _mapping(name=_NAME, share=_AMOUNT, tolerance=_LAW, lost_sale_cost=_AMOUNT)

CHAIN: dict[str, tuple[Schema, str]] = {
    "rate": (_AMOUNT, "Customers per time unit."),
    "transit": (_list_of(_LAW), "Time into each stage, retailer first."),
    "holding": (_AMOUNTS, "Cost per unit and time unit at each stage."),
    "tolerance": (_LAW, "The longest wait that a customer accepts."),
    "lost_sale_cost": (_AMOUNT, "Per customer lost."),
    "backorder_cost": (_AMOUNT, "Per waiting customer and time unit."),
    "pipeline_cost": ({"type": "boolean"}, "Also charge for units in transit."),
    "stages": (_list_of(_NAME), "The stages' names."),
    "time_unit": ({"type": "string"}, "The unit of bare times and rates, such as day."),
    "unit_value": (_either(_AMOUNT, _AMOUNTS), "The value of a unit, or its value by stage."),
    "holding_rate": (_AMOUNT, "Yearly holding cost, as a share of unit_value."),
    "departures": (_AMOUNTS, "Time between departures into each stage; 0 ships at once."),
    "season": (_mapping(period=_AMOUNT, factors=_AMOUNTS), "A rate that repeats."),
    "gap_cv": (_AMOUNT, "Variability of the gaps between customers; 1 is Poisson."),
    "age_preference": (
        _mapping(floor=_AMOUNT, scale=_AMOUNT, ages=_AMOUNTS, chances=_AMOUNTS),
        "How the age of the unit offered lowers the chance of a purchase.",
    ),
    "classes": (_list_of(_CUSTOMER_CLASS), "Customer classes; a reserve is kept for the first."),
    "customer": (_CLASS, "A Customer subclass, as file.py:Class."),
    "demand": (_CLASS, "A Demand subclass, as file.py:Class."),
    "stage": (_CLASS_BY_STAGE, "A Stage subclass, for every stage or by stage."),
    "pipe": (_CLASS_BY_STAGE, "A Pipe subclass, for every stage or by stage."),
    "quotes": ({"enum": ["exact", "estimates"]}, "Whether a delivery may miss its quote."),
}
_BESIDE_CHAIN: dict[str, Schema] = {
    "stock": _list_of({"type": "integer", "minimum": 0}),
    "reserve": {"type": "integer", "minimum": 0},
    "target": _mapping(**dict.fromkeys([*TARGET_MEASURES, "slack"], _AMOUNT)),
}


def schema() -> Schema:
    made = Envelope.model_json_schema()
    chain = {name: form | {"description": text} for name, (form, text) in CHAIN.items()}
    varied = {name: _named(f"chain/properties/{name}") for name in chain}
    varied |= dict.fromkeys(TARGET_FIELDS, _AMOUNT) | _BESIDE_CHAIN
    grid = {name: _list_of(_either(form, {"type": "null"})) for name, form in varied.items()}
    forms = _BESIDE_CHAIN | {
        "chain": _either(_named("chain"), {"type": "string"}),
        "grid": _mapping(**grid),
        "frontier": _either(
            {"enum": list(TARGET_MEASURES)}, _mapping(**dict.fromkeys(TARGET_MEASURES, _AMOUNTS))
        ),
        "methods": _either(_list_of({"type": "string"}), {"type": "string"}),
    }
    for name, form in forms.items():
        made["properties"][name] = form | {"description": Envelope.model_fields[name].description}
    del made["$defs"]["Frontier"]
    for name, form in made["$defs"]["Overall"]["properties"].items():
        if name != "minimize":  # a limit may be written as `2%`
            form |= _either(_AMOUNT)
    made["$defs"] |= {"chain": _mapping(**chain), "distribution": _DISTRIBUTION}
    draft = "https://json-schema.org/draft/2020-12/schema"
    return {"$schema": draft, **made, "title": "serialsim experiment"}


if __name__ == "__main__":
    SCHEMA_FILE.write_text(json.dumps(schema(), indent=1) + "\n", encoding="utf-8")
