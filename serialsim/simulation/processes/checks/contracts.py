"""The error for a user's class that breaks the engine's rules while it runs."""

import math
from numbers import Real

from serialsim.inputs.values import shown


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
