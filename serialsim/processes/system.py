"""The chain at work: book, then perform.

For each customer, the replenishment is dated from the supplier down without changing anything.
That gives the quote. Only a purchase books those dates. The pipes' and stages' own processes then
move the units, and are held to them.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import count, repeat
from typing import Any, NamedTuple

from simpy import Event, Process

from ..kernels.customer_draws import Draws, Stream, Window
from ..kernels.customer_kernel import settled_quote
from ..kernels.customer_totals import opening_ages
from ..model.distribution import Distribution
from ..model.policy import Policy
from ..model.rounding import allowance
from .clock import Clock
from .customer import Customer
from .demand import Visit
from .ledger import Ledger
from .link import Link
from .pipe import Pipe
from .promises import Steps, broken, checked_steps, overrides
from .shipment import Shipment, Unit
from .stage import Stage

_BLOCK = 512
_IDLE_EVENTS = 500_000


class Luck(NamedTuple):
    """One customer's draws."""

    rank: int
    tolerances: list[float]  # by class
    least_appeal: float
    transit: tuple[float, ...]  # by stage
    release: tuple[float, ...]


class System:
    """`watcher`, if given, is told of every event: its name, stage, shipment and customer."""

    def __init__(
        self, draws: Draws, policy: Policy, window: Window, watcher: Callable | None = None
    ) -> None:
        self.chain = chain = draws.chain
        self.draws, self.policy, self.window = draws, policy, window
        self.env = Clock(window.starts)
        self.ledger = Ledger(chain, window)
        self.arrived = self.sent = 0
        self._watcher, self._exact = watcher, chain.quotes == "exact"
        self.watched = bool(watcher) or not self._exact
        self.owed: dict[Shipment, tuple[Customer, Shipment, float]] = {}
        self._customer_type = chain.customer.cls if chain.customer else Customer
        self._unit_numbers = count(1)
        self._next_unit = sum(policy.stock) + 1
        self.pipes: list[Pipe] = self._links(Pipe, chain.pipe)
        self.stages: list[Stage] = self._links(Stage, chain.stage)
        self._from_the_top = list(zip(self.pipes, self.stages, strict=True))[::-1]
        self._luck = self._draw_luck()

    def admit(self, visits: Iterable[Visit], served: Callable | None = None) -> Steps:
        """The process that brings the customers."""
        for time, given in visits:
            yield self.env.at(time)
            luck = next(self._luck)
            rank = given.get("rank", luck.rank)
            self.arrived += 1
            tolerance = given.get("tolerance", luck.tolerances[rank])
            customer = self._customer_type(self, self.arrived, rank, tolerance)
            self._serve(customer, luck)
            self.ledger.arrived(customer)
            if served:
                served(customer)

    def _serve(self, customer: Customer, luck: Luck) -> None:
        now, retailer = customer.time, self.stages[0]
        # After a cancellation the retailer has a unit too many, and the next sale orders nothing.
        route = self._plan_route(now, luck) if len(retailer.unpromised) <= retailer.stock else []
        source = retailer.checked_offer(customer, route[-1] if route else None)
        if source:
            handover = self._plan_release(retailer, source, now, luck)
            customer.quote = settled_quote(now, handover.due, customer.tolerance)
            customer.bought = self._buys(customer, source.unit, luck)
        if self.watched:
            self.note("quote", retailer, source and handover, customer)
            self.note(
                "sale" if customer.bought else "lost", retailer, source and handover, customer
            )
        if source and customer.bought:
            self._book([*route, handover], source, customer)

    def _plan_route(self, now: float, luck: Luck) -> list[Shipment]:
        """Into the top stage, out of it, into the next, and so on into the retailer."""
        route, unit, sent = [], Unit(self._next_unit, now), now
        for pipe, stage in self._from_the_top:
            inbound = pipe.plan_shipment(unit, sent, luck.transit[stage.index])
            route.append(inbound)
            if stage.index:
                oldest = stage.unpromised[0] if stage.unpromised else inbound
                outbound = self._plan_release(stage, oldest, now, luck)
                route.append(outbound)
                unit, sent = outbound.unit, outbound.due
        return route

    def _plan_release(self, stage: Stage, source: Shipment, now: float, luck: Luck) -> Shipment:
        here = source.due if self._exact else self.pipes[stage.index].expected_arrival(source)
        return stage.plan_shipment(source.unit, max(now, here), luck.release[stage.index])

    def _buys(self, customer: Customer, unit: Unit, luck: Luck) -> bool:
        chain = self.chain
        accepts = (
            customer.checked_decision() if chain.customer else customer.accepts(customer.quote)
        )
        if accepts and chain.age_preference:
            return bool(luck.least_appeal < chain.age_preference(customer.time - unit.ordered))
        return accepts

    def _book(self, route: list[Shipment], offered: Shipment, customer: Customer) -> None:
        handover, measured = route[-1], self._exact and customer.time >= self.window.opens
        previous = None
        for (pipe, stage), inbound, outbound in zip(self._from_the_top, route[::2], route[1::2]):  # noqa: B905
            pipe.book_shipment(inbound)
            stage.unpromised.append(inbound)
            if measured:
                self.ledger.time_in_transit[stage.index] += inbound.due - inbound.start
            if self.watched:
                self.note("order", stage, inbound, customer)
                self.note("earmark", stage, outbound, customer)
            if previous:
                previous.onward = inbound
            if stage.index:
                stage.earmark(stage.unpromised[0], outbound)
            previous = outbound
        self.stages[0].earmark(offered, handover)
        if len(route) > 1:
            self._next_unit += 1
            self.send(self.chain.size - 1, route[0])
        elif self.watched:
            self.note("earmark", self.stages[0], handover, customer)
        self.owed[handover] = customer, offered, handover.due
        customer.delivery = Event(self.env)
        Process(self.env, customer.checked_wait() if self.chain.customer else customer.wait())

    def send(self, index: int, shipment: Shipment) -> None:
        self.sent += 1
        if self.watched:
            self.note("shipment", self.stages[index], shipment)
        self.pipes[index].enqueue(shipment)

    def hand_over(self, handover: Shipment) -> None:
        customer, _, promised = self.owed.pop(handover)
        customer.delivered = now = self.env.now
        customer.delivery.succeed(handover.unit)
        if self.watched:
            self.ledger.stopped_waiting(customer, promised, now)
            self.note("delivery", self.stages[0], handover, customer)

    def cancel(self, customer: Customer) -> None:
        now = self.env.now
        handover = next(shipment for shipment, owed in self.owed.items() if owed[0] is customer)
        if self._exact and handover.due <= now + allowance(now):
            return  # a unit that comes just as patience ends is in time
        _, source, promised = self.owed.pop(handover)
        customer.cancelled = True
        self.stages[0].take_back(source, handover)
        self.ledger.stopped_waiting(customer, promised, now)
        self.note("cancellation", self.stages[0], handover, customer)

    def note(
        self, event: str, stage: Stage, shipment: Shipment | None, customer: Customer | None = None
    ) -> None:
        if not self._exact and event in ("shipment", "arrival"):
            left = self.ledger.time_left(self.env.now)
            self.ledger.time_in_transit[stage.index] += left if event == "shipment" else -left
        if self._watcher:
            self._watcher(event, stage, shipment, customer)

    def advance(self, until: float) -> bool:
        """Run on, and say whether `until` was reached before all progress stopped."""
        progress = None
        while progress != (progress := (self.arrived, self.sent, len(self.owed))):
            if self.env.advance(until, _IDLE_EVENTS):
                return True
        return False

    def opening_stock(self, index: int) -> Iterator[Shipment]:
        now = self.env.now
        ordered = now - float(opening_ages(self.chain)[index])
        for _ in range(self.policy.stock[index]):
            unit = Unit(next(self._unit_numbers), ordered)
            yield Shipment(unit, now, -math.inf, 0.0, now, dispatched=True, done=True)

    def _links(self, base: type, subclasses: Any) -> list:
        links = [
            given.cls(self, index, given.parameters) if given else base(self, index, {})
            for index, given in enumerate(subclasses or [None] * self.chain.size)
        ]
        for link in links:
            Process(self.env, _endless(link) if overrides(type(link), "run") else link.run())
        return links

    def _draw_luck(self) -> Iterator[Luck]:
        draws, chain = self.draws, self.chain

        def uniforms(stream: Stream, stage: int, needed: object) -> Iterable[float]:
            return draws.generator(stream, stage).random(_BLOCK).tolist() if needed else repeat(0.0)

        stages = range(chain.size)
        random = [chain.pipe or isinstance(law, Distribution) for law in chain.transit]
        while True:
            yield from map(
                Luck,
                draws.classes(_BLOCK).tolist(),
                draws.tolerances(_BLOCK).T.tolist(),
                uniforms(Stream.AGE, 0, chain.age_preference),
                zip(*(uniforms(Stream.TRANSIT, i, random[i]) for i in stages), strict=False),
                zip(*(uniforms(Stream.RELEASE, i, chain.stage) for i in stages), strict=False),
            )


def _endless(link: Link) -> Steps:
    yield from checked_steps(link, "run", link.run())
    raise broken(link, "let run() end, so no unit would pass it again; loop with `while True`")
