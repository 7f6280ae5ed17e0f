"""The one reader of result tables. It refuses a folder that is missing, damaged or too new."""

import csv
import hashlib
import io
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from serialsim.io.results.layout import INPUT, free_name
from serialsim.io.results.record import Record, Setup, damaged, read_bytes, read_record
from serialsim.io.results.tables import TABLES, Column, Table, file_name, interval_columns
from serialsim.io.tables.formula_guard import restored
from serialsim.model.declaration import Shape
from serialsim.model.fields import FIELDS
from serialsim.model.measures import PRICES

_RESULTS = TABLES["results"]
_LISTS = [name for name, field in FIELDS.items() if field.shape is Shape.BY_STAGE]


@dataclass(frozen=True)
class ResultFiles:
    """Every table with every column, blank where the run wrote none.

    A blank is NaN among numbers, and empty among text. Inputs and the user's own columns are text.
    Our columns have our names, so a user's column that is named like one, or like a field, has
    `input_` in front.
    `edited` names the files that have changed since the run.
    """

    record: Record
    tables: Mapping[str, pd.DataFrame]
    edited: list[str]

    def wrote(self, table: str) -> bool:
        return file_name(table) in self.record.files


def read_results(folder: Path) -> ResultFiles:
    record, tables, edited = read_record(folder), {}, []
    names, setup = _names_for(record.setup), record.setup
    setup.extra_columns = [names.get(header, header) for header in setup.extra_columns]
    for name, table in TABLES.items():
        path = folder / file_name(name)
        if path.name not in record.files and name != "results":  # any such file is the user's own
            tables[name] = _blank([c for c in table.columns if not c.by_stage], pd.RangeIndex(0))
            continue
        content = read_bytes(path)
        if hashlib.sha256(content).hexdigest() != record.files.get(path.name):
            edited.append(path.name)
        tables[name] = _typed(path, content, table, setup, names if table.labelled else {})
    found, total = tables["results"]["case"].nunique(), record.cases.get("total")
    if not found or found != total:
        raise damaged(folder / "results.csv", f"it has {found:,} cases, and the run had {total}")
    return ResultFiles(record, tables, edited)


def read_frame(folder: Path) -> pd.DataFrame:
    """results.csv for users: inputs are numbers where they can be, and `007` and `NA` stay text."""
    setup = read_record(folder).setup
    ours = (*_LISTS, *(column.name for column in _RESULTS.columns if column.kind is str))
    text = {*setup.extra_columns, *(setup.renamed_columns.get(name, name) for name in ours)}
    content = read_bytes(folder / file_name("results"))
    headers = _headers(content)
    kinds = {name: str for name in headers if name in text}
    return _parsed(content, headers, kinds, blank_is_missing=headers)


def _names_for(setup: Setup) -> dict[str, str]:
    """For each header of a labelled table that is not the name of its column, that name."""
    ours = {c.name for table in TABLES.values() if table.labelled for c in table.columns}
    ours |= {*FIELDS, *setup.renamed_columns}
    moved = (header for header in setup.extra_columns if header in ours)
    names = {header: free_name(header, INPUT, ours, setup.extra_columns) for header in moved}
    return names | {header: name for name, header in setup.renamed_columns.items()}


def _typed(
    path: Path, content: bytes, table: Table, setup: Setup, names: Mapping[str, str]
) -> pd.DataFrame:
    if not content.endswith(b"\n"):
        raise damaged(path, "it is cut short")
    single = {column.name: column for column in table.columns if not column.by_stage}
    numbers = (column for column in table.columns if column.kind is float)
    patterns = [rf"{column.name}_\d+" if column.by_stage else column.name for column in numbers]
    patterns += map(re.escape, interval_columns(*setup.tallies) if table is _RESULTS else ())
    numeric = re.compile("|".join(patterns)).fullmatch
    own = setup.extra_columns if table.labelled else ()
    try:
        columns = [names.get(header, header) for header in _headers(content)]
        kinds = {name: float if numeric(name) and name not in own else object for name in columns}
        frame = _parsed(content, columns, kinds, [name for name in kinds if kinds[name] is float])
    except (ValueError, csv.Error) as error:
        raise damaged(path, " ".join(str(error).split())[:200]) from None
    missing = [column for name, column in single.items() if name not in frame]
    if lost := next((c.name for c in missing if c.since == 1 and not c.needs), None):
        raise damaged(path, f"it has no column {lost}")
    for name in (name for name in single if single[name].kind is bool):
        frame[name] = frame[name] == "true"
    return pd.concat([frame, _blank(missing, frame.index)], axis=1) if missing else frame


def _blank(columns: Sequence[Column], index: pd.Index) -> pd.DataFrame:
    """A part of the cost that the run did not know was 0."""
    blanks = {float: np.nan, bool: False, str: np.array("", dtype=object)}
    cells = {c.name: 0.0 if c.name in PRICES else blanks[c.kind] for c in columns}
    return pd.DataFrame({name: np.full(len(index), cells[name]) for name in cells}, index)


def _headers(content: bytes) -> list[str]:
    lines = io.TextIOWrapper(io.BytesIO(content), encoding="utf-8-sig", newline="")
    return list(map(restored, next(csv.reader(lines))))


def _parsed(
    content: bytes, columns: list[str], kinds: Mapping[str, type], blank_is_missing: list[str]
) -> pd.DataFrame:
    """pandas chooses for a column that has no kind, and must then see all of it at once."""
    frame = pd.read_csv(
        io.BytesIO(content),
        header=0,
        names=columns,
        dtype=kinds,
        keep_default_na=False,
        na_values={name: [""] for name in blank_is_missing},
        low_memory=len(kinds) == len(columns),
    )
    if b"'" in content:  # or no text was kept from being a formula
        for name in (name for name in kinds if kinds[name] is not float):
            frame[name] = frame[name].map(restored, na_action="ignore").astype(frame[name].dtype)
    return frame
