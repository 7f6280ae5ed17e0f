"""One replication in SimPy: its processes, and the running of its clock."""

import math
from collections.abc import Iterable, Sequence
from typing import TypeVar

from simpy import Process

from serialsim.engines.simpy.checks.contracts import broken
from serialsim.engines.simpy.checks.hooks import check_transit, checked_run
from serialsim.engines.simpy.checks.inspection import overrides
from serialsim.engines.simpy.inventory import Inventory
from serialsim.engines.simpy.pipe import Pipe
from serialsim.engines.simpy.sales import Sales
from serialsim.engines.simpy.stage import Stage
from serialsim.engines.simpy.support.actor import made
from serialsim.engines.simpy.support.context import Context
from serialsim.engines.simpy.support.link import Link
from serialsim.engines.simpy.support.records import Steps, Visit
from serialsim.engines.totals import opening_ages
from serialsim.inputs.user_code import Subclass
from serialsim.model.policy import Policy
from serialsim.model.rounding import allowance

Kind = TypeVar("Kind", bound=Link)

IDLE_EVENTS = 200_000  # so many in a row that move no unit or customer mean that a run is stuck


class System:
    """Each stage has its inventory and its pipe, and each that sells has its `Sales`."""

    def __init__(self, context: Context, policy: Policy, visits: Iterable[Visit]) -> None:
        self.context, self.chain, self.env = context, context.chain, context.env
        ages = opening_ages(self.chain, context.draws.run).tolist()
        self.inventories = [Inventory(context, at, policy, age) for at, age in enumerate(ages)]
        for stock, above in zip(self.inventories, self.chain.suppliers, strict=True):
            stock.supplier = None if above is None else self.inventories[above]
        self.lanes = [lane for stock in self.inventories for lane in (stock.pipe, stock.exit)]
        for pipe in self._start(Pipe, self.chain.pipe):
            check_transit(pipe)
        stages = self._start(Stage, self.chain.stage)
        self.sales = {
            at: Sales(context, stages[at], self.inventories[at]) for at in self.chain.sellers
        }
        context.stock_is_frozen = False
        self._arrived, self._next_arrival = 0, self.env.now
        self._admission = Process(self.env, self._admit(visits))

    def waiting(self) -> list[Visit]:
        """The customers who have bought, and are still owed units."""
        return [visit for sales in self.sales.values() for visit in sales.waiting]

    def run_until(self, time: float) -> None:
        """Run the events before `time`."""
        before = self._progress()
        while not self.env.advance(time, IDLE_EVENTS):
            if (after := self._progress()) == before:
                suspects = dict.fromkeys(given.cls.__name__ for given in self.chain.subclasses)
                stuck = f"at {self.env.now:.12g}, events go on but no unit or customer moves"
                raise broken(" or ".join(suspects), f"keeps the run from ending: {stuck}")
            before = after

    def run_past(self, time: float) -> None:
        """Run the events up to `time`, and those that only rounding puts after it."""
        time = max(time, self.env.now)
        self.run_until(math.nextafter(time + 2 * allowance(time), math.inf))

    def run_out(self) -> None:
        """Serve the last customer, and go on until the units have arrived, or never will."""
        while self._admission.is_alive:
            self.run_past(self._next_arrival)
        booked = [lane.last_booked.due for lane in self.lanes]
        self.run_past(max(*booked, *(lot.due for visit in self.waiting() for lot in visit.owed)))
        self.audit()
        idle = 0
        while self.waiting() and self.env.peek() < math.inf and idle < IDLE_EVENTS:
            before = self._progress()
            self.run_past(self.env.peek())
            idle = idle + 1 if self._progress() == before else 0

    def audit(self) -> None:
        for lane in self.lanes:
            lane.audit()

    def _admit(self, visits: Iterable[Visit]) -> Steps:
        """The process that brings the customers."""
        for visit in visits:
            self._next_arrival = visit.time
            if not self.env.skips_to(visit.time):
                yield self.env.at(visit.time)
            self._arrived += 1
            self.sales[visit.stage].serve(visit)

    def _progress(self) -> tuple[int, ...]:
        """Changes when a customer comes or goes, or a unit does."""
        owed = sum(len(sales.waiting) for sales in self.sales.values())
        return self._arrived, owed, *(lane.dispatched for lane in self.lanes)

    def _start(self, base: type[Kind], subclasses: Sequence[Subclass | None] | None) -> list[Kind]:
        """One for each stage, with its process running."""
        links: list[Kind] = [
            made(own.cls if own else base, self.context, stock, own.parameters if own else {})
            for stock, own in zip(
                self.inventories, subclasses or [None] * self.chain.size, strict=True
            )
        ]
        for link in links:
            Process(self.env, checked_run(link) if overrides(type(link), "run") else link.run())
        return links
