"""The limits on a search: simulated work, which is repeatable, and time, which is not."""

import math
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from serialsim.model.chain import Chain
from serialsim.model.method import Method
from serialsim.model.optimum import StoppedBy
from serialsim.model.policy import Stock
from serialsim.search.progress import Phase, Progress, Watcher

_DEFAULT_SECONDS = 50  # at the engine's nominal speed
_STAGES_OF_A_TREE = 40  # that get as long as a chain does


class Exhausted(Exception):
    """Raised in place of work that the search may not do."""

    def __init__(self, by: StoppedBy) -> None:
        super().__init__(by)
        self.by = by


def default_work(method: Method, chain: Chain) -> float:
    """About a minute's work, and more for a large tree."""
    if not chain.rate:
        return 1
    stages = chain.size if chain.supplied_by else 1
    return _DEFAULT_SECONDS * max(1, stages / _STAGES_OF_A_TREE) * method.work_per_second(chain)


@dataclass
class Budget:
    """`customers` counts every candidate's, warm-up included. For an analytical method, it
    counts the stocks solved. The `watcher` hears of each piece of work."""

    customers: float
    seconds: float = math.inf
    watcher: Watcher | None = None
    spent: int = 0
    _began: float = field(default_factory=lambda: time.monotonic())
    _slowdowns: deque[float] = field(default_factory=lambda: deque([1.0], maxlen=2))
    _phase: Phase = "starting"
    _stock: Stock = ()

    @property
    def left(self) -> float:
        return self.customers - self.spent

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._began

    @property
    def slowdown(self) -> float:
        """Seconds on the clock for each nominal one. The lesser of the last two readings, since
        one may include compiling."""
        return min(self._slowdowns)

    def aside(self, customers: float) -> "Budget":
        """For work that only finds a start: it is not counted, and gets a third of the time."""
        return Budget(customers, (self.seconds - self.elapsed) / 3)

    def check_work(self, needed: int) -> None:
        if needed > self.left:
            raise Exhausted("budget")

    def check_time(self, needed: float = 0.0) -> None:
        if self.elapsed + needed > self.seconds:
            raise Exhausted("time_limit")

    @contextmanager
    def timing(self, nominal_seconds: float) -> Iterator[None]:
        """Refuses work that would overrun the time at the pace seen so far, and notes its pace."""
        self.check_time(needed=nominal_seconds * self.slowdown)
        began = time.monotonic()
        yield
        if nominal_seconds:
            self._slowdowns.append((time.monotonic() - began) / nominal_seconds)
        self.report()

    def report(self, phase: Phase | None = None, stock: Stock = ()) -> None:
        self._phase, self._stock = phase or self._phase, stock or self._stock
        if self.watcher:
            share = max(self.spent / self.customers, self.elapsed / self.seconds)
            self.watcher(Progress(self._phase, min(share, 1.0), self.elapsed, self._stock))
