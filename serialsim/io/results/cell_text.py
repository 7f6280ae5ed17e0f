"""Values as the text of a cell, in the forms that a table of cases reads back."""

import json
import re
from collections.abc import Mapping

# What YAML reads back as the same text without quotes. Numbers as text are read as numbers.
_PLAIN = re.compile(r"(?!(true|false|null)$)\w([\w./%-]|[ :](?=\w))*", re.IGNORECASE)


def cell_text(value: object) -> str:
    """`12 5 5 5` for a list of single words, and YAML's flow style for anything nested."""
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, list | tuple):
        words = [_flow(item) for item in value]
        if None not in value and not any(re.search(r'[\s"[{:]', word) for word in words):
            return " ".join(words)
    return _flow(value)


def _flow(value: object) -> str:
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_flow(key)}: {_flow(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_flow, value)) + "]"
    if isinstance(value, str) and _PLAIN.fullmatch(value):
        return value
    return json.dumps(value, ensure_ascii=False)
