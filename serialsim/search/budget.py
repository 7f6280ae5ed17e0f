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
from serialsim.search.tuning import BUDGET


class LimitReached(Exception):
    """Raised in place of work that would pass the budget or the time limit."""

    def __init__(self, limit: StoppedBy) -> None:
        super().__init__(limit)
        self.limit = limit


def default_work(method: Method, chain: Chain) -> float:
    """Return about a minute's work at the method's nominal speed, and more for a large tree."""
    if not chain.rate:
        return 1
    seconds = BUDGET.default_seconds
    if chain.supplied_by:
        seconds *= max(1, chain.size / BUDGET.usual_tree_size)
    return seconds * method.work_per_second(chain)


@dataclass
class Budget:
    """Counts a search's work and time, and tells the `watcher` of each piece of work.

    `work` is in customers simulated, over all candidates and with their warm-ups. For an
    analytical method it is in stocks solved.
    """

    work: float
    seconds: float = math.inf
    watcher: Watcher | None = None
    spent: int = 0
    _began: float = field(default_factory=lambda: time.monotonic())
    _slowdowns: deque[float] = field(default_factory=lambda: deque([1.0], maxlen=2))
    _phase: Phase = "starting"
    _stock: Stock = ()

    @property
    def left(self) -> float:
        return self.work - self.spent

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._began

    @property
    def slowdown(self) -> float:
        """The seconds on the clock for each nominal second.

        It is the lesser of the last two readings, since one of them may include compiling.
        """
        return min(self._slowdowns)

    def check_work(self, needed: int) -> None:
        if needed > self.left:
            raise LimitReached("budget")

    def check_time(self, needed: float = 0.0) -> None:
        if self.elapsed + needed > self.seconds:
            raise LimitReached("time_limit")

    @contextmanager
    def timing(self, nominal_seconds: float) -> Iterator[None]:
        """Refuse work that would overrun the time at the pace seen so far, and note its pace."""
        self.check_time(needed=nominal_seconds * self.slowdown)
        began = time.monotonic()
        yield
        if nominal_seconds:
            self._slowdowns.append((time.monotonic() - began) / nominal_seconds)
        self.report()

    def report(self, phase: Phase | None = None, stock: Stock = ()) -> None:
        """Tell the watcher where the search stands, with any new phase or new best stock."""
        self._phase = phase or self._phase
        self._stock = stock or self._stock
        if self.watcher:
            share = max(self.spent / self.work, self.elapsed / self.seconds)
            self.watcher(Progress(self._phase, min(share, 1.0), self.elapsed, self._stock))
