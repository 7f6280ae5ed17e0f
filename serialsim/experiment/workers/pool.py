"""Runs bundles on this machine's cores.

The workers are plain subprocesses. Those of multiprocessing run the caller's script again,
outlive a killed parent, and return nothing until a whole bundle has ended.
"""

import math
import pickle
import subprocess
import threading
import time
import warnings
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import suppress

from serialsim.experiment.storage.store import Finished
from serialsim.experiment.workers.bundles import Bundle, Keep, Tell, prepare_process, work_through
from serialsim.experiment.workers.processes import start_module

HEAD_START = 2.0  # seconds: about what it takes to start a worker
_WORKER = f"{__package__}.worker"
_LISTENING_SECONDS = 0.1  # on Windows, a wait without a timeout is deaf to Ctrl-C


def run_on_cores(
    bundles: Sequence[Bundle], keep: Keep, tell: Tell, jobs: int, head_start: float
) -> None:
    """This process works alone for `head_start` seconds, so a short run starts no other.
    With one job it does all the work. The cores that no bundle takes go to the cases as threads.

    A bundle whose worker dies is left unfinished.
    """
    workers = [_Worker() for _ in range(min(jobs, len(bundles)))]
    waiting = deque(bundle._replace(threads=jobs // len(workers)) for bundle in bundles)
    hand_over = threading.Event()
    deadline = time.monotonic() + (head_start if jobs > 1 else math.inf)

    def feed(worker: _Worker, patience: float | None) -> None:
        hand_over.wait(patience)
        for bundle in _taken(waiting):
            for reply in worker.run(bundle):
                if isinstance(reply, str):
                    tell(reply)
                else:
                    keep(reply)

    with ThreadPoolExecutor(len(workers)) as threads:
        try:
            # The first worker takes this process's place, once its bundle in hand is done.
            patience = [None] + [head_start] * (len(workers) - 1)
            feeds = {threads.submit(feed, *pair) for pair in zip(workers, patience, strict=True)}
            with warnings.catch_warnings(), prepare_process():
                while time.monotonic() < deadline and (bundle := next(_taken(waiting), None)):
                    work_through(bundle, keep, tell)
            hand_over.set()
            while feeds:
                ended, feeds = wait(feeds, _LISTENING_SECONDS, FIRST_EXCEPTION)
                for future in ended:
                    future.result()
        finally:
            waiting.clear()
            hand_over.set()
            for worker in workers:
                worker.stop()


def _taken(waiting: deque[Bundle]) -> Iterator[Bundle]:
    with suppress(IndexError):
        while True:
            yield waiting.popleft()


class _Worker:
    """A process that starts with its first bundle, and again after it has died."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._stopped = False
        self._lock = threading.Lock()

    def run(self, bundle: Bundle) -> Iterator[list[Finished] | str]:
        with self._lock:
            if self._stopped:
                return
            process = self._process = self._process or start_module(_WORKER, subprocess.PIPE)
        assert process.stdin and process.stdout
        try:
            pickle.dump(pickle.dumps(bundle), process.stdin)
            process.stdin.flush()
            while reply := pickle.load(process.stdout):
                yield reply
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            self._end()

    def stop(self) -> None:
        self._stopped = True
        self._end()

    def _end(self) -> None:
        with self._lock:
            process, self._process = self._process, None
        if process:
            with suppress(OSError), process:  # closes the pipes, and waits
                process.kill()
