"""Shows a number as a spreadsheet's format code does, such as `0.00`, `0%` or `0 "weeks"`."""

import math
import re
from functools import lru_cache
from itertools import takewhile
from operator import eq, ge, gt, le, lt, ne
from typing import NamedTuple

from .grids import Shown, cell_text

_TOKEN = re.compile(
    r'"(?P<quoted>[^"]*)"|\\(?P<escaped>.)|\[\$(?P<currency>[^-\]]*)[^\]]*\]|'
    r"(?P<layout>\[[^\]]*\]|[_*].)|(?P<sign>general|e[-+]|[0#?.,%;@])|(?P<bare>.)",
    re.IGNORECASE | re.DOTALL,
)
_CONDITION = re.compile(r"\[([<>]=?|=|<>)(-?[0-9]*\.?[0-9]+)\]")
_HOLDS = {"<": lt, "<=": le, "=": eq, "<>": ne, ">=": ge, ">": gt}
_DIGITS = ("0", "#", "?")


class _Token(NamedTuple):
    text: str
    is_literal: bool


def formatted(value: float, code: str) -> Shown:
    """Its text never drops a digit, since two names must not become one."""
    tokens = _section_for(value, code)
    signs = [token.text for token in tokens if not token.is_literal]
    words = " ".join("".join(t.text if t.is_literal else " " for t in tokens).split())
    percent = "%" in signs
    plain = percent or "e+" in signs or "e-" in signs or "?" in signs or value < 0
    text = None if plain or not math.isfinite(value) else _laid_out(value, tokens, signs)
    return Shown.of(value, text or cell_text(value), words, percent)


@lru_cache(maxsize=256)
def _sections(code: str) -> list[list[_Token]]:
    found: list[list[_Token]] = [[]]
    for token in _TOKEN.finditer(code):
        if token["sign"] == ";":
            found.append([])
        elif token["sign"]:
            found[-1].append(_Token(token["sign"].lower(), False))
        elif token.lastgroup and not token["layout"]:
            found[-1].append(_Token(token[token.lastgroup], True))
    return found


def _section_for(value: float, code: str) -> list[_Token]:
    """The first, unless its condition fails, as `[<7]` does for 9."""
    sections = _sections(code)
    failed = takewhile(
        lambda test: not _HOLDS[test[0]](value, float(test[1])), _CONDITION.findall(code)
    )
    return sections[min(len(list(failed)), len(sections) - 1)]


def _laid_out(value: float, tokens: list[_Token], signs: list[str]) -> str | None:
    if "general" in signs:
        return "".join(text if literal else cell_text(value) for text, literal in tokens).strip()
    point = signs.index(".") if "." in signs else len(signs)
    places = signs[point:].count("0")
    figure = f"{value:.{places}f}"
    if float(figure) != value or not any(sign in _DIGITS for sign in signs):
        return None
    whole, _, decimals = figure.partition(".")
    whole = whole.zfill(signs[:point].count("0"))
    slots = sum(sign in _DIGITS for sign in signs[:point])
    # The first slot takes all the digits that the others leave.
    ends = [max(len(whole) - slots + slot + 1, 0) for slot in range(slots)]
    digits = iter([whole[a:b] for a, b in zip([0, *ends], ends, strict=False)] + list(decimals))
    return "".join(
        text if literal or text == "." else next(digits, "") if text in _DIGITS else ""
        for text, literal in tokens
    ).strip()
