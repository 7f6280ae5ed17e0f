"""A small result table as LaTeX, to be read into a paper with \\input. It needs no package."""

from collections.abc import Iterable, Sequence

from .tables import Column

_TERMS = {
    "delta_q_pct": r"$\Delta q$ (\%)",
    "delta_g_pct": r"$\Delta g$ (\%)",
    "delta_q_pct_net": r"$\Delta q$, net (\%)",
    "delta_g_pct_net": r"$\Delta g$, net (\%)",
    "delta_lost_pct": r"Lost rate (\%)",
}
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
