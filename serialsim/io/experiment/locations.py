"""Reads a table with a row for each part and location, where the locations are its stages."""

import dataclasses
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

from serialsim.inputs import values
from serialsim.inputs.errors import InputError, Place, describe, inside, suggestion
from serialsim.inputs.notices import Notice, doubt, note
from serialsim.io.experiment.case_fields import CASE_FIELDS, field_of, ways_to_give
from serialsim.io.experiment.layers import Entry, Layer
from serialsim.io.experiment.table_cases import CaseTable, gap, is_default, may_have_gaps
from serialsim.io.tables.faults import Fault
from serialsim.io.tables.row_choice import is_total
from serialsim.io.tables.source import setting_line
from serialsim.io.tables.table import Row, Table
from serialsim.model.declaration import Shape

_EVERYWHERE = re.compile(r"\(?(?:all|alle|tous|todos)(?: \w+s)?\)?", re.IGNORECASE)

Stages = dict[str, Row | None]  # a stage that only the experiment file names has no row


def case_table(table: Table, inherited: Mapping[str, Any], has_history: bool) -> CaseTable:
    """Wrap a table as cases: with a row for each part, or for each part and location.

    Locations count as stages if a part has several rows, or if `supplied_by` is given. Otherwise a
    location is only the name of a shelf.
    """
    if "location" in table.known:
        parts = len(table.cells["case"].distinct) if "case" in table.known else 1
        if "supplied_by" in (*table.known, *inherited) or parts < len(table):
            return LocationTable(_spelt_alike(table, inherited), inherited, has_history)
    return CaseTable(table, inherited, has_history)


def _spelt_alike(table: Table, inherited: Mapping[str, Any]) -> Table:
    """The table with one spelling of each location, whose capitals and spaces do not count."""
    stages = inherited.get("stages")
    spellings: dict[str, str] = {}

    def spelt(name: str) -> str:
        return spellings.setdefault("".join(name.casefold().split()), name)

    for stage in stages if isinstance(stages, list) else ():
        spelt(str(stage))
    cells = dict(table.cells)
    for column in ("location", "supplied_by"):
        if column in table.known:
            cells[column] = cells[column].changed(spelt)
    return dataclasses.replace(table, cells=cells)


