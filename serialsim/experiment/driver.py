"""Runs the cases that are not stored yet, and writes the result files."""

import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from pathlib import Path

from tqdm import tqdm

from serialsim.inputs import values
from serialsim.inputs.errors import inside
from serialsim.results.folder import PAGE, RUN_FILE, Folder, open_folder
from serialsim.results.record import FORMAT_VERSION, Record, write_record
from serialsim.results.tables import OK, Row
from serialsim.results.writing import write_tables

from .description import described
from .output import layout_of, table_rows
from .reading import limits
from .reading.cases import Case
from .reading.loading import Experiment
from .reading.sections import Overall
from .reading.settings import Settings
from .solving.case import failed_case
from .solving.case_rows import CaseRows
from .solving.overall import Offer, allot
from .storage.fingerprints import Fingerprints, versions
from .storage.store import Store
from .workers import cluster, pool
from .workers.bundles import Bundle, Finished, Job, pack_bundles

_ERRORS_SHOWN = 3


@dataclass
class CaseCounts:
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
) -> CaseCounts:
    """`finish` may add files of its own, while the folder is still locked."""
    started = time.perf_counter()
    with inside("jobs"):
        cores = pool.usable_cores() if jobs is None else jobs
        cores = values.whole(cores, least=1, most=limits.JOBS)
    layout = layout_of(experiment)
    with open_folder(out) as folder:
        folder.require_free([*layout.files, RUN_FILE, PAGE])
        store = Store(folder.database)
        solve = partial(_solve_all, store=store, cores=cores, scheduler=scheduler)
        keys, counts = solve(experiment)
        facts: list[Row] = []
        if overall := experiment.settings.overall:
            keys, facts = _spread(overall, experiment, keys, counts, store, solve)
        rows = table_rows(experiment, layout, _solved(experiment, keys, store, counts))
        write_tables(folder, layout, chain(rows, (("totals", row) for row in facts)))
        record = Record(
            format_version=FORMAT_VERSION,
            experiment=described(experiment, layout),
            seed=experiment.seed,
            versions=versions(),
            cases={"total": counts.total, "reused": counts.reused, "failed": counts.failed},
            timings={
                "wall_seconds": time.perf_counter() - started,
                "solving_seconds": counts.solving,
            },
            files=folder.published,
        )
        write_record(folder, record)
        if finish:
            finish(folder)
    return counts


def _solve_all(
    experiment: Experiment, store: Store, cores: int, scheduler: str | None
) -> tuple[list[bytes], CaseCounts]:
    """Afterwards the store holds every case, under the key that is returned for it."""
    keys, unsolved = _look_up(experiment, store)
    counts = CaseCounts(len(keys), reused=sum(key not in unsolved for key in keys))
    with _Progress(experiment.settings, store, unsolved, counts) as progress:
        _solve(progress, cores, scheduler)
    return keys, counts


def _spread(
    overall: Overall,
    experiment: Experiment,
    keys: Sequence[bytes],
    counts: CaseCounts,
    store: Store,
    solve: Callable[[Experiment], tuple[list[bytes], CaseCounts]],
) -> tuple[list[bytes], list[Row]]:
    """Choose among the options stored under `keys`, and measure the choices. A case that has no
    options keeps its key, under which the reason is stored."""
    cases, offers = experiment.cases, {}
    for at, rows in enumerate(map(store.get, keys)):
        if options := rows.tables.get("options"):
            offers[at] = Offer(cases[at].chain.rate, experiment.scale(cases[at]), options)
            counts.solving += rows.seconds
    if not offers:
        return list(keys), []
    stocks, facts = allot(overall, list(offers.values()))
    chosen = [replace(cases[at], allotted=stock) for at, stock in zip(offers, stocks, strict=True)]
    new_keys, measured = solve(replace(experiment, cases=chosen))
    counts.reused = min(counts.reused, measured.reused)
    by_position = dict(enumerate(keys)) | dict(zip(offers, new_keys, strict=True))
    return list(by_position.values()), facts


def _look_up(experiment: Experiment, store: Store) -> tuple[list[bytes], dict[bytes, Job]]:
    """The key of each case, and a job for each key that the store lacks."""
    fingerprints = Fingerprints(experiment.settings)
    keys, unsolved = [], {}
    for case in experiment.cases:
        model = case.chain
        keys.append(key := fingerprints.of(case, model))
        if key not in unsolved and not store.has(key, experiment.settings.detailed):
            unsolved[key] = Job(key, hash(model.physical), case)
    return keys, unsolved


class _Progress:
    """Stores cases as they arrive, from any thread, and shows how far the run has come."""

    def __init__(
        self, settings: Settings, store: Store, unsolved: dict[bytes, Job], counts: CaseCounts
    ) -> None:
        self.settings, self.unsolved = settings, unsolved
        self._store = store
        self._lock = threading.Lock()
        self._errors: set[str] = set()
        done = counts.total - len(unsolved)
        pause = 0.2 if sys.stderr.isatty() else 10  # a log keeps every line
        self._bar = tqdm(total=counts.total, initial=done, unit="case", mininterval=pause)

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
                for error in () if reusable else CaseRows.from_bytes(packed).errors:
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
            first(pack_bundles(list(unsolved.values()), settings, cores), progress.keep)
        if unsolved:
            again([Bundle(settings, [[job]]) for job in unsolved.values()], progress.keep)
    for key, _, case in list(unsolved.values()):
        reason = "its worker process died twice; it may have crashed, or run out of memory"
        rows = failed_case(case, settings, settings.find_methods(), reason)
        progress.keep([Finished(key, rows.to_bytes(), reusable=False)])


def _solved(
    experiment: Experiment, keys: Sequence[bytes], store: Store, counts: CaseCounts
) -> Iterator[tuple[Case, CaseRows]]:
    for case, stored in zip(experiment.cases, map(store.get, keys), strict=True):
        rows = stored.tables["results"] + stored.tables.get("frontier", [])
        counts.failed += any(row["status"] != OK for row in rows)
        counts.solving += stored.seconds
        yield case, stored
