"""Describes an experiment for run.json."""

import math
import os
import re
from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

from serialsim.inputs.notices import Kind, texts_of
from serialsim.io.results.layout import Layout
from serialsim.io.results.record import HistorySetup, Setup
from serialsim.model.chain import plain
from serialsim.planning.cases import Experiment
from serialsim.planning.trials.check import is_checked

Item = TypeVar("Item")


def described(experiment: Experiment, layout: Layout) -> Setup:
    settings, cases = experiment.settings, experiment.cases
    alike = {name: _shared(case.fields.get(name) for case in cases) for name in cases[0].fields}
    policy, target = _shared(case.policy for case in cases), _shared(case.target for case in cases)
    by_unit = {case.fields.get("time_unit"): case for case in cases}  # a chain is slow to make
    setup = {
        "file": experiment.path.name,
        "task": settings.task,
        "chain": {name: item for name, item in alike.items() if item is not None},
        **(policy._asdict() if policy else {}),
        "target": target and target.spec | {"slack": target.slack},
        "overall": settings.overall and settings.overall.spec,
        "frontier": settings.frontier and settings.frontier.spec,
        "time_unit": _shared(case.chain.time_unit for case in by_unit.values()),
        "grid": experiment.grid,
        "cases": experiment.table and experiment.table.name,
        "extra_columns": list(layout.extra.values()),
        "renamed_columns": layout.renamed,
        "methods": [method.name for method in settings.find_methods()],
        "approximations": settings.approximations(),
        "simulation": settings.simulation,
        "search": settings.search,
        "seed": settings.seed,
        "version": experiment.version,
        "currency": experiment.currency,
        "typed_units": experiment.typed_units,
        "notices": list(map(_without_folder, experiment.notices)),
        "unused_columns": experiment.unused_columns,
        "paths": experiment.paths,
        "choices": [key for key, _ in settings.search_options.over],
        "tallies": list(layout.tallies.values()),
        "what_if": experiment.what_if,
    }
    return Setup(**_finite(plain(setup)), history=_history(experiment))


def _shared(items: Iterator[Item]) -> Item | None:
    """The one value that all the cases have, if there is one."""
    first = next(items)
    return first if all(item == first for item in items) else None


def _history(experiment: Experiment) -> HistorySetup | None:
    if not (history := experiment.history):
        return None
    split = history.split if is_checked(experiment) else None
    return HistorySetup(
        period=history.period,
        labels=list(history.labels),
        checked_from=None if split is None else history.labels[split],
        held_back=0 if split is None else len(history.labels) - split,
        rules={},
        notes=[
            *(experiment.demand.notes if experiment.demand else ()),
            *texts_of(history.notices, Kind.NOTE),
        ],
        cautions=list(experiment.demand.cautions) if experiment.demand else [],
    )


def _without_folder(notice: str) -> str:
    """A notice starts with the file that it is about, and the record holds no path."""
    paths = (notice[: sign.start()] for sign in re.finditer("[:,] ", notice))
    path = next(filter(os.path.isfile, paths), "")
    return os.path.basename(path) + notice.removeprefix(path)


def _finite(item: Any) -> Any:
    """JSON has no infinity."""
    if isinstance(item, Mapping):
        return {name: _finite(part) for name, part in item.items()}
    if isinstance(item, list):
        return [_finite(part) for part in item]
    return str(item) if isinstance(item, float) and not math.isfinite(item) else item
