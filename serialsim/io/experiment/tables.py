"""The tables of an experiment: that of its cases, and that of its history."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

from serialsim.demand.history import History
from serialsim.inputs.notices import Kind, texts_of
from serialsim.io.experiment.layers import Entry, Layer
from serialsim.io.experiment.locations import LocationTable, has_locations
from serialsim.io.experiment.table_cases import CaseTable
from serialsim.io.history.old_tables import Table


class Tables(NamedTuple):
    """`history` was read from the table `sales`. Where `is_one`, that holds the cases too."""

    cases: CaseTable | None = None
    history: History | None = None
    sales: Table | None = None
    is_one: bool = False

    def entries(self) -> Iterable[Entry]:
        """Order lines need no item list: each part that they name is a case."""
        if self.cases:
            return self.cases.entries()
        names = [name or "base" for name in self.history.cases] if self.history else [""]
        return [Entry(Layer({}, name=name)) for name in names]

    @property
    def size(self) -> int:
        """The number of entries."""
        return self.cases.size if self.cases else len(self.history.cases) if self.history else 1

    @property
    def files(self) -> list[Table]:
        return list(filter(None, [self.cases.table if self.cases else None, self.sales]))

    @property
    def notices(self) -> list[str]:
        """Complete once every entry has been read."""
        own = self.cases.notices if self.cases else []
        return list(
            dict.fromkeys(
                [*own, *(texts_of(self.history.notices, Kind.WARNING) if self.history else ())]
            )
        )

    @property
    def unused(self) -> list[str]:
        own = self.cases.unused if self.cases else []
        others = self.history.unused if self.history and not self.is_one else ()
        return list(dict.fromkeys([*own, *others]))


def case_table(table: Table, base: Layer, version: int, fitted: Collection[str] = ()) -> CaseTable:
    kind = LocationTable if has_locations(table, base.fields) else CaseTable
    return kind(table, base.fields, version, fitted)
