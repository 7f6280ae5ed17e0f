"""A table with a row for each part and location, where the locations are the part's stages."""

from collections.abc import Collection, Iterator, Sequence
from functools import cached_property, partial
from typing import Any

from serialsim.inputs import values
from serialsim.inputs.errors import InputError, Place, describe, inside, suggestion
from serialsim.io.experiment.case_fields import CASE_FIELDS, field_of, ways_to_give
from serialsim.io.experiment.layers import Entry, Layer
from serialsim.io.experiment.table_cases import CaseTable, gap, may_have_gaps
from serialsim.io.history.old_tables import Row, Table
from serialsim.io.tables.totals import is_total
from serialsim.model.declaration import Shape

Stages = dict[str, Row | None]  # a stage that only the experiment file names has no row


def has_locations(table: Table, inherited: Collection[str]) -> bool:
    """With one row for each part and no supplier, a location may be no more than a shelf."""
    known = [name for name in table.columns if name not in table.extra]
    if "location" not in known:
        return False
    names = {row.cells["case"] if "case" in known else "" for row in table.rows}
    return "supplied_by" in (*known, *inherited) or len(names) < len(table.rows)


class LocationTable(CaseTable):
    """Without a `supplied_by` column, the experiment file's `stages` say what feeds what."""

    def entries(self) -> Iterator[Entry]:
        for name, columns in self.columns.items():
            if name == "stages" or list(columns) != [0]:
                header = self.table.header(columns[max(columns)])
                cause = (
                    "is for a table with one row for each part, and this has one for each location"
                )
                raise InputError(f"{self.path}, column {header}: {cause}")
        for case, rows in self._by_part.items():
            yield self._entry(case, rows)

    @property
    def size(self) -> int:
        return len(self._by_part)

    @cached_property
    def _by_part(self) -> dict[str, list[Row]]:
        groups: dict[str, list[Row]] = {}
        for row in self.table.rows:
            groups.setdefault(row.cells.get("case", "base"), []).append(row)
        return groups

    @cached_property
    def extra(self) -> tuple[str, ...]:
        return self.table.extra

    @property
    def notices(self) -> list[str]:
        if "supplied_by" in self.columns or self._given:
            return super().notices
        alone = (
            f"{self.path}: has no column supplied_by, so every location orders straight "
            "from the outside supplier"
        )
        return [*super().notices, alone]

    @property
    def _given(self) -> list[str]:
        """The names of the experiment file's stages."""
        names = self.inherited.get("stages")
        return list(map(str, names)) if isinstance(names, list) else []

    def _lists(self) -> list[str]:
        return []

    def _entry(self, case: str, rows: list[Row]) -> Entry:
        mistakes = list(self._misnamed(case, rows))
        stages: Stages = dict.fromkeys([] if "supplied_by" in self.columns else self._given)
        stages |= {row.cells["location"]: row for row in rows}
        fields: dict[str, Any] = {"stages": list(stages)}
        if "supplied_by" in self.columns or not self._given:
            fields["supplied_by"] = [None] * len(stages)
        names = [name for name in self.columns if name not in ("case", "location")]
        for name in () if mistakes else sorted(names, key=lambda name: name != "supplied_by"):
            try:
                fields |= self._by_location(name, stages, fields)
            except InputError as error:
                mistakes.append(f"{self._where(stages, (name, *error.place))}: {error.cause}")
                if name == "supplied_by":  # the other columns are read by it
                    break
        fields |= self._shared(stages, fields)
        extra = {
            column: "; ".join(dict.fromkeys(filter(None, (row.cells[column] for row in rows))))
            for column in self.extra
        }
        layer = Layer(fields, partial(self._where, stages), case, extra)
        return Entry(layer, [row.number for row in rows], mistakes)

    def _misnamed(self, case: str, rows: Sequence[Row]) -> Iterator[str]:
        first: dict[str, int] = {}
        for row in rows:
            name, where = row.cells["location"], self.locate(row, ("location",))
            if not case:
                yield f"{self.locate(row, ('case',))}: is blank; every row needs a name"
            elif not name:
                yield f"{where}: is blank; every row needs a location"
            elif is_total(name):
                yield f"{where}: {values.shown(name)} looks like a total; delete or rename the row"
            elif first.setdefault(name, row.number) != row.number:
                hint = "" if "case" in self.columns else "; the table has no column case"
                yield f"{where}: the part has {values.shown(name)} in row {first[name]} too{hint}"
            elif "supplied_by" not in self.columns and self._given and name not in self._given:
                known = ", ".join(self._given)
                yield f"{where}: {values.shown(name)} is not among the chain's stages: {known}"

    def _by_location(self, name: str, stages: Stages, fields: dict[str, Any]) -> dict[str, Any]:
        rows = [row for row in stages.values() if row]
        filled = [row for row in rows if row.cells[name]]
        if not filled:
            if name != "supplied_by":
                self.check_blank(rows[0], name)
            return {}
        if all(row.cells[name].lower() == "default" for row in filled):
            return {}
        if CASE_FIELDS[field_of(name)].shape is Shape.WHOLE:
            return {name: self._common(name, stages)}
        if "." in name:
            return self._parts(name, stages, fields)
        items, feeding = [], self._feeding(stages, fields)
        for position, (stage, row) in enumerate(stages.items()):
            with inside(position):
                items.append(self._at(name, stage, row, stage in feeding))
                if name == "supplied_by" and items[-1] is not None and items[-1] not in stages:
                    raise InputError(
                        f"{values.shown(items[-1])} is not known among the part's locations; "
                        f"{suggestion(items[-1], stages)} (blank is the outside supplier)"
                    )
        return {name: items}

    def _parts(self, key: str, stages: Stages, fields: dict[str, Any]) -> dict[str, Any]:
        """`order_size.mean` in the second row becomes `order_size.2.mean`."""
        name, _, steps = key.partition(".")
        found: dict[str, Any] = {}
        if name not in self.inherited and name not in self.columns:
            found[name] = fields.get(name) or [None] * len(stages)
        for position, (stage, row) in enumerate(stages.items()):
            with inside(position):
                if row and row.cells[key] and row.cells[key].lower() != "default":
                    found[f"{name}.{position + 1}.{steps}"] = self.cells.part(row, key)
                    if name in found:
                        found[name][position] = {}
                elif row and not row.cells[key] and stage not in self._feeding(stages, fields):
                    self.check_blank(row, key)
        return found

    def _feeding(self, stages: Stages, fields: dict[str, Any]) -> set[str]:
        """The stages that supply others."""
        suppliers = fields.get("supplied_by") or self.inherited.get("supplied_by")
        return set(map(str, suppliers if isinstance(suppliers, list) else list(stages)[1:]))

    def _at(self, name: str, stage: str, row: Row | None, feeds_others: bool) -> Any:
        text = row.cells[name] if row else ""
        if row and text and text.lower() != "default":
            return self.cells.item(row, name, name)
        if text or (row is None and name in self.inherited and name != "rate"):
            return self.inherited_item(
                name, self._given.index(stage) if stage in self._given else None
            )
        if row and CASE_FIELDS[name].shape is Shape.BY_SELLER:
            if name == "rate" and not feeds_others:
                raise InputError("is blank, though this location feeds no other; 0 means no demand")
            if not feeds_others or row.cells.get("rate", "").strip("0.,"):
                self.check_blank(row, name)
        elif row and name == "on_hand":
            return self.cells.empty_shelf(row)
        elif not may_have_gaps(name):
            raise InputError("is blank, though other locations have it" if row else "is not given")
        return gap(name)

    def _common(self, name: str, stages: Stages) -> Any:
        """The value of a field that is not by stage. It may be left blank in all rows but one."""
        found = []
        for position, row in enumerate(stages.values()):
            with inside(position):
                if row and row.cells[name]:
                    found.append(
                        self.cells.part(row, name)
                        if "." in name
                        else self.cells.item(row, name, name)
                    )
                    if found[-1] != found[0]:
                        raise InputError("must be the same at all of a part's locations")
        return found[0]

    def _shared(self, stages: Stages, own: Collection[str]) -> dict[str, Any]:
        """The experiment file's lists, for these stages: by their names, or one item for all."""
        found = {}
        for name, given in self.inherited.items():
            is_replaced = name in own or self.columns.keys() & ways_to_give(name)
            if is_replaced or CASE_FIELDS[name].shape is Shape.WHOLE:
                continue
            if not isinstance(given, list):
                if CASE_FIELDS[name].shape is Shape.BY_STAGE:
                    found[name] = [given] * len(stages)
            elif len(given) == len(self._given) and set(stages) <= set(self._given):
                found[name] = [given[self._given.index(stage)] for stage in stages]
            elif len(given) == 1:
                found[name] = given * len(stages)
            else:
                remark = (
                    f"the experiment file's {name} goes to a part's locations in the order of "
                    "their rows; to match them by name, list them all as `stages` in the chain"
                )
                self.cells.remarks[remark].add(next(filter(None, stages.values())).number)
        return found

    def _where(self, stages: Stages, place: Place) -> str:
        name, rest = str(place[0]), place[1:]
        if "." in name and name not in self.columns:
            field, position, steps = name.split(".", 2)
            name, rest = f"{field}.{steps}", (int(position) - 1, *rest)
        rows = list(stages.values())
        row = first = next(filter(None, rows))
        stage = ""
        if rest and isinstance(rest[0], int) and rest[0] < len(rows):
            stage = "" if rows[rest[0]] else f" at {list(stages)[rest[0]]}"
            row, rest = rows[rest[0]] or first, rest[1:]
        if name not in self.columns:
            return f"{self.path}, row {row.number}, {describe((name, *rest))}{stage}"
        return self.locate(row, (name, *rest)) + stage
