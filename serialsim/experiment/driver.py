"""Takes a run through its steps: forecast, solve, check, try the what-ifs, and write results."""

import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from serialsim.experiment.cluster import Cluster
from serialsim.experiment.dispatch import Dispatcher, Done, Screen, Workers
from serialsim.experiment.fingerprints import versions
from serialsim.experiment.jobs import CheckJob, OfferJob, ReplanJob, SolveJob
from serialsim.experiment.output import RunFindings, TriedWhatIf, result_rows
from serialsim.experiment.store import Store
from serialsim.experiment.workers import Cores
from serialsim.inputs import values
from serialsim.inputs.errors import InputError, inside
from serialsim.io.results.folder import PAGE, RUN_FILE, WORKBOOK, Folder, open_folder
from serialsim.io.results.record import FORMAT_VERSION, RunRecord, draft_record, setup_of
from serialsim.io.results.tables import TABLES, files_of, tables_for
from serialsim.io.results.writing import RunHeaders, draft_tables, features_of
from serialsim.model.policy import Policy
from serialsim.planning.cases import Case, Experiment
from serialsim.planning.forecasts import with_forecasts
from serialsim.planning.overall import Allotment, Offer, OutOfReach, allot
from serialsim.planning.plans import CasePlan
from serialsim.planning.table_check import CaseCheck, cases_to_check, is_checked
from serialsim.planning.what_ifs import changed_case, require_unchosen
from serialsim.threads import allowed

MOST_JOBS = 1024
REPLACED = (*files_of(TABLES), RUN_FILE, PAGE, WORKBOOK)  # what a run removes of an earlier one


class FinishedRun(NamedTuple):
    """The folder that a run has filled, and whether anything in the run `failed`.

    That may be a case, a what-if, the check against the history, or a plan's self-check.
    """

    folder: Folder
    failed: bool


@contextmanager
def run_experiment(
    experiment: Experiment, out: Path, jobs: int | None, scheduler: str | None
) -> Iterator[FinishedRun]:
    """Run the experiment into the folder `out`, and keep that folder locked during the block.

    The block begins once the result tables are in place, and may add files such as the report.
    """
    require_unchosen(experiment)
    with inside("jobs"):
        cores = values.whole(allowed() if jobs is None else jobs, least=1, most=MOST_JOBS)
    with open_folder(out) as folder:
        failed = _run_into(folder, experiment, cores, scheduler)
        del experiment  # a large study's cases take as much memory as its report will
        yield FinishedRun(folder, failed)


def _run_into(folder: Folder, experiment: Experiment, cores: int, scheduler: str | None) -> bool:
    """Do all the work, publish the tables and the run's record, and say if anything failed."""
    started = time.perf_counter()
    files = files_of(tables_for(features_of(experiment)))
    folder.require_free([*files, RUN_FILE, PAGE])
    folder.require_closed(REPLACED)

    with _dispatching(folder.database, cores, scheduler) as dispatcher:
        findings = _find_all(experiment, dispatcher)
    experiment, plans = findings.experiment, findings.plans
    headers = RunHeaders(experiment, plans.summary.tallies)
    draft_tables(folder, headers.by_table, result_rows(findings, headers))
    seconds = time.perf_counter() - started
    record = RunRecord(
        format_version=FORMAT_VERSION,
        experiment=setup_of(experiment, headers, findings.checked_periods),
        seed=experiment.settings.seed,
        versions=versions(),
        cases={"total": len(plans.cases), "reused": plans.reused, "failed": plans.summary.failed},
        timings={"wall_seconds": seconds, "solving_seconds": dispatcher.seconds},
        files={name: folder.digest_of_draft(name) for name in files},
    )
    draft_record(folder, record)
    folder.publish(*files, RUN_FILE, in_place_of=REPLACED)
    return findings.has_failed


@contextmanager
def _dispatching(
    database: sqlite3.Connection, cores: int, scheduler: str | None
) -> Iterator[Dispatcher]:
    store, screen = Store(database), Screen()
    if store.outdated:
        screen.say(
            "Another version of serialsim filled this folder, so its cases are solved again."
        )
    workers: Workers = Cores(cores) if scheduler is None else Cluster(scheduler, screen.say)
    with closing(workers):
        yield Dispatcher(store, workers, screen)


