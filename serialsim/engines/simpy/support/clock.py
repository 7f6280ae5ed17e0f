"""SimPy's environment, made fit to keep appointments. Only this module touches its insides."""

import inspect
import math
from collections.abc import Callable
from heapq import heappop, heappush
from typing import Any

import simpy
from simpy.events import NORMAL, URGENT

from serialsim.engines.simpy.checks.contracts import broken

# Priorities within one instant. Units move first, so that a review sees what has just arrived.
ROUND, AFTER_ROUND = NORMAL + 1, NORMAL + 2


class Clock(simpy.Environment):
    now: float = 0.0  # SimPy's is a property, which is slow for something read so often

    def __init__(self, start: float) -> None:
        super().__init__(start)
        self.now = self._until = start

    def at(self, time: float, value: Any = None, *, priority: int = NORMAL) -> simpy.Event:
        """An event at exactly this time. A timeout can miss it, as now + (time − now) rounds."""
        if not time >= self._now:
            raise self._bad_wait(f"until {time!r}")
        event = simpy.Event(self)
        event._ok, event._value = True, value
        heappush(self._queue, (time, priority, next(self._eid), event))  # type: ignore[misc]
        return event

    def skips_to(self, time: float) -> bool:
        """Move straight on to this time if nothing happens until then, which spares an event."""
        is_quiet = time < self._until and not (self._queue and self._queue[0][0] <= time)
        if is_quiet:
            self.now = self._now = time
        return is_quiet

    def call_at(self, time: float, action: Callable[[], None], priority: int = NORMAL) -> None:
        """Act at a time that is not in the past. It costs less than an event, as nobody waits."""
        heappush(self._queue, (time, priority, next(self._eid), action))  # type: ignore[misc]

    def trigger(self, event: simpy.Event) -> None:
        """As `event.succeed()`, for an event that is known not to have happened."""
        event._ok, event._value = True, None
        heappush(self._queue, (self.now, NORMAL, next(self._eid), event))

    def timeout(self, delay: float = 0, value: Any = None) -> simpy.Timeout:
        if not delay >= 0:  # SimPy lets NaN through, which ruins the order of all events
            raise self._bad_wait(f"for {delay!r}")
        return simpy.Timeout(self, delay, value)

    def advance(self, until: float, most_events: int, priority: int = URGENT) -> bool:
        """Run the events before `until`, and those at it that come before this priority.

        It says whether `most_events` were enough. Unlike `run`, it raises a process's own
        exception, and not a copy without its traceback.
        """
        queue, self._until = self._queue, until
        for _ in range(most_events):
            if not queue or (queue[0][0] >= until and queue[0][:2] >= (until, priority)):
                if until < math.inf:
                    self.now = self._now = until
                return True
            self.now, _, _, event = heappop(queue)
            self._now = self.now
            if callable(event):
                event()
                continue
            callbacks, event.callbacks = event.callbacks, None  # type: ignore[assignment]
            for callback in callbacks:
                callback(event)
            if not event._ok and not event.defused:
                raise event._value
        return False

    def _bad_wait(self, how_long: str) -> Exception:
        asking = inspect.stack(context=0)[2]
        culprit = asking.frame.f_locals.get("self", asking.function)
        return broken(culprit, f"waits {how_long} at {self.now!r}: time must run forwards")
