"""What the readers of all workbook formats share: a sheet's values, and its number formats.

A format's code, such as `0.00`, `0%` or `0 "weeks"`, says what the user sees of a number.
"""

import math
import re
from functools import lru_cache
from operator import eq, ge, gt, le, lt, ne
from typing import NamedTuple, Protocol

from serialsim.inputs.errors import InputError
from serialsim.io.tables.grids import Appearance, Cell, Formatted, column_letters, number_text
from serialsim.io.tables.notation import seconds_text

Values = list[list[Cell]]

MOST_CELLS = 30_000_000
_CELLS_ALWAYS_READ = 2_000_000
_LEAST_FILLED_SHARE = 0.005

# The formats that a file gives by number alone, where they say anything. Those of money, such as 5
# to 8, show the currency of whoever opens the file.
BUILT_IN_FORMATS = {2: "0.00", 4: "#,##0.00", 9: "0%", 10: "0.00%"}
BUILT_IN_FORMATS |= dict.fromkeys([18, 19, 20, 21, 45, 47], "h:mm:ss")

_TOKEN = re.compile(
    r'"(?P<quoted>[^"]*)"|\\(?P<escaped>.)|\[\$(?P<currency>[^-\]]*)[^\]]*\]|'
    r"(?P<layout>\[[^\]]*\]|[_*].)|(?P<sign>general|e[-+]|[0#?.,%;@dmyhs])|(?P<bare>.)",
    re.IGNORECASE | re.DOTALL,
)
_CONDITION = re.compile(r"\[([<>]=?|=|<>)(-?[0-9]*\.?[0-9]+)\]")
_HOLDS = {"<": lt, "<=": le, "=": eq, "<>": ne, ">=": ge, ">": gt}
_DIGITS = ("0", "#", "?")
_SECONDS_IN_DAY = 86_400


class Workbook(Protocol):
    def check_extent(self, sheet: str) -> None:
        """Refuse a sheet that calamine would need too much memory for."""

    def appearance(self, sheet: str, values: Values) -> Appearance:
        """Read what a sheet shows, and put its number formats and errors into its `values`."""


def fits(height: int, width: int, filled: int) -> bool:
    """calamine fills the whole rectangle, so one far cell could ask for all the memory."""
    return height * width <= min(MOST_CELLS, max(_CELLS_ALWAYS_READ, filled / _LEAST_FILLED_SHARE))


def require_fit(sheet: str, height: int, width: int, filled: int) -> None:
    if not fits(height, width, filled):
        raise InputError(
            f"sheet '{sheet}' spans {height:,} rows and {width:,} columns, which is too much; "
            f"clear any stray cells up to {column_letters(width - 1)}{height}, or save it as CSV"
        )


def put(values: Values, row: int, column: int, cell: Cell) -> None:
    """Put what a sheet shows in place of a value. Errors may lie below the last of those."""
    if values and column < len(values[0]):
        values += ([""] * len(values[0]) for _ in range(row + 1 - len(values)))
        values[row][column] = cell


def number_at(values: Values, row: int, column: int) -> float | None:
    """The number in a cell, if it holds one. A cell may have a format, and yet be empty."""
    if row < len(values) and column < len(values[row]):
        value = values[row][column]
        return value if isinstance(value, float) else None
    return None


class _Token(NamedTuple):
    text: str
    is_literal: bool


class _Section(NamedTuple):
    """The part of a code between two semicolons, with the condition on which it is used."""

    tokens: list[_Token]
    condition: re.Match[str] | None

    @property
    def signs(self) -> list[str]:
        """The tokens that stand for parts of the number."""
        return [token.text for token in self.tokens if not token.is_literal]

    def suits(self, value: float) -> bool:
        return not self.condition or _HOLDS[self.condition[1]](value, float(self.condition[2]))


@lru_cache(maxsize=4096)  # a column repeats few figures
def formatted(value: float, code: str) -> Cell:
    """Format a number by the code's first section whose condition holds, as `[<7]` does for 2."""
    sections = _sections(code)
    section = next((section for section in sections if section.suits(value)), sections[-1])
    signs = set(section.signs)
    words = "".join(text if is_literal else " " for text, is_literal in section.tokens)
    if signs & {"h", "s"} and "y" not in signs:  # a length of time, which is stored in days
        return seconds_text(round(value * _SECONDS_IN_DAY, 3))
    if signs & {"d", "m", "y"}:  # a date's format on a small number, or `d "days"`
        words = re.sub(r"\W", " ", words)
    text = _laid_out(value, section) or number_text(value)
    return Formatted(value, text, " ".join(words.split()), "%" in signs)


@lru_cache(maxsize=256)
def _sections(code: str) -> list[_Section]:
    found = []
    tokens: list[_Token] = []
    condition = None
    for token in _TOKEN.finditer(f"{code};"):
        if token["sign"] == ";":
            found.append(_Section(tokens, condition))
            tokens, condition = [], None
        elif token["sign"]:
            tokens.append(_Token(token["sign"].lower(), False))
        elif token["layout"]:
            condition = _CONDITION.fullmatch(token[0]) or condition
        elif token.lastgroup:
            tokens.append(_Token(token[token.lastgroup], True))
    return found or [_Section([], None)]


def _laid_out(value: float, section: _Section) -> str | None:
    """The number as it is shown, unless that drops a digit: two names must not become one."""
    signs = section.signs
    if not 0 <= value < math.inf or not set(signs) <= {"general", "0", "#", ".", ","}:
        return None
    if "general" in signs:
        pieces = [text if is_literal else number_text(value) for text, is_literal in section.tokens]
        return "".join(pieces).strip()
    point = signs.index(".") if "." in signs else len(signs)
    figure = f"{value:.{signs[point:].count('0')}f}"
    slots = sum(sign in _DIGITS for sign in signs[:point])
    if float(figure) != value or not slots:
        return None

    # Each slot shows one digit, and the first takes all that the others leave.
    whole, _, decimals = figure.partition(".")
    digits = list(whole.zfill(signs[:point].count("0")))
    spare = len(digits) - slots
    if spare >= 0:
        digits[: spare + 1] = ["".join(digits[: spare + 1])]
    else:
        digits[:0] = [""] * -spare
    digits += decimals

    pieces = []
    for text, is_literal in section.tokens:
        if is_literal or text == ".":
            pieces.append(text)
        elif text in _DIGITS and digits:
            pieces.append(digits.pop(0))
    return "".join(pieces).strip()
