"""Lets a piece of work start again when its engine turns out to be the wrong one.

Runs are sized for their engine's speed. If a compiled hook is withdrawn in the middle of a search,
SimPy would need hours for runs of that size. So the whole search starts again, and plans for SimPy.
"""

from collections.abc import Callable
from contextvars import ContextVar
from functools import wraps
from typing import ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")

_can_restart = ContextVar("can restart", default=False)


class _Restart(Exception):
    pass


def restartable(work: Callable[Arguments, Answer]) -> Callable[Arguments, Answer]:
    """Marks a function that chooses its engine each time. The outermost such call starts again."""

    @wraps(work)
    def attempt(*arguments: Arguments.args, **named: Arguments.kwargs) -> Answer:
        if not _can_restart.get():
            token = _can_restart.set(True)
            try:
                return work(*arguments, **named)
            except _Restart:
                pass
            finally:
                _can_restart.reset(token)
        return work(*arguments, **named)

    return attempt


def restart_if_possible() -> None:
    """Abandon the `restartable` call that is under way. Outside one, it does nothing."""
    if _can_restart.get():
        raise _Restart
