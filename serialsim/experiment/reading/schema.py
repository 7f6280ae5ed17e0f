"""The JSON Schema of experiment files, for editors. Running this module rewrites its file."""

import json
from pathlib import Path
from typing import get_args

from serialsim.experiment.tasks import TASKS
from serialsim.model.declaration import AMOUNT, Form, Schema
from serialsim.model.fields import FIELDS
from serialsim.model.target import TARGET_MEASURES
from serialsim.search.options import Algorithm

from .case_fields import BESIDE_CHAIN, CASE_FIELDS
from .experiment_file import ExperimentFile
from .sections import BUDGETS, Aim
from .settings import SAMPLING_KEYS, SEARCH_KEYS

SCHEMA_FILE = Path(__file__).parents[2] / "experiment.schema.json"

_TEXT, _NULL = Form({"type": "string"}), Form({"type": "null"})


def _one_of(*names: str) -> Form:
    return Form({"enum": list(names)})


def _amounts(*names: str, **others: Form) -> Form:
    return Form.mapping(**dict.fromkeys(names, AMOUNT) | others)


def schema() -> Schema:
    field = {name: Form({"$ref": f"#/$defs/{name}"}) for name in CASE_FIELDS}
    levels = Form.mapping(**dict.fromkeys(TARGET_MEASURES, AMOUNT.listed()))
    forms = {
        "task": _one_of(*TASKS),
        "chain": Form.mapping(**{name: field[name] for name in FIELDS}).either(_TEXT),
        **{name: field[name] for name in BESIDE_CHAIN},
        "overall": _amounts(*TARGET_MEASURES, *BUDGETS, minimize=_one_of(*get_args(Aim))),
        "frontier": _one_of(*TARGET_MEASURES).either(levels),
        "grid": Form.mapping(**{name: form.either(_NULL).listed() for name, form in field.items()}),
        "methods": _TEXT.listed().either(_TEXT),
        "simulation": _amounts(*SAMPLING_KEYS),
        "search": _amounts(*SEARCH_KEYS, algorithm=_one_of(*get_args(Algorithm))),
    }
    made = ExperimentFile.model_json_schema()
    for name, form in forms.items():
        text = ExperimentFile.model_fields[name].description
        made["properties"][name] = form.schema | ({"description": text} if text else {})
    made["$defs"] = {name: declared.schema for name, declared in CASE_FIELDS.items()}
    draft = "https://json-schema.org/draft/2020-12/schema"
    return {"$schema": draft, **made, "title": "serialsim experiment"}


if __name__ == "__main__":
    SCHEMA_FILE.write_text(json.dumps(schema(), indent=1) + "\n", encoding="utf-8")
