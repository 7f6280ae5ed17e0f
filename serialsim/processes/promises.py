"""What a user's class must keep to, and how a breach is reported."""

import difflib
import inspect
import math
from collections.abc import Generator
from numbers import Real
from typing import Any

from simpy import Event

from ..model.values import shown

Steps = Generator[Event, Any, None]


class BrokenPromise(RuntimeError):
    """A subclass did something that would make the results wrong. The message names it."""


def broken(culprit: object, what: str) -> BrokenPromise:
    return BrokenPromise(f"{culprit} {what}")


def checked_time(culprit: object, source: str, time: Any, earliest: float) -> float:
    """A finite time that is not before `earliest`."""
    if isinstance(time, bool) or not isinstance(time, Real) or not math.isfinite(time):
        raise broken(culprit, f"gave {shown(time)} from {source}, where a finite time is needed")
    if time < earliest:
        raise broken(
            culprit,
            f"gave {float(time)!r} from {source}, which is before {earliest!r}: time cannot run "
            "backwards. Give a time on the clock, not a duration",
        )
    return float(time)


def checked_steps(culprit: object, hook: str, steps: Any) -> Steps:
    if not inspect.isgenerator(steps):
        raise broken(culprit, f"must make {hook}() a SimPy process, which yields events")
    return steps


def overrides(cls: type, hook: str) -> bool:
    """Whether a user's class has its own version of the hook."""
    return getattr(cls, hook) is not getattr(_built_in(cls), hook)


def naming_fault(cls: Any) -> str | None:
    """A name in a user's class that the engine would overwrite, or that misspells a hook."""
    base = _built_in(cls)
    taken = {*dir(base), *(name for c in base.__mro__ for name in inspect.get_annotations(c))}
    theirs = {name for c in cls.__mro__ if c not in base.__mro__ for name in vars(c)}
    unused = [hook for hook in base.hooks if not overrides(cls, hook)]
    for name in sorted(theirs - set(base.hooks)):
        if name in taken and not name.startswith("_"):
            return f"{cls.__name__} defines {name}, which the engine sets; choose another name"
        meant = difflib.get_close_matches(name, unused, n=1, cutoff=0.85)
        if meant and callable(getattr(cls, name)) and not name.startswith("_"):
            return f"{cls.__name__}.{name} is not a hook; did you mean {meant[0]}?"
    return None


def _built_in(cls: type) -> Any:
    return next(base for base in cls.__mro__ if base.__module__.startswith(f"{__package__}."))
