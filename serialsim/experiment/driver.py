"""Runs the cases that are not stored yet, and writes the result files."""

import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from tqdm import tqdm

from serialsim.inputs import values
from serialsim.inputs.errors import inside

from .reading import limits
from .reading.cases import Case
from .reading.envelope import Overall
from .reading.loading import Experiment
from .reading.settings import Settings
from .result_files import Layout, write_tables
from .solving.case import failed_case
from .solving.outcome import Outcome
from .solving.overall import Offer, allot
from .solving.rows import OK
from .storage.fingerprints import Fingerprints
from .storage.folder import PAGE, RUN_FILE, Folder, open_folder
from .storage.record import write_record
from .storage.store import Store
from .workers import cluster, pool
from .workers.tasks import Finished, Job, Task, pack_tasks

_ERRORS_SHOWN = 3


@dataclass
class Tally:
    """Counts of cases. `solving` is the seconds that they took, in this run or an earlier one."""

    total: int
    reused: int
    failed: int = 0
    solving: float = 0.0


def run_experiment(
    experiment: Experiment,
    out: Path,
    jobs: int | None,
    scheduler: str | None,
    finish: Callable[[Folder], None] | None = None,
) -> Tally:
    """`finish` may add files of its own, while the folder is still locked."""
    started = time.perf_counter()
    with inside("jobs"):
        cores = pool.usable_cores() if jobs is None else jobs
        cores = values.whole(cores, least=1, most=limits.JOBS)
    layout = Layout(experiment)
    with open_folder(out) as folder:
        folder.require_free([*layout.files, RUN_FILE, PAGE])
        solve = partial(_solve_all, store=folder.store, cores=cores, scheduler=scheduler)
        keys, tally = solve(experiment)
        facts: dict[str, float] = {}
        if overall := experiment.settings.overall:
            keys, facts = _spread(overall, experiment, keys, tally, folder.store, solve)
        write_tables(folder, layout, _solved(experiment, keys, folder, tally), facts)
        counts = {"total": tally.total, "reused": tally.reused, "failed": tally.failed}
        timings = {"wall_seconds": time.perf_counter() - started, "solving_seconds": tally.solving}
        write_record(folder, experiment, layout, {"cases": counts, "timings": timings})
        if finish:
            finish(folder)
    return tally


def _solve_all(
    experiment: Experiment, store: Store, cores: int, scheduler: str | None
) -> tuple[list[bytes], Tally]:
    """Afterwards the store holds every case, under the key that is returned for it."""
    keys, unsolved = _look_up(experiment, store)
    tally = Tally(len(keys), reused=sum(key not in unsolved for key in keys))
    with _Progress(experiment.settings, store, unsolved, tally) as progress:
        _solve(progress, cores, scheduler)
    return keys, tally


def _spread(
    overall: Overall,
    experiment: Experiment,
    keys: Sequence[bytes],
    tally: Tally,
    store: Store,
    solve: Callable[[Experiment], tuple[list[bytes], Tally]],
) -> tuple[list[bytes], dict[str, float]]:
    """Choose among the options stored under `keys`, and measure the choices. A case that has no
    options keeps its key, under which the reason is stored."""
    cases, offers = experiment.cases, {}
    for at, outcome in enumerate(map(store.get, keys)):
        if options := outcome.tables.get("options"):
            offers[at] = Offer(cases[at].chain.rate, experiment.scale(cases[at]), options)
            tally.solving += outcome.seconds
    if not offers:
        return list(keys), {}
    stocks, facts = allot(overall, list(offers.values()))
    chosen = [replace(cases[at], allotted=stock) for at, stock in zip(offers, stocks, strict=True)]
    new_keys, measured = solve(replace(experiment, cases=chosen))
    tally.reused = min(tally.reused, measured.reused)
    by_position = dict(enumerate(keys)) | dict(zip(offers, new_keys, strict=True))
    return list(by_position.values()), facts


def _look_up(experiment: Experiment, store: Store) -> tuple[list[bytes], dict[bytes, Job]]:
    """The key of each case, and a job for each key that the store lacks."""
    fingerprints = Fingerprints(experiment.settings)
    keys, unsolved = [], {}
    for case in experiment.cases:
        chain = case.chain
        keys.append(key := fingerprints.of(case, chain))
        if key not in unsolved and not store.has(key, experiment.settings.detailed):
            unsolved[key] = Job(key, hash(chain.physical), case)
    return keys, unsolved


class _Progress:
    """Stores cases as they arrive, from any thread, and shows how far the run has come."""

    def __init__(
        self, settings: Settings, store: Store, unsolved: dict[bytes, Job], tally: Tally
    ) -> None:
        self.settings, self.unsolved = settings, unsolved
        self._store = store
        self._lock = threading.Lock()
        self._errors: set[str] = set()
        done = tally.total - len(unsolved)
        pause = 0.2 if sys.stderr.isatty() else 10  # a log keeps every line
        self._bar = tqdm(total=tally.total, initial=done, unit="case", mininterval=pause)

    def __enter__(self) -> "_Progress":
        return self

    def __exit__(self, *error: object) -> None:
        self._bar.close()

    def tell(self, text: str) -> None:
        self._bar.write(text, file=sys.stderr)

    def keep(self, batch: Sequence[Finished]) -> None:
        with self._lock:
            batch = [finished for finished in batch if finished.key in self.unsolved]
            self._store.put(batch, self.settings.detailed)
            for key, packed, reusable in batch:
                case = self.unsolved.pop(key).case
                for error in () if reusable else Outcome.from_bytes(packed).errors:
                    if error not in self._errors and len(self._errors) < _ERRORS_SHOWN:
                        self._errors.add(error)
                        self.tell(f"In the case {case.name}:\n{error}")
            self._bar.update(len(batch))


def _solve(progress: _Progress, cores: int, scheduler: str | None) -> None:
    """Cases left by a worker that died are tried again singly, so only a culprit fails."""
    settings, unsolved = progress.settings, progress.unsolved
    with ExitStack() as stack:
        if scheduler is None:
            # A user's class might crash its process, which had better not be this one.
            risky = any(job.case.has_subclasses for job in unsolved.values())
            head_start = 0 if risky and len(unsolved) > 1 else pool.HEAD_START
            first = partial(pool.run_on_cores, jobs=cores, head_start=head_start)
            again = partial(first, head_start=0)
        else:
            client = stack.enter_context(cluster.connected(scheduler, progress.tell))
            cores = cluster.threads_of(client)
            first = again = partial(cluster.run_on_cluster, client=client)
        if unsolved:
            first(pack_tasks(list(unsolved.values()), settings, cores), progress.keep)
        if unsolved:
            again([Task(settings, [[job]]) for job in unsolved.values()], progress.keep)
    for key, _, case in list(unsolved.values()):
        reason = "its worker process died twice; it may have crashed, or run out of memory"
        outcome = failed_case(case, settings, settings.find_methods(), reason)
        progress.keep([Finished(key, outcome.to_bytes(), reusable=False)])


def _solved(
    experiment: Experiment, keys: Sequence[bytes], folder: Folder, tally: Tally
) -> Iterator[tuple[Case, Outcome, float]]:
    for case, key in zip(experiment.cases, keys, strict=True):
        outcome = folder.store.get(key)
        rows = outcome.tables["results"] + outcome.tables.get("frontier", [])
        tally.failed += any(row["status"] != OK for row in rows)
        tally.solving += outcome.seconds
        yield case, outcome, experiment.scale(case)
