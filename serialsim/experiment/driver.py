"""Solves an experiment's cases, and writes the result files."""

import time
from collections.abc import Callable
from itertools import chain
from pathlib import Path

from serialsim.inputs import values
from serialsim.inputs.errors import inside
from serialsim.results.folder import PAGE, RUN_FILE, WORKBOOK, Folder, open_folder
from serialsim.results.record import FORMAT_VERSION, Record, draft_record
from serialsim.results.tables import OK, TABLE_FILES
from serialsim.results.writing import draft_tables
from serialsim.threads import allowed

from .description import Experiment
from .dispatch import Dispatcher, SolvedCases
from .output import layout_of, table_rows
from .reading import limits
from .recording import described
from .storage.fingerprints import versions
from .storage.store import Store
from .tasks import TASKS
from .trials.check import check_promise, with_sales
from .trials.what_if import require_unchosen, what_if_rows


def run_experiment(
    experiment: Experiment,
    out: Path,
    jobs: int | None,
    scheduler: str | None,
    finish: Callable[[Folder], None] = lambda folder: None,
) -> SolvedCases:
    """`finish` may add files of its own, while the folder is still locked."""
    started, experiment = time.perf_counter(), with_sales(experiment)
    require_unchosen(experiment)
    layout = layout_of(experiment)
    with inside("jobs"):
        cores = values.whole(allowed() if jobs is None else jobs, least=1, most=limits.JOBS)
    with open_folder(out) as folder:
        folder.require_free([*layout.files, RUN_FILE, PAGE])
        folder.require_closed(replaced := [*TABLE_FILES, RUN_FILE, PAGE, WORKBOOK])
        dispatcher = Dispatcher(Store(folder.database), cores, scheduler)
        solved = dispatcher.solve(experiment)
        check = check_promise(experiment, dispatcher)
        what_ifs = list(what_if_rows(experiment, solved, dispatcher))
        solved.trial_failed = check.crashed or any(row["status"] != OK for _, row in what_ifs)
        layout.add_tallies(solved.tallies)
        by_case = table_rows(experiment, layout, solved, check)
        summary = TASKS[experiment.settings.task].summary(rows for _, rows in solved)
        draft_tables(folder, layout, chain(by_case, solved.rows, summary, check.rows, what_ifs))
        seconds = time.perf_counter() - started
        record = Record(
            format_version=FORMAT_VERSION,
            experiment=described(experiment, layout),
            seed=experiment.seed,
            versions=versions(),
            cases={"total": solved.total, "reused": solved.reused, "failed": solved.failed},
            timings={"wall_seconds": seconds, "solving_seconds": dispatcher.seconds},
            files={name: folder.digest_of_draft(name) for name in layout.files},
        )
        draft_record(folder, record)
        folder.publish(*layout.files, RUN_FILE, in_place_of=replaced)
        finish(folder)
    return solved
