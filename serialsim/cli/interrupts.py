"""Makes sure that Ctrl-C ends a run at once."""

import os
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

INTERRUPTED = 130  # the exit status that shells use for Ctrl-C: 128 + SIGINT
_PATIENCE = 1.0  # seconds that the run gets to stop by itself
_FAREWELL = "\nStopped. The same command goes on from here."


@contextmanager
def prompt_interrupt() -> Iterator[None]:
    """End the process within a second of Ctrl-C.

    Python only sees Ctrl-C between its own steps, and numba's compiler may delay or swallow it. So
    a thread ends the process if it lingers, which the store and the workers can bear.
    """
    heard, told = socket.socketpair()
    told.setblocking(False)
    ended = threading.Event()
    watcher = threading.Thread(target=_watch, args=(heard, ended), daemon=True)
    watcher.start()
    before = signal.set_wakeup_fd(told.fileno())
    try:
        yield
    except KeyboardInterrupt:
        print(_FAREWELL, file=sys.stderr)
        sys.exit(INTERRUPTED)
    finally:
        ended.set()
        signal.set_wakeup_fd(before)
        told.close()


def _watch(heard: socket.socket, ended: threading.Event) -> None:
    """Read signal numbers from the socket, and end the process if it outlasts a Ctrl-C."""
    with heard:
        while number := heard.recv(1):
            if number[0] == signal.SIGINT and not ended.wait(_PATIENCE):
                os.write(2, f"{_FAREWELL}\n".encode())
                os._exit(INTERRUPTED)
