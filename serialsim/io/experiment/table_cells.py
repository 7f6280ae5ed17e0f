"""Reads one cell of a table of cases as the value of a field, or as one item of it."""

import math
import re
import string
from collections import defaultdict
from collections.abc import Collection
from functools import cached_property, lru_cache
from typing import Literal

from serialsim.inputs import values
from serialsim.inputs.errors import InputError
from serialsim.inputs.user_code import is_reference
from serialsim.io.experiment.case_fields import (
    CASE_FIELDS,
    CLASS_FIELDS,
    PER_TIME,
    POSITION,
    SHARES,
    TIMES,
    field_of,
)
from serialsim.io.experiment.references import References
from serialsim.io.experiment.yaml_reading import read_flow
from serialsim.io.history.old_tables import Row, Table
from serialsim.io.tables.currencies import CURRENCY
from serialsim.io.tables.durations import added_up
from serialsim.io.tables.notation import with_minus
from serialsim.io.tables.table import DASHES
from serialsim.model.declaration import SUPPLIER, Shape

_Kind = Literal["figure", "list", "either"]

_FLAGS = dict.fromkeys(["true", "yes", "y", "1"], True) | dict.fromkeys(
    ["false", "no", "n", "0"], False
)
_NO_STAGE = ("", *DASHES, "~", "null", "none")
# Before a number, unless it is in the middle of one: `3 days 2 weeks`, `1, 2`.
_BETWEEN_ITEMS = re.compile(
    r"(?:\s*[,;|]\s+|\s*[;|]|\s+)(?=[-+]?(?:\.?[0-9]|\.?inf|nan|best))", re.IGNORECASE
)
_IN_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}(?: [0-9]{3})+(?:[.,][0-9]+)?")
_DAYS_AND_CLOCK = re.compile(r"\+?[0-9]+ [0-9]+:[0-9:.]+")  # as databases write an interval
_WITH_UNIT = re.compile(r"([0-9.]+) ?(%|%?/?[a-z]+)")
_FIGURE = re.compile(r"[-+−]?[.,]?[0-9]")

_read_flow = lru_cache(maxsize=1024)(read_flow)  # a column often repeats one mapping


