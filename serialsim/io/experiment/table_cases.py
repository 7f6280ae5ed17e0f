"""Turns the rows of a table into the fields of cases."""

import dataclasses
import re
from collections.abc import Collection, Iterator, Mapping
from functools import cached_property, partial
from typing import Any

from serialsim.inputs import values
from serialsim.inputs.errors import InputError, Place, describe, inside
from serialsim.io.experiment import limits
from serialsim.io.experiment.case_fields import (
    CASE_FIELDS,
    CLASS_FIELDS,
    PER_TIME,
    POSITION,
    TARGET_FIELDS,
    ways_to_give,
)
from serialsim.io.experiment.column_names import COLUMNS, notices_in_version_1, part_name
from serialsim.io.experiment.layers import Entry, Layer
from serialsim.io.experiment.sources import name_of
from serialsim.io.experiment.table_cells import Cells
from serialsim.io.history.old_tables import Row, Table, read_table
from serialsim.io.tables.columns import Column
from serialsim.io.tables.faults import rows_text
from serialsim.io.tables.header_units import period_in
from serialsim.io.tables.headers import stem
from serialsim.io.tables.source import Source
from serialsim.model.declaration import SUPPLIER, Shape

_NAMES = ("case", "location", "stages", "supplied_by")
_PLAIN_LISTS = ("holding", "stages", "stock")  # one item for each stage, whatever the cell
_BY_SELLER = [name for name, field in CASE_FIELDS.items() if field.shape is Shape.BY_SELLER]
_BY_STAGE = [
    n for n, f in CASE_FIELDS.items() if f.shape is not Shape.WHOLE and n not in _BY_SELLER
]


def read_cases(source: Source, version: int) -> Table:
    """A column that `columns` names is read whatever the version."""
    known = [name for name, since in COLUMNS.items() if since <= version]
    mapped = {name_of(key) for key in source.columns}
    ours = {name for name in mapped if stem(name) in COLUMNS or part_name(name)}

    def also(header: str) -> str | None:
        return header if header in ours else part_name(header) if version > 1 else None

    return read_table(source, known, names=_NAMES, also=also, most_rows=limits.CASES)


