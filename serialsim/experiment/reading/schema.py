"""The JSON Schema of experiment files, for editors. Running this module rewrites its file."""

import json
from pathlib import Path
from typing import get_args

from serialsim.experiment.tasks import TASKS
from serialsim.model.declaration import AMOUNT, FLAG, NAME, Form, Schema
from serialsim.model.fields import FIELDS
from serialsim.model.target import TARGET_MEASURES
from serialsim.search.options import Algorithm

from .case_fields import BESIDE_CHAIN, CASE_FIELDS, TARGET_FIELDS
from .experiment_file import LATEST_VERSION, ExperimentFile
from .sections import BUDGETS, Aim
from .settings import SAMPLING_KEYS, SEARCH_KEYS
from .sources import SPAN_SPELLINGS, SPELLINGS

SCHEMA_FILE = Path(__file__).parents[2] / "experiment.schema.json"

_TEXT, _NULL, _ANY = Form({"type": "string"}), Form({"type": "null"}), Form({})


def _one_of(*names: str) -> Form:
    return Form({"enum": list(names)})


def _amounts(*names: str, **others: Form) -> Form:
    return Form.mapping(**dict.fromkeys(names, AMOUNT) | others)


def _each(form: Form) -> Form:
    """A mapping under the user's own keys."""
    return Form({"type": "object", "additionalProperties": form.schema})


def _with_parts(fields: dict[str, Form], part: Form) -> Form:
    """A mapping of fields, and of keys such as `transit_2` and `customer.b`."""
    pattern = rf"^({'|'.join([*FIELDS, 'stock'])})(_[0-9]+|(_[0-9]+)?\..+)$"
    return Form(Form.mapping(**fields).schema | {"patternProperties": {pattern: part.schema}})


def schema() -> Schema:
    field = {name: Form({"$ref": f"#/$defs/{name}"}) for name in CASE_FIELDS}
    levels = Form.mapping(**dict.fromkeys(TARGET_MEASURES, AMOUNT.listed()))
    method = _TEXT.either(_each(_ANY))
    over = _with_parts({name: field[name].listed() for name in FIELDS}, _ANY.listed())
    columns = _each(NAME.either(_NULL).either(NAME.listed()))
    rows = AMOUNT.either(AMOUNT.listed()).either(_each(AMOUNT))
    kinds = {"file": _TEXT, "sheet": NAME, "header": rows, "columns": columns}
    source, span = (
        {word: kinds.get(key, AMOUNT) for key, words in keys.items() for word in (key, *words)}
        for keys in (SPELLINGS, SPAN_SPELLINGS)
    )
    forms = {
        "version": Form({"enum": list(range(1, LATEST_VERSION + 1))}),
        "task": _one_of(*TASKS),
        "chain": Form.mapping(**{name: field[name] for name in FIELDS}).either(_TEXT),
        **{name: field[name] for name in BESIDE_CHAIN},
        "overall": _amounts(*TARGET_MEASURES, *BUDGETS, minimize=_one_of(*get_args(Aim))),
        "frontier": _one_of(*TARGET_MEASURES).either(levels),
        "grid": _with_parts(
            {name: form.either(_NULL).listed() for name, form in field.items()}, _ANY.listed()
        ),
        "cases": Form.mapping(**source).either(_TEXT),
        "columns": columns,
        "history": Form.mapping(**source, **span).either(_TEXT).either(FLAG),
        "what_if": _each(_with_parts(dict.fromkeys([*FIELDS, *TARGET_FIELDS], _ANY), _ANY)),
        "currency": _TEXT,
        "methods": method.listed().either(method),
        "simulation": _amounts(*SAMPLING_KEYS),
        "search": _amounts(*SEARCH_KEYS, algorithm=_one_of(*get_args(Algorithm)), over=over),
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
