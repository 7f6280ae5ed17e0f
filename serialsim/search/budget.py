"""The limits on a search: simulated work, which is repeatable, and time, which is not."""

import math
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from serialsim.model.optimum import StoppedBy

DEFAULT_SECONDS = 50  # at the engine's nominal speed


class Exhausted(Exception):
    """Raised in place of work that the search may not do."""

    def __init__(self, by: StoppedBy) -> None:
        super().__init__(by)
        self.by = by


@dataclass
class Budget:
    """`customers` counts every candidate's, warm-up included. For an analytical method, it
    counts the stocks solved."""

    customers: float
    seconds: float = math.inf
    spent: int = 0
    _began: float = field(default_factory=time.monotonic)
    _slowdowns: deque[float] = field(default_factory=lambda: deque([1.0], maxlen=2))

    @property
    def left(self) -> float:
        return self.customers - self.spent

    @property
    def slowdown(self) -> float:
        """Seconds on the clock for each nominal one. The lesser of the last two readings, since
        one may include compiling."""
        return min(self._slowdowns)

    def check_work(self, needed: int) -> None:
        if needed > self.left:
            raise Exhausted("budget")

    def check_time(self, needed: float = 0.0) -> None:
        if time.monotonic() - self._began + needed > self.seconds:
            raise Exhausted("time_limit")

    @contextmanager
    def timing(self, nominal_seconds: float) -> Iterator[None]:
        """Refuses work that would overrun the time at the pace seen so far, and notes its pace."""
        self.check_time(needed=nominal_seconds * self.slowdown)
        began = time.monotonic()
        yield
        if nominal_seconds:
            self._slowdowns.append((time.monotonic() - began) / nominal_seconds)
