"""Shows a number as a spreadsheet's format code does, such as `0.00`, `0%` or `0 "weeks"`."""

import math
import re
from functools import lru_cache, partial
from operator import eq, ge, gt, le, lt, ne
from typing import NamedTuple

from serialsim.io.tables.grids import Format, Shown, cell_text

_Section = tuple[re.Match[str] | None, Format]  # its condition, and how it shows a number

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


@lru_cache(maxsize=4096)  # a column repeats few figures
def formatted(value: float, code: str) -> Shown:
    """By the code's first section, unless its condition fails, as `[<7]` does for 9."""
    sections = _sections(code)
    for condition, section in sections:
        if not condition or _HOLDS[condition[1]](value, float(condition[2])):
            return Shown.of(value, section)
    return Shown.of(value, sections[-1][1])


@lru_cache(maxsize=256)
def _sections(code: str) -> list[_Section]:
    found: list[_Section] = []
    tokens: list[_Token] = []
    condition = None
    for token in _TOKEN.finditer(f"{code};"):
        if token["sign"] == ";":
            words = " ".join("".join(t.text if t.is_literal else " " for t in tokens).split())
            percent = _Token("%", False) in tokens
            found.append((condition, Format(words, percent, partial(_text, tokens))))
            tokens, condition = [], None
        elif token["layout"]:
            condition = _CONDITION.fullmatch(token[0]) or condition
        elif token.lastgroup:
            text = token[token.lastgroup]
            tokens.append(_Token(text.lower(), False) if token["sign"] else _Token(text, True))
    return found or [(None, Format("", False, cell_text))]


def _text(tokens: list[_Token], value: float) -> str:
    """It never drops a digit, since two names must not become one."""
    signs = [token.text for token in tokens if not token.is_literal]
    is_laid_out = 0 <= value < math.inf and {"%", "e+", "e-", "?"}.isdisjoint(signs)
    return (is_laid_out and _laid_out(value, tokens, signs)) or cell_text(value)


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
