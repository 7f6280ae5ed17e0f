"""Runs bundles on an existing Dask cluster."""

import logging
import pickle
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import islice
from typing import TYPE_CHECKING

from serialsim.experiment.storage.fingerprints import code_digest
from serialsim.experiment.storage.store import Finished
from serialsim.experiment.workers.bundles import Bundle, Keep, prepare_process, work_through
from serialsim.inputs.errors import InputError

if TYPE_CHECKING:
    from distributed import Client, Future

_CONNECT_SECONDS = 5
_POLL_SECONDS = 0.05
_SUBMITTED_PER_THREAD = 4


@contextmanager
def connected(address: str, tell: Callable[[str], None]) -> Iterator["Client"]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask: pip install 'serialsim[dask]'") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, TypeError, ValueError) as error:
        reason = error.__cause__ or error
        raise InputError(f"cannot reach a Dask scheduler at {address}: {reason}") from None
    with _silenced("distributed.client"), _silenced("tornado.application"):
        try:
            if not client.nthreads():
                tell(f"The scheduler at {address} has no workers yet; waiting for one.")
            yield client
        except OSError as error:
            raise InputError(f"lost the Dask scheduler: {error}; run again to go on") from None
        finally:
            with suppress(OSError):
                client.close(timeout=1)


@contextmanager
def _silenced(name: str) -> Iterator[None]:
    """Dask logs tracebacks for Ctrl-C and for a lost scheduler, which get a message here."""
    logger = logging.getLogger(name)
    before, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = before


def threads_of(client: "Client") -> int:
    return max(1, sum(client.nthreads().values()))


def run_on_cluster(bundles: Sequence[Bundle], keep: Keep, client: "Client") -> None:
    """Dask reruns a bundle whose worker dies, so a case may arrive twice. One that kills several
    workers is left unfinished."""
    from distributed import Queue

    name = f"serialsim-{uuid.uuid4().hex}"
    waiting = iter(bundles)
    running: set[Future] = set()
    queue = Queue(name, client=client)
    while True:
        room = _SUBMITTED_PER_THREAD * threads_of(client) - len(running)
        for bundle in islice(waiting, max(room, 0)):
            # As bytes, or Dask would search it for futures and rebuild its tuples.
            sent = (pickle.dumps(bundle), name, code_digest())
            running.add(client.submit(_work, *sent, pure=False))
        if not running:
            break
        time.sleep(_POLL_SECONDS)
        ended = {future for future in running if future.done()}
        for batch in queue.get(batch=True):
            keep([Finished(*finished) for finished in batch])
        for future in ended:
            _check(future)
        running -= ended
    queue.close()


def _check(future: "Future") -> None:
    from distributed import KilledWorker

    try:
        future.result()
    except KilledWorker:
        pass
    except Exception as error:
        raise InputError(f"the Dask cluster could not run the cases: {error}") from None


def _work(bundle: bytes, queue_name: str, digest: str) -> None:
    from distributed import Queue, get_client

    if digest != code_digest():
        raise InputError(
            "a worker has another version of serialsim, Python or a numerical library; "
            "install the same on every machine, and restart the workers"
        )
    prepare_process()  # for good: other threads may be in mid-bundle
    queue = Queue(queue_name, client=get_client())
    work_through(pickle.loads(bundle), lambda batch: queue.put([tuple(item) for item in batch]))