def _find_all(experiment: Experiment, dispatcher: Dispatcher) -> RunFindings:
    """Forecast and plan every case, check the plans against the history, and try the what-ifs."""
    experiment, forecaster = with_forecasts(experiment)
    plans, allotment = _planned(experiment, experiment.cases, SolveJob, dispatcher)
    check_jobs = []
    if forecaster and is_checked(experiment):
        check_jobs = [CheckJob(*each) for each in cases_to_check(experiment, forecaster, plans)]
    checks = dispatcher.run(check_jobs, CaseCheck, experiment.settings.for_plans(), "Checking")
    what_ifs = [_tried(name, experiment, plans, dispatcher) for name in experiment.what_if]
    return RunFindings(experiment, plans, allotment, checks, what_ifs)


def _planned(
    experiment: Experiment,
    cases: Sequence[Case],
    job: type[SolveJob],
    dispatcher: Dispatcher,
    title: str = "",
) -> tuple[Done[CasePlan], Allotment | None]:
    """Plan each case. The allotment is None unless the cases share an overall limit.

    Under such a limit there are two rounds of jobs. Each case first lists the stocks that it could
    hold. One of those is then allotted to it, and the second round measures that stock.
    """
    settings = experiment.settings
    if not settings.overall:
        return dispatcher.run(map(job, cases), CasePlan, settings, title), None

    # Options hold for any limit, so a run with another limit reuses them.
    any_limit = replace(settings, overall=replace(settings.overall, limit=0.0))
    offered = dispatcher.run(map(OfferJob, cases), Offer, any_limit, title)
    offers = [offer.scaled(experiment.scale(case)) for case, offer in offered]
    allotment = allot(settings.overall, offers)
    jobs = (
        job(case, stock, offer.failure)
        for case, stock, offer in zip(cases, allotment.stocks, offers, strict=True)
    )
    plans = dispatcher.run(jobs, CasePlan, settings, title)
    return replace(plans, reused=min(offered.reused, plans.reused)), allotment


def _tried(
    name: str, experiment: Experiment, plans: Done[CasePlan], dispatcher: Dispatcher
) -> TriedWhatIf:
    """Plan again each case that has a plan, as the what-if changes it."""
    what_if, options = experiment.what_if[name], experiment.settings.search_options
    places, cases = [], []
    for place, (case, plan) in enumerate(plans):
        if plan.held:
            places.append(place)
            cases.append(changed_case(case, plan, what_if, options))
    changed = replace(experiment, settings=experiment.settings.for_plans())
    try:
        replanned, _ = _planned(changed, cases, ReplanJob, dispatcher, f"What if {name}")
    except OutOfReach as refusal:
        return TriedWhatIf(name, refusal=str(refusal))
    return TriedWhatIf(name, places, replanned)


def best_policies(experiment: Experiment) -> list[Policy]:
    """Each case's best stock, as a run would find it. Nothing is written."""
    experiment, _ = with_forecasts(replace(experiment, settings=experiment.settings.for_plans()))
    policies = []
    with _in_memory() as dispatcher:
        plans, _ = _planned(experiment, experiment.cases, ReplanJob, dispatcher)
        for case, plan in plans:
            if not plan.held:
                raise InputError(f"the case {case.name} has no best stock: {plan.failure}")
            policies.append(plan.held.policy)
    return policies


def checks_of(experiment: Experiment) -> list[tuple[Case, CaseCheck]]:
    """The checks against the history, as a run would make them. Nothing is written."""
    with _in_memory() as dispatcher:
        return list(_find_all(replace(experiment, what_if={}), dispatcher).checks)


@contextmanager
def _in_memory() -> Iterator[Dispatcher]:
    """Give a dispatcher whose store is in memory, for work that leaves no folder behind."""
    with (
        closing(sqlite3.connect(":memory:", check_same_thread=False)) as database,
        _dispatching(database, allowed(), None) as dispatcher,
    ):
        yield dispatcher
