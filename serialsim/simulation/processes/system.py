"""One replication in SimPy: its processes, and the running of its clock."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Protocol

from simpy import Process

from serialsim.model.policy import Policy
from serialsim.model.rounding import allowance
from serialsim.simulation.draws import Draws, Window
from serialsim.simulation.totals import opening_ages

from .clock import Clock
from .customer import Customer
from .demand import Visit
from .ledger import Ledger
from .link import Link
from .luck import draw_luck
from .pipe import Pipe
from .promises import Steps, broken, checked_steps, overrides
from .sales import Sales
from .shipment import Shipment, Unit
from .stage import Stage

IDLE_EVENTS = 200_000  # so many in a row that move no unit or customer mean that a run is stuck


class Watcher(Protocol):
    """Is told of every event, as it happens."""

    def __call__(
        self, event: str, stage: Stage, shipment: Shipment | None, customer: Customer | None = None
    ) -> None: ...


class System:
    def __init__(
        self, draws: Draws, policy: Policy, window: Window, watcher: Watcher | None = None
    ) -> None:
        self.chain, self.draws, self.policy = draws.chain, draws, policy
        self.window, self.watcher = window, watcher
        self.env = Clock(window.starts)
        self.ledger = Ledger(self.chain, window)
        self.pipes: list[Pipe] = self._start(Pipe, self.chain.pipe)
        self.stages: list[Stage] = self._start(Stage, self.chain.stage)
        self.sales = Sales(self)
        self._arrived = 0

    def admit(self, visits: Iterable[Visit], served: Callable | None = None) -> Steps:
        """The process that brings the customers."""
        kind = self.chain.customer.cls if self.chain.customer else Customer
        for (time, given), luck in zip(visits, draw_luck(self.draws), strict=False):
            yield self.env.at(time)
            self._arrived += 1
            rank = given.get("rank", luck.rank)
            customer = kind(
                self, self._arrived, rank, given.get("tolerance", luck.tolerances[rank])
            )
            self.sales.serve(customer, luck)
            if served:
                served(customer)

    def opening_stock(self, index: int) -> Iterator[Shipment]:
        now, stock = self.env.now, self.policy.stock
        ordered, first = now - float(opening_ages(self.chain)[index]), sum(stock[:index]) + 1
        for number in range(first, first + stock[index]):
            unit = Unit(number, ordered)
            yield Shipment(unit, now, -math.inf, 0.0, now, dispatched=True, done=True)

    def run_until(self, time: float) -> None:
        """Run the events before `time`."""
        before = self._progress()
        while not self.env.advance(time, IDLE_EVENTS):
            if before == (before := self._progress()):
                suspects = dict.fromkeys(given.cls.__name__ for given in self.chain.subclasses)
                stuck = f"at {self.env.now:.12g}, events go on but no unit or customer moves"
                raise broken(" or ".join(suspects), f"keeps the run from ending: {stuck}")

    def run_past(self, time: float) -> None:
        """Run the events up to `time`, and those that only rounding puts after it."""
        time = max(time, self.env.now)
        self.run_until(math.nextafter(time + 2 * allowance(time), math.inf))

    def wind_down(self) -> None:
        """With no more customers to come, run until the units have arrived, or never will."""
        booked = [link.booked_until for link in (*self.pipes, *self.stages)]
        self.run_past(max(*booked, *(handover.due for handover in self.sales.owed)))
        self.audit()
        idle, before = 0, None
        while self.sales.owed and self.env.peek() < math.inf and idle < IDLE_EVENTS:
            self.run_past(self.env.peek())
            idle = idle + 1 if before == (before := self._progress()) else 0

    def audit(self) -> None:
        for link in (*self.pipes, *self.stages):
            link.audit()

    def _progress(self) -> tuple[float, ...]:
        """Changes when a customer comes or goes, or a unit does."""
        return self._arrived, len(self.sales.owed), *(s.shelf.changes for s in self.stages)

    def _start(self, base: type, subclasses: Any) -> list:
        links = [
            given.cls(self, index, given.parameters) if given else base(self, index, {})
            for index, given in enumerate(subclasses or [None] * self.chain.size)
        ]
        for link in links:
            Process(self.env, _endless(link) if overrides(type(link), "run") else link.run())
        return links


def _endless(link: Link) -> Steps:
    yield from checked_steps(link, "run", link.run())
    raise broken(link, "let run() end, so no unit would pass it again; loop with `while True`")
