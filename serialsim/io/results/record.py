"""Writes and reads run.json, which records what was run, with what, and how long it took.

The record holds no path of the machine that made it, so a folder can be moved or shared.
"""

import json
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from serialsim.inputs.errors import InputError
from serialsim.inputs.notices import Kind, texts_of
from serialsim.io.results.cell_text import json_stand_in
from serialsim.io.results.folder import RUN_FILE, Folder
from serialsim.io.results.migration import OLD_FORMAT_VERSION, migrated_record
from serialsim.io.results.tables import TABLES, files_of
from serialsim.io.results.writing import RunHeaders
from serialsim.model.chain import plain
from serialsim.planning.cases import Experiment

FORMAT_VERSION = 2

Item = TypeVar("Item")


class HistorySetup(BaseModel):
    """The sales history, whose last periods were `held_back` for the check.

    `notes` and `cautions` repeat what notices.csv says of it and of its forecast.
    """

    period: str
    labels: list[str]
    checked_from: str | None
    held_back: int = 0
    notes: list[str]
    cautions: list[str] = []


class Setup(BaseModel):
    """The experiment, with its defaults filled in. Its `chain` has what all the cases share."""

    model_config = ConfigDict(extra="allow")  # the migration reads keys that only old records have

    file: str
    task: str
    chain: dict[str, Any]
    stock: list[int] | None = None
    reserve: int | None = None
    target: dict[str, float | str] | None
    overall: dict[str, float | str] | None = None
    frontier: dict[str, list[float]] | None = None
    time_unit: str | None
    today: str | None = None
    horizon: float | str | None = None
    grid: dict[str, list[str]]
    cases: str | None
    extra_columns: list[str]
    methods: list[str]
    approximations: list[str]
    simulation: dict[str, Any]
    search: dict[str, Any]
    seed: int
    currency: str | None = None
    typed_units: dict[str, str] = {}
    notices: list[str] = []
    unused_columns: list[str]
    min_max_columns: list[str] = []  # those of the extra columns that give today's policy
    paths: list[str] = []
    choices: list[str] = []
    tallies: list[str] = []
    what_if: dict[str, dict[str, str]] = {}
    history: HistorySetup | None = None


class RunRecord(BaseModel):
    """All of run.json. `files` holds the SHA-256 of each file of the run."""

    format_version: int
    setup: Setup = Field(alias="experiment")
    seed: int
    versions: dict[str, str]
    cases: dict[str, int]
    timings: dict[str, float]
    files: dict[str, str]


def setup_of(experiment: Experiment, headers: RunHeaders, held_back: int) -> Setup:
    """Describe an experiment whose check went over the last `held_back` periods of its history."""
    settings, cases = experiment.settings, experiment.cases
    fields = {name: _shared(case.fields.get(name) for case in cases) for name in cases[0].fields}
    policy = _shared(case.policy for case in cases)
    target = _shared(case.target for case in cases)
    by_unit = {case.fields.get("time_unit"): case for case in cases}  # a chain is slow to make
    warnings = (notice for notice in experiment.notices if notice.kind is not Kind.NOTE)
    setup = {
        "file": experiment.path.name if experiment.path else "plan",
        "task": settings.task,
        "chain": {name: value for name, value in fields.items() if value is not None},
        **(policy._asdict() if policy else {}),
        "target": target and target.spec | {"slack": target.slack},
        "overall": settings.overall and settings.overall.spec,
        "frontier": settings.frontier and settings.frontier.spec,
        "time_unit": _shared(case.chain.time_unit for case in by_unit.values()),
        "today": experiment.today and experiment.today.isoformat(),
        "horizon": settings.horizon,
        "grid": experiment.grid,
        "cases": experiment.table,
        "extra_columns": list(headers.own_headers.values()),
        "methods": [method.name for method in settings.find_methods()],
        "approximations": settings.approximations(),
        "simulation": settings.simulation,
        "search": settings.search,
        "seed": settings.seed,
        "currency": experiment.currency,
        "typed_units": experiment.typed_units,
        "notices": texts_of(warnings),
        "unused_columns": experiment.unused_columns,
        "min_max_columns": [headers.own_headers[name] for name in experiment.min_max_columns],
        "paths": experiment.paths,
        "choices": [key for key, _ in settings.search_options.over],
        "tallies": list(headers.tally_headers.values()),
        "what_if": {name: what_if.typed for name, what_if in experiment.what_if.items()},
    }
    return Setup(**_finite(plain(setup)), history=_history_of(experiment, held_back))


def _history_of(experiment: Experiment, held_back: int) -> HistorySetup | None:
    history = experiment.history
    if not history:
        return None
    return HistorySetup(
        period=history.period,
        labels=list(history.labels),
        checked_from=history.labels[-held_back] if held_back else None,
        held_back=held_back,
        notes=list(texts_of([*history.notices, *experiment.forecast_notices], Kind.NOTE)),
        cautions=list(texts_of(experiment.forecast_notices, Kind.WARNING)),
    )


def _shared(items: Iterator[Item]) -> Item | None:
    """The one value that all the cases have, if there is one."""
    first = next(items)
    return first if all(item == first for item in items) else None


def _finite(item: Any) -> Any:
    """The same data with infinities as text, since JSON has none."""
    if isinstance(item, Mapping):
        return {name: _finite(part) for name, part in item.items()}
    if isinstance(item, list):
        return [_finite(part) for part in item]
    if isinstance(item, float) and not math.isfinite(item):
        return str(item)
    return item


def draft_record(folder: Folder, record: RunRecord) -> None:
    _draft(folder, record.model_dump(by_alias=True, exclude_unset=True))


def list_files(folder: Folder, names: Iterable[str]) -> None:
    """Add the named files, such as the report, to the digests in run.json.

    A copy of the folder that lacks the store can then still tell them from a user's own files.
    """
    content = json.loads(read_bytes(folder.path / RUN_FILE))  # as it is, even in an old format
    tables = files_of(TABLES)
    files = {name: digest for name, digest in content["files"].items() if name in tables}
    files |= {name: folder.published[name] for name in names}
    if files != content["files"]:
        _draft(folder, content | {"files": files})
        folder.publish(RUN_FILE)


def _draft(folder: Folder, content: dict[str, Any]) -> None:
    text = json.dumps(content, indent=2, ensure_ascii=False, default=json_stand_in)
    folder.draft(RUN_FILE).write_bytes(f"{text}\n".encode(errors="replace"))


def read_record(folder: Path) -> RunRecord:
    path = folder / RUN_FILE
    if not os.path.isfile(path):
        raise InputError(f"{folder} has no {RUN_FILE}; give the folder that a run wrote")
    text = read_bytes(path)
    try:
        content = json.loads(text.decode())
        version = int(content["format_version"])
        if version == OLD_FORMAT_VERSION:
            content = migrated_record(content)
    except (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError):
        raise damaged(path, "it is not the record of a run") from None
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this serialsim reads version "
            f"{FORMAT_VERSION}; upgrade serialsim"
        )
    try:
        return RunRecord.model_validate(content)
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
