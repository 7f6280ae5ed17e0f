"""The one writer of result tables."""

import csv
import math
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from typing import TextIO

from .cell_text import neutralised
from .folder import Folder
from .tables import TABLES, Row, Scope, file_name


class Layout:
    """The tables that a run writes, and their columns.

    `inputs` are the fields that results.csv repeats. `extra` maps the headers of the user's own
    columns to those that they get here.
    """

    def __init__(self, scope: Scope, inputs: Sequence[str], extra: Sequence[str]) -> None:
        tables = {name: table for name, table in TABLES.items() if table.written(scope)}
        self.inputs = inputs
        self.columns = {name: list(table.headers(scope)) for name, table in tables.items()}
        self.columns["results"][1:1] = inputs
        labelled = [self.columns[name] for name, table in tables.items() if table.labelled]
        taken = {name for columns in labelled for name in columns}
        self.extra = {header: _free_name(header, extra, taken) for header in extra}
        for columns in labelled:
            columns[1:1] = self.extra.values()

    @property
    def files(self) -> list[str]:
        return [file_name(table) for table in self.columns]


def write_tables(folder: Folder, layout: Layout, rows: Iterable[tuple[str, Row]]) -> None:
    """Each row comes with its table's name. No file is replaced until all are written."""
    with ExitStack() as files:
        writers = {}
        for table, columns in layout.columns.items():
            draft = folder.draft(file_name(table))
            file = files.enter_context(draft.open("w", encoding="utf-8", newline=""))
            writers[table] = csv.writer(_UnixLines(file))
            writers[table].writerow(map(neutralised, columns))
        for table, row in rows:
            if table in writers:
                writers[table].writerow([_cell(row.get(name)) for name in layout.columns[table]])
    folder.publish(*layout.files)
    folder.remove_stale(map(file_name, TABLES))


def _free_name(header: str, extra: Sequence[str], taken: set[str]) -> str:
    """An extra column keeps its header, unless the results have one like it."""
    name = header
    while name.lower() in taken or (name != header and name in extra):
        name = f"input_{name}"
    return name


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
