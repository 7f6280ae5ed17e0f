"""Runs bundles of jobs on an existing Dask cluster, in place of this machine's cores."""

import logging
import pickle
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import islice
from typing import TYPE_CHECKING

import cloudpickle

from serialsim.experiment.fingerprints import code_digest
from serialsim.experiment.store import Finished
from serialsim.experiment.workers import Bundle, News, Send, work_elsewhere
from serialsim.inputs.errors import InputError

if TYPE_CHECKING:
    from distributed import Future

_CONNECT_SECONDS = 5
_RESTART_SECONDS = 20  # for which a cluster that has lost all its workers may bring one back
_POLL_SECONDS = 0.05
_SUBMITTED_PER_THREAD = 4  # bundles that are with the scheduler at once, for each worker thread
_NOISY_LOGGERS = ("distributed.client", "distributed.batched", "tornado.application")


class Cluster:
    """A connection to a Dask scheduler. `say` gives the user a line on the screen."""

    def __init__(self, address: str, say: Callable[[str], None]) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError("a scheduler needs Dask: pip install 'serialsim[dask]'") from None
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, TypeError, ValueError) as error:
            reason = error.__cause__ or error
            raise InputError(f"cannot reach a Dask scheduler at {address}: {reason}") from None
        self._address, self._say = address, say
        self._had_workers_at: float | None = None
        self._is_waiting = False

    @property
    def count(self) -> int:
        """How many jobs it can work on at once."""
        with _talking():
            return max(1, sum(self._client.nthreads().values()))

    def close(self) -> None:
        with _talking(), suppress(OSError):
            self._client.close(timeout=1)

    def run(self, bundles: Sequence[Bundle], hear: Send, is_risky: bool = False) -> None:
        """Work through the bundles.

        Dask reruns a bundle whose worker dies, so a job may arrive twice. A bundle that kills
        several workers is left unfinished.
        """
        from distributed import Queue

        waiting = iter(bundles)
        running: set[Future] = set()
        with _talking():
            queue = Queue(f"serialsim-{uuid.uuid4().hex}", client=self._client)
            while True:
                room = _SUBMITTED_PER_THREAD * max(self._threads(), 1) - len(running)
                for bundle in islice(waiting, max(room, 0)):
                    # As bytes, or Dask would search it for futures and rebuild its tuples.
                    sent = (cloudpickle.dumps(bundle), queue.name, code_digest())
                    running.add(self._client.submit(_work, *sent, pure=False))
                if not running:
                    break
                time.sleep(_POLL_SECONDS)
                ended = {future for future in running if future.done()}
                for batch in queue.get(batch=True):
                    hear([Finished(*each) for each in batch])
                for future in ended:
                    _raise_any_error(future)
                running -= ended
            queue.close()

    def _threads(self) -> int:
        """Count the threads of all the workers, and tell the user if there are none.

        A new cluster may take any time to get its first worker. One that has lost all its workers
        is given `_RESTART_SECONDS`, and then the run stops.
        """
        threads: int = sum(self._client.nthreads().values())
        if threads:
            self._had_workers_at, self._is_waiting = time.monotonic(), False
        elif self._had_workers_at is None:
            self._say_once("has no workers yet; waiting for one")
        elif time.monotonic() - self._had_workers_at < _RESTART_SECONDS:
            self._say_once(f"has lost all its workers; waiting {_RESTART_SECONDS} seconds for one")
        else:
            raise InputError(
                "the Dask cluster has lost all its workers. Start some, and give the same command "
                "again; the cases that are finished are kept."
            )
        return threads

    def _say_once(self, news: str) -> None:
        if not self._is_waiting:
            self._is_waiting = True
            self._say(f"The scheduler at {self._address} {news}.")


@contextmanager
def _talking() -> Iterator[None]:
    """Silence Dask's loggers during the block, and turn a lost connection into an `InputError`.

    Dask would otherwise log tracebacks for Ctrl-C and for a lost scheduler.
    """
    loggers = [logging.getLogger(name) for name in _NOISY_LOGGERS]
    were_disabled = [logger.disabled for logger in loggers]
    for logger in loggers:
        logger.disabled = True
    try:
        yield
    except OSError as error:
        raise InputError(f"lost the Dask scheduler: {error}; run again to go on") from None
    finally:
        for logger, was_disabled in zip(loggers, were_disabled, strict=True):
            logger.disabled = was_disabled


def _raise_any_error(future: "Future") -> None:
    """Raise the error of a failed task, unless it failed by killing its workers."""
    from distributed import KilledWorker

    if future.status not in ("error", "cancelled"):
        return  # to ask a worker for its result would be to wait for ever, if it has since died
    try:
        future.result()
    except KilledWorker:
        pass
    except Exception as error:
        raise InputError(f"the Dask cluster could not run the cases: {error}") from None


def _work(bundle: bytes, queue_name: str, digest: str) -> None:
    """A Dask worker's task. Finished jobs go to a queue, so that each is stored as it ends."""
    from distributed import Queue, get_client

    if digest != code_digest():
        raise InputError(
            "a worker has another version of serialsim, Python or a numerical library; "
            "install the same on every machine, and restart the workers"
        )
    queue = Queue(queue_name, client=get_client())

    def send(news: News) -> None:
        if isinstance(news, list):
            queue.put([tuple(each) for each in news])

    work_elsewhere(send, pickle.loads(bundle))