class CaseTable:
    """A table with a row for each case. `inherited` has the fields that the experiment file gives.

    Those of `fitted` may be blank, as a history stands in for them.
    """

    def __init__(
        self, table: Table, inherited: Mapping[str, Any], version: int, fitted: Collection[str] = ()
    ) -> None:
        self.inherited = inherited
        self.fitted = fitted
        self._version = version
        self.path = table.path
        self.table = table
        self.columns = self._columns_by_field()
        lists = [name for name in self._lists() if name not in CLASS_FIELDS]
        numbers = [name for name in lists if name not in _NAMES]
        parts = [key for key in self.columns if key.endswith((".values", ".weights", ".factors"))]
        has_time_unit = "time_unit" in (*inherited, *self.columns)
        layout = {n: _with_period(c) if has_time_unit else c for n, c in table.layout.items()}
        self.table = dataclasses.replace(table, layout=layout, lists=numbers + parts)
        self.cells = Cells(self.table, lists, has_time_unit, version)
        self._blank: dict[str, set[int]] = {}
        self._named: dict[str, int] = {}

    @property
    def size(self) -> int:
        """The number of entries."""
        return len(self.table.rows)

    def entries(self) -> Iterator[Entry]:
        # A cell such as `1 250` is read by the number of stages, so what tells that comes first.
        first = [name for name in (*_PLAIN_LISTS, "transit") if name in self.columns]
        order = list(dict.fromkeys([*first, *self.columns]))
        for count, row in enumerate(self.table.rows, start=1):
            fields: dict[str, Any] = {}
            mistakes = []
            for name in order:
                try:
                    fields |= self._field(row, name, self._stages(name, fields))
                except InputError as error:
                    mistakes.append(f"{self.locate(row, (name, *error.place))}: {error.cause}")
            case = fields.pop("case", str(count))
            extra = {column: row.cells[column] for column in self.extra}
            yield Entry(
                Layer(fields, partial(self.locate, row), case, extra), [row.number], mistakes
            )

    @cached_property
    def extra(self) -> tuple[str, ...]:
        """With a row for each case, a location only says where the part is kept."""
        return tuple(n for n in self.table.columns if n in self.table.extra or n == "location")

    @property
    def unused(self) -> list[str]:
        return [self.table.header(name) for name in self.extra]

    @property
    def paths(self) -> list[str]:
        """The columns that each set a part of a field."""
        changed = filter(self._is_partial, self.columns)
        by_stage = [column for name in changed for column in self.columns[name].values()]
        dotted = [key for key in self.columns if "." in key]
        return dotted + [key for key in by_stage if not key.startswith(("stock", *POSITION))]

    @property
    def notices(self) -> list[str]:
        """Complete once every row has been read."""
        own = self.table.notices if self._version > 1 else notices_in_version_1(self.table)
        blanks = [
            f"{name} is blank in {rows_text(sorted(rows))}, which will go without it"
            for name, rows in self._blank.items()
        ]
        remarks = [
            f"{remark} ({len(rows):,} in all: {rows_text(sorted(rows), 5)})"
            for remark, rows in self.cells.remarks.items()
        ]
        return own + [f"{self.path}: {notice}" for notice in blanks + remarks]

    def _lists(self) -> list[str]:
        """The fields of which one row may give an item for each stage."""
        given = {stem(column) for column in self.table.columns}
        is_tree = "supplied_by" in given - set(self.table.extra) or "supplied_by" in self.inherited
        return _BY_STAGE + _BY_SELLER if is_tree else _BY_STAGE

    def _columns_by_field(self) -> dict[str, dict[int, str]]:
        """For each field, its columns by stage number; 0 is the column that holds it whole."""
        found: dict[str, dict[int, str]] = {}
        for column in (name for name in self.table.columns if name not in self.extra):
            numbered = re.fullmatch(r"([^.]+)_([0-9]+)", column)
            name, number = (numbered[1], int(numbered[2])) if numbered else (column, 0)
            if numbered and (name not in self._lists() or number == 0):
                cause = "stages count from 1" if number == 0 else f"{name} is not by stage"
                raise InputError(f"{self.path}, column {self.table.header(column)}: {cause}")
            found.setdefault(name, {})[number] = column
        return found

    def _is_partial(self, name: str) -> bool:
        """Whether numbered columns change some stages of the experiment file's list."""
        numbers, given = self.columns[name], self.inherited.get(name)
        if 0 in numbers or not isinstance(given, list) or max(numbers) > len(given):
            return False
        if len(numbers) < max(numbers):
            return True
        if name == "transit":  # in version 1, transit_1 alone makes a chain of one stage
            return self._version > 1 and max(numbers) < len(given)
        keeps_stages = "transit" not in self.columns or self._is_partial("transit")
        return keeps_stages and max(numbers) < len(given)

    def _stages(self, name: str, fields: Mapping[str, object]) -> int | None:
        """How many stages a row has, as far as its other `fields` and the experiment file tell."""
        for other in _PLAIN_LISTS if name == "transit" else ("transit",):
            is_replaced = other == "holding" and "holding_rate" in self.columns
            given = fields.get(other, None if is_replaced else self.inherited.get(other))
            if isinstance(given, list):
                return len(given)
        return None

    def _field(self, row: Row, name: str, stages: int | None) -> dict[str, Any]:
        columns = self.columns[name]
        filled = {number: column for number, column in columns.items() if row.cells[column]}
        if name == "case":
            return {name: self._case_name(row)}
        if not filled:
            self.check_blank(row, name)
            return {}
        if all(row.cells[column].lower() == "default" for column in filled.values()):
            return {}
        if "." in name:
            return {name: self.cells.part(row, name)}
        if 0 not in filled:
            last = len(self.inherited[name]) if self._is_partial(name) else max(filled)
            if may_have_gaps(name):
                last = max(last, stages or 0)
            elif name == "on_hand":
                last = max(last, min(stages or 0, max(columns)))
            return {name: [self._item(row, name, number) for number in range(1, last + 1)]}
        if len(filled) > 1:
            raise InputError("is given both in one cell and in numbered columns")
        return {name: self.cells.whole(row, name, stages)}

    def _case_name(self, row: Row) -> str:
        name = row.cells["case"]
        if not name:
            raise InputError("is blank; every row needs a name")
        if (first := self._named.setdefault(name, row.number)) != row.number:
            located = "location" in (column.casefold() for column in self.extra)
            hint = "; a row for each location needs `version: 2`" if located else ""
            raise InputError(
                f"the name {values.shown(name)} is used twice, first in row {first}{hint}"
            )
        return name

    def check_blank(self, row: Row, name: str) -> None:
        """A blank never stands for a value, but some fields can be gone without."""
        ways = ways_to_give(name)
        if any(row.cells[column] for way in ways for column in self.columns.get(way, {}).values()):
            return
        if any(way in self.inherited for way in ways) or name.partition(".")[0] in self.inherited:
            raise InputError("is blank; give a value, or `default` for the experiment file's")
        if name in (*self.fitted, "supplied_by", "on_order", "owed"):
            return
        # Tolerance may come from the classes, and `batch` left blank plainly means no batch.
        if name != "tolerance" and (field := CASE_FIELDS.get(name)):
            is_setting = field.default is not None and field.since == 1
            if field.required or field.prices or is_setting:
                raise InputError("is blank; give a value")
        self._blank.setdefault("target" if name in TARGET_FIELDS else name, set()).add(row.number)

    def _item(self, row: Row, name: str, number: int) -> Any:
        column = self.columns[name].get(number)
        text = row.cells[column] if column else ""
        with inside(number - 1):
            if column and text and text.lower() != "default":
                return self.cells.item(row, name, column)
            if text or (column is None and name in self.inherited):
                return self.inherited_item(name, number - 1)
            if may_have_gaps(name):
                return gap(name)
            if column is None:
                raise InputError(f"the table has no column {name}_{number}")
            if name == "on_hand":
                return self.cells.empty_shelf(row)
            hint = "" if self._is_partial(name) else ", but a later stage is filled in"
            raise InputError(f"is blank{hint}")

    def inherited_item(self, name: str, position: int | None) -> Any:
        """What the experiment file gives for one of its stages."""
        given = self.inherited.get(name)
        if given is not None and not isinstance(given, list):
            return given
        if given is None or position is None or position >= len(given):
            raise InputError(f"the experiment file gives no {name} for this stage")
        return given[position]

    def locate(self, row: Row, place: Place) -> str:
        columns, rest = self.columns[str(place[0])], place[1:]
        column = columns[min(columns)]
        if 0 not in columns or not row.cells[column]:
            if rest and isinstance(rest[0], int) and rest[0] + 1 in columns:
                column, rest = columns[rest[0] + 1], rest[1:]
            elif len(columns) > 1:
                first, last = (self.table.header(columns[end(columns)]) for end in (min, max))
                return f"{self.path}, row {row.number}, columns {first} to {last}"
        where = describe((self.table.header(column), *rest))
        return f"{self.path}, row {row.number}, column {where}"


def _with_period(column: Column) -> Column:
    """A rate under `Annual demand` is per year, unless it is given another unit."""
    is_open = column.known and column.unit in ("", "%") and stem(column.name) in PER_TIME
    period = period_in(column.header) if is_open else None
    return column._replace(unit=f"{column.unit}/{period}") if period else column


def may_have_gaps(name: str) -> bool:
    """Whether a stage can go without this field, though others have it."""
    field = CASE_FIELDS[name]
    is_optional = field.default is not None or name in ("on_order", "owed")
    return is_optional or name in (*CLASS_FIELDS, *_BY_SELLER) or field.form is SUPPLIER


def gap(name: str) -> object:
    """What stands for such a stage in the list."""
    if name in POSITION:
        return 0
    return None if name in _BY_SELLER else CASE_FIELDS[name].default
