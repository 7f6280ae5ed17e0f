"""The tables that one run writes, and the header of each of their columns."""

from collections.abc import Collection, Sequence

from serialsim.io.results.tables import TABLES, Column, Row, Scope, files_of, interval_columns
from serialsim.model.fields import FIELDS

INPUT, RESULT, TALLY = "input_", "result_", "tally_"  # in front of a header that gives way
OWN = "own columns"  # the key under which a row has the user's own cells, by their headers


class Layout:
    """No two columns of a table get the same header, even if case is ignored.

    A user's column gives way to one of ours, unless ours came after their experiment file's
    version. A tally gives way to any, and to the name of any input.

    Attributes
    ----------
    columns : dict
        By table, the keys of its rows, in order.
    inputs : list
        The fields, and parts of fields, that results.csv repeats.
    extra : dict
        The header that each of the user's own columns gets.
    renamed : dict
        The header that each of our columns gets, where that is not its name.
    tallies : dict
        The header that each of the user's charges and records gets.
    """

    def __init__(
        self, scope: Scope, inputs: Sequence[str], extra: Sequence[str], version: int
    ) -> None:
        written = {name: table for name, table in TABLES.items() if table.written(scope)}
        columns = {name: list(table.columns_in(scope)) for name, table in written.items()}
        columns["results"][1:1] = (Column(name, str, since=_since(name)) for name in inputs)
        ours = [column for name in written if TABLES[name].labelled for column in columns[name]]
        older = {column.name.lower() for column in ours if column.since <= version}
        self.inputs = inputs
        self.extra = {header: free_name(header, INPUT, older, extra) for header in extra}
        theirs = {header.lower() for header in self.extra.values()}
        clashing = (column.name for column in ours if column.name.lower() in theirs)
        self.renamed = {name: free_name(name, RESULT, theirs) for name in clashing}
        self.tallies: dict[str, str] = {}
        self.columns = {name: [column.name for column in columns[name]] for name in written}

    @property
    def files(self) -> list[str]:
        return files_of(self.columns)

    def add_tallies(self, names: Collection[str]) -> None:
        """They are only known once the cases have run."""
        columns = self.columns["results"]
        taken = {name.lower() for name in (*self.headers("results"), *columns)}
        taken |= {*FIELDS, "target", *(column.name for column in TABLES["results"].columns)}
        for name in sorted(names):
            header = name
            while not taken.isdisjoint(added := interval_columns(header.lower())):
                header = TALLY + header
            taken.update(added)
            self.tallies[name], at = header, columns.index("customers")
            columns[at:at] = interval_columns(header)

    def headers(self, table: str) -> list[str]:
        if not TABLES[table].labelled:
            return self.columns[table]
        case, *rest = (self.renamed.get(name, name) for name in self.columns[table])
        return [case, *self.extra.values(), *rest]

    def cells(self, table: str, row: Row) -> list[object]:
        cells = [row.get(name) for name in self.columns[table]]
        if TABLES[table].labelled:
            cells[1:1] = (row[OWN].get(header) for header in self.extra)
        return cells


def free_name(name: str, prefix: str, taken: Collection[str], others: Collection[str] = ()) -> str:
    """With as many prefixes as make it free. `taken` is in lower case."""
    free = name
    while free.lower() in taken or (free != name and free in others):
        free = prefix + free
    return free


def _since(key: str) -> int:
    """Of a field, the target, or a part of a field."""
    return FIELDS[key].since if key in FIELDS else 1 if key == "target" else 2
