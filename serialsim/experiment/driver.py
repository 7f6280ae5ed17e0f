"""Solves an experiment's cases, and writes the result files."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from serialsim.experiment.dispatch import Dispatcher
from serialsim.experiment.output import layout_of, table_rows
from serialsim.experiment.recording import described
from serialsim.experiment.storage.fingerprints import versions
from serialsim.experiment.storage.store import Store
from serialsim.inputs import values
from serialsim.inputs.errors import InputError, inside
from serialsim.io.results.folder import PAGE, RUN_FILE, WORKBOOK, Folder, open_folder
from serialsim.io.results.record import FORMAT_VERSION, Record, draft_record
from serialsim.io.results.tables import OK, TABLES, files_of
from serialsim.io.results.writing import draft_tables
from serialsim.model.policy import Policy
from serialsim.planning.cases import Experiment
from serialsim.planning.solving.case import answer_of
from serialsim.planning.tasks import TASKS
from serialsim.planning.trials.check import check_promise, with_sales
from serialsim.planning.trials.what_if import require_unchosen, what_if_rows
from serialsim.threads import allowed

MOST_JOBS = 1024


class Outcome(NamedTuple):
    """`failed` says whether any case did: in the plan, a what-if or the check of the promise."""

    folder: Folder
    failed: bool


@contextmanager
def run_experiment(
    experiment: Experiment, out: Path, jobs: int | None, scheduler: str | None
) -> Iterator[Outcome]:
    """The block begins once the tables are in place. It may add files: the folder is locked."""
    experiment = with_sales(experiment)
    require_unchosen(experiment)
    with inside("jobs"):
        cores = values.whole(allowed() if jobs is None else jobs, least=1, most=MOST_JOBS)
    with open_folder(out) as folder:
        failed = _solve_into(folder, experiment, cores, scheduler)
        del experiment  # a large study's cases take as much memory as its report will
        yield Outcome(folder, failed)


def _solve_into(folder: Folder, experiment: Experiment, cores: int, scheduler: str | None) -> bool:
    started, layout = time.perf_counter(), layout_of(experiment)
    replaced = [*files_of(TABLES), RUN_FILE, PAGE, WORKBOOK]
    folder.require_free([*layout.files, RUN_FILE, PAGE])
    folder.require_closed(replaced)

    dispatcher = Dispatcher(Store(folder.database), cores, scheduler)
    solved = dispatcher.solve(experiment)
    check = check_promise(experiment, dispatcher)
    what_ifs = list(what_if_rows(experiment, solved, dispatcher))

    failed, _, tallies = solved.summary
    layout.add_tallies(tallies)
    by_case = table_rows(experiment, layout, solved, check)
    summary = TASKS[experiment.settings.task].summary(rows for _, rows in solved)
    draft_tables(folder, layout, chain(by_case, solved.rows, summary, check.rows, what_ifs))
    seconds = time.perf_counter() - started
    record = Record(
        format_version=FORMAT_VERSION,
        experiment=described(experiment, layout),
        seed=experiment.settings.seed,
        versions=versions(),
        cases={"total": len(solved.cases), "reused": solved.reused, "failed": failed},
        timings={"wall_seconds": seconds, "solving_seconds": dispatcher.seconds},
        files={name: folder.digest_of_draft(name) for name in layout.files},
    )
    draft_record(folder, record)
    folder.publish(*layout.files, RUN_FILE, in_place_of=replaced)
    return bool(failed) or check.crashed or any(row["status"] != OK for _, row in what_ifs)


def best_policies(experiment: Experiment) -> list[Policy]:
    """Each case's best stock, as a run would find it. Nothing is written."""
    experiment, policies = with_sales(experiment), []
    with closing(sqlite3.connect(":memory:", check_same_thread=False)) as database:
        for case, rows in Dispatcher(Store(database), allowed(), None).solve(experiment):
            if not (answer := answer_of(experiment.settings, rows)):
                raise InputError(f"the case {case.name} has no best stock: {rows.failure}")
            policies.append(answer[0])
    return policies
