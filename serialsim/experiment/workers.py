"""Packs jobs into bundles, and works through them on this machine's cores.

A job may take only milliseconds, so a worker process is sent a bundle of them at a time. It sends
back `News` as it goes, so that finished jobs are stored before the whole bundle has ended.
"""

import math
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, suppress
from functools import cache
from typing import NamedTuple

from numba.core import event
from threadpoolctl import threadpool_limits

from serialsim.evaluation.shared_measures import shared_measures
from serialsim.experiment.jobs import Job, JobContext, JobOutput
from serialsim.experiment.store import Finished, packed
from serialsim.inputs.errors import ResultWarning
from serialsim.io.results.case_rows import TALLIES
from serialsim.planning.settings import Settings
from serialsim.processes import Pool, WorkerDied
from serialsim.threads import limited_to

HEAD_START = 2.0  # seconds: about what it takes to start a worker

_MOST_JOBS = 200  # in a bundle
_BUNDLES_PER_WORKER = 32  # so that the workers finish close together
_UNSENT_SECONDS = 0.1  # the least time between two sendings of finished jobs, but for the last
_QUIET_SECONDS = 1.0  # before a case first tells how far it has come, and between its reports
_LISTENING_SECONDS = 0.1  # on Windows, a wait without a timeout is deaf to Ctrl-C


class KeyedJob(NamedTuple):
    """A job, with its `key` in the store and a number for its `family`.

    The cases of one family differ only in their costs, so they can share their measures.
    """

    key: bytes
    family: int
    job: Job


class Bundle(NamedTuple):
    """The jobs that one worker gets at a time. Each job may use this many `threads`."""

    settings: Settings
    families: list[list[KeyedJob]]
    threads: int = 1


class Compiling(NamedTuple):
    """The news that numba has begun to compile, which it only does if its cache misses."""


class SearchNews(NamedTuple):
    """How far the search of a long case has come."""

    text: str


News = list[Finished] | Compiling | SearchNews
Send = Callable[[News], None]


