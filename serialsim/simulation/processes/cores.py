"""Spreads SimPy replications over the cores, without changing a bit of their results.

SimPy holds Python's lock, so it takes processes. loky starts them on every system, with no
`if __name__ == "__main__"`, and sends them classes that live in a script or a notebook.

A worker's answer counts only if it saw the same code and data as this process, and changed none
of it. Otherwise the replication is run here, so a user's side effects and tracebacks happen here.
"""

import threading
import warnings
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, TypeVar

from serialsim import threads
from serialsim.model.chain import Chain

from .reach import Reach, global_random_state

Answer = TypeVar("Answer")

WORTH_STARTING = 2.0  # seconds of work at the nominal speed, in all; a worker takes about as long
WORTH_SENDING = 0.005  # and for each job
_IDLE_SECONDS = 60  # after which a worker ends
# Effects that no fingerprint shows.
_OUTPUT = {"print", "open", "input", "breakpoint", "write", "writerow", "write_text", "to_csv"}
_OUTPUT |= {"savefig", "debug", "info", "warning", "error", "put", "execute", "environ"}

_seconds_asked = 0.0  # a search asks for many small runs, which add up


def spread(
    work: Callable[..., Answer], chain: Chain, jobs: Sequence[tuple], seconds_each: float
) -> list[Answer]:
    """`work(chain, *job)` for each job. This process starts at the first, others at the last."""
    global _seconds_asked
    _seconds_asked += seconds_each * len(jobs)
    helpers = min(threads.allowed(), len(jobs)) - 1
    worthwhile = helpers and seconds_each >= WORTH_SENDING and _seconds_asked >= WORTH_STARTING
    if not (worthwhile and (state := _outside_state(chain))):
        return [work(chain, *job) for job in jobs]

    queue = _Queue(work, chain, jobs, state)
    try:
        for _ in range(helpers):
            threading.Thread(target=queue.feed_a_worker, daemon=True).start()
        return queue.answers()
    finally:
        queue.waiting.clear()


class _Queue:
    def __init__(self, work: Callable, chain: Chain, jobs: Sequence[tuple], state: str) -> None:
        self.work, self.chain, self.jobs, self.state = work, chain, jobs, state
        self.waiting = deque(range(len(jobs)))
        self._sent: dict[int, Any] = {}  # the future of each job that a worker has
        self._lock, self._workers = threading.Lock(), threads.allowed() - 1

    def answers(self) -> list:
        found, trusted = [], True
        for position, job in enumerate(self.jobs):
            with self._lock:
                if self.waiting:
                    self.waiting.popleft()
            future = self._sent.get(position) if trusted else None
            if future is None or (answer := _outcome(future)) is None:
                before = global_random_state()
                answer = self.work(self.chain, *job)
                if trusted and (_outside_state(self.chain), global_random_state()) != (
                    self.state,
                    before,
                ):
                    trusted = False  # the jobs depend on each other, so all the rest are run here
                    self.waiting.clear()
            found.append(answer)
        return found

    def feed_a_worker(self) -> None:
        """Whatever goes wrong here, the jobs are left to `answers`."""
        with suppress(Exception):
            from loky import get_reusable_executor  # only a long run pays for this import

            pool = get_reusable_executor(self._workers, timeout=_IDLE_SECONDS)
            pool.submit(_warm_up, self.work).result()  # no job waits for a worker to start
            while True:
                with self._lock:
                    position = self.waiting.pop()
                    order = self.work, self.chain, self.jobs[position], self.state
                    future = self._sent[position] = pool.submit(_checked, *order)
                if _outcome(future) is None:
                    return


def _outcome(future: Any) -> Any:
    """None if the worker failed, or could not be trusted."""
    while not future.done():
        with suppress(Exception):  # on Windows, a wait without a timeout is deaf to Ctrl-C
            future.exception(timeout=0.1)
    return None if future.cancelled() or future.exception() else future.result()


def _outside_state(chain: Chain) -> str | None:
    reach = Reach(*chain.subclasses)
    return None if reach.names & _OUTPUT else reach.fingerprint()


def _warm_up(work: Callable) -> None:
    """Unpickling `work` has imported all that it needs."""


def _checked(work: Callable[..., Answer], chain: Chain, job: tuple, state: str) -> Answer | None:
    if _outside_state(chain) != state:
        return None
    before = global_random_state()
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        answer = work(chain, *job)
    unchanged = (_outside_state(chain), global_random_state()) == (state, before)
    return answer if unchanged and not warned else None
