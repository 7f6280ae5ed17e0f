"""Gets the cases that are not stored yet solved, here or on a cluster."""

import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial

from tqdm import tqdm

from serialsim.results.tables import Row

from .reading.cases import Case
from .reading.loading import Experiment
from .reading.settings import Settings
from .solving.case import failed_case
from .solving.case_rows import CaseRows
from .solving.overall import Offer, allot
from .storage.fingerprints import Fingerprints
from .storage.store import Store
from .workers import cluster, pool
from .workers.bundles import Bundle, Finished, Job, Keep, pack_bundles

_ERRORS_SHOWN = 3


@dataclass
class SolvedCases:
    """Gives each case with its rows, one at a time, while the store is open.

    `seconds` is what the cases took, in this run or an earlier one. `rows` belong to no one case.
    """

    store: Store
    cases: Sequence[Case]
    keys: list[bytes]
    reused: int
    failed: int = 0
    seconds: float = 0.0
    rows: Sequence[tuple[str, Row]] = ()

    def __iter__(self) -> Iterator[tuple[Case, CaseRows]]:
        return zip(self.cases, map(self.store.get, self.keys), strict=True)

    @property
    def total(self) -> int:
        return len(self.keys)


class Dispatcher:
    """Stores cases as they arrive, from any thread, and shows how far the run has come."""

    def __init__(self, store: Store, cores: int, scheduler: str | None) -> None:
        self._store, self._cores, self._scheduler = store, cores, scheduler
        self._unsolved: dict[bytes, Job] = {}
        self._errors: set[str] = set()
        self._lock = threading.Lock()

    def solve(self, experiment: Experiment) -> SolvedCases:
        """Under an overall limit, each case lists its options first, and the choice among them is
        then measured. A case without options keeps its key, under which the reason is stored."""
        solved, offers = self._solve_each(experiment.cases, experiment.settings), {}
        for at, (case, rows) in enumerate(solved if experiment.settings.overall else ()):
            if options := rows.tables.get("options"):
                offers[at] = Offer(case, experiment.scale(case), options)
                solved.seconds += rows.seconds
        if offers and (overall := experiment.settings.overall):
            chosen, solved.rows = allot(overall, list(offers.values()))
            measured = self._solve_each(chosen, experiment.settings)
            solved.reused = min(solved.reused, measured.reused)
            for at, key in zip(offers, measured.keys, strict=True):
                solved.keys[at] = key
        for _, rows in solved:
            solved.failed += rows.failed
            solved.seconds += rows.seconds
        return solved

    def _solve_each(self, cases: Sequence[Case], settings: Settings) -> SolvedCases:
        fingerprints, keys, unsolved = Fingerprints(settings), [], self._unsolved
        for case in cases:
            keys.append(key := fingerprints.of(case, chain := case.chain))
            if key not in unsolved and not self._store.has(key, settings.detailed):
                unsolved[key] = Job(key, hash(chain.physical), case)
        solved = SolvedCases(self._store, cases, keys, sum(key not in unsolved for key in keys))
        pause = 0.2 if sys.stderr.isatty() else 10  # a log keeps every line
        done = len(keys) - len(unsolved)
        with tqdm(total=len(keys), initial=done, unit="case", mininterval=pause) as bar:
            self._hand_out(settings, partial(self._keep, settings, bar))
        return solved

    def _hand_out(self, settings: Settings, keep: Keep) -> None:
        """Cases left by a worker that died are tried again singly, so only a culprit fails."""
        unsolved, cores = self._unsolved, self._cores
        with ExitStack() as stack:
            if self._scheduler is None:
                # A user's class might crash its process, which had better not be this one.
                risky = any(job.case.has_subclasses for job in unsolved.values())
                head_start = 0 if risky and len(unsolved) > 1 else pool.HEAD_START
                first = partial(pool.run_on_cores, jobs=cores, head_start=head_start)
                again = partial(first, head_start=0)
            else:
                client = stack.enter_context(cluster.connected(self._scheduler, _tell))
                cores = cluster.threads_of(client)
                first = again = partial(cluster.run_on_cluster, client=client)
            if unsolved:
                first(pack_bundles(list(unsolved.values()), settings, cores), keep)
            if unsolved:
                again([Bundle(settings, [[job]]) for job in unsolved.values()], keep)
        for key, _, case in list(unsolved.values()):
            reason = "its worker process died twice; it may have crashed, or run out of memory"
            rows = failed_case(case, settings, settings.find_methods(), reason)
            keep([Finished(key, rows.to_bytes(), reusable=False)])

    def _keep(self, settings: Settings, bar: tqdm, batch: Sequence[Finished]) -> None:
        with self._lock:
            batch = [finished for finished in batch if finished.key in self._unsolved]
            self._store.put(batch, settings.detailed)
            for key, packed, reusable in batch:
                case = self._unsolved.pop(key).case
                for error in () if reusable else CaseRows.from_bytes(packed).errors:
                    if error not in self._errors and len(self._errors) < _ERRORS_SHOWN:
                        self._errors.add(error)
                        _tell(f"In the case {case.name}:\n{error}")
            bar.update(len(batch))


def _tell(text: str) -> None:
    tqdm.write(text, file=sys.stderr)
