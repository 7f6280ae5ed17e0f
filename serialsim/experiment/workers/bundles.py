"""Packs cases into bundles for workers, and works through one bundle."""

import math
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import NamedTuple

from numba.core import event
from threadpoolctl import threadpool_limits

from serialsim.evaluation.sharing import shared_measures
from serialsim.experiment.storage.store import Finished
from serialsim.experiment.workers.compile_ahead import compiling_ahead
from serialsim.inputs.errors import ResultWarning
from serialsim.planning.cases import Case
from serialsim.planning.settings import Settings
from serialsim.planning.solving.case import solve_case
from serialsim.threads import allowed, limited_to

COMPILING = "Compiling to machine code. After installing, this takes up to half a minute, once."

_MOST_CASES = 200
_BUNDLES_PER_WORKER = 32  # so that the workers finish close together
_UNSENT_SECONDS = 0.1
_QUIET_SECONDS = 1.0  # before a case first tells how far it has come, and between its reports


class Job(NamedTuple):
    """Cases of one `family` differ only in their costs, and so can share their measures."""

    key: bytes
    family: int
    case: Case


class Bundle(NamedTuple):
    """Each of its cases may use as many `threads`."""

    settings: Settings
    families: list[list[Job]]
    threads: int = 1


Keep = Callable[[list[Finished]], None]
Tell = Callable[[str], None]


def pack_bundles(jobs: Sequence[Job], settings: Settings, workers: int) -> list[Bundle]:
    """Small families are put together, and one is only split to keep every worker busy."""
    least = min(len(jobs) // (workers * _BUNDLES_PER_WORKER), _MOST_CASES)
    most = min(math.ceil(len(jobs) / workers), _MOST_CASES)
    bundles: list[Bundle] = []
    size = least
    for family in _families(jobs, most):
        if size >= least:
            bundles.append(Bundle(settings, []))
            size = 0
        bundles[-1].families.append(family)
        size += len(family)
    return bundles


def _families(jobs: Iterable[Job], most: int) -> Iterator[list[Job]]:
    families: dict[int, list[Job]] = {}
    for job in jobs:
        families.setdefault(job.family, []).append(job)
    for family in families.values():
        yield from (family[start : start + most] for start in range(0, len(family), most))


def work_through(bundle: Bundle, keep: Keep, tell: Tell = lambda news: None) -> None:
    """Hands over each case as it ends, or quick ones a tenth of a second's worth at a time."""
    unsent: list[Finished] = []
    sent_at = time.monotonic()
    with limited_to(bundle.threads), _listening(tell) as news:
        for family in bundle.families:
            methods = bundle.settings.find_methods()
            with shared_measures():
                for key, _, case in family:
                    rows = solve_case(case, bundle.settings, methods, news.of(case))
                    unsent.append(Finished.of(key, rows))
                    if time.monotonic() - sent_at > _UNSENT_SECONDS:
                        keep(unsent)
                        unsent, sent_at = [], time.monotonic()
    if unsent:
        keep(unsent)


class _News(event.Listener):
    """Tells when numba compiles, which it only does if its cache misses, and how a search goes."""

    def __init__(self, tell: Tell, get_help: Callable[[], None]) -> None:
        self._tell, self._get_help, self._told_at = tell, get_help, 0.0

    def on_start(self, started: event.Event) -> None:
        self._tell(COMPILING)
        self._get_help()

    def on_end(self, ended: event.Event) -> None:
        pass

    def of(self, case: Case) -> Callable[[object], None]:
        def report(progress: object) -> None:
            if time.monotonic() - self._told_at > _QUIET_SECONDS:
                self._told_at = time.monotonic()
                self._tell(f"{case.name}: {progress}")

        self._told_at = time.monotonic()
        return report


@contextmanager
def _listening(tell: Tell) -> Iterator[_News]:
    with compiling_ahead() as start:
        news = _News(tell, start if allowed() > 1 else lambda: None)
        with event.install_listener("numba:compile", news):
            yield news


def prepare_process() -> AbstractContextManager:
    """One BLAS thread, since the order of a sum, and so its rounding, follows their number.

    Caveats go to the rows' notes, not to warnings. Leaving the context restores the threads.
    """
    import scipy.linalg  # noqa: F401 (it has a BLAS of its own, which must be loaded by now)

    warnings.filterwarnings("ignore", category=ResultWarning)
    return threadpool_limits(1, user_api="blas")
