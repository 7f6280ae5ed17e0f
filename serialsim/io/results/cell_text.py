"""Writes values as the text of a cell, in forms that a table of cases can read back."""

import json
import re
from collections.abc import Mapping

# What YAML reads back as the same text without quotes. Numbers as text are read as numbers.
_PLAIN = re.compile(r"(?!(true|false|null)$)\w([\w./%-]|[ :](?=\w))*", re.IGNORECASE)


def cell_text(value: object) -> str:
    """A list of single words becomes `12 5 5 5`, and anything nested is in YAML's flow style."""
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, list | tuple):
        words = [_flow(item) for item in value]
        if None not in value and not any(re.search(r'[\s"[{:]', word) for word in words):
            return " ".join(words)
    return _flow(value)


def _flow(value: object) -> str:
    """Write a value in YAML's flow style, which is on one line, as in `{mean: 2, sd: 1}`."""
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_flow(key)}: {_flow(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_flow, value)) + "]"
    if isinstance(value, str) and _PLAIN.fullmatch(value):
        return value
    return json.dumps(value, ensure_ascii=False, default=json_stand_in)


def json_stand_in(value: object) -> object:
    """What to write for a value from a user's program: an array's items, or else a class's name."""
    if hasattr(value, "tolist"):
        return value.tolist()
    return getattr(value, "__name__", type(value).__name__)
