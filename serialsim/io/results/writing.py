"""The one writer of result tables: as CSV, and a small one as LaTeX too."""

import csv
import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from typing import TextIO

from serialsim.io.results.folder import Folder
from serialsim.io.results.tables import GAPS, TABLES, Column, Row, file_name
from serialsim.io.tables.formula_guard import neutralised

_LATEX_ESCAPES = str.maketrans(
    {
        **{sign: f"\\{sign}" for sign in "&%$#_{}"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        # After the \\ that ends a line, these would be read as its options.
        "[": "{[}",
        "]": "{]}",
        "*": "{*}",
        **dict.fromkeys(map(chr, range(32)), " "),
    }
)


def draft_tables(
    folder: Folder, headers: Mapping[str, Sequence[str]], rows: Iterable[tuple[str, Row]]
) -> None:
    """Write each row to the table that it names. The drafts wait for `Folder.publish`."""
    typeset: dict[str, list[list[object]]] = {t: [] for t in headers if TABLES[t].typeset}
    with ExitStack() as files:
        writers = {}
        for table in headers:
            draft = folder.draft(file_name(table))
            file = files.enter_context(draft.open("w", encoding="utf-8", newline=""))
            writers[table] = csv.writer(_UnixLines(file))
            writers[table].writerow(map(neutralised, headers[table]))
        for table, row in rows:
            if table not in writers:
                continue
            cells = [row.get(header) for header in headers[table]]
            writers[table].writerow(map(_csv_cell, cells))
            if table in typeset:
                typeset[table].append(cells)
    for table, lines in typeset.items():
        text = tabular(TABLES[table].columns, lines)
        folder.draft(file_name(table, "tex")).write_bytes(text.encode())


class _UnixLines:
    """The csv module only quotes a carriage return while its lines end in one."""

    def __init__(self, file: TextIO) -> None:
        self._file = file

    def write(self, line: str) -> None:
        self._file.write(line[:-2] + "\n")


def _csv_cell(value: object) -> object:
    if isinstance(value, str):
        return neutralised(value)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float) and math.isnan(value):
        return None
    return value


def tabular(columns: Sequence[Column], rows: Iterable[Sequence[object]]) -> str:
    """A table to read into a paper with \\input. It needs no package."""
    alignment = "".join("l" if column.kind is str else "r" for column in columns)
    heading = _latex_line(column.name.replace("_", " ").capitalize() for column in columns)
    opening, closing = f"\\begin{{tabular}}{{{alignment}}}\n", "\\end{tabular}\n"
    return "\\hline\n".join([opening, heading, "".join(map(_latex_line, rows)), closing])


def _latex_line(cells: Iterable[object]) -> str:
    return " & ".join(map(_latex_cell, cells)) + " \\\\\n"


def _latex_cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        return f"${round(value, 2) + 0.0:.2f}$"  # adding 0.0 turns -0.0 into 0.0
    if value in GAPS:
        label = GAPS[str(value)].replace("Δq", r"$\Delta q$").replace("Δg", r"$\Delta g$")
        return label + r" (\%)"
    return str(value).translate(_LATEX_ESCAPES)
