"""Writes the CSV files from the stored cases, one case at a time, and reads them back."""

import csv
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from serialsim.model.chain_fields import CHAIN_FIELDS
from serialsim.results.cell_text import neutralised, restored

from .reading.cases import Case
from .reading.loading import Experiment
from .solving.comparison import COMPARISON_COLUMNS
from .solving.details import NEIGHBOUR_COLUMNS, QUOTE_COLUMNS
from .solving.outcome import Outcome, Row
from .solving.plan import BEST, TODAY, plan_columns
from .solving.rows import (
    CLASS_COLUMNS,
    FRONTIER_COLUMNS,
    RESULT_COLUMNS,
    STAGE_COLUMNS,
    USUAL_INPUTS,
)
from .solving.totals import TOTAL_COLUMNS, Totals
from .storage.folder import Folder

# Each file's columns after `case`, by the name of its rows in an `Outcome`.
TABLES = {
    "results": RESULT_COLUMNS,
    "stages": STAGE_COLUMNS,
    "classes": CLASS_COLUMNS,
    "comparison": COMPARISON_COLUMNS,
    "neighbours": NEIGHBOUR_COLUMNS,
    "quotes": QUOTE_COLUMNS,
    "frontier": FRONTIER_COLUMNS,
}
_ACROSS_CASES = ("plan", "totals")
_LONGEST_CELL = 2**31 - 1  # a distribution of thousands of values outgrows the csv module's limit
_TEXT_COLUMNS = (
    *("case", "chosen_by", "method", "engine", "status", "stock"),
    *("guarantee", "stopped_by", "notes", "transit", "holding", "stages", "unit_value"),
)


class Layout:
    """The files that an experiment writes, and their columns."""

    def __init__(self, experiment: Experiment) -> None:
        cases, settings = experiment.cases, experiment.settings
        used = {*USUAL_INPUTS, *(name for case in cases for name in case.fields)} - {"holding_rate"}
        self.inputs = [name for name in CHAIN_FIELDS if name in used]
        self.inputs += ["target"] if any(case.target for case in cases) else []
        self.main_side = BEST if settings.searches else TODAY
        planned = settings.searches and any(case.policy for case in cases)
        stages = max(len(case.fields["transit"]) for case in cases)
        plan = plan_columns(stages, "unit_value" in used, "classes" in used) if planned else []
        taken = ["case", *self.inputs, *RESULT_COLUMNS, *plan]
        self.extra = _free_names(list(cases[0].extra), taken)
        wanted = {
            "classes": "classes" in used,
            "comparison": settings.task == "compare",
            "neighbours": settings.detailed and settings.searches,
            "quotes": settings.detailed,
            "frontier": bool(settings.frontier),
        }
        self.columns = {
            table: ["case", *columns]
            for table, columns in TABLES.items()
            if wanted.get(table, True)
        }
        self.columns["results"][1:1] = [*self.extra.values(), *self.inputs]
        if planned:
            self.columns["plan"] = ["case", *self.extra.values(), *plan]
        # A grid's cases are alternatives, which do not add up.
        if not experiment.grid and (experiment.table or planned or settings.overall):
            self.columns["totals"] = list(TOTAL_COLUMNS)

    @property
    def files(self) -> list[str]:
        return [file_name(table) for table in self.columns]


def file_name(table: str) -> str:
    return f"{table}.csv"


def _free_names(extra: Sequence[str], taken: Iterable[str]) -> dict[str, str]:
    """An extra column keeps its header, unless the results have one like it."""
    names = {}
    clashes = set(taken)
    for header in extra:
        name = header
        while name.lower() in clashes or (name != header and name in extra):
            name = f"input_{name}"
        names[header] = name
    return names


def write_tables(
    folder: Folder,
    layout: Layout,
    solved: Iterable[tuple[Case, Outcome, float]],
    more_totals: Mapping[str, float],
) -> None:
    """Each case comes with its scale for totals. No file is replaced until all are written."""
    with ExitStack() as files:
        writers = {}
        for table, columns in layout.columns.items():
            draft = folder.draft(file_name(table))
            file = files.enter_context(draft.open("w", encoding="utf-8", newline=""))
            writers[table] = csv.writer(_UnixLines(file))
            writers[table].writerow(map(neutralised, columns))
        for table, row in _rows(layout, solved, more_totals):
            writers[table].writerow([_cell(row.get(name)) for name in layout.columns[table]])
    for name in layout.files:
        folder.publish(name)
    folder.remove_stale(map(file_name, (*TABLES, *_ACROSS_CASES)))


def _rows(
    layout: Layout, solved: Iterable[tuple[Case, Outcome, float]], more_totals: Mapping[str, float]
) -> Iterator[tuple[str, Row]]:
    totals = Totals(layout.main_side)
    plan: list[tuple[float, Row]] = []
    for case, outcome, scale in solved:
        labels = {"case": case.name} | {new: case.extra[old] for old, new in layout.extra.items()}
        inputs = {name: outcome.tables["inputs"][0].get(name) for name in layout.inputs}
        for table in (table for table in TABLES if table in layout.columns):
            shared = labels | inputs if table == "results" else {"case": case.name}
            yield from ((table, shared | row) for row in outcome.tables.get(table, ()))
        if "plan" in layout.columns:
            row = outcome.tables["plan"][0]
            plan.append((row.get("saving", -math.inf) * scale, labels | row))
        if "totals" in layout.columns:
            totals.add(outcome, scale)
    yield from (("plan", row) for _, row in sorted(plan, key=lambda item: -item[0]))
    if "totals" in layout.columns:
        yield from (("totals", row) for row in totals.rows(more_totals))


class _UnixLines:
    """The csv module only quotes a carriage return while its lines end in one."""

    def __init__(self, file: Any) -> None:
        self._file = file

    def write(self, line: str) -> None:
        self._file.write(line[:-2] + "\n")


def _cell(value: object) -> object:
    if isinstance(value, str):
        return neutralised(value)
    if isinstance(value, bool):
        return str(value).lower()
    return None if isinstance(value, float) and math.isnan(value) else value


def read_rows(folder: Path, table: str) -> Iterator[Mapping[str, str]]:
    csv.field_size_limit(_LONGEST_CELL)
    with (folder / file_name(table)).open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            yield {name: restored(text) for name, text in row.items()}


def read_frame(folder: Path, layout: Layout) -> Any:
    """results.csv, with names as they were typed: `007` and `NA` stay text."""
    import pandas as pd

    columns = layout.columns["results"]
    text = [name for name in columns if name in (*_TEXT_COLUMNS, *layout.extra.values())]
    frame = pd.read_csv(
        folder / file_name("results"),
        header=0,
        names=columns,
        dtype=dict.fromkeys(text, str),
        keep_default_na=False,
        na_values=[""],
        low_memory=False,
    )
    for name in text:
        frame[name] = frame[name].map(restored, na_action="ignore").astype(frame[name].dtype)
    return frame
