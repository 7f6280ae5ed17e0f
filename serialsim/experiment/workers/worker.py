"""A worker process: bundles come on standard input, and finished cases leave on standard output."""

import os
import pickle
import signal
import threading
from queue import SimpleQueue
from typing import BinaryIO


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    inward, outward = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what a user's class prints must not get into the replies
    messages: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_listen, args=(inward, messages), daemon=True).start()

    from serialsim.experiment.workers.bundles import (  # slow, so only once the parent is watched
        prepare_process,
        work_through,
    )

    speaking = threading.Lock()

    def reply(message: object) -> None:
        try:
            with speaking:  # a case's threads may have news too
                pickle.dump(message, outward)
                outward.flush()
        except OSError:
            os._exit(0)

    prepare_process()
    while True:
        work_through(pickle.loads(messages.get()), keep=reply, tell=reply)
        reply(None)


def _listen(inward: BinaryIO, messages: SimpleQueue[bytes]) -> None:
    """The pipe closes however the parent ends, and this process ends with it, even in mid-case."""
    try:
        while True:
            messages.put(pickle.load(inward))
    finally:
        os._exit(0)


if __name__ == "__main__":
    main()
