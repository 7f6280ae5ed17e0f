"""Hands the jobs that are not stored yet to workers, stores their outcomes and shows progress.

The workers are this machine's cores or a Dask cluster. Each outcome is stored as it arrives, so a
run that was stopped can go on from where it was.
"""

import io
import sys
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Generic, Protocol, TypeVar

from tqdm import tqdm

from serialsim.experiment.fingerprints import Fingerprints
from serialsim.experiment.jobs import Job, JobContext
from serialsim.experiment.store import Store, StoreSummary
from serialsim.experiment.workers import (
    Bundle,
    Compiling,
    KeyedJob,
    News,
    SearchNews,
    Send,
    finished,
    pack_bundles,
)
from serialsim.io.results.tables import Row
from serialsim.planning.cases import Case
from serialsim.planning.settings import Settings

Value = TypeVar("Value")

_DIED = "its worker process died twice; it may have crashed, or run out of memory"
_COMPILING = "Compiling to machine code. After installing, this takes up to half a minute, once."
_QUIET_SECONDS = 1  # before the progress bar appears
_ERRORS_SHOWN = 3  # distinct tracebacks in a whole run
_CASES_NAMED = 5  # in the list of cases that met the same error


class Workers(Protocol):
    """Where bundles are worked through: this machine's `Cores`, or a `Cluster`."""

    @property
    def count(self) -> int: ...

    def run(self, bundles: Sequence[Bundle], hear: Send, is_risky: bool = False) -> None: ...

    def close(self) -> None: ...


@dataclass
class Done(Generic[Value]):
    """Finished jobs, in order. They are read from the store one at a time, so memory stays flat.

    `reused` counts those that were stored already.
    """

    store: Store
    kind: type[Value]
    cases: list[Case]
    keys: list[bytes]
    reused: int

    def __iter__(self) -> Iterator[tuple[Case, Value]]:
        return ((case, self.value(at)) for at, case in enumerate(self.cases))

    def value(self, at: int) -> Value:
        return self.store.value(self.keys[at], self.kind)

    def tables(self, at: int) -> dict[str, list[Row]]:
        return self.store.tables(self.keys[at])

    @cached_property
    def summary(self) -> StoreSummary:
        return self.store.summary(self.keys)


class Dispatcher:
    """Has jobs done by the workers, and stores their outcomes, which may arrive on any thread.

    `seconds` is what all its jobs took, in this run or an earlier one.
    """

    def __init__(self, store: Store, workers: Workers, screen: "Screen") -> None:
        self._store, self._workers, self._screen = store, workers, screen
        self._undone: dict[bytes, KeyedJob] = {}
        self._lock = threading.Lock()
        self.seconds = 0.0

    def run(
        self, jobs: Iterable[Job], kind: type[Value], settings: Settings, title: str = ""
    ) -> Done[Value]:
        """Do the jobs, whose values are of this `kind`. Equal jobs are done once."""
        fingerprints, undone = Fingerprints(settings), self._undone
        cases, keys = [], []
        for job in jobs:
            chain = job.case.chain
            key = fingerprints.of(job, chain)
            if key not in undone and not self._store.has(key, settings.detailed):
                undone[key] = KeyedJob(key, hash(chain.physical), job)
            cases.append(job.case)
            keys.append(key)
        done = Done(self._store, kind, cases, keys, sum(key not in undone for key in keys))
        with self._screen.counting(title, len(keys), done=len(keys) - len(undone)):
            self._hand_out(settings)
        self.seconds += done.summary.seconds
        return done

    def _hand_out(self, settings: Settings) -> None:
        """Give the workers every job that is still undone.

        Jobs that a dead worker left are tried again one to a bundle, so that only the job that
        kills its worker is recorded as failed.
        """
        undone, hear = self._undone, partial(self._hear, settings)
        if undone:
            # A user's class might crash its process, which had better not be this one.
            jobs = list(undone.values())
            is_risky = len(jobs) > 1 and any(each.job.case.has_subclasses for each in jobs)
            self._workers.run(pack_bundles(jobs, settings, self._workers.count), hear, is_risky)
        if undone:
            singly = [Bundle(settings, [[job]]) for job in undone.values()]
            self._workers.run(singly, hear, is_risky=True)
        for key, _, job in list(undone.values()):
            output = job.failed(JobContext(settings, settings.find_methods()), _DIED)
            hear([finished(key, replace(output, tracebacks=[_DIED]), seconds=0.0)])

    def _hear(self, settings: Settings, news: News) -> None:
        """Act on a worker's news: show its progress, or store its finished jobs."""
        if isinstance(news, Compiling):
            self._screen.say_compiling()
        elif isinstance(news, SearchNews):
            self._screen.show(news.text)
        else:
            with self._lock:
                batch = [each for each in news if each.key in self._undone]  # Dask may repeat one
                self._store.put(batch, settings.detailed)
                for each in batch:
                    self._screen.count(self._undone.pop(each.key).job.case.name, each.tracebacks)


class _Log(io.TextIOBase):
    """Stands in for standard error when that is no terminal, and prints each update as a line."""

    def write(self, text: str) -> int:
        if line := text.strip():
            print(line, file=sys.stderr, flush=True)
        return len(text)


class Screen:
    """Shows a run's progress on standard error: a bar that counts cases, and a few messages."""

    def __init__(self) -> None:
        self._bar = tqdm(disable=True)
        self._errors: dict[str, list[str]] = {}  # each with the later cases that met it too
        self._has_compiled = False

    @contextmanager
    def counting(self, title: str, total: int, done: int) -> Iterator[None]:
        """Show a bar during the block, unless that ends within a second."""
        options = {"unit": "case", "mininterval": 0.2, "miniters": 0, "delay": _QUIET_SECONDS}
        if not sys.stderr.isatty():
            options |= {"file": _Log(), "ncols": 0, "mininterval": 30, "maxinterval": 30}
        with tqdm(desc=title or None, total=total, initial=done, **options) as self._bar:
            yield
        for error, names in self._errors.items():
            if names:
                listed = "; ".join(names[:_CASES_NAMED])
                if len(names) > _CASES_NAMED:
                    listed += f" and {len(names) - _CASES_NAMED:,} more"
                self.say(f"The same error ({error.splitlines()[-1]}) came up in {listed}.")
                names.clear()

    def count(self, case: str, errors: Iterable[str]) -> None:
        """Count a finished case. Only the run's first few distinct tracebacks are shown."""
        for error in dict.fromkeys(errors):
            if error in self._errors:
                self._errors[error].append(case)
            elif len(self._errors) < _ERRORS_SHOWN:
                self._errors[error] = []
                self.say(f"In the case {case}:\n{error}")
        self._bar.set_postfix_str("", refresh=False)
        self._bar.update()

    def show(self, news: str) -> None:
        """Put what a long case is doing beside the bar."""
        self._bar.set_postfix_str(news, refresh=False)
        self._bar.update(0)

    def say_compiling(self) -> None:
        if not self._has_compiled:
            self._has_compiled = True
            self.say(_COMPILING)

    def say(self, text: str) -> None:
        tqdm.write(text, file=sys.stderr)
