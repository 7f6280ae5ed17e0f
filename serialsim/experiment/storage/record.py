"""run.json: what was run, with what, and how long it took. It holds no path of this machine."""

import json
import math
from collections.abc import Mapping
from typing import Any

from serialsim.experiment.reading.loading import Experiment
from serialsim.experiment.result_files import Layout
from serialsim.inputs.user_code import SourceClass, Subclass

from .fingerprints import versions
from .folder import RUN_FILE, Folder

FORMAT_VERSION = 1


def write_record(
    folder: Folder, experiment: Experiment, layout: Layout, facts: Mapping[str, Any]
) -> None:
    record = {
        "format_version": FORMAT_VERSION,
        "experiment": _resolved(experiment, layout),
        "seed": experiment.seed,
        "versions": versions(),
        **facts,
        "files": folder.published,
    }
    text = json.dumps(_plain(record), indent=2, ensure_ascii=False)
    folder.draft(RUN_FILE).write_text(f"{text}\n", encoding="utf-8", errors="replace")
    folder.publish(RUN_FILE)


def _resolved(experiment: Experiment, layout: Layout) -> dict[str, Any]:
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
    return {
        "file": experiment.path.name,
        "task": settings.task,
        "chain": alike,
        **(first.policy._asdict() if first.policy and same_policy else {}),
        "target": {first.target.measure: first.target.limit, "slack": first.target.slack}
        if first.target and same_target
        else None,
        "overall": settings.overall and settings.overall.model_dump(exclude_none=True),
        "frontier": settings.frontier and settings.frontier.model_dump(exclude_none=True),
        "time_unit": time_units.pop() if len(time_units) == 1 else None,
        "grid": experiment.grid,
        "cases": experiment.table and experiment.table.name,
        "extra_columns": list(layout.extra.values()),
        "methods": [method.name for method in settings.find_methods()],
        "approximations": settings.approximations(),
        "simulation": settings.simulation.model_dump(),
        "search": settings.search.model_dump(),
        "seed": settings.seed,
    }


def _plain(item: Any) -> Any:
    if isinstance(item, SourceClass):
        return Subclass(item).spec
    if isinstance(item, Mapping):
        return {name: _plain(part) for name, part in item.items()}
    if isinstance(item, list | tuple):
        return [_plain(part) for part in item]
    return str(item) if isinstance(item, float) and not math.isfinite(item) else item
