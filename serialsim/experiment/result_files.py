"""Writes the CSV files from the stored cases, one case at a time, and reads them back."""

import csv
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ..model.chain_fields import CHAIN_FIELDS
from .cases import Case
from .cell_text import neutralised, restored
from .comparison import COMPARISON_COLUMNS
from .details import NEIGHBOUR_COLUMNS, QUOTE_COLUMNS
from .folder import Folder
from .loading import Experiment
from .outcome import Outcome, Row
from .rows import CLASS_COLUMNS, RESULT_COLUMNS, STAGE_COLUMNS, USUAL_INPUTS

# Each file's columns after `case`, by the name of its rows in an `Outcome`.
TABLES = {
    "results": RESULT_COLUMNS,
    "stages": STAGE_COLUMNS,
    "classes": CLASS_COLUMNS,
    "comparison": COMPARISON_COLUMNS,
    "neighbours": NEIGHBOUR_COLUMNS,
    "quotes": QUOTE_COLUMNS,
}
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
        self.extra = _free_names(list(cases[0].extra), ["case", *self.inputs, *RESULT_COLUMNS])
        wanted = {
            "classes": "classes" in used,
            "comparison": settings.task == "compare",
            "neighbours": settings.detailed and settings.task != "evaluate",
            "quotes": settings.detailed,
        }
        self.columns = {
            table: ["case", *columns]
            for table, columns in TABLES.items()
            if wanted.get(table, True)
        }
        self.columns["results"][1:1] = [*self.extra.values(), *self.inputs]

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


def write_tables(folder: Folder, layout: Layout, solved: Iterable[tuple[Case, Outcome]]) -> None:
    """No file is replaced until all are written."""
    with ExitStack() as files:
        writers = {}
        for table, columns in layout.columns.items():
            draft = folder.draft(file_name(table))
            file = files.enter_context(draft.open("w", encoding="utf-8", newline=""))
            writers[table] = csv.writer(_UnixLines(file))
            writers[table].writerow(map(neutralised, columns))
        for case, outcome in solved:
            labels: Row = {name: case.extra[header] for header, name in layout.extra.items()}
            labels |= {name: outcome.tables["inputs"][0].get(name) for name in layout.inputs}
            for table, columns in layout.columns.items():
                shared = {"case": case.name, **(labels if table == "results" else {})}
                rows = (shared | row for row in outcome.tables.get(table, ()))
                writers[table].writerows([_cell(row.get(name)) for name in columns] for row in rows)
    for name in layout.files:
        folder.publish(name)
    folder.remove_stale(map(file_name, TABLES))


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
