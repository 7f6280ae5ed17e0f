"""The one reader of result tables. It refuses a folder that is missing, damaged or too new."""

import hashlib
import io
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from serialsim.model.declaration import Shape
from serialsim.model.fields import FIELDS

from .cell_text import restored
from .record import Record, damaged, read_bytes, read_record
from .tables import TABLES, Table, file_name

_LISTS = [name for name, field in FIELDS.items() if field.shape is Shape.BY_STAGE]


@dataclass(frozen=True)
class ResultFiles:
    """Every table with every column, blank where the run wrote none.

    A blank is NaN among numbers, and empty among text. Inputs and the user's own columns are text.
    `edited` names the files that have changed since the run.
    """

    record: Record
    tables: Mapping[str, pd.DataFrame]
    edited: list[str]

    def wrote(self, table: str) -> bool:
        return file_name(table) in self.record.files


def read_results(folder: Path) -> ResultFiles:
    record, tables, edited = read_record(folder), {}, []
    for name, table in TABLES.items():
        path = folder / file_name(name)
        if path.name in record.files or name == "results":
            content = read_bytes(path)
            if hashlib.sha256(content).hexdigest() != record.files.get(path.name):
                edited.append(path.name)
        else:  # a file of this name would be the user's own
            content = ",".join(c.name for c in table.columns if not c.by_stage).encode() + b"\n"
        tables[name] = _typed(path, content, table, record.setup.extra_columns)
    found, total = tables["results"]["case"].nunique(), record.cases.get("total")
    if not found or found != total:
        raise damaged(folder / "results.csv", f"it has {found:,} cases, and the run had {total}")
    return ResultFiles(record, tables, edited)


def read_frame(folder: Path) -> pd.DataFrame:
    """results.csv for users: inputs are numbers where they can be, and `007` and `NA` stay text."""
    text = {column.name for column in TABLES["results"].columns if column.kind is str}
    text |= {*_LISTS, *read_record(folder).setup.extra_columns}
    content = read_bytes(folder / file_name("results"))
    return _parsed(content, {name: str for name in _headers(content) if name in text})


def _typed(path: Path, content: bytes, table: Table, extra: Collection[str]) -> pd.DataFrame:
    if not content.endswith(b"\n"):
        raise damaged(path, "it is cut short")
    single = {column.name: column for column in table.columns if not column.by_stage}
    patterns = (c.name + r"_\d+" * c.by_stage for c in table.columns if c.kind is float)
    numeric, own = re.compile("|".join(patterns)).fullmatch, extra if table.labelled else ()
    try:
        kinds = {n: float if numeric(n) and n not in own else object for n in _headers(content)}
        frame = _parsed(content, kinds).fillna({n: "" for n in kinds if kinds[n] is object})
    except ValueError as error:
        raise damaged(path, " ".join(str(error).split())[:200]) from None
    for name, column in single.items():
        if name not in frame and not column.needs:
            raise damaged(path, f"it has no column {name}")
        if name not in frame:
            frame[name] = float("nan") if column.kind is float else ""
        if column.kind is bool:
            frame[name] = frame[name] == "true"
    return frame


def _headers(content: bytes) -> list[str]:
    return list(map(restored, pd.read_csv(io.BytesIO(content), nrows=0).columns))


def _parsed(content: bytes, kinds: Mapping[str, type]) -> pd.DataFrame:
    """Only a blank is missing. pandas chooses for a column that has no kind."""
    frame = pd.read_csv(
        io.BytesIO(content),
        header=0,
        names=_headers(content),
        dtype=kinds,
        keep_default_na=False,
        na_values=[""],
        low_memory=False,
    )
    for name in (name for name in kinds if kinds[name] is not float):
        frame[name] = frame[name].map(restored, na_action="ignore").astype(frame[name].dtype)
    return frame
