"""Tables by row, for the readers that do not yet go by column."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from serialsim.inputs.errors import InputError
from serialsim.inputs.notices import Kind, refuse_doubts
from serialsim.io.tables import reading
from serialsim.io.tables.faults import Fault, refuse_faults
from serialsim.io.tables.source import Source
from serialsim.io.tables.texts import Texts


class Row(NamedTuple):
    number: int
    cells: dict[str, str]
    stored: Any = ()


@dataclass(frozen=True)
class Table:
    path: Path
    layout: Any
    rows: list[Row]
    notices: list[str]
    by_column: Any
    sheet: Any = None
    lists: Any = ()

    @property
    def columns(self):
        return tuple(self.layout)

    @cached_property
    def extra(self):
        return tuple(name for name, column in self.layout.items() if not column.known)

    @cached_property
    def _new(self):
        import numpy as np

        cells = {name: Texts.of(self.texts(name)) for name in self.layout}
        numbers = np.array([row.number for row in self.rows])
        return dataclasses.replace(
            self.by_column, layout=self.layout, lists=self.lists, cells=cells, row_numbers=numbers
        )

    @property
    def currency(self):
        return self._new.currency

    def header(self, column):
        return self.layout[column].header or column

    def texts(self, column):
        return [row.cells[column] for row in self.rows]

    def each(self, readers):
        found, faults = {column: [] for column in readers}, []
        for column, read in readers.items():
            for row in self.rows:
                try:
                    found[column].append(read(row))
                except InputError as error:
                    where = f"column '{self.header(column)}'"
                    faults.append(Fault(str(self.path), [row.number], where, str(error)))
        refuse_faults(faults)
        return found

    def value(self, row, column):
        return self._new.value(column, row.cells[column])

    def numbers(self, columns):
        return self._new.matrix(columns)


def read_table(source, known, **options):
    table = reading.read_table(source, known, **options)
    refuse_doubts(table.notices)
    rows = [
        Row(row.number, row.cells, {n for n, c in table.layout.items() if row.cells[n] in c.stored})
        for row in table.rows(list(table.layout))
    ]
    notices = [str(told) for told in table.notices if told.kind is not Kind.DOUBT]
    return Table(source.path or Path(source.name), table.layout, rows, notices, table, table.sheet)


def frame_table(frame, known, required=(), *, columns=None):
    return read_table(Source(frame, columns=columns or {}), known, required=required)
