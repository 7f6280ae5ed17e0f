"""Does an experiment's task for one case."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from serialsim.experiment.description import Case
from serialsim.experiment.reading.settings import Settings
from serialsim.experiment.tasks import TASKS
from serialsim.inputs.errors import InputError
from serialsim.model.method import Method, require_honoured
from serialsim.model.policy import Policy
from serialsim.planning.frontiers import frontier_rows
from serialsim.results.cell_text import cell_text
from serialsim.results.tables import BEST, GIVEN, OK, TODAY, Row
from serialsim.search.options import SearchOptions
from serialsim.search.progress import Watcher

from . import plan
from .case_rows import CaseRows
from .details import detail_rows
from .measurements import Measurements
from .overall import option_rows
from .promise import history_rows
from .result_rows import inputs, plain, result_rows

Choices = dict[str, Any]


def solve_case(
    case: Case,
    settings: Settings,
    methods: Sequence[Method],
    progress: Watcher | None = None,
) -> CaseRows:
    """Whatever goes wrong becomes the status of the rows that it concerns."""
    started, found = time.perf_counter(), _asked(case, settings, methods)
    found.progress = progress
    if settings.overall and case.allotted is None:
        rows = CaseRows()
        with found.failing(*found.pairs):
            rows.add(option_rows(found, settings.overall))
        rows = _rows(case, settings, found) if found.failures else rows
    else:
        if settings.searches and (case.allotted or (case.never_sold and found.chain.rate)):
            stock = case.allotted or Policy((0,) * found.chain.size)
            found.policies |= dict.fromkeys(found.methods, stock)
        elif settings.searches:
            found.search(_options(case, settings))
        found.measure()
        rows = _rows(case, settings, found)
        rows.add(_frontier_rows(found, settings))
        rows.add(history_rows(found, case))
        rows.add(detail_rows(found) if settings.detailed else ())
    return replace(rows, errors=found.errors, seconds=time.perf_counter() - started)


def answer_of(settings: Settings, rows: CaseRows) -> tuple[Policy, Choices] | None:
    """The best stock, or without a search the given one, and what was chosen with it."""
    for row in rows.tables.get("answer", ()):
        over = dict(settings.search_options.over)
        choices = {key: over[key][place] for key, place in row["places"].items()}
        batch = {"batch": row["batch"]} if "batch" in row else {}
        return Policy(tuple(row["stock"]), row["reserve"]), choices | batch
    return None


def failed_case(case: Case, settings: Settings, methods: Sequence[Method], reason: str) -> CaseRows:
    """The rows of a case that could not be run at all."""
    found = _asked(case, settings, methods)
    found.failures = dict.fromkeys(found.pairs, reason)
    return replace(_rows(case, settings, found), errors=[reason])


def _asked(case: Case, settings: Settings, methods: Sequence[Method]) -> Measurements:
    sampling = settings.sampling
    if case.sales and case.fit and case.fit.has_sold:  # so that parts' errors cancel in a total
        sampling = replace(sampling, seed=sampling.seed + case.sales.place)
    found = Measurements(case.chain, methods, sampling)
    if settings.searches:
        found.ask_for_best(TASKS[settings.task].judged)
    if case.policy:
        found.ask_for_given(case.policy)
    if case.choices:
        with found.failing(*(pair for pair in found.pairs if pair[0] == GIVEN)):
            found.chains[GIVEN] = found.chain.replace(**case.choices)
    return found


def _options(case: Case, settings: Settings) -> SearchOptions:
    return replace(settings.search_options, target=case.target)


def _rows(case: Case, settings: Settings, found: Measurements) -> CaseRows:
    rows, task = CaseRows({"inputs": [inputs(found.chain, case.target)]}), TASKS[settings.task]
    rows.add(result_rows(found, case.target))
    rows.add(task.rows(found))
    options = _options(case, settings)
    row, amounts = plan.planned(found, case, options) if settings.searches else plan.given(found)
    is_shared = len(found.chain.sellers) > 1 and found.lead in found.optima
    if is_shared and not (task.judged or case.trial):
        cells, more = plan.sharing(found, options)
        row, amounts = row | cells, amounts | more
    rows.add([("plan", row), *_answer_rows(found, settings)])
    return replace(rows, estimates=amounts)


def _answer_rows(found: Measurements, settings: Settings) -> Iterator[tuple[str, Row]]:
    """A choice may be a class, which the store cannot hold, so it goes by its place in `over`."""
    if result := found.sides().get(BEST if settings.searches else TODAY):
        best, over = found.optima.get(found.lead), settings.search_options.over
        places = {key: values.index(best.choices[key]) for key, values in over} if best else {}
        batch = {"batch": result.chain.batch} if found.chain.open_batches else {}
        yield "answer", {"stock": result.stock, "reserve": result.reserve, "places": places} | batch


def _frontier_rows(found: Measurements, settings: Settings) -> Iterator[tuple[str, Row]]:
    if not (frontier := settings.frontier):
        return
    pair, method = ("frontier", found.lead), found.methods[found.lead]
    with found.failing(pair):
        search = (method, settings.search_options, found.sampling)
        points, notes = frontier_rows(found.chain, frontier.measure, frontier.levels, *search)
        labels = {"method": found.lead, "status": OK, "notes": " ".join(notes)}
        for point in points:
            yield "frontier", labels | point | {"choices": cell_text(plain(point.get("choices")))}
    if reason := found.failures.get(pair):
        yield "frontier", {"method": found.lead, "status": reason}


def refusals(case: Case, settings: Settings, methods: Sequence[Method]) -> Iterator[str]:
    """What the methods say, before any work, that they cannot do for this case."""
    chain, wanted = case.chain, [None] * settings.searches + [case.policy] * bool(case.policy)
    settled = (
        chain.replace(batch=chain.batch) if settings.searches and chain.open_batches else chain
    )
    for method in methods if chain.rate else ():
        try:
            for policy in wanted:
                require_honoured(method, settled if policy else chain, policy)
        except InputError as error:
            yield error.cause
