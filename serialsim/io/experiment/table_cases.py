"""Turns the rows of a table into the fields of cases, where each part has one row."""

import dataclasses
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

from serialsim.inputs import values
from serialsim.inputs.errors import InputError, Place, describe, inside
from serialsim.inputs.notices import Notice, doubt, note, warning
from serialsim.io.experiment.case_fields import (
    ABOUT_THE_PART,
    CASE_FIELDS,
    CLASS_FIELDS,
    COLUMNS,
    MIN_MAX,
    MOST_CASES,
    PER_TIME,
    POSITION,
    TARGET_FIELDS,
    TIMES,
    part_name,
    ways_to_give,
)
from serialsim.io.experiment.layers import Entry, Layer
from serialsim.io.experiment.sources import name_of
from serialsim.io.experiment.table_cells import NOTHING, CellReader
from serialsim.io.experiment.usual_headers import SUPPLIER_HEADERS, likeness
from serialsim.io.history.names import by_spelling, same_name
from serialsim.io.tables.columns import Column
from serialsim.io.tables.faults import Fault, rows_text, some
from serialsim.io.tables.headers import Vocabulary, period_in, stem
from serialsim.io.tables.source import Source
from serialsim.io.tables.table import Row, Table
from serialsim.io.tables.table_reader import read_table
from serialsim.model.declaration import SUPPLIER, Shape

_NAMES = ("case", "location", "stages", "supplied_by", *ABOUT_THE_PART)
_USUAL_UNITS = dict.fromkeys(TIMES, "days") | dict.fromkeys(PER_TIME, "per year")
_ALWAYS_LISTS = ("holding", "stages", "stock")  # so their cells tell the number of stages
_BY_SELLER = [name for name, field in CASE_FIELDS.items() if field.shape is Shape.BY_SELLER]
_BY_STAGE = [
    name
    for name, field in CASE_FIELDS.items()
    if field.shape in (Shape.BY_STAGE, Shape.ONE_OR_BY_STAGE)
]
# These have a default, for which a blank plainly stands: no batch, or no cost of ordering.
_BLANK_IS_NONE = ("batch", "minimum_order", "order_cost", "order_size", "partial_orders", "rate_cv")
# Users have columns of their own under these names. Ours has a cell like this.
_SIGNS_OF_OURS = {
    **dict.fromkeys(CLASS_FIELDS, r".*(?:\.py|\w:[a-z]).*|default"),
    "classes": r"[\[{].*|default",
    "quotes": "(?:exact|estim).*|default",
}


def read_cases(source: Source) -> Table:
    """Read an item list, in which a `Customer` of names or a `Demand` of figures is not ours."""

    def read_without(names: Iterable[str]) -> Table:
        without = dataclasses.replace(source, columns=dict.fromkeys(names) | {**source.columns})
        return read_table(
            without,
            COLUMNS,
            names=_NAMES,
            timed=_USUAL_UNITS,
            also=part_name,
            any_header=True,
            most_rows=MOST_CASES,
        )

    unsure = _SIGNS_OF_OURS.keys() - {stem(name_of(key)) for key in source.columns}
    table, vocabulary, ours = read_without(unsure), Vocabulary(unsure), set()
    for column in table.layout.values():
        match = None if column.known else vocabulary.match(column.header)
        if match and table.cells[column.name].matching(_SIGNS_OF_OURS[stem(match.name)]).any():
            ours.add(stem(match.name))
    return read_without(unsure - ours) if ours else table


