"""Reads the cells of a table of cases as the values of fields.

A cell holds one item, such as `3 days`, or an item for each stage, such as `3 days 2 weeks`. Spaces
also stand between thousands and between the units of one time, so `1 440` and `1 day 12 hours`
could each be one item or two. The number of stages decides, or else the column's other cells. If
nothing does, the cell is refused.
"""

import math
import re
import string
from collections import defaultdict
from collections.abc import Collection
from functools import cache, lru_cache
from pathlib import Path
from typing import Literal

from serialsim.inputs import values
from serialsim.inputs.errors import InputError
from serialsim.inputs.user_code import is_reference
from serialsim.io.experiment.case_fields import (
    CASE_FIELDS,
    CLASS_FIELDS,
    MIN_MAX,
    POSITION,
    TIMES,
    field_of,
)
from serialsim.io.experiment.documents import References, read_flow
from serialsim.io.tables.headers import read_unit
from serialsim.io.tables.notation import CURRENCY, added_up, scaled, with_minus, with_unit
from serialsim.io.tables.table import DASHES, Row, Table
from serialsim.model.declaration import SUPPLIER, Shape

NOTHING = ("", *DASHES, "~", "null", "none", "n/a")  # in place of a name

_YES, _NO = ("true", "yes", "y", "1"), ("false", "no", "n", "0")
# What stands before the next number, unless that is the middle of one: `3 days 2 weeks`, `1, 2`.
_BETWEEN_ITEMS = re.compile(
    r"(?:\s*[,;|]\s+|\s*[;|]|\s+)(?=[-+]?(?:\.?[0-9]|\.?inf|nan|best))", re.IGNORECASE
)
_IN_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}(?: [0-9]{3})+(?:[.,][0-9]+)?")
_DAYS_AND_CLOCK = re.compile(r"\+?[0-9]+ [0-9]+:[0-9:.]+")  # as databases write an interval
_STARTS_AS_NUMBER = re.compile(r"[-+−]?[.,]?[0-9]|#")
_PLAIN_NUMBER = re.compile(r"[0-9]*\.?[0-9]+")
_UNITS_PRICED = re.compile(r"(?:per|/)? ?(?P<count>[1-9][0-9,.' ]*)?(?P<word>[a-z]*)\.?")
_ONE_PIECE = ("", "e", "ea", "each", "pc", "pcs", "piece", "unit", "st", "stk")
_COUNTS = ("batch", "minimum_order", *POSITION, *MIN_MAX)
_COUNTED = re.compile(  # `Box of 12`, `12 pcs`
    rf"(?:(?:box|pack|case|carton|bag) of )?([0-9]+) ?(?:{'|'.join(_ONE_PIECE)})\.?", re.IGNORECASE
)

Look = Literal["one number", "a list", "either"]

_read_flow = lru_cache(maxsize=1024)(read_flow)  # a column often repeats one mapping


