"""The one writer of result tables: which a run has, under which headers, as CSV and as LaTeX.

Most columns are fixed in `tables`. A run adds three kinds: the inputs of its cases, the user's own
columns, and the tallies that the user's classes keep. No two columns of a table may have the same
header, even if upper and lower case are ignored. So a user's column that clashes gets `input_` in
front, and a tally gets `tally_`.
"""

import csv
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import ExitStack
from typing import TextIO

from serialsim.io.results.folder import Folder
from serialsim.io.results.tables import (
    GAPS,
    TABLES,
    Has,
    ResultColumn,
    Row,
    file_name,
    interval_columns,
    tables_for,
)
from serialsim.io.tables.formula_guard import neutralised
from serialsim.model.fields import FIELDS, KEPT
from serialsim.planning.cases import Experiment
from serialsim.planning.table_check import is_checked
from serialsim.planning.tasks import TASKS

_LATEX_ESCAPES = str.maketrans(
    {
        **{sign: f"\\{sign}" for sign in "&%$#_{}"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        # After the \\ that ends a line, these would be read as its options.
        "[": "{[}",
        "]": "{]}",
        "*": "{*}",
        **dict.fromkeys(map(chr, range(32)), " "),
    }
)
USUAL_INPUTS = {
    *("rate", "transit", "holding", "tolerance"),
    *("lost_sale_cost", "backorder_cost", "pipeline_cost"),
}


class RunHeaders:
    """The headers of one run's tables.

    Attributes
    ----------
    by_table : dict
        Those of each table that is written, in order.
    inputs : list
        The fields, and parts of fields, that results.csv repeats.
    own_headers, tally_headers : dict
        The header of each of the user's own columns, and of each tally, by its name.
    """

    def __init__(self, experiment: Experiment, tallies: Collection[str] = ()) -> None:
        has = features_of(experiment)
        stages = max(len(case.fields["transit"]) for case in experiment.cases)
        self.by_table = {name: list(TABLES[name].headers(has, stages)) for name in tables_for(has)}

        self.inputs = _inputs_of(experiment)
        self._insert_after_case("results", self.inputs)
        self._insert_after_case(
            "comparison", [key for key in self.inputs if key in experiment.grid]
        )

        labelled = [name for name in self.by_table if TABLES[name].labelled]
        ours = {header.lower() for name in labelled for header in self.by_table[name]}
        own_columns = list(experiment.cases[0].extra)
        self.own_headers = {name: own_header(name, ours, own_columns) for name in own_columns}
        for name in ("results", "plan"):
            self._insert_after_case(name, list(self.own_headers.values()))
        of_grid = [f"grid_{key}" for key in experiment.grid]  # a grid's values that no input shows
        self._insert_after_case("comparison", [name for name in of_grid if name in own_columns])

        self.tally_headers = self._headers_for(tallies)
        tally_columns = interval_columns(*self.tally_headers.values())
        after_measures = self.by_table["results"].index("customers")
        self.by_table["results"][after_measures:after_measures] = tally_columns
        if Has.PROJECT in has:
            self.by_table["projection"] += tally_columns

    def _insert_after_case(self, table: str, headers: list[str]) -> None:
        if table in self.by_table:
            self.by_table[table][1:1] = headers

    def _headers_for(self, tallies: Collection[str]) -> dict[str, str]:
        """Give each tally a header that clashes with no column, by putting `tally_` in front.

        The names of fields are avoided too, so that results.csv can be read back as cases.
        """
        taken = {*FIELDS, "target", *(column.name for column in TABLES["results"].columns)}
        for table in ("results", "projection"):
            taken.update(header.lower() for header in self.by_table.get(table, ()))
        headers = {}
        for name in sorted(tallies):
            header = name
            while taken.intersection(interval_columns(header.lower())):
                header = f"tally_{header}"
            taken.update(interval_columns(header.lower()))
            headers[name] = header
        return headers


def own_header(name: str, ours: Collection[str], own_columns: Collection[str]) -> str:
    """The header of a user's column. `ours` are the headers to avoid, in lower case."""
    if name.lower() not in ours:
        return name
    header = f"input_{name}"
    while header.lower() in ours or header in own_columns:
        header = f"input_{header}"
    return header


def features_of(experiment: Experiment) -> frozenset[Has]:
    """What the experiment has, from which its tables and their columns follow."""
    cases, settings = experiment.cases, experiment.settings
    task, fields = TASKS[settings.task], _fields_of(experiment)
    is_earmarked = settings.earmarked and "supplied_by" in fields
    # A study has no use for a plan, unless that sets the best stock against another.
    is_study = task.judged or (bool(experiment.grid) and not is_earmarked)
    is_planned = task.searches and (not is_study or any(case.policy for case in cases))
    is_table = bool(experiment.table or experiment.history)
    has_open_batches = any("batch" in case.fields and case.chain.open_batches for case in cases)
    has_target = settings.overall_target or any(case.target for case in cases)
    has_position = not task.projects and any(case.position for case in cases)
    has_transfers = has_position and any(len(case.fields["transit"]) > 1 for case in cases)
    found = {
        Has.CLASSES: "classes" in fields,
        Has.PRICES: "unit_value" in fields,
        Has.TREES: "supplied_by" in fields,
        Has.TARGET: has_target,
        Has.TREE_TARGET: has_target and "supplied_by" in fields,
        Has.POSITION: has_position,
        Has.TRANSFERS: has_transfers,
        Has.SUPPLIERS: has_transfers or any(case.supplier for case in cases),
        Has.TODAY: experiment.today,
        Has.DEPARTURES: "departures" in fields,
        Has.MIN_MAX: any(case.min_max for case in cases),
        Has.HISTORY: experiment.history,
        Has.CHECK: is_checked(experiment),
        Has.WHAT_IF: experiment.what_if,
        Has.CHOICES: settings.search_options.over or has_open_batches,
        Has.EARMARKING: is_earmarked,
        Has.COMPARISON: task.judged,
        Has.FRONTIER: settings.frontier,
        Has.PLAN: is_planned,
        # A grid's cases are alternatives, which do not add up.
        Has.TOTALS: (is_table or is_planned) and not (experiment.grid or task.projects),
        Has.NEIGHBOURS: settings.detailed and task.searches,
        Has.QUOTES: settings.detailed and not task.projects,
        Has.DATES: task.projects or experiment.history,
        Has.PROJECT: task.projects and not experiment.history,
    }
    return frozenset(feature for feature, is_there in found.items() if is_there)


def _fields_of(experiment: Experiment) -> set[str]:
    """The keys that any case gives, or that the search chooses."""
    given = {name for case in experiment.cases for name in case.fields}
    return given | {key for key, _ in experiment.settings.search_options.over}


def _inputs_of(experiment: Experiment) -> list[str]:
    used = USUAL_INPUTS | _fields_of(experiment)
    inputs = [name for name in KEPT if name in used]
    if any(case.target for case in experiment.cases):
        inputs.append("target")
    chosen = [key for key, _ in experiment.settings.search_options.over]
    return list(dict.fromkeys([*inputs, *experiment.paths, *chosen]))


def draft_tables(
    folder: Folder, headers: Mapping[str, Sequence[str]], rows: Iterable[tuple[str, Row]]
) -> None:
    """Write each row to the table that it names. The drafts wait for `Folder.publish`."""
    typeset: dict[str, list[list[object]]] = {t: [] for t in headers if TABLES[t].typeset}
    with ExitStack() as files:
        writers = {}
        for table in headers:
            draft = folder.draft(file_name(table))
            file = files.enter_context(draft.open("w", encoding="utf-8", newline=""))
            writers[table] = csv.writer(_UnixLines(file))
            writers[table].writerow(map(neutralised, headers[table]))
        for table, row in rows:
            if table not in writers:
                continue
            cells = [row.get(header) for header in headers[table]]
            writers[table].writerow(map(_csv_cell, cells))
            if table in typeset:
                typeset[table].append(cells)
    for table, lines in typeset.items():
        text = tabular(TABLES[table].columns, lines)
        folder.draft(file_name(table, "tex")).write_bytes(text.encode())


class _UnixLines:
    """Wraps a file, and turns the CR LF that ends each CSV row into LF.

    Setting the writer's `lineterminator` would not do: the csv module only quotes a carriage return
    in a cell while its lines end in one.
    """

    def __init__(self, file: TextIO) -> None:
        self._file = file

    def write(self, line: str) -> None:
        self._file.write(line[:-2] + "\n")


def _csv_cell(value: object) -> object:
    if isinstance(value, str):
        return neutralised(value)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float) and math.isnan(value):
        return None
    return value


def tabular(columns: Sequence[ResultColumn], rows: Iterable[Sequence[object]]) -> str:
    """A table to read into a paper with \\input. It needs no package."""
    alignment = "".join("l" if column.kind is str else "r" for column in columns)
    heading = _latex_line(column.name.replace("_", " ").capitalize() for column in columns)
    opening, closing = f"\\begin{{tabular}}{{{alignment}}}\n", "\\end{tabular}\n"
    return "\\hline\n".join([opening, heading, "".join(map(_latex_line, rows)), closing])


def _latex_line(cells: Iterable[object]) -> str:
    return " & ".join(map(_latex_cell, cells)) + " \\\\\n"


def _latex_cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        return f"${round(value, 2) + 0.0:.2f}$"  # adding 0.0 turns -0.0 into 0.0
    if value in GAPS:
        label = GAPS[str(value)].replace("Δq", r"$\Delta q$").replace("Δg", r"$\Delta g$")
        return label + r" (\%)"
    return str(value).translate(_LATEX_ESCAPES)
