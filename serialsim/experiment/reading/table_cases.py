"""Turns the rows of a table into the fields of cases."""

import re
from collections.abc import Collection, Iterator
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from serialsim.inputs import values
from serialsim.inputs.errors import InputError, Place, describe
from serialsim.inputs.user_code import is_reference
from serialsim.model.declaration import Shape
from serialsim.tables.reading import Row, read_table

from .case_fields import ALTERNATIVES, CASE_FIELDS, CLASS_FIELDS, TARGET_FIELDS
from .cases import Layer, References
from .yaml_reading import read_flow

_BY_STAGE = [name for name, field in CASE_FIELDS.items() if field.shape is not Shape.WHOLE]
_NUMBER_LISTS = [name for name in _BY_STAGE if CASE_FIELDS[name].form.cell == "number"]
_NAMES = ["case", *(name for name in _BY_STAGE if CASE_FIELDS[name].form.cell == "text")]
_FLAGS = dict.fromkeys(["true", "yes", "y", "1"], True) | dict.fromkeys(
    ["false", "no", "n", "0"], False
)
# Before a number, unless it is in the middle of one: `3 days 2 weeks`, `1, 2`.
_BETWEEN_ITEMS = re.compile(r"(?:\s*[,;|]\s+|\s*[;|]|\s+)(?=[-+]?(?:\.?[0-9]|\.?inf|nan))", re.I)

_read_flow = lru_cache(maxsize=1024)(read_flow)  # a column often repeats one mapping


class CaseTable:
    """A table of cases. `inherited` names the fields that the experiment file gives too."""

    def __init__(self, path: Path, inherited: Collection[str]) -> None:
        self.table = read_table(path, ("case", *CASE_FIELDS), names=_NAMES, lists=_NUMBER_LISTS)
        self.columns = self._columns_by_field()
        self._inherited = inherited
        self._references = References(path)
        self._blank: dict[str, list[int]] = {}
        self._named: dict[str, int] = {}

    def layers(self) -> Iterator[tuple[Row, Layer, list[str]]]:
        """Each row, with the mistakes in its cells."""
        for count, row in enumerate(self.table.rows, start=1):
            fields: dict[str, Any] = {}
            mistakes = []
            for name in self.columns:
                try:
                    fields |= self._field(row, name)
                except InputError as error:
                    mistakes.append(f"{self._locate(row, (name, *error.place))}: {error.cause}")
            case = fields.pop("case", str(count))
            extra = {column: row.cells[column] for column in self.table.extra}
            yield row, Layer(fields, partial(self._locate, row), case, extra), mistakes

    @property
    def notices(self) -> list[str]:
        """Complete once every row has been read."""
        return self.table.notices + [
            f"{self.table.path}: {name} is blank in {rows_text(rows)}, which will go without it"
            for name, rows in self._blank.items()
        ]

    def _columns_by_field(self) -> dict[str, dict[int, str]]:
        """For each field, its columns by stage number; 0 is the column that holds it whole."""
        found: dict[str, dict[int, str]] = {}
        for column in self.table.columns:
            if column in self.table.extra:
                continue
            numbered = re.fullmatch(r"(.+)_([0-9]+)", column)
            name, number = (numbered[1], int(numbered[2])) if numbered else (column, 0)
            if numbered and (name not in _BY_STAGE or number == 0):
                cause = "stages count from 1" if name in _BY_STAGE else f"{name} is not by stage"
                raise InputError(f"{self.table.path}, column {self.table.header(column)}: {cause}")
            found.setdefault(name, {})[number] = column
        return found

    def _field(self, row: Row, name: str) -> dict[str, Any]:
        columns = self.columns[name]
        filled = {number: column for number, column in columns.items() if row.cells[column]}
        if name == "case":
            return {name: self._case_name(row)}
        if not filled:
            self._check_blank(row, name)
            return {}
        if all(row.cells[column].lower() == "default" for column in filled.values()):
            return {}
        if 0 not in filled:
            return {name: [self._item(row, name, n) for n in range(1, max(filled) + 1)]}
        if len(filled) > 1:
            raise InputError("is given both in one cell and in numbered columns")
        return {name: self._whole(row, name)}

    def _case_name(self, row: Row) -> str:
        name = row.cells["case"]
        if not name:
            raise InputError("is blank; every row needs a name")
        if (first := self._named.setdefault(name, row.number)) != row.number:
            raise InputError(f"the name {values.shown(name)} is used twice, first in row {first}")
        return name

    def _check_blank(self, row: Row, name: str) -> None:
        ways = next((names for names in ALTERNATIVES if name in names), (name,))
        if any(row.cells[column] for way in ways for column in self.columns.get(way, {}).values()):
            return
        if any(way in self._inherited for way in ways):
            raise InputError("is blank; give a value, or `default` for the experiment file's")
        field = CASE_FIELDS[name]
        # Tolerance may come from the classes. Other blanks would stand for what nobody wrote.
        if name != "tolerance" and (field.required or field.prices or field.default is not None):
            raise InputError("is blank; give a value")
        rows = self._blank.setdefault("target" if name in TARGET_FIELDS else name, [])
        if row.number not in rows[-1:]:
            rows.append(row.number)

    def _item(self, row: Row, name: str, number: int) -> Any:
        column = self.columns[name].get(number)
        try:
            if column is None:
                raise InputError(f"the table has no column {name}_{number}")
            if row.cells[column]:
                return self._cell(row, name, column)
            if name not in CLASS_FIELDS:
                raise InputError("is blank, but a later stage is filled in")
        except InputError as error:
            raise InputError(error.cause, (number - 1, *error.place)) from None
        return None

    def _whole(self, row: Row, name: str) -> Any:
        value = self._cell(row, name, name)
        if not isinstance(value, str):
            return value
        if name in _NAMES:
            return re.split(r"\s*[,;]\s*" if re.search("[,;]", value) else r"\s+", value)
        if name not in _NUMBER_LISTS:
            return value
        items = _BETWEEN_ITEMS.split(value)
        return items if items[1:] or CASE_FIELDS[name].shape is Shape.BY_STAGE else value

    def _cell(self, row: Row, name: str, column: str) -> Any:
        text, kind = row.cells[column], CASE_FIELDS[name].form.cell
        if text.startswith(("[", "{")):
            if self.table.layout[column].unit:
                raise InputError("the header's unit cannot reach into brackets; move it inside")
            return self._references.in_field(name, _read_flow(text))
        if kind == "class":
            if not is_reference(text):
                found = values.shown(text)
                raise InputError(f"expected file.py:Class, not {found}; rename a column of notes")
            return self._references.resolve(text)
        if kind == "flag":
            return _FLAGS.get(text.lower(), text)
        return text if kind == "text" else self.table.value(row, column)

    def _locate(self, row: Row, place: Place) -> str:
        columns, rest = self.columns[str(place[0])], place[1:]
        column = columns[min(columns)]
        if 0 not in columns or not row.cells[column]:
            if rest and isinstance(rest[0], int) and rest[0] + 1 in columns:
                column, rest = columns[rest[0] + 1], rest[1:]
            elif len(columns) > 1:
                first, last = (self.table.header(columns[end(columns)]) for end in (min, max))
                return f"{self.table.path}, row {row.number}, columns {first} to {last}"
        where = describe((self.table.header(column), *rest))
        return f"{self.table.path}, row {row.number}, column {where}"


def rows_text(numbers: list[int], most: int = 20) -> str:
    more = f" and {len(numbers) - most:,} more" if len(numbers) > most else ""
    return f"row{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:most]))}{more}"