def pack_bundles(jobs: Sequence[KeyedJob], settings: Settings, workers: int) -> list[Bundle]:
    """Pack the jobs into bundles, and keep each family together where that is possible.

    Small families share a bundle. A family is split only if it has more than one worker's share of
    the jobs, or more than `_MOST_JOBS`.
    """
    least = min(len(jobs) // (workers * _BUNDLES_PER_WORKER), _MOST_JOBS)
    most = min(math.ceil(len(jobs) / workers), _MOST_JOBS)
    bundles: list[Bundle] = []
    size = least
    for family in _families(jobs, most):
        if size >= least:
            bundles.append(Bundle(settings, []))
            size = 0
        bundles[-1].families.append(family)
        size += len(family)
    return bundles


def _families(jobs: Iterable[KeyedJob], most: int) -> Iterator[list[KeyedJob]]:
    """Group the jobs by family, and cut each family into pieces of at most `most` jobs."""
    families: dict[int, list[KeyedJob]] = {}
    for job in jobs:
        families.setdefault(job.family, []).append(job)
    for family in families.values():
        yield from (family[start : start + most] for start in range(0, len(family), most))


def work_through(send: Send, bundle: Bundle) -> None:
    """Run a bundle's jobs and send their outcomes. Those of quick jobs are sent in batches."""
    unsent: list[Finished] = []
    sent_at = time.monotonic()
    compiling = event.install_listener("numba:compile", _CompileListener(send))
    with limited_to(bundle.threads), compiling:
        for family in bundle.families:
            methods = bundle.settings.find_methods()
            with shared_measures():
                for key, _, job in family:
                    started = time.perf_counter()
                    output = job.run(JobContext(bundle.settings, methods, _reporter(job, send)))
                    unsent.append(finished(key, output, time.perf_counter() - started))
                    if time.monotonic() - sent_at > _UNSENT_SECONDS:
                        send(unsent)
                        unsent, sent_at = [], time.monotonic()
    if unsent:
        send(unsent)


def finished(key: bytes, output: JobOutput, seconds: float) -> Finished:
    """Pack a job's output for the store, with the names of the tallies in its result rows."""
    tallies = {name for row in output.tables.get("results", ()) for name in row.get(TALLIES, ())}
    contents = (packed(output.value), packed(output.tables))
    return Finished(key, output.tracebacks, output.failed, seconds, sorted(tallies), *contents)


class _CompileListener(event.Listener):
    def __init__(self, send: Send) -> None:
        self._send = send

    def on_start(self, started: event.Event) -> None:
        self._send(Compiling())

    def on_end(self, ended: event.Event) -> None:
        pass


def _reporter(job: Job, send: Send) -> Callable[[object], None]:
    """A watcher of the job's searches, which passes on their progress now and then."""
    told_at = time.monotonic()

    def report(progress: object) -> None:
        nonlocal told_at
        if time.monotonic() - told_at > _QUIET_SECONDS:
            told_at = time.monotonic()
            send(SearchNews(f"{job.case.name}: {progress}"))

    return report


def prepare_process() -> AbstractContextManager:
    """Set this process up to run jobs, and return a context that restores its BLAS threads.

    BLAS gets one thread, since the rounding of a sum depends on how many threads share it. Warnings
    about results are silenced, since the result rows carry the same notices.
    """
    import scipy.linalg  # noqa: F401 (it has a BLAS of its own, which must be loaded by now)

    warnings.filterwarnings("ignore", category=ResultWarning)
    return threadpool_limits(1, user_api="blas")


_prepare_for_good = cache(prepare_process)  # a worker process is prepared once, and never restored


def work_elsewhere(send: Send, bundle: Bundle) -> None:
    """Work through a bundle in a process that does nothing else."""
    _prepare_for_good()
    work_through(send, bundle)


class Cores:
    """This machine's cores. Their worker processes last until `close`."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._pool = Pool(count)
        self._has_workers = False

    def close(self) -> None:
        self._pool.close()

    def run(self, bundles: Sequence[Bundle], hear: Send, is_risky: bool = False) -> None:
        """Work through the bundles. One whose worker dies is left unfinished.

        This process works alone at first, so that a short run starts no other, and with one core
        it does all the work. But it keeps clear of work that `is_risky`, and might crash it. The
        cores that no bundle takes go to the jobs as threads.
        """
        workers = min(self.count, len(bundles))
        waiting = deque(bundle._replace(threads=self.count // workers) for bundle in bundles)
        head_start = 0.0 if is_risky or self._has_workers else HEAD_START
        deadline = time.monotonic() + (head_start if self.count > 1 else math.inf)
        has_stepped_back = threading.Event()

        def feed_a_worker(patience: float | None) -> None:
            has_stepped_back.wait(patience)
            for bundle in _taken_from(waiting):
                self._has_workers = True
                with suppress(WorkerDied):
                    self._pool.submit(work_elsewhere, bundle, listener=hear).result()

        with ThreadPoolExecutor(workers) as threads:
            try:
                # One worker takes this process's place, once its bundle in hand is done.
                feeding = {threads.submit(feed_a_worker, None)}
                feeding |= {threads.submit(feed_a_worker, head_start) for _ in range(workers - 1)}
                _work_here(waiting, hear, deadline)
                has_stepped_back.set()
                while feeding:
                    ended, feeding = wait(feeding, _LISTENING_SECONDS, FIRST_EXCEPTION)
                    for future in ended:
                        future.result()
            except BaseException:
                waiting.clear()
                has_stepped_back.set()
                self.close()
                raise


def _work_here(waiting: deque[Bundle], hear: Send, deadline: float) -> None:
    """Work through bundles in this process, but start none after the `deadline`."""
    bundles = _taken_from(waiting)
    with warnings.catch_warnings(), prepare_process():
        while time.monotonic() < deadline and (bundle := next(bundles, None)):
            work_through(hear, bundle)


def _taken_from(waiting: deque[Bundle]) -> Iterator[Bundle]:
    """Take bundles until none is left. Threads may share the queue, since `popleft` is atomic."""
    with suppress(IndexError):
        while True:
            yield waiting.popleft()
