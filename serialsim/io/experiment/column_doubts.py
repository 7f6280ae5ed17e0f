"""Finds the columns of a table of cases that may not mean what they were taken for.

A header's unit may not suit its field, or a column of the user's own may say what the figures in
another mean. Either could change a plan, so each is a doubt, with the lines that settle it.
"""

import inspect
import re
from collections.abc import Collection, Iterable, Iterator
from itertools import pairwise

from serialsim.inputs.notices import Notice, doubt, note, warning
from serialsim.inputs.user_code import Subclass, annotated_names
from serialsim.io.experiment.case_fields import (
    CASE_FIELDS,
    COLUMNS,
    MIN_MAX,
    PER_TIME,
    SHARES,
    part_name,
    ways_to_give,
)
from serialsim.io.experiment.guesses import (
    guess_doubts,
    has_figures,
    header_for,
    is_result_table,
    sample,
    starts_as_figure,
)
from serialsim.io.experiment.sources import name_of
from serialsim.io.experiment.statuses import OF_PARTS, status_doubts
from serialsim.io.experiment.table_cases import CaseTable
from serialsim.io.tables.columns import Column
from serialsim.io.tables.faults import some
from serialsim.io.tables.grids import column_letters
from serialsim.io.tables.headers import Vocabulary, period_in, read_unit, squeezed, stem
from serialsim.io.tables.notation import CURRENCY, agree, one_name, signs_in
from serialsim.model.declaration import Shape

_NO_HEADER = re.compile(r"|Unnamed: \d+|Column ?\d+")  # as pandas and Excel fill a blank
_FRACTION = re.compile(r"0(?:[.,][0-9]*)?|1(?:[.,]0*)?")
_ABOVE_ONE = re.compile(r"(?:[2-9]|[1-9][0-9])(?:[.,][0-9]+)?")
_OTHER_VALUES = re.compile(
    r"default|best|[-–—]|[#∞'].*|[\[{].*|P[0-9T].*|\w+ of \d+", re.IGNORECASE
)


