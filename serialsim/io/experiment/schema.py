"""The JSON Schema of experiment files, for editors. Running this module rewrites its file."""

import json
from pathlib import Path

from serialsim.io.experiment.case_fields import (
    ANYTHING,
    BESIDE_CHAIN,
    CASE_FIELDS,
    COUNT,
    described,
    keys_for,
    mapping_of,
    section,
    with_patterns,
)
from serialsim.io.experiment.experiment_file import KEYS
from serialsim.model.declaration import Form, Schema

SCHEMA_FILE = Path(__file__).parents[2] / "experiment.schema.json"


def schema() -> Schema:
    keys = {name: (key.form, key.help) for name, key in KEYS.items()} | {**keys_for(BESIDE_CHAIN)}
    stock, text = keys["stock"]
    by_date = mapping_of(COUNT.listed())
    keys["stock"] = (stock.either(by_date), f"{text} In a projection, it may change by date.")
    dotted = {rf"^({'|'.join(keys)})\.": (ANYTHING, "A key inside another, as in cases.sheet.")}
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "serialsim experiment",
        **with_patterns(section(keys), dotted).schema,
        "required": ["task"],
        "$defs": {
            name: described(Form(field.schema), field.help).schema
            for name, field in CASE_FIELDS.items()
        },
    }


if __name__ == "__main__":
    SCHEMA_FILE.write_text(json.dumps(schema(), indent=1) + "\n", encoding="utf-8")
