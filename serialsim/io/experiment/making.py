"""Makes the cases of an experiment from their layers, and words the mistakes that they meet."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from serialsim.inputs.errors import InputError, describe
from serialsim.io.experiment.case_fields import ways_to_give
from serialsim.io.experiment.cases import all_mistakes, make_case
from serialsim.io.experiment.grid import Grid
from serialsim.io.experiment.layers import Entry, Layer, culprit
from serialsim.io.experiment.table_cases import CaseTable
from serialsim.io.experiment.tables import Tables
from serialsim.io.tables.faults import rows_text, some
from serialsim.planning.cases import Case
from serialsim.planning.settings import Settings


class _Mistake(NamedTuple):
    message: str
    names_its_row: bool = False


class Maker(NamedTuple):
    """Each entry of a table lies over `base`, and each point of the grid over that."""

    base: Layer
    tables: Tables
    grid: Grid
    settings: Settings

    def cases(self, entries: Iterable[Entry]) -> list[Case]:
        """Every entry is tried, so that one message at the end lists all the bad ones."""
        cases, count = [], 0
        mistakes: dict[str, list[Entry]] = {}  # with those that met it, unless it names their rows
        for entry in entries:
            count += 1
            mistakes |= {message: [] for message in entry.mistakes}
            for point in () if entry.mistakes else self.grid.layers():
                made = self._made([self.base, entry.layer, point])
                if isinstance(made, Case):
                    cases.append(made)
                    continue
                if not entry.layer.name:  # with no table, the first says enough
                    raise InputError(made[0].message)
                for message, names_its_row in made:
                    mistakes.setdefault(message, []).extend([] if names_its_row else [entry])
                break
        if mistakes:
            lines = [
                message + self._for(met) if 0 < len(met) < count else message
                for message, met in mistakes.items()
            ]
            # What the tables warn of may explain a mistake.
            raise InputError("\n".join([*lines[:50], *self.tables.notices]))
        return cases

    def _made(self, layers: list[Layer]) -> Case | list[_Mistake]:
        try:
            case = make_case(layers, self.settings)
        except InputError:
            return [self._worded(layers, error) for error in all_mistakes(layers, self.settings)]
        return case

    def _worded(self, layers: Sequence[Layer], error: InputError) -> _Mistake:
        base, row, point = layers
        layer, place = culprit(layers, error)
        name = str(place[0]) if place else ""
        if (table := self.tables.cases) and layer is base and name:
            if name in table.columns:
                layer = row  # it left blank what it should have given
            elif parts := [key for key in table.columns if key.startswith(f"{name}.")]:
                if name not in base.fields:  # its parts do not make a whole
                    where = row.locate((parts[0],))
                    return _Mistake(f"{where}: {describe(place)}: {error.cause}", True)
            elif not base.fields.keys() & ways_to_give(name) and "." not in name:
                return _Mistake(_missing_column(table, name, error.cause))
        needs_case = layer is base and point.name and not row.name
        which = f" (in the case {point.name})" if needs_case else ""
        return _Mistake(f"{layer.locate(place)}: {error.cause}{which}", layer is row)

    def _for(self, entries: Sequence[Entry]) -> str:
        if table := self.tables.cases:
            rows = sorted({number for entry in entries for number in entry.rows})
            return f" (for {rows_text(rows)} of {table.path.name})"
        return f" (for {some(list(dict.fromkeys(entry.layer.name for entry in entries)))})"


def _missing_column(table: CaseTable, name: str, cause: str) -> str:
    text = f"has no column {name}, nor does the experiment file give it, and it {cause}"
    if unused := some(list(map(repr, table.unused)), 12):
        text += (
            f". Its unused columns are {unused}; if one of them is the {name}, say so with "
            f"`columns: {{{name}: its header}}`"
        )
    return f"{table.path}: {text}"
