"""Makes the cases of an experiment from their layers, and words the mistakes that they meet."""

import dataclasses
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from serialsim.experiment.description import Case
from serialsim.inputs.errors import InputError, describe
from serialsim.tables.faults import rows_text, said_once, some

from .case_fields import ways_to_give
from .cases import Layer, Made, all_mistakes, culprit, make_case
from .grid import Grid
from .settings import Settings
from .table_cases import CaseTable, Entry
from .what_ifs import WhatIfs


class Maker(NamedTuple):
    """Each entry of a table lies over `base`, and each point of the grid over that."""

    base: Layer
    grid: Grid
    settings: Settings
    what_ifs: WhatIfs | None = None
    table: CaseTable | None = None
    notices: Sequence[str] = ()  # those of the tables, which may explain a mistake

    def cases(self, entries: Iterable[Entry]) -> list[Case]:
        return [made.case for made in self.each(entries)]

    def each(self, entries: Iterable[Entry]) -> Iterator[Made]:
        """Every entry is tried, so that one message at the end lists all the bad ones."""
        count = 0
        mistakes: dict[str, list[Entry]] = {}  # with those that met it, if it is not in their rows
        for entry in entries:
            count += 1
            mistakes |= {text: [] for text in entry.mistakes}
            for point in () if entry.mistakes else self.grid.layers():
                layers = [self.base, entry.layer, point]
                try:
                    yield self._with_what_ifs(self._made(layers), layers)
                except _Mistakes as found:
                    for text, is_own in found.args:
                        mistakes.setdefault(text, []).extend([] if is_own else [entry])
                    if not entry.layer.name:  # with no table, the first says enough
                        raise InputError(found.args[0][0]) from None
                    break
        if mistakes:
            lines = [
                text + self._for(met) if 0 < len(met) < count else text
                for text, met in mistakes.items()
            ]
            raise InputError("\n".join([*said_once(lines), *self.notices]))

    def _with_what_ifs(self, made: Made, layers: list[Layer]) -> Made:
        if not (self.what_ifs and self.what_ifs.changes):
            return made
        case, chain = made
        changed = {}
        for name in self.what_ifs.changes:
            try:
                layer = self.what_ifs.layer(name, case, chain, layers)
                transit = layer.fields.get("transit")
                if isinstance(transit, list) and len(transit) != chain.size:
                    raise InputError("must keep the number of stages", ("transit",))
                changed[name] = make_case([*layers, layer], self.settings).case
            except InputError as error:
                where = self.what_ifs.locate(name, error.place)
                raise _Mistakes((f"{where}: {error.cause}", False)) from None
        return Made(dataclasses.replace(case, what_ifs=changed), chain)

    def _made(self, layers: list[Layer]) -> Made:
        try:
            return make_case(layers, self.settings)
        except InputError:
            errors = all_mistakes(layers, self.settings)
            raise _Mistakes(*(self._worded(layers, error) for error in errors)) from None

    def _worded(self, layers: Sequence[Layer], error: InputError) -> tuple[str, bool]:
        """The message, and whether it names the entry's own row."""
        base, row, point = layers
        layer, place = culprit(layers, error)
        name = str(place[0]) if place else ""
        if self.table and layer is base and name:
            if name in self.table.columns:
                layer = row  # it left blank what it should have given
            elif parts := [key for key in self.table.columns if key.startswith(f"{name}.")]:
                if name not in base.fields:  # its parts do not make a whole
                    where = row.locate((parts[0],))
                    return f"{where}: {describe(place)}: {error.cause}", True
            elif not base.fields.keys() & ways_to_give(name) and "." not in name:
                return self._missing(self.table, name, error.cause), False
        needs_case = layer is base and point.name and not row.name
        which = f" (in the case {point.name})" if needs_case else ""
        return f"{layer.locate(place)}: {error.cause}{which}", layer is row

    def _missing(self, table: CaseTable, name: str, cause: str) -> str:
        text = f"has no column {name}, nor does the experiment file give it, and it {cause}"
        if unused := some(list(map(repr, table.unused)), 12):
            text += (
                f". Its unused columns are {unused}; if one of them is the {name}, say so with "
                f"`columns: {{{name}: its header}}`"
            )
        return f"{table.table.path}: {text}"

    def _for(self, entries: Sequence[Entry]) -> str:
        if self.table:
            rows = sorted({number for entry in entries for number in entry.rows})
            return f" (for {rows_text(rows)} of {self.table.table.path.name})"
        return f" (for {some(list(dict.fromkeys(entry.layer.name for entry in entries)))})"


class _Mistakes(Exception):
    """Its arguments are pairs of a message and whether that names the entry's own row."""
