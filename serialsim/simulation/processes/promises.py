"""What a user's class must keep to, and how a breach is reported."""

import difflib
import inspect
import math
from collections.abc import Generator, Iterable
from numbers import Real
from typing import Any

from simpy import Event

from serialsim.inputs.values import shown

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
    if not isinstance(steps, Generator):
        raise broken(culprit, f"must make {hook}() a SimPy process, which yields events")
    return steps


def overrides(cls: type, hook: str) -> bool:
    """Whether a user's class has its own version of the hook."""
    return getattr(cls, hook) is not getattr(_built_in(cls), hook)


def naming_fault(cls: Any) -> str | None:
    """A name in a user's class that the engine would overwrite, or that misspells a hook."""
    base = _built_in(cls)
    theirs = _names(c for c in cls.__mro__ if c not in base.__mro__) - set(base.hooks)
    if clashes := sorted(theirs & _names(base.__mro__)):
        return f"{cls.__name__} defines {clashes[0]}, which the engine uses; choose another name"
    unused = [hook for hook in base.hooks if not overrides(cls, hook)]
    likeness = 0.6 if len(unused) == len(base.hooks) else 0.8
    for name in sorted(theirs):
        meant = difflib.get_close_matches(name, unused, n=1, cutoff=likeness)
        if meant and inspect.isroutine(getattr(cls, name, None)):
            return f"{cls.__name__}.{name} is not a hook; did you mean {meant[0]}?"
    return None


def init_fault(cls: Any) -> str | None:
    """A constructor of the user's that the engine cannot call."""
    try:
        inspect.signature(cls).bind(*inspect.signature(_built_in(cls)).parameters)
    except TypeError:
        return (
            f"{cls.__name__}.__init__ must take *args and pass them to super().__init__; "
            "make its parameters plain class attributes"
        )
    return None


def _names(classes: Iterable[type]) -> set[str]:
    declared = (name for cls in classes for name in (*vars(cls), *inspect.get_annotations(cls)))
    return {name for name in declared if not name.startswith("_")}


def _built_in(cls: type) -> Any:
    return next(base for base in cls.__mro__ if base.__module__.startswith(f"{__package__}."))
