"""What `check` prints: the work that an experiment asks for, and what will be refused."""

import dataclasses
import math
import re
from collections.abc import Iterator

from serialsim import threads
from serialsim.inputs.notices import Kind, texts_of
from serialsim.inputs.units import seconds_in
from serialsim.io.results.case_rows import input_cells
from serialsim.io.results.cell_text import cell_text
from serialsim.model.policy import stock_text
from serialsim.planning.cases import Case, Experiment
from serialsim.planning.effort import estimated_seconds
from serialsim.planning.forecasts import with_forecasts
from serialsim.planning.solving import refusals
from serialsim.planning.table_check import is_checked
from serialsim.planning.what_ifs import require_unchosen
from serialsim.report.sections.problems import unused_columns
from serialsim.report.terminal import aligned
from serialsim.report.wording import counted, listed, printable, sentence, shortened

_MOST_REFUSALS = 5
_MOST_FORECAST = 100  # cases that are forecast for a preview
_LONGEST_VALUE = 200  # characters
_LONG_FRACTION = re.compile(r"\b[0-9]+\.[0-9]{10,}(?![0-9e])")


def preview(experiment: Experiment) -> Iterator[str]:
    require_unchosen(experiment)
    sample, _ = with_forecasts(_sample_of(experiment))
    settings, cases = experiment.settings, experiment.cases
    names = ", ".join(method.name for method in settings.find_methods())
    yield f"{experiment.path} is valid."
    yield f"It would {settings.task} {counted(len(cases), 'case')} with {names}."
    yield f"That should take {_time_needed(experiment, sample)}."
    yield from aligned([*_sources(experiment), *_options(experiment)])
    notices = [*experiment.notices, *sample.forecast_notices]
    if notes := texts_of(notices, Kind.NOTE):
        yield "How the input was read:"
        yield from (printable(f"  - {text}") for text in notes)
    for text in texts_of(sample.forecast_notices, Kind.WARNING):
        yield printable(f"! {sentence(text)}")
    if experiment.unused_columns:
        yield unused_columns(experiment.unused_columns)
    if len(sample.cases) < len(cases):
        yield f"Only {len(sample.cases)} of the cases were forecast for this check."
    first = next((case for case in sample.cases if case.chain.rate), sample.cases[0])
    yield "The chain:" if len(cases) == 1 else f"The first case, {printable(first.name)}:"
    yield from aligned((name, _briefly(text)) for name, text in _fields(first))
    yield from _refused(sample)


def _sample_of(experiment: Experiment) -> Experiment:
    """Keep an evenly spaced sample of a history's cases, since each takes time to forecast."""
    if experiment.history is None:
        return experiment
    cases = experiment.cases[:: math.ceil(len(experiment.cases) / _MOST_FORECAST)]
    history = experiment.history.of_cases(case.part or "" for case in cases)
    return dataclasses.replace(experiment, cases=cases, history=history)


def _time_needed(experiment: Experiment, sample: Experiment) -> str:
    """A rough estimate, for a run on all of this machine's cores."""
    cores = min(threads.allowed(), len(experiment.cases))
    seconds = estimated_seconds(experiment, sample.cases) / cores
    if seconds < 10:
        return "a few seconds"
    time = f"{round(seconds, -1):.0f} seconds"
    for unit in ("minute", "hour", "day"):
        if seconds >= 2 * seconds_in(unit):
            time = counted(seconds / seconds_in(unit), unit)
    return f"roughly {time} on {counted(cores, 'core')}"


def _sources(experiment: Experiment) -> Iterator[tuple[str, str]]:
    if experiment.table:
        yield "table", str(experiment.table)
    if history := experiment.history:
        labels = history.labels
        yield "history", f"{labels[0]} to {labels[-1]}, by {history.period}"
        yield "check", "against its last periods" if is_checked(experiment) else "none"
    for name, axis in experiment.grid.items():
        yield f"grid of {name}", listed(axis, "; ")
    for name, (changes, _) in experiment.what_if.items():
        yield f"what if {name}", ", ".join(f"{key}: {text}" for key, text in changes.items())


def _options(experiment: Experiment) -> Iterator[tuple[str, str]]:
    settings = experiment.settings
    searching = settings.frontier or (settings.searches and not settings.overall)
    options = {"seed": settings.seed, **settings.simulation}
    if searching:
        options |= settings.search
    for name, section in {"overall": settings.overall, "frontier": settings.frontier}.items():
        options[name] = section and section.spec
    options["earmarked"] = settings.earmarked or None
    options["currency"] = experiment.currency
    return ((name, cell_text(item)) for name, item in options.items() if item not in (None, {}))


def _fields(case: Case) -> Iterator[tuple[str, str]]:
    chain = case.chain
    cells = input_cells(chain, case.target)
    yield from ((name, cells[name]) for name in chain.to_dict())
    if case.target:
        yield "target", cells["target"]
    if case.policy:
        yield "stock", stock_text(case.policy.stock)
    if case.position:
        yield from ((name, cell_text(units)) for name, units in case.position._asdict().items())


def _briefly(text: str) -> str:
    """Shorten a value's text, and round the long decimals that converting a time unit leaves."""
    rounded = _LONG_FRACTION.sub(lambda match: f"{float(match[0]):.7g}", text)
    return shortened(rounded, _LONGEST_VALUE)


def _refused(experiment: Experiment) -> Iterator[str]:
    """Yield lines that say what the methods would refuse, and for which cases."""
    settings, cases = experiment.settings, experiment.cases
    methods = settings.find_methods()
    refused: dict[str, list[str]] = {}
    for case in cases:
        for reason in refusals(case, settings, methods):
            refused.setdefault(reason, []).append(case.name)
    if refused:
        yield "These would fail, and the run would end with status 1:"
    for reason, failing in list(refused.items())[:_MOST_REFUSALS]:
        which = f" [{listed(list(dict.fromkeys(failing)), '; ')}]" if len(cases) > 1 else ""
        yield printable(f"  {reason}{which}")
    if len(refused) > _MOST_REFUSALS:
        yield f"  and {len(refused) - _MOST_REFUSALS:,} more"
