"""Reads a folder of results, and refuses one that is missing, damaged or too new."""

import hashlib
import io
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import BaseModel, Field, ValidationError

from serialsim.experiment.storage.folder import RUN_FILE
from serialsim.experiment.storage.record import FORMAT_VERSION
from serialsim.inputs.errors import InputError
from serialsim.results.cell_text import restored

# The text and the numbers that the page needs of each file. The ends of an interval are numbers
# too, and any other column is kept as text.
_COLUMNS = {
    "results": (
        "case chosen_by method status stock guarantee notes",
        "reserve total_stock cost cost_holding cost_lost_sales cost_backorders cost_pipeline "
        "lost_share stockout_probability mean_wait late_share customers within lower_bound",
    ),
    "stages": ("case chosen_by method stage", "stock on_hand in_transit realised_transit"),
    "classes": ("case chosen_by method class", "share lost_share stockout_probability"),
    "comparison": (
        "case method status stock best_stock same_stock same_total",
        "delta_q_pct delta_g_pct delta_q_pct_net delta_g_pct_net delta_lost_pct",
    ),
    "neighbours": ("case stage", "change cost_change"),
    "quotes": ("case chosen_by", "quote_from quote_to share bought_share"),
    "plan": ("case", "saving lost_rate_change"),
    "totals": ("measure", "value low high"),
    "frontier": ("case method status stock notes", "target cost lost_share stockout_probability"),
}


class Setup(BaseModel):
    file: str
    task: str
    methods: list[str]
    approximations: list[str]
    chain: dict[str, Any]
    target: dict[str, float] | None
    overall: dict[str, float | str] | None = None
    frontier: dict[str, Any] | None = None
    time_unit: str | None
    grid: dict[str, list[str]]
    cases: str | None
    extra_columns: list[str]


class Record(BaseModel):
    """The part of run.json that the page uses."""

    setup: Setup = Field(alias="experiment")
    seed: int
    versions: dict[str, str]
    cases: dict[str, int]
    files: dict[str, str]


def read_record(folder: Path) -> Record:
    path = folder / RUN_FILE
    if not os.path.isfile(path):
        raise InputError(f"{folder} has no {RUN_FILE}; give the folder that a run wrote")
    try:
        plain = json.loads(_content(path).decode())
        version = int(plain["format_version"])
    except InputError:
        raise
    except (ArithmeticError, LookupError, RecursionError, TypeError, ValueError):
        raise damaged(path, "it is not the record of a run") from None
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this serialsim reads version "
            f"{FORMAT_VERSION}; upgrade serialsim"
        )
    try:
        return Record.model_validate(plain)
    except ValidationError as error:
        place = ", ".join(map(str, error.errors()[0]["loc"]))
        raise damaged(path, f"{place} is missing or of the wrong kind") from None


def read_tables(folder: Path, record: Record) -> tuple[Mapping[str, pd.DataFrame], list[str]]:
    """Every table, empty if the run wrote none; and the names of files edited since the run."""
    tables, edited = {}, []
    for table, (text, numbers) in _COLUMNS.items():
        path = folder / f"{table}.csv"
        if path.name in record.files or table == "results":
            content = _content(path)
            if hashlib.sha256(content).hexdigest() != record.files.get(path.name):
                edited.append(path.name)
        else:  # a file of this name would be the user's own
            content = f"{text} {numbers}\n".replace(" ", ",").encode()
        tables[table] = _table(path, content, text.split(), numbers.split(), record.setup)
    found, total = tables["results"]["case"].nunique(), record.cases.get("total")
    if not found or found != total:
        raise damaged(folder / "results.csv", f"it has {found:,} cases, and the run had {total}")
    return tables, edited


def damaged(path: Path, cause: str) -> InputError:
    return InputError(f"{path} is damaged: {cause}. Run the experiment again, into a new folder.")


def _content(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def _table(
    path: Path, content: bytes, text: list[str], numbers: list[str], setup: Setup
) -> pd.DataFrame:
    """A blank is NaN among numbers, and empty among text."""
    if not content.endswith(b"\n"):
        raise damaged(path, "it is cut short")
    ends = {name + end for name in numbers for end in ("_low", "_high")} - {*setup.extra_columns}
    try:
        headers = pd.read_csv(io.BytesIO(content), nrows=0).columns
        types = {name: float if name in (*numbers, *ends) else object for name in headers}
        blanks = {name: [""] for name in headers if types[name] is float}
        frame = pd.read_csv(
            io.BytesIO(content), dtype=types, keep_default_na=False, na_values=blanks
        )
    except ValueError as error:
        raise damaged(path, " ".join(str(error).split())[:200]) from None
    if missing := [name for name in (*text, *numbers) if name not in frame]:
        raise damaged(path, f"it has no column {missing[0]}")
    for name in (name for name in headers if name not in blanks):
        if guarded := {cell: restored(cell) for cell in set(frame[name]) if cell[:1] == "'"}:
            frame[name] = [guarded.get(cell, cell) for cell in frame[name]]
    return frame.rename(columns=restored)
