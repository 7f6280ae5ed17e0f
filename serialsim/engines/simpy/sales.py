"""A customer's way through the stage that sells: the quote, the decision, and the delivery."""

from collections.abc import Sequence
from functools import partial
from itertools import accumulate

from simpy import Event, Process

from serialsim.engines.draws import Stream
from serialsim.engines.simpy.checks.hooks import (
    checked_accepts,
    checked_offer,
    checked_quote,
    checked_rank,
    checked_wait,
)
from serialsim.engines.simpy.checks.inspection import overrides
from serialsim.engines.simpy.customer import Customer
from serialsim.engines.simpy.inventory import Inventory
from serialsim.engines.simpy.quoting import Offer, Step, book, quote
from serialsim.engines.simpy.stage import Stage
from serialsim.engines.simpy.support.actor import made
from serialsim.engines.simpy.support.context import Context, Shipment, Visit
from serialsim.engines.ties import settled_quote, stated_quote, tidied
from serialsim.model.rounding import allowance


class Sales:
    """The counter of a stage that sells. `waiting` has those who are still owed units."""

    def __init__(self, context: Context, stage: Stage, inventory: Inventory) -> None:
        self.context, self.chain, self.env = context, context.chain, context.env
        self.stage, self.inventory = stage, inventory
        self.waiting: dict[Visit, Customer] = {}
        self._own = self.chain.customer
        self._make = partial(made, self._own.cls) if self._own else Customer
        self._parameters = self._own.parameters if self._own else {}
        self._chooses = overrides(type(stage), "offer")
        self._states = overrides(type(stage), "quote")

    def serve(self, visit: Visit) -> None:
        """Quote, let the customer decide, and book the order if they buy."""
        context = self.context
        customer = self._make(context, visit, self._cancel, self._parameters)
        context.stock_is_frozen = True
        offered, bought, steps = self._agree(customer, visit)
        context.stock_is_frozen = False
        visit.tolerance = customer.tolerance  # a user's class may have changed it, or the rank
        if customer.rank != visit.rank:
            visit.segment += checked_rank(customer) - visit.rank
        if visit.units:
            self._promise(customer, visit, bought)
        context.observer.quoted(visit, offered)
        if visit.units:
            book(context, steps, visit)
            if self._own:  # the built-in wait only lasts until the delivery, so it need not be run
                Process(self.env, checked_wait(customer, visit))

    def _agree(
        self, customer: Customer, visit: Visit
    ) -> tuple[list[Shipment], list[Shipment], list[Step]]:
        """The lots offered for the whole order, those that are bought, and the steps to book.

        A part of an order is planned anew, as the stages order as if only it had been asked for.
        Should it then come later than agreed, the customer decides again.
        """
        context, seller = self.context, self.inventory
        kept = min(seller.reserve, seller.base_stock) if customer.rank else 0
        offer = self._offer(customer, visit) if self._chooses else None
        units = visit.size
        lots, steps = quote(context, seller, visit, units, kept, offer)
        offered = lots
        while lots and self._buys(customer, visit, units, lots):
            if visit.units == units:
                return offered, lots, steps
            units = visit.units
            lots, steps = quote(context, seller, visit, units, kept, offer)
            due = max(lot.due for lot in lots)
            if due <= visit.due:
                visit.due = due
                visit.wait = settled_quote(visit.time, due, float(customer.tolerance))
                return offered, lots, steps
        visit.units = 0
        return offered, [], []

    def _offer(self, customer: Customer, visit: Visit) -> Offer:
        """A user's choice of unit, in place of the earliest."""

        def passed_over(ordered: Sequence[Shipment]) -> int | None:
            supply = tuple(shipment for shipment, _, _ in self.inventory.supply(ordered))
            return checked_offer(self.stage, customer, visit.size, supply)

        return passed_over

    def _buys(self, customer: Customer, visit: Visit, units: int, lots: list[Shipment]) -> bool:
        """The paper's δ(τ, x), and its extensions to a part of an order and to fresh units."""
        if len(lots) == 1:
            accepts = self._accepts(customer, visit, units, lots[0].due)
        elif self.chain.partial_orders:
            accepts = self._accepts_a_part(customer, visit, lots)
        else:
            accepts = self._accepts(customer, visit, units, max(lot.due for lot in lots))
        if accepts and self.chain.age_preference:
            oldest = visit.time - min(lot.ordered for lot in lots)
            return bool(visit.least_appeal < self.chain.age_preference(oldest))
        return accepts

    def _accepts_a_part(self, customer: Customer, visit: Visit, lots: list[Shipment]) -> bool:
        """Offer the whole order, and then the units that come sooner, date by date.

        The customer meets the same random numbers each time, so that asking again gains nothing.
        """
        dates = accumulate((lot.due for lot in lots), max)
        units_by_date = dict(zip(dates, accumulate(lot.units for lot in lots), strict=True))
        random = self.context.draws.generator(Stream.CUSTOMER).bit_generator
        state = random.state if self._own else None
        for due, units in reversed(units_by_date.items()):
            if state:
                random.state = state
            if self._accepts(customer, visit, units, due):
                return True
        return False

    def _accepts(self, customer: Customer, visit: Visit, units: int, due: float) -> bool:
        """Tell the customer the wait for so many units, which are due then, and hear the answer."""
        now, tolerance = visit.time, float(customer.tolerance)
        told = wait = settled_quote(now, due, tolerance)
        visit.units, visit.wait, visit.due, visit.promised = units, wait, due, due
        if self._states:
            stated = checked_quote(self.stage, customer, tidied(wait, now, tolerance))
            told = stated_quote(stated, wait, now, tolerance)
            visit.promised = due if told == wait else now + told
        if units == visit.size:
            visit.quote, visit.stocked_out = told, wait > 0
        customer.quote = told
        if self._own:
            return checked_accepts(customer, tidied(told, now, tolerance))
        return customer.accepts(told)

    def _promise(self, customer: Customer, visit: Visit, lots: list[Shipment]) -> None:
        for lot in lots:
            visit.owed[lot] = lot.due if self.chain.partial_orders else visit.due
            lot.then(partial(self._hand_over, visit), lot)
        self.waiting[visit], visit.coming = customer, visit.units
        customer.bought, customer.delivery = True, Event(self.env)

    def _hand_over(self, visit: Visit, lot: Shipment) -> None:
        """A whole order is on hand until its last unit is ready."""
        visit.coming -= lot.units
        in_parts = self.chain.partial_orders
        if visit.coming and not in_parts:
            return
        lots = [lot] if in_parts else list(visit.owed)
        self.inventory.change_on_hand(-(lot.units if in_parts else visit.units))
        if not visit.coming:
            customer = self.waiting.pop(visit)
            customer.delivered = visit.delivered = self.env.now
            customer.delivery.succeed(lot.unit)
        self._end_wait(visit, lots)

    def _cancel(self, visit: Visit) -> None:
        now = self.env.now
        if self.chain.quotes == "exact" and visit.due <= now + allowance(now):
            return  # a unit that comes just as patience ends is in time
        self.waiting.pop(visit).cancelled = visit.cancelled = True
        for lot in visit.owed:
            self.inventory.take_back(lot)
        self._end_wait(visit, list(visit.owed))

    def _end_wait(self, visit: Visit, lots: list[Shipment]) -> None:
        self.context.observer.wait_ended(self.env.now, visit, lots)
        for lot in lots:
            del visit.owed[lot]
