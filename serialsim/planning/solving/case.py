"""Does an experiment's task for one case."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from serialsim.inputs.errors import InputError
from serialsim.io.results.cell_text import cell_text
from serialsim.io.results.tables import BEST, GIVEN, OK, TODAY, Row
from serialsim.model.chain import plain
from serialsim.model.method import Method, require_honoured
from serialsim.model.policy import Policy
from serialsim.planning.cases import Case
from serialsim.planning.frontiers import frontier_rows
from serialsim.planning.settings import Settings
from serialsim.planning.solving import plan, promise
from serialsim.planning.solving.case_rows import CaseRows, stored_policy
from serialsim.planning.solving.details import detail_rows
from serialsim.planning.solving.measurements import Measurements
from serialsim.planning.solving.overall import option_rows
from serialsim.planning.solving.result_rows import inputs, result_rows
from serialsim.planning.tasks import TASKS
from serialsim.search.options import SearchOptions
from serialsim.search.progress import Watcher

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
    is_offering = settings.overall and case.allotted is None
    rows = _offered(case, settings, found) if is_offering else _solved(case, settings, found)
    rows.errors, rows.seconds = found.errors, time.perf_counter() - started
    return rows


def answer_of(settings: Settings, rows: CaseRows) -> tuple[Policy, Choices] | None:
    """The best stock, or without a search the given one, and what was chosen with it."""
    if not (answer := rows.answer):
        return None
    over = dict(settings.search_options.over)
    choices = {key: over[key][place] for key, place in answer["places"].items()}
    batch = {"batch": answer["batch"]} if "batch" in answer else {}
    return stored_policy(answer["policy"]), choices | batch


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


def _offered(case: Case, settings: Settings, found: Measurements) -> CaseRows:
    """The case's options under an overall limit, or else the rows that say why it has none."""
    assert settings.overall
    with found.failing(*found.pairs):
        return CaseRows(options=option_rows(found, settings.overall))
    return _rows(case, settings, found)


def _solved(case: Case, settings: Settings, found: Measurements) -> CaseRows:
    if settings.searches and (case.allotted or (case.never_sold and found.chain.rate)):
        stock = case.allotted or Policy((0,) * found.chain.size)
        found.policies |= dict.fromkeys(found.methods, stock)
    elif settings.searches:
        found.search(_options(case, settings))
    found.measure()
    rows = _rows(case, settings, found)
    rows.add(_frontier_rows(found, settings))
    if case.sales and case.trial == "check":
        rows.outcome = promise.outcome(found, case.name, case.sales)
    elif case.sales and not case.trial:
        rows.variance = promise.variance(found, case.sales)
    if settings.detailed:
        rows.add(detail_rows(found))
    return rows


def _options(case: Case, settings: Settings) -> SearchOptions:
    return replace(settings.search_options, target=case.target)


def _rows(case: Case, settings: Settings, found: Measurements) -> CaseRows:
    task, chain = TASKS[settings.task], found.chain
    rows = CaseRows(inputs=inputs(chain, case.target, case.fields), answer=_answer(found, settings))
    rows.add(result_rows(found, case.target))
    rows.add(task.rows(found))
    if not settings.searches:
        rows.plan, rows.estimates = plan.given(found)
        return rows
    options = _options(case, settings)
    rows.plan, rows.estimates = plan.planned(found, case, options)
    is_shared = len(chain.sellers) > 1 and found.lead in found.optima
    if is_shared and not (task.judged or case.trial):
        cells, amounts = plan.sharing(found, options)
        rows.plan |= cells
        rows.estimates |= amounts
    return rows


def _answer(found: Measurements, settings: Settings) -> Row:
    """A choice may be a class, which the store cannot hold, so it goes by its place in `over`."""
    if not (result := found.sides().get(BEST if settings.searches else TODAY)):
        return {}
    best, over = found.optima.get(found.lead), settings.search_options.over
    places = {key: values.index(best.choices[key]) for key, values in over} if best else {}
    batch = {"batch": result.chain.batch} if found.chain.open_batches else {}
    return {"policy": result.policy, "places": places} | batch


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
    chain = settled = case.chain
    if settings.searches and chain.open_batches:
        settled = chain.replace(batch=chain.batch)
    for method in methods if chain.rate else ():
        try:
            if settings.searches:
                require_honoured(method, chain, None)
            if case.policy:
                require_honoured(method, settled, case.policy)
        except InputError as error:
            yield error.cause
