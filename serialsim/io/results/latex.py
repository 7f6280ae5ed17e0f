"""A small result table as LaTeX, to be read into a paper with \\input. It needs no package."""

import re
from collections.abc import Iterable, Sequence

from serialsim.io.results.tables import GAPS, Column

_TERMS = {gap: re.sub("Δ(.)", r"$\\Delta \1$", label) + r" (\%)" for gap, label in GAPS.items()}
_NAMED = {"\\": "backslash", "~": "asciitilde", "^": "asciicircum", "<": "less", ">": "greater"}
_ESCAPES = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    | {sign: f"\\text{name}{{}}" for sign, name in _NAMED.items()}
)


def tabular(columns: Sequence[Column], rows: Iterable[Sequence[object]]) -> str:
    alignment = "".join("l" if column.kind is str else "r" for column in columns)
    heading = _line(column.name.replace("_", " ").capitalize() for column in columns)
    opening, closing = f"\\begin{{tabular}}{{{alignment}}}\n", "\\end{tabular}\n"
    return "\\hline\n".join([opening, heading, "".join(map(_line, rows)), closing])


def _line(cells: Iterable[object]) -> str:
    return " & ".join(map(_cell, cells)) + " \\\\\n"


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"${round(value, 2) + 0.0:.2f}$"
    text = "" if value is None else str(value)
    return _TERMS.get(text) or text.translate(_ESCAPES)
