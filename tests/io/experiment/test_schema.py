import json
import re

import pytest
from ruamel.yaml import YAML

from serialsim.io.experiment import schema
from serialsim.io.experiment.case_fields import CASE_FIELDS
from tests.io.experiment.support import VALIDATOR

START = "task: evaluate\nchain: {rate: 2, transit: [1], holding: [1], tolerance: 0}\nstock: [3]\n"


def as_an_editor_reads(text):
    data = YAML(typ="safe", pure=True).load(text)
    return json.loads(json.dumps(data, default=str))


def test_the_shipped_schema_is_in_step_with_the_code():
    """To bring it in step: python -m serialsim.io.experiment.schema"""
    assert json.loads(schema.SCHEMA_FILE.read_text(encoding="utf-8")) == schema.schema()
    VALIDATOR.check_schema(VALIDATOR.schema)


def test_every_key_has_help():
    def keys_in(form):
        for options in ("properties", "patternProperties"):
            for name, inner in form.get(options, {}).items():
                yield name, inner
                yield from keys_in(inner)
        for inner in [*form.get("anyOf", ()), form.get("additionalProperties") or None]:
            yield from keys_in(inner) if inner else ()

    fields = VALIDATOR.schema["$defs"]
    keys = [*keys_in(VALIDATOR.schema), *keys_in(fields["target"]), *fields.items()]
    assert {name for name, _ in keys} > {*CASE_FIELDS, "within", "sheet", "stock_budget", "slack"}
    assert [name for name, form in keys if not form.get("description")] == []


def test_it_accepts_every_experiment_in_the_repository(pytestconfig):
    root = pytestconfig.rootpath
    folders = ("experiments", "models", "serialsim", "tests/released")
    texts = [path.read_text("utf-8") for top in folders for path in (root / top).rglob("*.yaml")]
    for page in [root / "README.md", *(root / "docs").rglob("*.md")]:
        texts += re.findall(r"\.yaml -->\n```yaml\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    assert len(texts) > 25
    for data in map(as_an_editor_reads, texts):
        VALIDATOR.validate(data if "task" in data else {"task": "optimize", "chain": data})


@pytest.mark.parametrize(
    "line",
    [
        "history:",
        "cases.where.Status: {not: old}",
        "search: {within: null}",
        "on_hand: [-2]",
        "grid: {target_lost_share: [1%], transit_1: [2 days], lost_sale_cost: [null, 1]}",
        "history: {path: a.csv, header_rows: 1-2, end: 2024-03-01}",
    ],
)
def test_it_accepts_the_rarer_forms(line):
    VALIDATOR.validate(as_an_editor_reads(START + line))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("rate", "rates"),
        ("stock", "stok"),
        ("[1], h", "[-1], h"),
        ("evaluate", "x"),
        ("task: evaluate", ""),
        ("stock: [3]", "search: {whithin: 1%}"),
    ],
)
def test_it_refuses_a_slip(old, new):
    assert VALIDATOR.is_valid(as_an_editor_reads(START))
    assert not VALIDATOR.is_valid(as_an_editor_reads(START.replace(old, new)))
