"""Values as the text of a cell, in the forms that a table of cases reads back."""

import json
import re
from collections.abc import Mapping

# What YAML reads back as the same text without quotes. Numbers as text are read as numbers.
_PLAIN = re.compile(r"(?!(true|false|null)$)\w([\w./%-]|[ :](?=\w))*", re.IGNORECASE)
_FORMULA = re.compile(r"['\s]*[-+=@＝＋－＠]|'*[\t\r]")
_SIGNED_NUMBER = re.compile(r"[-+][0-9.,]*(e[-+]?[0-9]+)?%?", re.IGNORECASE)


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


def neutralised(text: str) -> str:
    """With an apostrophe in front, if a spreadsheet would run it as a formula."""
    return f"'{text}" if _FORMULA.match(text) and not _SIGNED_NUMBER.fullmatch(text) else text


def restored(text: str) -> str:
    """Undoes `neutralised`."""
    return text[1:] if text[:1] == "'" and neutralised(text[1:]) == text else text
