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

from serialsim.inputs.notices import Kind, Notice
from serialsim.io.results import migration
from serialsim.io.results.record import RunRecord, Setup, damaged, read_bytes, read_record
from serialsim.io.results.tables import (
    TABLES,
    ResultColumn,
    ResultTable,
    file_name,
    interval_columns,
)
from serialsim.io.results.writing import own_header
from serialsim.io.tables.formula_guard import restored
from serialsim.model.declaration import Shape
from serialsim.model.fields import FIELDS


@dataclass(frozen=True)
class ResultFiles:
    """Every table with every column, blank where the run wrote none.

    A blank is NaN among numbers, empty among text, and false among flags. Inputs and the user's own
    columns are text. A user's column that is named like any of ours, or like a field, has `input_`
    in front. `edited` names the files that have changed since the run.
    """

    record: RunRecord
    tables: Mapping[str, pd.DataFrame]
    edited: list[str]

    def wrote(self, table: str) -> bool:
        return file_name(table) in self.record.files

    def notices(self, case: str = "") -> list[Notice]:
        """What the run said of one case or, by default, of the input as a whole."""
        table = self.tables["notices"]
        rows = table.loc[table["case"] == case, ["kind", "place", "text"]].to_numpy().tolist()
        return [Notice(Kind(kind), (place,) if place else (), text) for kind, place, text in rows]


def read_results(folder: Path) -> ResultFiles:
    """Read a whole folder, as the report needs it."""
    record = read_record(folder)
    setup, is_old = record.setup, record.format_version == migration.OLD_FORMAT_VERSION
    names = _names_of_own_columns(setup)
    setup.extra_columns = list(names.values())
    if is_old:
        names |= migration.renamed_headers(setup.model_dump())

    tables, edited = {}, []
    for name, table in TABLES.items():
        path = folder / file_name(name)
        if path.name not in record.files and name != "results":  # any such file is the user's own
            tables[name] = _with_every_column(pd.DataFrame(), table)
            continue
        content = read_bytes(path)
        if hashlib.sha256(content).hexdigest() != record.files.get(path.name):
            edited.append(path.name)
        frame = _typed(path, content, table, setup, names if table.labelled else {})
        if not is_old:
            _require_columns(path, frame, table)
        tables[name] = _with_every_column(frame, table)
    if is_old:
        migration.migrate_tables(tables, setup.model_dump())

    found, total = tables["results"]["case"].nunique(), record.cases.get("total")
    if not found or found != total:
        raise damaged(folder / "results.csv", f"it has {found:,} cases, and the run had {total}")
    return ResultFiles(record, tables, edited)


def frame_for_users(name: str, content: bytes | None, setup: Setup) -> pd.DataFrame:
    """One table as its file has it: inputs are numbers where they can be, and `007` stays text.

    A table that the run did not write has no `content`, and gives its usual columns without rows.
    """
    table = TABLES[name]
    if content is None:
        return _with_every_column(pd.DataFrame(), table)
    text = {column.name for column in table.columns if column.kind is str}
    if table.labelled:
        text.update(setup.extra_columns)
        text.update(field for field in FIELDS if FIELDS[field].shape is Shape.BY_STAGE)
    headers = _headers(content)
    kinds = {header: str for header in headers if header in text}
    return _parsed(content, headers, kinds, blank_is_missing=headers)


def _names_of_own_columns(setup: Setup) -> dict[str, str]:
    """Map the header of each of the user's columns to a name that clashes with none of ours."""
    ours = {column.name for table in TABLES.values() if table.labelled for column in table.columns}
    ours.update(FIELDS)
    return {
        header: own_header(header, ours, setup.extra_columns) if header in ours else header
        for header in setup.extra_columns
    }


def _typed(
    path: Path, content: bytes, table: ResultTable, setup: Setup, names: Mapping[str, str]
) -> pd.DataFrame:
    """Parse a table's file into numbers, flags and text. `names` renames some of its headers."""
    if not content.endswith(b"\n"):
        raise damaged(path, "it is cut short")
    numbers = [column.name.format(r"\d+") for column in table.columns if column.kind is float]
    if table in (TABLES["results"], TABLES["projection"]):
        numbers += map(re.escape, interval_columns(*setup.tallies))
    is_number = re.compile("|".join(numbers)).fullmatch
    own = setup.extra_columns if table.labelled else ()
    try:
        columns = [names.get(header, header) for header in _headers(content)]
        numeric = [name for name in columns if is_number(name) and name not in own]
        kinds = dict.fromkeys(columns, object) | dict.fromkeys(numeric, float)
        frame = _parsed(content, columns, kinds, blank_is_missing=numeric)
    except (ValueError, csv.Error) as error:
        raise damaged(path, " ".join(str(error).split())[:200]) from None
    for column in table.columns:
        if column.kind is bool and column.name in frame:
            frame[column.name] = frame[column.name] == "true"
    return frame


def _require_columns(path: Path, frame: pd.DataFrame, table: ResultTable) -> None:
    for column in _absent(frame, table):
        if not column.needs:
            raise damaged(path, f"it has no column {column.name}")


def _with_every_column(frame: pd.DataFrame, table: ResultTable) -> pd.DataFrame:
    absent = _absent(frame, table)
    if not absent:
        return frame
    blanks = {float: np.nan, bool: False, str: np.array("", dtype=object)}
    cells = {column.name: np.full(len(frame), blanks[column.kind]) for column in absent}
    return pd.concat([frame, pd.DataFrame(cells, frame.index)], axis=1)


def _absent(frame: pd.DataFrame, table: ResultTable) -> Sequence[ResultColumn]:
    """List the table's columns that the frame lacks, apart from those that repeat by stage."""
    return [c for c in table.columns if not c.is_by_stage and c.name not in frame]


def _headers(content: bytes) -> list[str]:
    lines = io.TextIOWrapper(io.BytesIO(content), encoding="utf-8-sig", newline="")
    return list(map(restored, next(csv.reader(lines))))


def _parsed(
    content: bytes, columns: list[str], kinds: Mapping[str, type], blank_is_missing: list[str]
) -> pd.DataFrame:
    frame = pd.read_csv(
        io.BytesIO(content),
        header=0,
        names=columns,
        dtype=kinds,
        keep_default_na=False,
        na_values={name: [""] for name in blank_is_missing},
        low_memory=len(kinds) == len(columns),  # to choose a kind, pandas must see a whole column
    )
    if b"'" in content:  # or else no text was kept from being a formula
        for name in (name for name in kinds if kinds[name] is not float):
            frame[name] = frame[name].map(restored, na_action="ignore").astype(frame[name].dtype)
    return frame