class CellReader:
    """Reads the cells of one table. `lists` are the fields that may have an item for each stage.

    `assumed` gathers what had to be assumed, with the numbers of the rows that it holds for.
    """

    def __init__(self, table: Table, lists: Collection[str]) -> None:
        self._table = table
        self._lists = lists
        self._references = References(table.source.path.parent if table.source.path else Path())
        self._looks_in = cache(lambda name: set(map(_look, table.cells[name].distinct.to_pylist())))
        self.assumed: dict[str, set[int]] = defaultdict(set)

    def item(self, row: Row, name: str, column: str) -> object:
        """Read a cell that holds one item of the field `name`."""
        text, form = row.cells[column], CASE_FIELDS[name].form
        if text.startswith(("[", "{")):
            return self._yaml(text, name, column)
        if form.cell == "class":
            return self._class(text, name)
        if form.cell == "flag":
            return _flag(text)
        if form is SUPPLIER and text.lower() in NOTHING:
            return None
        if form.cell == "text":
            return text
        if text.lower() == "best":
            return "best"
        return self._number(row, name, column)

    def whole(self, row: Row, name: str, stages: int | None) -> object:
        """Read a cell that holds all of a field, in a chain that may be known to have `stages`."""
        value, field = self.item(row, name, name), CASE_FIELDS[name]
        if isinstance(value, list | dict) or name not in self._lists:
            return value
        if field.form.cell == "text":
            return _names(row.cells[name], may_lack=field.form is SUPPLIER)

        items = _BETWEEN_ITEMS.split(value) if isinstance(value, str) else [value]
        if len(items) == 1:
            return items if field.shape is Shape.BY_STAGE else value
        texts = list(map(str, items))
        if name in TIMES and field.shape is Shape.BY_STAGE:
            return self._times(row, name, texts, stages)
        if _look(row.cells[name]) == "either" and field.shape is not Shape.BY_STAGE:
            return self._one_or_one_each(row, name, texts, stages)
        return texts

    def part(self, row: Row, key: str) -> object:
        """Read a cell under a dotted key. A class's parameter gets the type that its text has."""
        text = row.cells[key]
        if text.startswith(("[", "{")):
            return self._yaml(text, key, key)
        if is_reference(text):
            return self._references.in_field(key, text)
        if not _STARTS_AS_NUMBER.match(CURRENCY.sub("", text).strip()):
            return _flag(text) if field_of(key) in CLASS_FIELDS else text
        items = [_typed(item) for item in _BETWEEN_ITEMS.split(self._table.value(key, text))]
        is_list = len(items) > 1 or key.endswith((".values", ".weights"))
        return items if is_list else items[0]

    def empty_shelf(self, row: Row) -> int:
        """What a blank on_hand means where the part's other stages have a figure."""
        self.assumed["a blank on_hand beside other stages' figures is read as 0"].add(row.number)
        return 0

    def _yaml(self, text: str, name: str, column: str) -> object:
        if self._table.layout[column].unit or self._table.layout[column].scale != 1:
            raise InputError("the header's unit cannot reach into brackets; move it inside")
        return self._references.in_field(name, _read_flow(text, name))

    def _class(self, text: str, name: str) -> object:
        if not is_reference(text):
            line = self._table.source.line(f"columns.{name}", None)
            cause = f"expected file.py:Class, not {values.shown(text)}"
            if name == "demand" and _STARTS_AS_NUMBER.match(text):
                cause += "; figures of demand are called `rate`"
            raise InputError(f"{cause}; if this column means something else, add {line}")
        return self._references.resolve(text)

    def _number(self, row: Row, name: str, column: str) -> float | str:
        """A cell of figures in plain form. It stays text if it has a unit, or several numbers."""
        text = row.cells[column]
        if name in POSITION and text in DASHES:
            return 0.0
        if name in _COUNTS and (counted := _COUNTED.fullmatch(text)):
            text = counted[1]
        if name in ("batch", "minimum_order") and text in DASHES:
            text = "0"
        value = self._table.value(column, text)
        if name in POSITION:
            value = with_minus(value)
        elif name == "transit" and row.cells.get("transit_unit"):
            value = with_unit(value, _time_unit(row.cells["transit_unit"]))
        elif name == "unit_value" and "price_unit" in row.cells:
            value = scaled(value, 1 / self._units_priced(row))
        if not _PLAIN_NUMBER.fullmatch(value):
            return value

        number = float(value)  # which a chain reads quicker than text
        if name in ("batch", "minimum_order") and number == 0:
            self.assumed[f"a {name} of 0 means that there is none"].add(row.number)
            return 1.0
        if name == "minimum_order" and not number.is_integer():  # as for goods sold by weight
            self.assumed["a minimum_order that is a fraction is rounded up"].add(row.number)
            return float(math.ceil(number))
        return number

    def _units_priced(self, row: Row) -> int:
        """How many units a row's price is for, from a cell such as `100`, `per 100` or `each`."""
        text, header = row.cells["price_unit"], self._table.header("price_unit")
        parts = _UNITS_PRICED.fullmatch(text.lower())
        count = re.sub(r"\D", "", re.sub(r"[.,]00?$", "", parts["count"] or "1")) if parts else ""
        if not parts or parts["word"] not in _ONE_PIECE:
            line = self._table.source.line("columns.price_unit", None)
            cause = f"its '{header}' is {values.shown(text)}, which is no number of units"
            raise InputError(f"{cause}; if each price is for one unit, add {line}")
        if int(count) > 1:
            self.assumed[f"each unit_value is divided by its '{header}'"].add(row.number)
        return int(count)

    def _times(self, row: Row, name: str, items: list[str], stages: int | None) -> list[str]:
        """The time for each stage, from a cell with several numbers."""
        text = row.cells[name]
        if re.search("[;|]", text):  # these marks part the stages beyond doubt
            stages = len(re.split("[;|]", text))
        if stages == len(items):
            return items

        if _look(text) == "either":
            fewer = [_as_one_number(items)]
            if stages is None and "a list" in self._looks_in(name):
                return items
        elif _DAYS_AND_CLOCK.fullmatch(text):
            fewer = added_up([f"{items[0]} days", items[1]])
        else:
            fewer = added_up(items)
        if stages == len(fewer):
            return fewer
        if stages is None and len(fewer) < len(items):
            raise InputError(
                f"{values.shown(text)} could be the times of {len(items)} stages, or of "
                f"{len(fewer)}; write {'; '.join(items)} or {'; '.join(fewer)}, or name the "
                "stages, as in `chain.stages: [shop]`"
            )
        return items

    def _one_or_one_each(self, row: Row, name: str, items: list[str], stages: int | None) -> object:
        """Read a cell such as `1 250`, for a field in which one number may serve all stages."""
        if stages == 1:
            return _as_one_number(items)
        looks = self._looks_in(name)
        if len(items) != stages or "a list" in looks:
            return items
        first, second, *_ = map(int, re.findall("[0-9]+", row.cells[name]))
        is_dearer_upstream = name == "unit_value" and first < second  # which is rare
        if is_dearer_upstream or "one number" in looks:
            raise InputError(
                f"{values.shown(row.cells[name])} could be one number or {stages}; write "
                f"{''.join(items)} or [{', '.join(items)}]"
            )
        return items


