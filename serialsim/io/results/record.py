"""run.json: what was run, with what, and how long it took. It holds no path of this machine."""

import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field, ValidationError

from serialsim.inputs.errors import InputError
from serialsim.io.results.folder import RUN_FILE, Folder
from serialsim.io.results.tables import TABLES, files_of

FORMAT_VERSION = 1


class HistorySetup(BaseModel):
    """The sales history. Its last periods were `held_back` for the check, and `rules` counts how
    often each rule for untidy data was applied."""

    period: str
    labels: list[str]
    checked_from: str | None
    held_back: int = 0
    rules: dict[str, int]
    notes: list[str]
    cautions: list[str] = []


class Setup(BaseModel):
    """The experiment, with its defaults filled in. Of a case's fields: those that all share."""

    file: str
    task: str
    chain: dict[str, Any]
    stock: list[int] | None = None
    reserve: int | None = None
    target: dict[str, float | str] | None
    overall: dict[str, float | str] | None = None
    frontier: dict[str, list[float]] | None = None
    time_unit: str | None
    grid: dict[str, list[str]]
    cases: str | None
    extra_columns: list[str]
    methods: list[str]
    approximations: list[str]
    simulation: dict[str, Any]
    search: dict[str, Any]
    seed: int
    version: int = 1
    currency: str | None = None
    typed_units: dict[str, str] = {}
    notices: list[str] = []
    unused_columns: list[str] | None = None  # in older folders, those are the `extra_columns`
    renamed_columns: dict[str, str] = {}
    paths: list[str] = []
    choices: list[str] = []
    tallies: list[str] = []
    what_if: dict[str, dict[str, str]] = {}
    history: HistorySetup | None = None


class Record(BaseModel):
    """`files` holds the SHA-256 of each file of the run."""

    format_version: int
    setup: Setup = Field(alias="experiment")
    seed: int
    versions: dict[str, str]
    cases: dict[str, int]
    timings: dict[str, float]
    files: dict[str, str]


def draft_record(folder: Folder, record: Record) -> None:
    plain = record.model_dump(by_alias=True, exclude_unset=True)
    text = json.dumps(plain, indent=2, ensure_ascii=False)
    folder.draft(RUN_FILE).write_bytes(f"{text}\n".encode(errors="replace"))


def list_files(folder: Folder, names: Iterable[str]) -> None:
    """Record the files drawn from the tables, so that a copy of the folder knows them too."""
    record, tables = read_record(folder.path), files_of(TABLES)
    files = {name: digest for name, digest in record.files.items() if name in tables}
    files |= {name: folder.published[name] for name in names}
    if files != record.files:
        draft_record(folder, record.model_copy(update={"files": files}))
        folder.publish(RUN_FILE)


def read_record(folder: Path) -> Record:
    path = folder / RUN_FILE
    if not os.path.isfile(path):
        raise InputError(f"{folder} has no {RUN_FILE}; give the folder that a run wrote")
    content = read_bytes(path)
    try:
        plain = json.loads(content.decode())
        version = int(plain["format_version"])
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


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def damaged(path: Path, cause: str) -> InputError:
    return InputError(f"{path} is damaged: {cause}. Run the experiment again, into a new folder.")