class ColumnChecker:
    """Looks over the columns of one table. `currency` is the experiment file's, if it has one."""

    def __init__(self, cases: CaseTable, currency: str | None) -> None:
        self._cases = cases
        self._table = cases.table
        self._currency = currency
        self._vocabulary = Vocabulary(COLUMNS, part_name)
        self._mentioned = {name_of(key) for key in self._table.source.columns}

    def notices(self, varied: Collection[str]) -> Iterator[Notice]:
        """Yield all that there is to say of the columns. `varied` are the keys of the grid."""
        layout = self._table.layout
        for name in self._table.known:
            yield from self._on_unit(layout[name])
        for name in self._table.extra:
            if name not in self._table.chosen_by and self._texts(layout[name]):
                yield from self._on_unused(layout[name])
        if not is_result_table(self._table):
            yield from status_doubts(self._table, OF_PARTS)
        for before, column in pairwise(layout.values()):
            yield from self._on_nameless(before, column)
        if "currency" in self._table.known:
            yield from self._on_currencies(layout["currency"])
        yield from self._on_todays_policy()
        yield from self._on_idle(varied)

    def on_parameters(self, classes: Iterable[Subclass]) -> Iterator[Notice]:
        """Doubt the unused columns that are named like a parameter of the user's own classes."""
        keys = {}
        for base in {base for given in classes for base in given.cls.__mro__}:
            if hasattr(base, "role") and not base.__module__.startswith("serialsim."):
                for name in (*annotated_names(base), *vars(base)):
                    is_method = inspect.isroutine(getattr(base, name, None))
                    if not (is_method or name.startswith("_")):
                        keys[squeezed(name)] = f"{base.role}.{name}"
        for name in self._table.extra:
            key = keys.get(squeezed(name.partition("(")[0]))
            if key and key not in self._mentioned:
                yield from guess_doubts(self._table, {key: [self._table.layout[name]]}, None)

    def _line(self, name: str, column: Column | None) -> str:
        """Write the line for the experiment file that maps our name to a column, or to none."""
        header = header_for(self._table, column) if column else None
        return self._table.source.line(f"columns.{name}", header)

    def _doubt(self, column: Column, text: str) -> Notice:
        return doubt(text, *self._table.place(column.name))

    def _texts(self, column: Column) -> list[str]:
        return sample(self._table, column)

    def _on_unit(self, column: Column) -> Iterator[Notice]:
        """Say how a column's unit was read, and doubt one that does not suit the field."""
        name, field = column.name, stem(column.name)
        if "workday" in column.unit or any("workday" in text for text in column.stored):
            yield note("five working days are taken for a week", *self._table.place(name))
        if column.stated or field not in CASE_FIELDS:
            return
        if field in PER_TIME and period_in(column.header) and "/" in column.unit:
            yield note(f"is read per {column.unit.partition('/')[2]}", *self._table.place(name))
        texts, as_typed = self._texts(column), self._line(f"{name} (as typed)", column)
        takes_figures = CASE_FIELDS[field].form.cell == "number" and not column.mapped
        if takes_figures and texts and not any(map(_may_be_figure, texts)):
            told = f"holds no figures; if it is not the {field}, add {self._line(field, None)}"
            yield self._doubt(column, told)
        elif field in PER_TIME and column.unit.isalpha():
            line = self._line(f"{name} (per {column.unit})", column)
            told = f"its header gives a time, but {field} is per time; say which, as in {line}"
            yield self._doubt(column, told)
        elif field in SHARES and column.unit.startswith("%") and texts:
            if all(map(_FRACTION.fullmatch, texts)) and any(len(text) > 2 for text in texts):
                per = column.unit.removeprefix("%")
                as_share = self._line(f"{name} ({per or 'as typed'})", column)
                told = (
                    f"its header says %, but no figure is above 1; add {as_share} if 0.25 is 25%, "
                    f"or {self._line(f'{name} ({column.unit})', column)} if it is 0.25%"
                )
                yield self._doubt(column, told)
        elif field == "margin" and not column.unit and any(map(_ABOVE_ONE.fullmatch, texts)):
            told = f"add {self._line('margin (%)', column)} if its figures are percentages of the "
            yield self._doubt(column, f"{told}price, or {self._line('margin', None)} if not")
        elif field not in SHARES and any(text.endswith("%") for text in column.stored):
            told = f"its cells are shown in %, but {field} is no share; add {as_typed} for 0.25"
            for share in set(ways_to_give(field)) & set(SHARES):
                told += f", or {self._line(share, column)}"
            yield self._doubt(column, told)

    def _on_unused(self, column: Column) -> Iterator[Notice]:
        texts = self._texts(column)
        meant = self._vocabulary.nearest(column.header)
        given = {*self._mentioned, *map(stem, self._table.known)}
        may_be_stock = stem(meant or "") == "stock" and given.isdisjoint(ways_to_give("stock"))
        if meant == "currency" or all(map(CURRENCY.fullmatch, texts)):
            if "currency" not in given:
                yield from self._on_currencies(column)
        elif self._names_times(column, texts):
            yield from self._on_time_units(column, texts)
        elif meant and may_be_stock and has_figures(texts):  # which is only compared with the plan
            told = f"is not used; if it is today's base stock, add {self._line(meant, column)}"
            yield warning(told, *self._table.place(column.name))

    def _names_times(self, column: Column, texts: list[str]) -> bool:
        """Whether each cell is a unit of time. A lone letter, such as h, may be a code."""
        is_spelt_out = all(len(text) > 1 for text in texts)
        is_of_lead_time = re.search(r"(?i)\blt\b|lead|time|transit", column.header)
        if not (is_spelt_out or (is_of_lead_time and "unit" in column.header.lower())):
            return False
        return all((read_unit(text) or "").isalpha() or text in ("m", "M") for text in texts)

    def _on_time_units(self, column: Column, texts: list[str]) -> Iterator[Notice]:
        own = read_unit(str(self._cases.inherited.get("time_unit", "")))
        if {own} == set(map(read_unit, texts)) or self._mentioned & {"transit_unit", "time_unit"}:
            return
        yield self._doubt(
            column,
            f"names units of time; add {self._line('transit_unit', column)} if they are the lead "
            f"time's, {self._line('time_unit', column)} if they hold for the whole row, or "
            f"{self._line('transit_unit', None)} if neither",
        )

    def _on_currencies(self, column: Column) -> Iterator[Notice]:
        texts = sorted({text.upper() for text in self._texts(column)})
        signs = signs_in(" ".join([*texts, self._currency or "", self._table.currency or ""]))
        are_known = all(map(CURRENCY.search, texts))
        if agree(signs) and (are_known or len(texts) < 2):
            return
        names = sorted({one_name([sign]) or sign for sign in signs}) if are_known else texts
        one = self._table.source.line(f"where.{column.header}", self._texts(column)[0])
        yield self._doubt(
            column,
            f"the prices are in {some(names)}, and nothing is "
            f"converted; add {one} to plan one currency, or {self._line('currency', None)} if all "
            "prices are in one already",
        )

    def _on_nameless(self, before: Column, column: Column) -> Iterator[Notice]:
        """Doubt a column of figures with no header that follows a field that goes by stage.

        It may be that field's second stage, under a header that was once merged across both.
        """
        field = CASE_FIELDS.get(stem(before.name)) if before.known and not before.mapped else None
        is_by_stage = field is not None and field.shape is Shape.BY_STAGE
        if not is_by_stage or column.name not in self._table.extra:
            return
        if _NO_HEADER.fullmatch(column.header) and has_figures(self._texts(column)):
            letters = [f"column {column_letters(one.position)}" for one in (before, column)]
            both = self._table.source.line(f"columns.{stem(before.name)}", letters)
            yield doubt(
                f"has figures but no header; add {both} if they are a second stage's, or "
                f"{self._line(before.name, before)} if not",
                self._table.name,
                letters[1],
            )

    def _on_todays_policy(self) -> Iterator[Notice]:
        layout, fields = self._table.layout, self._cases.columns
        levels = [layout[name] for name in MIN_MAX if name in self._table.known]
        stock = layout["stock"] if "stock" in self._table.known else None
        may_be_on_hand = "stock" in fields and "on_hand" not in fields
        if stock and may_be_on_hand and not stock.mapped and (levels or self._cases.has_history):
            told = "is read as today's base stock, to compare the plan with; if it is what is on "
            told += f"hand, add {self._line('on_hand', stock)}"
            yield (warning if levels else note)(told, *self._table.place("stock"))
        if not fields.keys() & MIN_MAX or not levels:
            return
        headers = " and ".join(f"'{level.header}'" for level in levels)
        yield note(f"today's policy is read from {headers}", self._table.name)
        lowest = levels[0]
        has_least_order = "minimum_order" in (*fields, *self._mentioned)
        if "max" not in fields and not lowest.mapped and not has_least_order:
            point, least = self._line("min", lowest), self._line("minimum_order", lowest)
            told = f"add {point} if it is today's reorder point, or {least} if the least order"
            yield self._doubt(lowest, told)

    def _on_idle(self, varied: Collection[str]) -> Iterator[Notice]:
        """Warn of our own columns that have no effect."""
        fields, name = self._cases.columns.keys(), self._table.name
        if fields & {"on_order", "owed"} and "on_hand" not in (*fields, *self._cases.inherited):
            yield warning("has no column on_hand, so nothing says what to order now", name)
        if not self._cases.has_history:
            for column in {"replaces", "superseded_by"} & set(self._table.known):
                yield warning("has no effect without a history", *self._table.place(column))
        for key in varied:
            for field in fields & set(ways_to_give(key)):
                yield warning(f"its {field} is not used, as the grid's {key} takes its place", name)


def _may_be_figure(text: str) -> bool:
    return starts_as_figure(text) or bool(_OTHER_VALUES.fullmatch(text))