class Cells:
    """`lists` are the fields of which one cell may hold an item for each stage.

    `remarks` gathers what had to be assumed, with the rows that it was assumed for.
    """

    def __init__(
        self, table: Table, lists: Collection[str], has_time_unit: bool, version: int
    ) -> None:
        self._version = version
        self._has_time_unit = has_time_unit
        self.table = table
        self.lists = lists
        self.remarks: dict[str, set[int]] = defaultdict(set)
        self._references = References(table.path)

    def item(self, row: Row, name: str, column: str) -> object:
        text, form = row.cells[column], CASE_FIELDS[name].form
        if text.startswith(("[", "{")):
            return self._in_brackets(text, name, column)
        if form.cell == "class":
            if not is_reference(text):
                found = values.shown(text)
                raise InputError(f"expected file.py:Class, not {found}; rename a column of notes")
            return self._references.resolve(text)
        if form.cell == "flag":
            return _FLAGS.get(text.lower(), text)
        if form is SUPPLIER and text.lower() in _NO_STAGE:
            return None
        if form.cell == "text":
            return text
        if text.lower() == "best":
            return "best"
        if name in POSITION and text in DASHES:
            return "0"
        value = self._figure(row, name, column)
        if name in POSITION:
            return with_minus(value)
        if name == "batch" and value == "0":
            self.remarks["a batch of 0 means that there is none"].add(row.number)
            return 1
        if name == "minimum_order":
            value = self._minimum(row, value)
        # A chain is made anew each time that it is used, and takes a number quicker than a text.
        return float(value) if value.replace(".", "", 1).isdecimal() else value

    def empty_shelf(self, row: Row) -> int:
        """For a blank on_hand, where the part's other stages have a figure."""
        self.remarks["a blank on_hand beside other stages' figures is read as 0"].add(row.number)
        return 0

    def whole(self, row: Row, name: str, stages: int | None) -> object:
        """A cell that holds all of a field, in a chain that is known to have so many stages."""
        value, field = self.item(row, name, name), CASE_FIELDS[name]
        if isinstance(value, float) and field.shape is Shape.BY_STAGE:
            return [value]
        if name not in self.lists or not isinstance(value, str | None):
            return value
        if field.form.cell == "text":
            text = value or ""
            names = re.split(r"\s*[,;]\s*" if re.search("[,;]", text) else r"\s+", text)
            return [None if field.form is SUPPLIER and n.lower() in _NO_STAGE else n for n in names]
        items = _BETWEEN_ITEMS.split(value or "")
        if field.shape is Shape.BY_STAGE:
            return self._times(row, name, items, stages) if name in TIMES and items[1:] else items
        if items[1:] and _kind(row.cells[name]) == "either":
            return self._one_or_several(row, name, items, stages)
        return items if items[1:] else value

    def part(self, row: Row, key: str) -> object:
        """A cell under a dotted key. A class's parameter gets the type that its text has."""
        text = row.cells[key]
        if text.startswith(("[", "{")):
            return self._in_brackets(text, key, key)
        if is_reference(text):
            return self._references.in_field(key, text)
        if not (_FIGURE.match(_bare(text)) or text.startswith("#")):
            is_flag = field_of(key) in CLASS_FIELDS and text.lower() in _FLAGS
            return _FLAGS[text.lower()] if is_flag else text
        items = [_typed(item) for item in _BETWEEN_ITEMS.split(self.table.value(row, key))]
        return items if items[1:] or key.endswith((".values", ".weights")) else items[0]

    def _figure(self, row: Row, name: str, column: str) -> str:
        """A number format that the field cannot take leaves the number as it is stored."""
        text, value = row.cells[column], self.table.value(row, column)
        unit = self.table.layout[column].unit
        if name in PER_TIME and unit.isalpha() and text.replace(".", "").isdecimal():
            raise InputError(
                f"its header gives a time, but {name} is per time; say which, as in "
                f"`columns: {{{name} (per year): {self.table.header(column)}}}`"
            )
        if name in SHARES and unit == "%" and re.fullmatch(r"0[.,]0*[1-9][0-9]*", text):
            remark = f"a {name} below 1 under a header in % is read as less than 1%"
        elif column not in row.stored or unit or not (parts := _WITH_UNIT.fullmatch(text)):
            return value
        elif parts[2] == "%" and name not in SHARES:
            value = str(_typed(text))
            remark = f"{name} is no share, so a cell that shows 25% is read as 0.25"
        elif "%" not in parts[2] and not self._has_time_unit:
            value = parts[1]
            remark = f"there is no time_unit, so the unit that the cells of {name} show is not used"
        else:
            return value
        self.remarks[remark].add(row.number)
        return value

    def _minimum(self, row: Row, text: str) -> str:
        """Item lists give fractions for goods that are sold by weight or length."""
        if not re.fullmatch(r"[0-9]*\.?[0-9]+", text) or (size := float(text)) == max(int(size), 1):
            return text
        rule = "that is a fraction is rounded up" if size else "of 0 means that there is none"
        self.remarks[f"a minimum_order {rule}"].add(row.number)
        return str(math.ceil(size))

    def _in_brackets(self, text: str, name: str, column: str) -> object:
        if self.table.layout[column].unit:
            raise InputError("the header's unit cannot reach into brackets; move it inside")
        return self._references.in_field(name, _read_flow(text, name))

    def _times(self, row: Row, name: str, items: list[str], stages: int | None) -> list[str]:
        """`1 day 12 hours` and `1 440` could each be the times of two stages, or of one."""
        text = row.cells[name]
        if re.search("[;|]", text):
            stages = len(re.split("[;|]", text))
        if stages == len(items):
            return items
        if _kind(text) == "either":
            if stages == 1:
                return [_without_spaces(items)]
            self._doubt_thousands(row, name)
            return items
        sums = added_up(
            [f"{items[0]} days", items[1]] if _DAYS_AND_CLOCK.fullmatch(text) else items
        )
        if stages or len(sums) == len(items):
            return sums if stages == len(sums) else items
        if self._version > 1:
            raise InputError(
                f"{values.shown(text)} could be the times of {len(items)} stages, or of "
                f"{len(sums)}; write {'; '.join(items)} or {'; '.join(sums)}"
            )
        remark = f"a {name} such as '1 day 12 hours' is read as two stages; for one, write 36 hours"
        self.remarks[remark].add(row.number)
        return items

    def _one_or_several(self, row: Row, name: str, items: list[str], stages: int | None) -> object:
        """For `1 250`, where one figure may stand for all the stages."""
        if len(items) != stages:
            return _without_spaces(items) if stages == 1 else items
        first, second, *_ = map(int, re.findall("[0-9]+", row.cells[name]))
        # A unit is seldom worth more upstream.
        if name == "unit_value" and first < second and "list" not in self._kinds[name]:
            raise InputError(
                f"{values.shown(row.cells[name])} could be one number or {stages}; write "
                f"{''.join(items)} or [{', '.join(items)}]"
            )
        if "figure" in self._kinds[name]:
            self._doubt_thousands(row, name)
        return items

    def _doubt_thousands(self, row: Row, name: str) -> None:
        if "list" not in self._kinds[name]:
            remark = f"a {name} with a space is read as one for each stage, not as thousands"
            self.remarks[remark].add(row.number)

    @cached_property
    def _kinds(self) -> dict[str, set[_Kind]]:
        names = (name for name in self.lists if name in self.table.layout)
        return {name: set(map(_kind, set(self.table.texts(name)))) for name in names}


def _kind(cell: str) -> _Kind:
    """`250` is a figure, `5 10` a list, and `1 250` or `1 440 minutes` could be either."""
    text = _bare(cell).rstrip(" " + string.ascii_letters)
    return "figure" if " " not in text else "either" if _IN_THOUSANDS.fullmatch(text) else "list"


def _without_spaces(items: list[str]) -> str:
    """The groups of one figure, of which each may have been given the header's unit."""
    return "".join(re.sub(r"\D", "", item) for item in items[:-1]) + items[-1]


def _bare(text: str) -> str:
    return CURRENCY.sub("", text).strip()


def _typed(text: str) -> float | str:
    """A number, unless it has a unit."""
    figure = text.removesuffix("%")
    if not re.fullmatch(values.NUMBER_TEXT, figure, re.IGNORECASE):
        return text
    if figure != text:
        return float(figure) / 100
    return int(figure) if figure.lstrip("+-").isdecimal() else float(figure.replace(".inf", "inf"))
