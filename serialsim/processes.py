"""The one pool of worker processes, for work that holds Python's lock.

The workers are plain subprocesses, which talk to their parent through pipes. Those of
multiprocessing run the caller's script again, outlive a killed parent, and can say nothing until a
call has ended. Calls travel by cloudpickle, so they may hold classes from a script or a notebook.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
import weakref
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from queue import LifoQueue, SimpleQueue
from typing import Any, BinaryIO

import cloudpickle

Listener = Callable[[Any], None]

_NEWS, _ANSWER, _ERROR = "news", "answer", "error"  # the kinds of a worker's reply


class WorkerDied(RuntimeError):
    """A worker process ended in the middle of a call."""


class Pool:
    """Up to `count` workers. Each starts with its first call, and again after it has died."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._threads = ThreadPoolExecutor(count)
        self._idle: LifoQueue[_Worker] = LifoQueue()  # the last one used has already started
        workers = [_Worker() for _ in range(count)]
        for worker in workers:
            self._idle.put(worker)
        self._stop_workers = weakref.finalize(self, _stop_all, workers)

    def submit(
        self, function: Callable[..., Any], *arguments: object, listener: Listener | None = None
    ) -> Future:
        """Call the function in a worker. If that worker dies, only this call fails.

        With a `listener`, the function gets one more argument, in front: a function that sends
        news to the listener while the call goes on.
        """
        return self._threads.submit(self._call, function, arguments, listener)

    def close(self) -> None:
        """End the workers at once, even in the middle of a call."""
        self._threads.shutdown(wait=False, cancel_futures=True)
        self._stop_workers()
        self._threads.shutdown()

    def _call(self, function: Callable, arguments: tuple, listener: Listener | None) -> Any:
        request = cloudpickle.dumps((function, arguments, listener is not None))
        worker = self._idle.get()
        try:
            return worker.call(request, listener)
        finally:
            self._idle.put(worker)


class _Worker:
    """The parent's side of one worker process."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._is_stopped = False
        self._lock = threading.Lock()

    def call(self, request: bytes, listener: Listener | None) -> Any:
        process = self._running_process()
        kind, content = self._exchange(process, request)
        while kind == _NEWS and listener:
            listener(content)
            kind, content = self._exchange(process)
        if kind == _ERROR:
            raise content
        return content

    def stop(self) -> None:
        self._is_stopped = True
        self._end_process()

    def _running_process(self) -> subprocess.Popen[bytes]:
        with self._lock:
            if self._is_stopped:
                raise WorkerDied("the pool is closed")
            if self._process is None:
                # The worker gets our import path, so that it finds the same plug-ins.
                path = os.pathsep.join(map(os.path.abspath, sys.path))
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-m", __name__],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=os.environ | {"PYTHONPATH": path},
                )
            return self._process

    def _exchange(self, process: subprocess.Popen[bytes], request: bytes = b"") -> tuple[str, Any]:
        """Send the request, if there is one, and wait for the next reply."""
        assert process.stdin and process.stdout
        try:
            if request:
                pickle.dump(request, process.stdin)
                process.stdin.flush()
            reply = pickle.load(process.stdout)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            self._end_process()
            raise WorkerDied("a worker process died") from None
        return pickle.loads(reply)

    def _end_process(self) -> None:
        with self._lock:
            process, self._process = self._process, None
        if process:
            with suppress(OSError), process:  # leaving the block closes the pipes, and waits
                process.kill()


def _stop_all(workers: list[_Worker]) -> None:
    for worker in workers:
        worker.stop()


def _serve() -> None:
    """Be a worker: read calls from standard input, and write replies to standard output."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    inward, outward = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what a user's class prints must not get into the replies
    requests: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_read_requests, args=(inward, requests), daemon=True).start()
    speaking = threading.Lock()

    def reply(kind: str, content: object) -> None:
        try:
            with speaking:  # a call's own threads may have news too
                pickle.dump(cloudpickle.dumps((kind, content)), outward)
                outward.flush()
        except OSError:
            os._exit(0)

    while True:
        request = requests.get()
        try:
            function, arguments, sends_news = pickle.loads(request)
            if sends_news:
                arguments = (lambda news: reply(_NEWS, news), *arguments)
            reply(_ANSWER, function(*arguments))
        except Exception as error:
            reply(_ERROR, error)


def _read_requests(inward: BinaryIO, requests: SimpleQueue[bytes]) -> None:
    """The pipe closes however the parent ends, and the worker ends with it, even in mid-call."""
    try:
        while True:
            requests.put(pickle.load(inward))
    finally:
        os._exit(0)


if __name__ == "__main__":
    _serve()
