"""Spreads compiled work over the cores. Results come back in order, so they never depend on it."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import TypeVar

from serialsim.inputs import values
from serialsim.inputs.errors import inside

Item = TypeVar("Item")
Answer = TypeVar("Answer")

VARIABLE = "SERIALSIM_THREADS"

_limit: ContextVar[int | None] = ContextVar("threads", default=None)


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):  # a container may be given only some of them
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def allowed() -> int:
    """How many threads one piece of work may use here."""
    if _limit.get() == 1:
        return 1
    with inside(VARIABLE):
        most = values.whole(os.environ.get(VARIABLE) or usable_cores(), least=1, most=1 << 16)
    return min(_limit.get() or most, most)


@contextmanager
def limited_to(count: int) -> Iterator[None]:
    token = _limit.set(count)
    try:
        yield
    finally:
        _limit.reset(token)


def side_by_side(work: Callable[[Item], Answer], items: Iterable[Item]) -> list[Answer]:
    """Do `work` on each item. It gains only where `work` is mostly compiled, and not tiny.

    Ctrl-C or an error drops the items that have not begun, and does not wait for the others.
    """
    items = list(items)
    count = min(allowed(), len(items))
    if count < 2:
        return [work(item) for item in items]
    pool = ThreadPoolExecutor(count)
    try:
        with limited_to(1):
            futures = [pool.submit(copy_context().run, work, item) for item in items]
        answers = []
        for future in futures:
            while not future.done():  # on Windows, a wait without a timeout is deaf to Ctrl-C
                wait([future], timeout=0.1)
            answers.append(future.result())
        return answers
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