class CaseTable:
    """A table with a row for each case. `inherited` has the fields that the experiment file gives.

    With a history, a rate or a price may be blank.
    """

    def __init__(self, table: Table, inherited: Mapping[str, Any], has_history: bool) -> None:
        self.inherited = inherited
        self.table = table
        self.has_history = has_history
        self.columns = self._columns_by_field()
        lists = [name for name in self._list_fields() if name not in CLASS_FIELDS]
        lists += [key for key in self.columns if key.endswith((".values", ".weights", ".factors"))]
        layout = {name: self._with_unit(column) for name, column in table.layout.items()}
        self.table = dataclasses.replace(table, layout=layout, lists=lists)
        self.rows = self.table.rows([*table.known, *table.extra])
        self.cells = CellReader(self.table, lists)
        self._found: list[Notice] = []
        self._blank: dict[str, set[int]] = {}
        self._first_row: dict[str, int] = {}
        self._supplier = self._supplier_column()

    @property
    def size(self) -> int:
        """The number of entries."""
        return len(self.rows)

    @cached_property
    def unused(self) -> tuple[str, ...]:
        """The columns that change nothing. With a row for each part, a location is only a shelf."""
        idle = {"location", "stock", *MIN_MAX} - self.columns.keys()
        layout = self.table.layout
        extra = set(self.table.extra) - {self._supplier}
        return tuple(name for name in layout if name in extra or stem(name) in idle)

    @cached_property
    def carried(self) -> dict[str, str]:
        """The columns that go into the results as typed, each with the header to give it there."""
        found = {}
        for name, column in self.table.layout.items():
            if name in self.table.extra or (name == "location" and name in self.unused):
                found[name] = name
            elif column.known and not column.hidden and stem(name) in (*ABOUT_THE_PART, *MIN_MAX):
                found[name] = self.table.header(name)
        return found

    @property
    def paths(self) -> list[str]:
        """The columns that each set a part of one of the chain's fields."""
        found = [key for key in self.columns if "." in key]
        for name, columns in self.columns.items():
            if name not in ("stock", *POSITION) and self._is_partial(name):
                found += columns.values()
        return found

    def entries(self) -> list[Entry]:
        """An entry for each part. The table's `notices` are complete after this."""
        entries = list(self._entries())
        replaced = self._superseded(entries)
        for at, entry in enumerate(entries):
            if entry.layer.name in replaced:
                older = (*entry.replaces, *replaced[entry.layer.name])
                entries[at] = entry._replace(replaces=tuple(dict.fromkeys(older)))
        return entries

    @property
    def notices(self) -> list[Notice]:
        found = [*self.table.notices, *self._found]
        for name, numbers in self._blank.items():
            place = self.table.name, rows_text(sorted(numbers))
            if name == "on_hand":
                found.append(warning("on_hand is blank, so there is no order", *place))
            else:
                found.append(note(f"{name} is blank, so there is none", *place))
        for text, numbers in self.cells.assumed.items():
            found.append(note(text, self.table.name, rows_text(sorted(numbers), 5)))
        return found

    def _supplier_column(self) -> str:
        """The supplier changes no figure, so the one likeliest column is read without asking."""
        if "supplier" in (*self.table.known, *self.table.source.columns):
            return "supplier"
        by_rank: dict[int, list[str]] = {}
        for name in self.table.extra:
            if usual := likeness(self.table.header(name), SUPPLIER_HEADERS):
                by_rank.setdefault(usual.rank, []).append(name)
        likeliest = by_rank[min(by_rank)] if by_rank else []
        if len(likeliest) != 1:
            return "supplier"
        self._found.append(note("is read as the supplier", *self.table.place(likeliest[0])))
        return likeliest[0]

    def _with_unit(self, column: Column) -> Column:
        """Return the column with the unit that holds for it, which its header may only imply.

        A rate under `Annual demand` is per year. A `transit_unit` column overrides the header.
        """
        field = stem(column.name) if column.known else None
        if field == "transit" and "transit_unit" in self.table.known:
            return column._replace(unit="")
        has_time_unit = "time_unit" in self.inherited or "time_unit" in self.columns
        is_open = field in PER_TIME and column.unit in ("", "%") and not column.stated
        period = period_in(column.header) if is_open and has_time_unit else None
        return column._replace(unit=f"{column.unit}/{period}") if period else column

    def _list_fields(self) -> list[str]:
        """The fields of which one row may give an item for each stage."""
        is_tree = "supplied_by" in map(stem, self.table.known) or "supplied_by" in self.inherited
        return _BY_STAGE + _BY_SELLER if is_tree else _BY_STAGE

    def _columns_by_field(self) -> dict[str, dict[int, str]]:
        """For each field, its columns by stage number; 0 is the column that holds it whole."""
        found: dict[str, dict[int, str]] = {}
        for column in self.table.known:
            numbered = re.fullmatch(r"([^.]+)_([0-9]+)", column)
            name, number = (numbered[1], int(numbered[2])) if numbered else (column, 0)
            if name in ("case", "location", *ABOUT_THE_PART):
                continue
            if numbered and (name not in self._list_fields() or number == 0):
                cause = "stages count from 1" if number == 0 else f"{name} is not by stage here"
                line = self.table.source.line(f"columns.{column}", None)
                where = describe(self.table.place(column))
                raise InputError(f"{where}: {cause}; to set this column aside, add {line}")
            found.setdefault(name, {})[number] = column

        # Both give today's policy. The stock holds, unless the user has mapped only the others.
        if "stock" in found:
            mapped = {stem(name) for name in self.table.known if self.table.layout[name].mapped}
            prefers_min_max = "stock" not in mapped and not mapped.isdisjoint(MIN_MAX)
            for name in ["stock"] if prefers_min_max else MIN_MAX:
                found.pop(name, None)
        return found

    def _is_partial(self, name: str) -> bool:
        """Whether numbered columns change only some stages of the experiment file's list."""
        numbers, given = self.columns[name], self.inherited.get(name)
        if 0 in numbers or not isinstance(given, list) or max(numbers) > len(given):
            return False
        if len(numbers) < max(numbers):
            return True
        has_own_length = "transit" in self.columns and name != "transit"
        if has_own_length and not self._is_partial("transit"):
            return False
        return max(numbers) < len(given)

    def _entries(self) -> Iterator[Entry]:
        # A cell such as `1 250` is read by the number of stages, so what tells that comes first.
        first = [name for name in (*_ALWAYS_LISTS, "transit") if name in self.columns]
        order = list(dict.fromkeys([*first, *self.columns]))
        for count, row in enumerate(self.rows, start=1):
            fields: dict[str, Any] = {}
            layer = Layer(fields, partial(self.locate, row), row.cells.get("case", str(count)))
            mistakes = list(self._misnamed(row))
            for name in order:
                try:
                    fields |= self._field(row, name, self._stages(name, fields))
                except InputError as error:
                    mistakes.append(layer.fault((name, *error.place), error.cause))
            yield self._entry(layer, [row], mistakes)

    def _entry(self, layer: Layer, rows: Sequence[Row], mistakes: list[Fault]) -> Entry:
        """The entry for a part with these rows, once its fields are read."""

        def texts(column: str) -> list[str]:
            return list(dict.fromkeys(filter(None, (row.cells.get(column) for row in rows))))

        extra = {header: "; ".join(texts(column)) for column, header in self.carried.items()}
        replaces = [name for text in texts("replaces") for name in re.split(r"\s*[,;]\s*", text)]
        return Entry(
            layer._replace(extra=extra),
            [row.number for row in rows],
            mistakes,
            tuple(name for name in replaces if name.lower() not in NOTHING),
            "; ".join(texts(self._supplier)),
        )

    def has_zero_price(self, entry: Entry) -> bool:
        """Whether a part's unit_value is 0, and the user has not asked for it as typed."""
        column, price = self.table.layout.get("unit_value"), entry.layer.fields.get("unit_value")
        prices = price if isinstance(price, list) else [price]
        return column is not None and not column.stated and all(one == 0 for one in prices)

    def _superseded(self, entries: Sequence[Entry]) -> dict[str, list[str]]:
        """By part, the older ones whose `superseded_by` names it."""
        if not {"case", "superseded_by"} <= set(self.table.known) or not self.has_history:
            return {}
        names = {entry.layer.name for entry in entries}
        spellings = by_spelling(names)
        found: dict[str, list[str]] = {}
        unlisted = []
        for row in self.rows:
            old, new = row.cells["case"], row.cells["superseded_by"]
            alike = [new] if new in names else spellings.get(same_name(new), [])
            if len(alike) == 1 and alike != [old]:
                found.setdefault(alike[0], []).append(old)
            elif new.lower() not in NOTHING and alike != [old]:
                unlisted.append(new)
        if unlisted:
            header = self.table.header("superseded_by")
            line = self.table.source.line(f"where.{header}", {"not": sorted(set(unlisted))})
            told = f"names parts that have no row: {some(unlisted)}; add their rows, or add {line}"
            told += " to leave out the parts that they replace"
            self._found.append(doubt(told, *self.table.place("superseded_by")))
        return found

    def _misnamed(self, row: Row) -> Iterator[Fault]:
        name = row.cells.get("case")
        if name == "":
            yield self.fault(row, "case", "is blank; every row needs a name")
        elif name and self._first_row.setdefault(name, row.number) != row.number:
            first = self._first_row[name]
            cause = f"the name {values.shown(name)} is used twice, first in row {first}"
            yield self.fault(row, "case", cause)

    def _stages(self, name: str, fields: Mapping[str, object]) -> int | None:
        """How many stages a row has, as far as its other `fields` and the experiment file tell."""
        for other in _ALWAYS_LISTS if name == "transit" else ("transit",):
            is_replaced = other == "holding" and "holding_rate" in self.columns
            given = fields.get(other, None if is_replaced else self.inherited.get(other))
            if isinstance(given, list):
                return len(given)
        return None

    def _field(self, row: Row, name: str, stages: int | None) -> dict[str, Any]:
        """What a row's cells give for one field, which may be nothing."""
        columns = self.columns[name]
        filled = {number: column for number, column in columns.items() if row.cells[column]}
        if not filled:
            self.check_blank(row, name)
            return {}
        if all(is_default(row.cells[column]) for column in filled.values()):
            return {}
        if "." in name:
            return {name: self.cells.part(row, name)}
        if 0 in filled:
            if len(filled) > 1:
                raise InputError("is given both in one cell and in numbered columns")
            return {name: self.cells.whole(row, name, stages)}

        last = len(self.inherited[name]) if self._is_partial(name) else max(filled)
        if may_have_gaps(name):
            last = max(last, stages or 0)
        elif name == "on_hand":
            last = max(last, min(stages or 0, max(columns)))
        return {name: [self._item(row, name, number) for number in range(1, last + 1)]}

    def check_blank(self, row: Row, name: str) -> None:
        """Refuse a blank cell, unless the case can do without the field. Most such blanks are
        noted.
        """
        ways = ways_to_give(name)
        if any(row.cells[column] for way in ways for column in self.columns.get(way, {}).values()):
            return
        if any(way in self.inherited for way in ways) or name.partition(".")[0] in self.inherited:
            raise InputError("is blank; give a value, or `default` for the experiment file's")
        if name in ("supplied_by", "on_order", "owed"):
            return
        if self.has_history and name in ("rate", "unit_value"):
            return
        field = CASE_FIELDS.get(name)
        needs_value = field and (field.required or field.prices or field.default is not None)
        if needs_value and name not in (*_BLANK_IS_NONE, "tolerance"):  # classes may give that
            raise InputError("is blank; give a value")
        self._blank.setdefault("target" if name in TARGET_FIELDS else name, set()).add(row.number)

    def _item(self, row: Row, name: str, number: int) -> Any:
        """What a row gives for one stage, in a field that has numbered columns."""
        column = self.columns[name].get(number)
        text = row.cells[column] if column else ""
        with inside(number - 1):
            if column and text and not is_default(text):
                return self.cells.item(row, name, column)
            if text or (column is None and name in self.inherited):
                return self.inherited_item(name, number - 1)
            if may_have_gaps(name):
                return gap(name)
            if column is None:
                raise InputError(f"the table has no column {name}_{number}")
            if name == "on_hand":
                return self.cells.empty_shelf(row)
            if self._is_partial(name):
                raise InputError("is blank")
            raise InputError("is blank, but a later stage is filled in")

    def inherited_item(self, name: str, position: int | None) -> Any:
        """What the experiment file gives for one of its stages."""
        given = self.inherited.get(name)
        if given is not None and not isinstance(given, list):
            return given
        if given is None or position is None or position >= len(given):
            raise InputError(f"the experiment file gives no {name} for this stage")
        return given[position]

    def missing_column(self, name: str, cause: str) -> str:
        """The message for a field that neither the table nor the experiment file gives."""
        table = self.table
        text = f"has no column {name}, nor does the experiment file give it, and it {cause}"
        headers = [table.header(column) for column in table.extra]
        if not headers:
            return text
        line = table.source.line(f"columns.{name}", "its header")
        unused = some(list(map(repr, headers)), 12)
        return f"{text}. If it is among the unused columns, {unused}, add {line}"

    def fault(self, row: Row, column: str, cause: str) -> Fault:
        return Fault(self.table.name, [row.number], self.table.column_text(column), cause)

    def locate(self, row: Row, place: Place) -> Fault:
        """The cell or cells in which a row gives a field, or one item of it."""
        columns, rest = self.columns[str(place[0])], place[1:]
        column = columns[min(columns)]
        is_whole = 0 in columns and row.cells[column]
        if not is_whole and rest and isinstance(rest[0], int) and rest[0] + 1 in columns:
            column, rest = columns[rest[0] + 1], rest[1:]
        elif not is_whole and len(columns) > 1:
            first, last = self.table.header(column), self.table.header(columns[max(columns)])
            return Fault(self.table.name, [row.number], f"columns '{first}' to '{last}'", "")
        where = describe((self.table.column_text(column), *rest))
        return Fault(self.table.name, [row.number], where, "")


def is_default(text: str) -> bool:
    """Whether a cell asks for the experiment file's value."""
    return text.lower() == "default"


def may_have_gaps(name: str) -> bool:
    """Whether a stage can go without this field, though others have it."""
    field = CASE_FIELDS[name]
    if field.default is not None or field.form is SUPPLIER:
        return True
    return name in ("on_order", "owed", *MIN_MAX, *CLASS_FIELDS, *_BY_SELLER)


def gap(name: str) -> object:
    """Return the item that stands in a field's list for a stage that goes without the field."""
    if name in POSITION or name in MIN_MAX:
        return 0
    return None if name in _BY_SELLER else CASE_FIELDS[name].default
