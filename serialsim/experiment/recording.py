"""Describes an experiment for run.json."""

import math
import os
import re
from collections.abc import Mapping
from typing import Any

from serialsim.results.layout import Layout
from serialsim.results.record import HistorySetup, Setup

from .description import Experiment
from .solving.result_rows import plain
from .trials.check import is_checked


def described(experiment: Experiment, layout: Layout) -> Setup:
    settings, cases = experiment.settings, experiment.cases
    first = cases[0]
    alike = {
        name: item
        for name, item in first.fields.items()
        if all(case.fields.get(name) == item for case in cases)
    }
    units = {case.fields.get("time_unit"): case for case in cases}.values()
    time_units = {case.chain.time_unit for case in units}
    same_policy = first.policy and all(case.policy == first.policy for case in cases)
    same_target = first.target and all(case.target == first.target for case in cases)
    setup = {
        "file": experiment.path.name,
        "task": settings.task,
        "chain": alike,
        **(first.policy._asdict() if first.policy and same_policy else {}),
        "target": first.target.spec | {"slack": first.target.slack}
        if first.target and same_target
        else None,
        "overall": settings.overall and settings.overall.spec,
        "frontier": settings.frontier and settings.frontier.spec,
        "time_unit": time_units.pop() if len(time_units) == 1 else None,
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


def _history(experiment: Experiment) -> HistorySetup | None:
    if not (history := experiment.history):
        return None
    split = history.split if is_checked(experiment) else None
    return HistorySetup(
        period=history.period,
        labels=list(history.labels),
        checked_from=None if split is None else history.labels[split],
        held_back=0 if split is None else len(history.labels) - split,
        rules=dict(history.oddities),
        notes=list(experiment.demand.notes) if experiment.demand else [],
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
