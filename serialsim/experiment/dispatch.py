"""Gets the cases that are not stored yet solved, here or on a cluster."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property, partial

from serialsim.experiment.progress import Screen
from serialsim.experiment.storage.fingerprints import Fingerprints
from serialsim.experiment.storage.store import Finished, Store, Summary
from serialsim.experiment.workers import cluster, pool
from serialsim.experiment.workers.bundles import Bundle, Job, pack_bundles
from serialsim.io.results.tables import Row
from serialsim.planning.cases import Case, Experiment
from serialsim.planning.settings import Overall, Settings
from serialsim.planning.solving.case import failed_case
from serialsim.planning.solving.case_rows import CaseRows
from serialsim.planning.solving.overall import Offer, allot


@dataclass
class SolvedCases:
    """Gives each case with its rows, one at a time, while the store is open.

    `reused` counts the cases that were stored already, and `rows` belong to no one case.
    """

    store: Store
    cases: Sequence[Case]
    keys: list[bytes]
    reused: int
    rows: Sequence[tuple[str, Row]] = ()

    def __iter__(self) -> Iterator[tuple[Case, CaseRows]]:
        return zip(self.cases, map(self.store.get, self.keys), strict=True)

    @cached_property
    def summary(self) -> Summary:
        return self.store.summary(self.keys)


class Dispatcher:
    """Stores cases as they arrive, from any thread.

    `seconds` is what all its cases took, in this run or an earlier one.
    """

    def __init__(self, store: Store, cores: int, scheduler: str | None) -> None:
        self._store, self._cores, self._scheduler = store, cores, scheduler
        self._unsolved: dict[bytes, Job] = {}
        self._screen = Screen()
        self._lock = threading.Lock()
        self.seconds = 0.0

    def solve(self, experiment: Experiment, title: str = "") -> SolvedCases:
        solved = self._solve_each(experiment.cases, experiment.settings, title)
        if overall := experiment.settings.overall:
            solved = self._allot(overall, solved, experiment, title)
        self.seconds += solved.summary.seconds
        return solved

    def _allot(
        self, overall: Overall, offered: SolvedCases, experiment: Experiment, title: str
    ) -> SolvedCases:
        """Each case has listed its options, and the choice among them is measured. A case without
        options keeps its key, under which the reason is stored."""
        offers, keys = {}, list(offered.keys)
        for at, (case, rows) in enumerate(offered):
            if rows.options:
                offers[at] = Offer(case, experiment.scale(case), rows.options)
                self.seconds += rows.seconds
        if not offers:
            return offered
        chosen, totals = allot(overall, list(offers.values()))
        measured = self._solve_each(chosen, experiment.settings, title)
        for at, key in zip(offers, measured.keys, strict=True):
            keys[at] = key
        reused = min(offered.reused, measured.reused)
        return SolvedCases(self._store, offered.cases, keys, reused, totals)

    def _solve_each(self, cases: Sequence[Case], settings: Settings, title: str) -> SolvedCases:
        fingerprints, keys, unsolved = Fingerprints(settings), [], self._unsolved
        for case in cases:
            keys.append(key := fingerprints.of(case, chain := case.chain))
            if key not in unsolved and not self._store.has(key, settings.detailed):
                unsolved[key] = Job(key, hash(chain.physical), case)
        solved = SolvedCases(self._store, cases, keys, sum(key not in unsolved for key in keys))
        with self._screen.counting(title, len(keys), done=len(keys) - len(unsolved)):
            self._hand_out(settings)
        return solved

    def _hand_out(self, settings: Settings) -> None:
        """Cases left by a worker that died are tried again singly, so only a culprit fails."""
        unsolved, cores, keep = self._unsolved, self._cores, partial(self._keep, settings)
        with ExitStack() as stack:
            if self._scheduler is None:
                # A user's class might crash its process, which had better not be this one.
                risky = any(job.case.has_subclasses for job in unsolved.values())
                head_start = 0 if risky and len(unsolved) > 1 else pool.HEAD_START
                local = partial(pool.run_on_cores, tell=self._screen.tell, jobs=cores)
                first, again = partial(local, head_start=head_start), partial(local, head_start=0)
            else:
                client = stack.enter_context(cluster.connected(self._scheduler, self._screen.say))
                cores = cluster.threads_of(client)
                first = again = partial(cluster.run_on_cluster, client=client)
            if unsolved:
                first(pack_bundles(list(unsolved.values()), settings, cores), keep)
            if unsolved:
                again([Bundle(settings, [[job]]) for job in unsolved.values()], keep)
        for key, _, case in list(unsolved.values()):
            reason = "its worker process died twice; it may have crashed, or run out of memory"
            rows = failed_case(case, settings, settings.find_methods(), reason)
            keep([Finished.of(key, rows)])

    def _keep(self, settings: Settings, batch: Sequence[Finished]) -> None:
        with self._lock:
            batch = [finished for finished in batch if finished.key in self._unsolved]
            self._store.put(batch, settings.detailed)
            for finished in batch:
                self._screen.count(self._unsolved.pop(finished.key).case.name, finished.errors)
