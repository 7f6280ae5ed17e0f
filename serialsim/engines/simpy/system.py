"""One replication in SimPy: its processes, and the running of its clock."""

import math
from collections.abc import Iterable, Sequence
from typing import TypeVar

from simpy import Process
from simpy.events import NORMAL, URGENT

from serialsim.engines.simpy.checks.contracts import broken
from serialsim.engines.simpy.checks.hooks import check_transit, checked_run
from serialsim.engines.simpy.checks.inspection import overrides
from serialsim.engines.simpy.inventory import Inventory
from serialsim.engines.simpy.pipe import Pipe
from serialsim.engines.simpy.rounds import Rounds
from serialsim.engines.simpy.sales import Sales
from serialsim.engines.simpy.stage import Stage, StageView
from serialsim.engines.simpy.support.actor import Link, made
from serialsim.engines.simpy.support.context import AFTER_ROUND, Context, Steps, Visit
from serialsim.engines.totals import opening_ages
from serialsim.inputs.user_code import Subclass
from serialsim.model.policy import Policy
from serialsim.model.rounding import allowance
from serialsim.model.state import Schedule, State

Kind = TypeVar("Kind", bound=Link)

IDLE_EVENTS = 200_000  # so many in a row that move no unit or customer mean that a run is stuck


def stock_up(context: Context, policy: Policy, start: State | None) -> list[Inventory]:
    """Each stage's inventory: in the state `start`, or else with a full shelf."""
    chain, state = context.chain, start or State.shelved(policy.stock)
    inventories = [Inventory(context, stage, policy) for stage in range(chain.size)]
    context.rounds = Rounds(context, inventories, start)
    ages, positions = opening_ages(chain, context.draws.run).tolist(), state.positions(chain)
    for stage, (inventory, above) in enumerate(zip(inventories, chain.suppliers, strict=True)):
        inventory.stock_up(state.on_hand[stage], state.arriving[stage], ages[stage])
        inventory.position = positions[stage]
        context.stages[inventory.name] = StageView(inventory, context.rounds)
        if above is not None:
            inventory.supplier = inventories[above]
            inventories[above].feeds.append(inventory)
    return inventories


class System:
    """Each stage has its inventory and its pipe, and each that sells has its `Sales`.

    With a `schedule`, the stages also order on its dates.
    """

    def __init__(
        self,
        context: Context,
        policy: Policy,
        visits: Iterable[Visit],
        schedule: Schedule | None = None,
        start: State | None = None,
    ) -> None:
        self.context, self.chain, self.env = context, context.chain, context.env
        self.inventories = stock_up(context, policy, start)
        self.rounds: Rounds = context.rounds
        self.queues = [queue for stock in self.inventories for queue in (stock.pipe, stock.exit)]
        for pipe in self._start(Pipe, self.chain.pipe):
            check_transit(pipe)
        stages = self._start(Stage, self.chain.stage)
        self.sales = {
            at: Sales(context, stages[at], self.inventories[at]) for at in self.chain.sellers
        }
        self.rounds.begin(stages, schedule)
        context.stock_is_frozen = False
        self._arrived, self._next_arrival = 0, self.env.now
        self._admission = Process(self.env, self._admit(visits))

    def waiting(self) -> list[Visit]:
        """The customers who have bought, and are still owed units."""
        return [visit for sales in self.sales.values() for visit in sales.waiting]

    def run_until(self, time: float, priority: int = URGENT) -> None:
        """Run the events before `time`, and those at it that come before this priority."""
        before = self._progress()
        while not self.env.advance(time, IDLE_EVENTS, priority):
            after = self._progress()
            if after == before:
                suspects = dict.fromkeys(given.cls.__name__ for given in self.chain.subclasses)
                stuck = f"at {self.env.now:.12g}, events go on but no unit or customer moves"
                raise broken(" or ".join(suspects), f"keeps the run from ending: {stuck}")
            before = after

    def run_to_review(self, time: float) -> None:
        """Run on to where the units due at `time` have come, and its customers have not."""
        self.run_until(time, AFTER_ROUND)

    def run_past(self, time: float) -> None:
        """Run the events up to `time`, and those that only rounding puts after it."""
        time = max(time, self.env.now)
        self.run_until(math.nextafter(time + 2 * allowance(time), math.inf))

    def run_out(self) -> None:
        """Serve the last customer, and go on until the units have arrived, or never will."""
        while self._admission.is_alive:
            self.run_past(self._next_arrival)
        self.run_past(self.rounds.end_reviews())
        booked = [queue.last_booked for queue in self.queues]
        booked += [lot for stock in self.inventories for lot in stock.coming]
        booked += [lot for visit in self.waiting() for lot in visit.owed]
        self.run_past(max(lot.due for lot in booked))
        self.audit()
        idle = 0
        while self.waiting() and self.env.peek() < math.inf and idle < IDLE_EVENTS:
            before = self._progress()
            self.run_past(self.env.peek())
            idle = idle + 1 if self._progress() == before else 0

    def audit(self) -> None:
        for queue in self.queues:
            queue.audit()

    def _admit(self, visits: Iterable[Visit]) -> Steps:
        """The process that brings the customers."""
        priority = AFTER_ROUND if self.rounds.are_dated else NORMAL
        for visit in visits:
            self._next_arrival = visit.time
            if not self.env.skips_to(visit.time):
                yield self.env.at(visit.time, priority=priority)
            self._arrived += 1
            self.sales[visit.stage].serve(visit)

    def _progress(self) -> tuple[int, ...]:
        """Changes when a customer comes or goes, a unit does, or a round of orders is held."""
        owed = sum(len(sales.waiting) for sales in self.sales.values())
        dispatched = (queue.dispatched for queue in self.queues)
        return self._arrived, owed, self.rounds.dated_count, *dispatched

    def _start(self, base: type[Kind], subclasses: Sequence[Subclass | None] | None) -> list[Kind]:
        """One for each stage, with its process running."""
        links: list[Kind] = []
        for stock in self.inventories:
            own = subclasses[stock.index] if subclasses else None
            kind, parameters = (own.cls, own.parameters) if own else (base, {})
            links.append(made(kind, self.context, stock, parameters))
        for link in links:
            Process(self.env, checked_run(link) if overrides(type(link), "run") else link.run())
        return links
