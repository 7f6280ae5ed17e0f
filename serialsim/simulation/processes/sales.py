"""Book, then perform.

For each customer, an order is dated from the supplier down without changing anything. That gives
the quote. Only a purchase books those dates. The pipes' and stages' own processes then move the
units, and are held to them.
"""

from typing import TYPE_CHECKING, NamedTuple

from simpy import Event, Process

from serialsim.model.rounding import allowance
from serialsim.simulation.compiled.kernel import settled_quote

from .customer import Customer
from .luck import Luck
from .shipment import Shipment, Unit
from .stage import Stage

if TYPE_CHECKING:
    from .system import System

# What a purchase does at one stage: the shipment in that it orders, the shipment in whose unit
# it is promised, and the shipment out. A plain tuple, as one is made for every quote and stage.
Step = tuple[Stage, Shipment | None, Shipment, Shipment]


class Debt(NamedTuple):
    """A unit that the retailer owes."""

    customer: Customer
    source: Shipment
    promised: float


class Sales:
    def __init__(self, system: "System") -> None:
        self.system, self.chain, self.retailer = system, system.chain, system.stages[0]
        self.owed: dict[Shipment, Debt] = {}  # by the shipment out of the retailer
        self._upstream = system.stages[:0:-1]
        self._exact = system.chain.quotes == "exact"
        self._next_unit = sum(system.policy.stock) + 1

    def serve(self, customer: Customer, luck: Luck) -> None:
        handover = None
        if route := self._plan(customer, luck):
            handover = route[-1][-1]
            customer.quote = settled_quote(customer.time, handover.due, customer.tolerance)
            customer.bought = self._buys(customer, handover.unit, luck)
        self.system.ledger.arrived(customer)
        if watcher := self.system.watcher:
            watcher("quote", self.retailer, handover, customer)
            watcher("sale" if customer.bought else "lost", self.retailer, handover, customer)
        if customer.bought:
            self._book(route, customer)

    def _plan(self, customer: Customer, luck: Luck) -> list[Step]:
        """The steps from the top stage down, or none if the retailer makes no offer."""
        now, retailer, pipes = customer.time, self.retailer, self.system.pipes
        route: list[Step] = []
        inbound = None
        # After a cancellation the retailer has a unit too many, and its next sale orders nothing.
        if len(retailer.unpromised) <= retailer.stock:
            unit, sent = Unit(self._next_unit, now), now
            for stage in self._upstream:
                inbound = pipes[stage.index].plan_shipment(unit, sent, luck.transit[stage.index])
                source = stage.unpromised[0] if stage.unpromised else inbound
                outbound = self._plan_release(stage, source, now, luck)
                route.append((stage, inbound, source, outbound))
                unit, sent = outbound.unit, outbound.due
            inbound = pipes[0].plan_shipment(unit, sent, luck.transit[0])
        if offered := retailer.checked_offer(customer, inbound):
            handover = self._plan_release(retailer, offered, now, luck)
            return [*route, (retailer, inbound, offered, handover)]
        return []

    def _plan_release(self, stage: Stage, source: Shipment, now: float, luck: Luck) -> Shipment:
        here = (
            source.due if self._exact else self.system.pipes[stage.index].expected_arrival(source)
        )
        ready = here if here > now else now
        return stage.plan_shipment(source.unit, ready, luck.release[stage.index])

    def _buys(self, customer: Customer, unit: Unit, luck: Luck) -> bool:
        chain = self.chain
        willing = (
            customer.checked_decision() if chain.customer else customer.accepts(customer.quote)
        )
        if willing and chain.age_preference:
            return bool(luck.least_appeal < chain.age_preference(customer.time - unit.ordered))
        return willing

    def _book(self, route: list[Step], customer: Customer) -> None:
        system, watcher = self.system, self.system.watcher
        measured = self._exact and customer.time >= system.window.opens
        from_above = None
        for stage, inbound, source, outbound in route:
            if inbound:
                if watcher:
                    watcher("order", stage, inbound, customer)
                if measured:
                    system.ledger.time_in_transit[stage.index] += inbound.due - inbound.start
                system.pipes[stage.index].book_shipment(inbound)
                stage.unpromised.append(inbound)
                if from_above:
                    from_above.onward = inbound
                else:
                    self._next_unit += 1
                    system.pipes[stage.index].load_shipment(inbound)
            if watcher:
                watcher("earmark", stage, outbound, customer)
            stage.earmark(source, outbound)
            from_above = outbound
        self.owed[outbound] = Debt(customer, source, outbound.due)
        customer.delivery = Event(system.env)
        Process(system.env, customer.checked_wait() if self.chain.customer else customer.wait())

    def hand_over(self, handover: Shipment) -> None:
        customer, _, promised = self.owed.pop(handover)
        customer.delivered = now = self.system.env.now
        customer.delivery.succeed(handover.unit)
        if not self._exact:
            self.system.ledger.stopped_waiting(customer, promised, now)
        if watcher := self.system.watcher:
            watcher("delivery", self.retailer, handover, customer)

    def cancel(self, customer: Customer) -> None:
        now = self.system.env.now
        handover = next(out for out, debt in self.owed.items() if debt.customer is customer)
        if self._exact and handover.due <= now + allowance(now):
            return  # a unit that comes just as patience ends is in time
        _, source, promised = self.owed.pop(handover)
        customer.cancelled = True
        self.retailer.take_back(source, handover)
        self.system.ledger.stopped_waiting(customer, promised, now)
        if watcher := self.system.watcher:
            watcher("cancellation", self.retailer, handover, customer)
