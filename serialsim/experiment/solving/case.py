"""Does an experiment's task for one case."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

from serialsim.experiment.reading.cases import Case
from serialsim.experiment.reading.settings import Settings
from serialsim.experiment.tasks import TASKS
from serialsim.inputs.errors import InputError
from serialsim.model.method import Method, require_honoured
from serialsim.planning.frontiers import frontier_rows
from serialsim.results.tables import OK, Row

from . import plan
from .case_rows import CaseRows
from .details import detail_rows
from .measurements import Measurements
from .overall import option_rows
from .result_rows import inputs, result_rows


def solve_case(case: Case, settings: Settings, methods: Sequence[Method]) -> CaseRows:
    """Whatever goes wrong becomes the status of the rows that it concerns."""
    started, found = time.perf_counter(), _asked(case, settings, methods)
    if settings.overall and case.allotted is None:
        rows = CaseRows()
        with found.failing(*found.pairs):
            rows.add(option_rows(found, settings.overall))
        rows = _rows(case, settings, found) if found.failures else rows
    else:
        if case.allotted:
            found.policies[found.lead] = case.allotted
        elif settings.searches:
            found.search(replace(settings.search_options, target=case.target))
        found.measure()
        rows = _rows(case, settings, found)
        rows.add(_frontier_rows(found, settings))
        rows.add(detail_rows(found) if settings.detailed else ())
    return replace(rows, errors=found.errors, seconds=time.perf_counter() - started)


def failed_case(case: Case, settings: Settings, methods: Sequence[Method], reason: str) -> CaseRows:
    """The rows of a case that could not be run at all."""
    found = _asked(case, settings, methods)
    found.failures = dict.fromkeys(found.pairs, reason)
    return replace(_rows(case, settings, found), errors=[reason])


def _asked(case: Case, settings: Settings, methods: Sequence[Method]) -> Measurements:
    found = Measurements(case.chain, methods, settings.sampling)
    if settings.searches:
        found.ask_for_best(TASKS[settings.task].judged)
    if case.policy:
        found.ask_for_given(case.policy)
    return found


def _rows(case: Case, settings: Settings, found: Measurements) -> CaseRows:
    rows = CaseRows({"inputs": [inputs(found.chain, case.target)]})
    rows.add(result_rows(found, case.target))
    rows.add(TASKS[settings.task].rows(found))
    row, rows.estimates = (
        plan.planned(found, case.target) if settings.searches else plan.given(found)
    )
    rows.add([("plan", row)])
    return rows


def _frontier_rows(found: Measurements, settings: Settings) -> Iterator[tuple[str, Row]]:
    if not (frontier := settings.frontier):
        return
    pair, method = ("frontier", found.lead), found.methods[found.lead]
    with found.failing(pair):
        search = (method, settings.search_options, found.sampling)
        points, notes = frontier_rows(found.chain, frontier.measure, frontier.levels, *search)
        labels = {"method": found.lead, "status": OK, "notes": " ".join(notes)}
        yield from (("frontier", labels | point) for point in points)
    if reason := found.failures.get(pair):
        yield "frontier", {"method": found.lead, "status": reason}


def refusals(case: Case, settings: Settings, methods: Sequence[Method]) -> Iterator[str]:
    """What the methods say, before any work, that they cannot do for this case."""
    chain, wanted = case.chain, [None] * settings.searches + [case.policy] * bool(case.policy)
    for method in methods:
        try:
            for policy in wanted:
                require_honoured(method, chain, policy)
        except InputError as error:
            yield error.cause
