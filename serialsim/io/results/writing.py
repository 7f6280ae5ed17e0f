"""The one writer of result tables."""

import csv
import math
from collections.abc import Iterable
from contextlib import ExitStack
from typing import TextIO

from serialsim.io.results.folder import Folder
from serialsim.io.results.latex import tabular
from serialsim.io.results.layout import Layout
from serialsim.io.results.tables import TABLES, Row, file_name
from serialsim.io.tables.formula_guard import neutralised


def draft_tables(folder: Folder, layout: Layout, rows: Iterable[tuple[str, Row]]) -> None:
    """Each row comes with its table's name. The drafts wait for `Folder.publish`."""
    typeset: dict[str, list[list[object]]] = {t: [] for t in layout.columns if TABLES[t].typeset}
    with ExitStack() as files:
        writers = {}
        for table in layout.columns:
            draft = folder.draft(file_name(table))
            file = files.enter_context(draft.open("w", encoding="utf-8", newline=""))
            writers[table] = csv.writer(_UnixLines(file))
            writers[table].writerow(map(neutralised, layout.headers(table)))
        for table, row in rows:
            if table in writers:
                writers[table].writerow(map(_cell, cells := layout.cells(table, row)))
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


def _cell(value: object) -> object:
    if isinstance(value, str):
        return neutralised(value)
    if isinstance(value, bool):
        return str(value).lower()
    return None if isinstance(value, float) and math.isnan(value) else value