def _look(cell: str) -> Look:
    """Tell whether a cell looks like one number (`250`), a list (`5 10`) or either (`1 250`)."""
    text = CURRENCY.sub("", cell).strip().rstrip(" " + string.ascii_letters)
    if " " not in text:
        return "one number"
    return "either" if _IN_THOUSANDS.fullmatch(text) else "a list"


def _as_one_number(items: list[str]) -> str:
    """Join the groups of one figure, each of which may have been given the header's unit."""
    return "".join(re.sub(r"\D", "", item) for item in items[:-1]) + items[-1]


def _names(text: str, may_lack: bool) -> list[str | None]:
    """Split a list of names at commas or semicolons or, if it has none, at spaces."""
    between = r"\s*[,;]\s*" if re.search("[,;]", text) else r"\s+"
    return [None if may_lack and n.lower() in NOTHING else n for n in re.split(between, text)]


def _flag(text: str) -> bool | str:
    if text.lower() in _YES:
        return True
    return False if text.lower() in _NO else text


def _time_unit(text: str) -> str:
    unit = read_unit(text)
    if not unit or not unit.isalpha():
        raise InputError(f"its unit, {values.shown(text)}, is no unit of time")
    return unit


def _typed(text: str) -> float | str:
    """A plain cell as an int or a float, unless it has a unit."""
    figure = text.removesuffix("%")
    if not values.is_number_text(figure):
        return text
    if figure != text:
        return float(figure) / 100
    if figure.lstrip("+-").isdecimal():
        return int(figure)
    return float(figure.replace(".inf", "inf"))
