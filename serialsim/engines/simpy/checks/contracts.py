"""The times and names that a user's class may give, and the error for a breach of any rule."""

import math
import re
from numbers import Real

from serialsim.inputs.values import shown
from serialsim.model.measures import CHARGE, MEASURES

_OTHER_FIGURES = ("realised_transit", "total_stock", "stock", "reserve")
# A measure's columns in a result table are its name, with an interval's end or a stage's number.
_BUILT_IN = re.compile(rf"({'|'.join([*MEASURES, *_OTHER_FIGURES])})(_low|_high|_\d+)?")


class BrokenPromise(RuntimeError):
    """A subclass did something that would make the results wrong. The message names it.

    Examples
    --------
    >>> import serialsim as ss
    >>> class Instant(ss.Pipe):
    ...     def arrival_time(self, sent, ahead, draw):
    ...         return 0.5  # a duration, where a time on the clock is needed
    >>> try:
    ...     ss.replay(ss.Chain(1, [1], [1], 0, pipe=Instant), [1], [2], method="simpy")
    ... except ss.BrokenPromise as error:
    ...     print(str(error)[:59])
    Instant (the pipe of stage 1) gave 0.5 from arrival_time(),
    """


def broken(culprit: object, what: str) -> BrokenPromise:
    """The error for a process that did this. Its text begins with the name of the process."""
    return BrokenPromise(f"{culprit} {what}")


def checked_time(culprit: object, source: str, time: object, earliest: float) -> float:
    """A finite time that is not before `earliest`."""
    if type(time) is float and earliest <= time < math.inf:  # the usual case, and much quicker
        return time
    if isinstance(time, bool) or not isinstance(time, Real) or not math.isfinite(time):
        raise broken(culprit, f"gave {shown(time)} from {source}, where a finite time is needed")
    if time < earliest:
        early = f"gave {float(time)!r} from {source}, which is before {earliest!r}"
        advice = "Give a time on the clock, not a duration"
        raise broken(culprit, f"{early}: time cannot run backwards. {advice}")
    return float(time)


def name_fault(name: object, charged: bool) -> str | None:
    """Why this cannot be the name of a charge, or else of a record, if it cannot."""
    if not isinstance(name, str):
        return f"the name comes first, and must be text, not {shown(name)}"
    if not (name.strip() and name.isprintable()):
        return f"{shown(name)} is not a name"
    for full_name in (name, CHARGE + name) if charged else (name,):
        if _BUILT_IN.fullmatch(full_name):
            return f"{full_name} is a built-in measure; choose another name"
    if name.startswith(CHARGE) and not charged:
        return f"names that start with {CHARGE} are for charge(); choose another name"
    return None
