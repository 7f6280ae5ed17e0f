"""Spreads SimPy replications over the cores, without changing a bit of their results.

SimPy holds Python's lock, so it takes worker processes. They are kept from one call to the next.

A worker's answer counts only if it saw the same code and data as this process, and changed none
of it. Otherwise the replication is run here, so a user's side effects and tracebacks happen here.
"""

import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from typing import TypeVar

import cloudpickle

from serialsim import threads
from serialsim.engines.simpy.checks.inspection import Reach, global_random_state
from serialsim.model.chain import Chain
from serialsim.processes import Pool

Answer = TypeVar("Answer")

WORTH_STARTING = 2.0  # seconds of work at the nominal speed, in all; a worker takes about as long
WORTH_SENDING = 0.005  # and for each job
_GLANCE = 0.005  # seconds for which this process stands back, to hear from a worker
# Names of code whose effects, or whose input, no fingerprint shows.
_UNSEEN = {"print", "pprint", "open", "input", "breakpoint", "environ", "getenv", "put", "execute"}
_UNSEEN |= {"write", "writerow", "write_text", "to_csv", "save", "savetxt", "savefig"}
_UNSEEN |= {"debug", "info", "warning", "error"}

_seconds_asked = 0.0  # a search asks for many small runs, which add up
_pool: Pool | None = None


def spread(
    work: Callable[..., Answer], chain: Chain, jobs: Sequence[tuple], seconds_each: float
) -> list[Answer]:
    """`work(chain, *job)` for each job. This process does them until the workers have started."""
    global _seconds_asked
    _seconds_asked += seconds_each * len(jobs)
    count = threads.allowed()
    worthwhile = min(count, len(jobs)) > 1 and seconds_each >= WORTH_SENDING
    worthwhile &= _seconds_asked >= WORTH_STARTING
    state = _outside_state(chain) if worthwhile else None
    answers: list[Answer] = []
    if state:
        with _workers(count) as pool:
            started, random_state = pool.submit(_warm_up, work), global_random_state()
            while len(answers) < len(jobs) and not _is_done(started, _GLANCE):
                answers.append(work(chain, *jobs[len(answers)]))
            unchanged = (_outside_state(chain), global_random_state()) == (state, random_state)
            sent = _packed(chain) if unchanged else None
            if sent:
                rest = jobs[len(answers) :]
                answers += _trusted([pool.submit(_checked, work, sent, job, state) for job in rest])
    return answers + [work(chain, *job) for job in jobs[len(answers) :]]


@contextmanager
def _workers(count: int) -> Iterator[Pool]:
    """The pool, with so many workers. Ctrl-C ends them."""
    global _pool
    if _pool and _pool.count != count:
        _pool.close()
        _pool = None
    pool = _pool = _pool or Pool(count)
    try:
        yield pool
    except KeyboardInterrupt:
        _pool = None
        pool.close()
        raise


def _packed(chain: Chain) -> bytes | None:
    """As bytes, so that a worker which cannot find a class fails in its job, and lives on."""
    with suppress(Exception):
        return cloudpickle.dumps(chain)
    return None


def _trusted(futures: list[Future]) -> list:
    """The answers before the first that a worker failed to give, or gave up."""
    answers = []
    try:
        for future in futures:
            while not _is_done(future, 0.1):  # on Windows, an endless wait is deaf to Ctrl-C
                pass
            if future.exception() or future.result() is None:
                break
            answers.append(future.result())
    finally:
        for future in futures:
            future.cancel()
    return answers


def _is_done(future: Future, seconds: float) -> bool:
    return bool(wait([future], seconds).done)


def _outside_state(chain: Chain) -> str | None:
    """A worker stays in the folder where it started, and would read that folder's files."""
    reach = Reach(*chain.subclasses)
    fingerprint = None if reach.names & _UNSEEN else reach.fingerprint()
    if not fingerprint:
        return None
    with suppress(OSError):  # the folder has been removed
        return fingerprint + (os.getcwd() if chain.subclasses else "")
    return None


def _warm_up(work: Callable) -> None:
    """Unpickling `work` has imported all that it needs."""


def _checked(work: Callable[..., Answer], sent: bytes, job: tuple, state: str) -> Answer | None:
    """In a worker: the answer, or None if it could differ from the parent's own."""
    chain = cloudpickle.loads(sent)
    if _outside_state(chain) != state:
        return None
    before = global_random_state()
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        answer = work(chain, *job)
    unchanged = (_outside_state(chain), global_random_state()) == (state, before)
    return answer if unchanged and not warned else None