class LocationTable(CaseTable):
    """A table in which each of a part's rows is one stage of its chain.

    Without a `supplied_by` column, the experiment file's `stages` say which stage feeds which.
    """

    @property
    def size(self) -> int:
        return len(self._by_part)

    @cached_property
    def unused(self) -> tuple[str, ...]:
        return tuple(name for name in super().unused if name != "location")

    @property
    def notices(self) -> list[Notice]:
        found = super().notices
        if "supplied_by" not in self.columns and not self._named_stages:
            told = "has no column supplied_by, so every location orders from the outside supplier"
            found.append(note(told, self.table.name))
        if self._unmatched_lists:
            line = setting_line("chain.stages", list(self.table.distinct("location")))
            told = (
                f"nothing says which location each item of {' and '.join(self._unmatched_lists)} "
                f"in the experiment file is for; name them in that order, as in {line}"
            )
            found.append(doubt(told, self.table.name))
        return found

    @cached_property
    def _by_part(self) -> dict[str, list[Row]]:
        groups: dict[str, list[Row]] = {}
        for row in self.rows:
            groups.setdefault(row.cells.get("case", "base"), []).append(row)
        return groups

    @cached_property
    def _named_stages(self) -> list[str]:
        """The names of the experiment file's stages."""
        names = self.inherited.get("stages")
        return list(map(str, names)) if isinstance(names, list) else []

    @cached_property
    def _unmatched_lists(self) -> dict[str, None]:
        """The experiment file's lists that could not be matched to some part's locations."""
        return {}

    def _list_fields(self) -> list[str]:
        return []

    def _entries(self) -> Iterator[Entry]:
        if "stages" in self.columns:
            cause = "is for a table with one row for each part, and this has one for each location"
            raise InputError(f"{describe(self.table.place('stages'))}: {cause}")
        for part, rows in self._by_part.items():
            yield self._part(part, rows)

    def _part(self, part: str, rows: list[Row]) -> Entry:
        has_suppliers = "supplied_by" in self.columns
        stages: Stages = {} if has_suppliers else dict.fromkeys(self._named_stages)
        stages |= {row.cells["location"]: row for row in rows}
        fields: dict[str, Any] = {"stages": list(stages)}
        if has_suppliers or not self._named_stages:
            fields["supplied_by"] = [None] * len(stages)
        layer = Layer(fields, partial(self._locate_among, stages), part)

        mistakes = list(self._misplaced(part, rows))
        names = sorted(self.columns, key=lambda name: name != "supplied_by")
        for name in () if mistakes else names:
            try:
                fields |= self._by_location(name, stages, fields)
            except InputError as error:
                mistakes.append(layer.fault((name, *error.place), error.cause))
                if name == "supplied_by":  # the other columns are read by it
                    break
        fields |= self._shared(stages, fields)
        return self._entry(layer, rows, mistakes)

    def _misplaced(self, part: str, rows: Sequence[Row]) -> Iterator[Fault]:
        """The mistakes in the names of a part and its locations."""
        first: dict[str, int] = {}
        for row in rows:
            name, cause = row.cells["location"], None
            if not part:
                yield self.fault(row, "case", "is blank; every row needs a name")
            elif not name:
                cause = "is blank; every row needs a location"
            elif is_total(name) or _EVERYWHERE.fullmatch(name):
                line = self._leaving_out(name)
                cause = f"{values.shown(name)} looks like a total; rename it, or add {line}"
            elif first.setdefault(name, row.number) != row.number:
                cause = f"the part has {values.shown(name)} in row {first[name]} too"
                if "case" not in self.table.known:
                    cause += "; the table has no column case"
            elif "supplied_by" not in self.columns and name not in (self._named_stages or [name]):
                known = ", ".join(self._named_stages)
                cause = f"{values.shown(name)} is not among the chain's stages: {known}; add it "
                cause += f"there, or leave it out with {self._leaving_out(name)}"
            if cause:
                yield self.fault(row, "location", cause)

    def _leaving_out(self, location: str) -> str:
        return self.table.source.line(f"where.{self.table.header('location')}", {"not": location})

    def _by_location(self, name: str, stages: Stages, fields: dict[str, Any]) -> dict[str, Any]:
        """What a part's rows give for one field, which may be nothing."""
        rows = [row for row in stages.values() if row]
        filled = [row for row in rows if row.cells[name]]
        if not filled:
            if name != "supplied_by":
                self.check_blank(rows[0], name)
            return {}
        if all(is_default(row.cells[name]) for row in filled):
            return {}
        if CASE_FIELDS[field_of(name)].shape is Shape.WHOLE:
            return {name: self._common(name, stages)}
        feeding = self._feeding(stages, fields)
        if "." in name:
            return self._parts(name, stages, fields, feeding)

        items = []
        for position, (stage, row) in enumerate(stages.items()):
            with inside(position):
                item = self._at(name, stage, row, rows[0], feeds_others=stage in feeding)
                if name == "supplied_by" and item is not None and item not in stages:
                    raise InputError(
                        f"{values.shown(item)} is not known among the part's locations; "
                        f"{suggestion(item, stages)} (blank is the outside supplier)"
                    )
                items.append(item)
        return {name: items}

    def _parts(
        self, key: str, stages: Stages, fields: dict[str, Any], feeding: Collection[str]
    ) -> dict[str, Any]:
        """A part of a field by stage: `order_size.mean` in row two is `order_size.2.mean`."""
        name, _, steps = key.partition(".")
        found: dict[str, Any] = {}
        if name not in self.inherited and name not in self.columns:
            found[name] = fields.get(name) or [None] * len(stages)
        for position, (stage, row) in enumerate(stages.items()):
            if row is None or is_default(row.cells[key]):
                continue
            with inside(position):
                if row.cells[key]:
                    found[f"{name}.{position + 1}.{steps}"] = self.cells.part(row, key)
                    if name in found:
                        found[name][position] = {}
                elif stage not in feeding:
                    self.check_blank(row, key)
        return found

    def _feeding(self, stages: Stages, fields: dict[str, Any]) -> set[str]:
        """The stages that supply others."""
        suppliers = fields.get("supplied_by") or self.inherited.get("supplied_by")
        return set(map(str, suppliers if isinstance(suppliers, list) else list(stages)[1:]))

    def _at(self, name: str, stage: str, row: Row | None, first: Row, feeds_others: bool) -> Any:
        """A field's item for one stage. `first` is the part's first row."""
        text = row.cells[name] if row else ""
        if row and text and not is_default(text):
            return self.cells.item(row, name, name)
        if text or (row is None and name in self.inherited and name != "rate"):
            is_named = stage in self._named_stages
            return self.inherited_item(name, self._named_stages.index(stage) if is_named else None)
        if name == "on_hand" and row:
            return self.cells.empty_shelf(row)
        if name == "on_hand":
            self.cells.assumed[f"with no row, '{stage}' has nothing on hand"].add(first.number)
            return 0

        if row and CASE_FIELDS[name].shape is Shape.BY_SELLER:
            if name == "rate" and not feeds_others:
                raise InputError("is blank, though this location feeds no other; 0 means no demand")
            sells = not feeds_others or row.cells.get("rate", "").strip("0.,")
            if sells:
                self.check_blank(row, name)
        elif not may_have_gaps(name):
            raise InputError("is blank, though other locations have it" if row else "is not given")
        return gap(name)

    def _common(self, name: str, stages: Stages) -> Any:
        """The value of a field that is not by stage. It may be left blank in all rows but one."""
        found = []
        for position, row in enumerate(stages.values()):
            if row is None or not row.cells[name]:
                continue
            with inside(position):
                if "." in name:
                    found.append(self.cells.part(row, name))
                else:
                    found.append(self.cells.item(row, name, name))
                if found[-1] != found[0]:
                    raise InputError("must be the same at all of a part's locations")
        return found[0]

    def _shared(self, stages: Stages, own: Collection[str]) -> dict[str, Any]:
        """Fit the experiment file's lists by stage to this part's locations.

        Items are matched by the stages' names. Failing that, the first item serves every location,
        and a list whose items differ is noted for a doubt.
        """
        named, found = self._named_stages, {}
        for name, given in self.inherited.items():
            is_replaced = name in own or self.columns.keys() & ways_to_give(name)
            if is_replaced or name not in CASE_FIELDS or CASE_FIELDS[name].shape is Shape.WHOLE:
                continue
            if not isinstance(given, list):
                if CASE_FIELDS[name].shape is Shape.BY_STAGE and not isinstance(given, dict):
                    found[name] = [given] * len(stages)
            elif len(given) == len(named) and set(stages) <= set(named):
                found[name] = [given[named.index(stage)] for stage in stages]
            elif given:
                found[name] = given[:1] * len(stages)
                if any(item != given[0] for item in given):
                    self._unmatched_lists[name] = None
        return found

    def _locate_among(self, stages: Stages, place: Place) -> Fault:
        """The cell in which a part's rows give a field, or its item for one stage."""
        name, rest = str(place[0]), place[1:]
        if "." in name and name not in self.columns:  # as `_parts` spells it
            field, position, steps = name.split(".", 2)
            name, rest = f"{field}.{steps}", (int(position) - 1, *rest)
        rows = list(stages.values())
        row = next(filter(None, rows))
        without_row = ""
        if rest and isinstance(rest[0], int) and rest[0] < len(rows):
            if rows[rest[0]] is None:
                without_row = f" at {list(stages)[rest[0]]}"
            row, rest = rows[rest[0]] or row, rest[1:]
        column = self.table.column_text(name) if name in self.columns else name
        return Fault(self.table.name, [row.number], describe((column, *rest)) + without_row, "")
