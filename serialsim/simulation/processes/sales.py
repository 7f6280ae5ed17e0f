"""A customer's way through the retailer: the quote, the decision, and the delivery."""

import math
from functools import partial

import numpy as np
from simpy import Event, Process

from serialsim.inputs.values import shown
from serialsim.model.rounding import allowance
from serialsim.simulation.ties import settled_quote

from .context import Context
from .contracts import Steps, broken, checked_steps
from .customer import Customer
from .inventory import Inventory
from .quoting import book, quote
from .records import Shipment, Visit
from .stage import Stage
from .validation import overrides


class Sales:
    def __init__(self, context: Context, stage: Stage, inventory: Inventory) -> None:
        self.context, self.chain, self.env = context, context.chain, context.env
        self.stage, self.inventory = stage, inventory
        self.owed: dict[Visit, tuple[Customer, Shipment]] = {}
        own = self.chain.customer
        self._kind, self._parameters = (own.cls, own.parameters) if own else (Customer, {})
        self._chooses = overrides(type(stage), "offer")

    def serve(self, visit: Visit) -> None:
        customer = self._kind(self.context, visit, self._cancel, self._parameters)
        handover = None
        if steps := quote(self.context, self.inventory, visit, partial(self._offer, customer)):
            handover = steps[-1].outbound
            visit.quote = settled_quote(visit.time, handover.due, customer.tolerance)
            customer.quote = visit.quote
            customer.bought = visit.bought = self._buys(customer, visit, handover)
        visit.rank, visit.tolerance = customer.rank, customer.tolerance
        self.context.observer.quoted(visit, handover)
        if handover and visit.bought:
            book(self.context, steps, visit)
            handover.then(partial(self._hand_over, visit), handover)
            self.owed[visit], visit.due = (customer, handover), handover.due
            customer.delivery = Event(self.env)
            Process(self.env, _checked_wait(customer) if self.chain.customer else customer.wait())

    def _offer(self, customer: Customer, ordered: Shipment | None) -> Shipment | None:
        free = self.inventory.unpromised
        if not self._chooses:
            place = self.stage.reserve if customer.rank else 0
            return free[place] if place < len(free) else ordered
        supply = (*free, ordered) if ordered else tuple(free)
        offered = self.stage.offer(customer, supply)
        if offered is not None and not any(offered is shipment for shipment in supply):
            raise broken(self.stage, f"offers {shown(offered)}, which is not an item of its supply")
        return offered

    def _buys(self, customer: Customer, visit: Visit, handover: Shipment) -> bool:
        """The paper's δ(τ, x), and its extension to a preference for fresh units."""
        own, appeal = self.chain.customer, self.chain.age_preference
        willing = _checked_decision(customer) if own else customer.accepts(visit.quote)
        if willing and appeal:
            return bool(visit.least_appeal < appeal(visit.time - handover.unit.ordered))
        return willing

    def _hand_over(self, visit: Visit, handover: Shipment) -> None:
        customer, _ = self.owed.pop(visit)
        self.inventory.change_on_hand(-1)
        customer.delivered = visit.delivered = self.env.now
        customer.delivery.succeed(handover.unit)
        self.context.observer.wait_ended(visit.delivered, visit, handover)

    def _cancel(self, visit: Visit) -> None:
        now = self.env.now
        if self.chain.quotes == "exact" and visit.due <= now + allowance(now):
            return  # a unit that comes just as patience ends is in time
        customer, handover = self.owed.pop(visit)
        customer.cancelled = visit.cancelled = True
        self.inventory.take_back(handover)
        self.context.observer.wait_ended(now, visit, handover)


def _checked_decision(customer: Customer) -> bool:
    tidied = _tidied(customer.quote, allowance(customer.time + customer.quote))
    same_side = (tidied <= customer.tolerance) == (customer.quote <= customer.tolerance)
    decision = customer.accepts(tidied if same_side else customer.quote)
    if not isinstance(decision, bool | np.bool_):
        raise broken(customer, f"gave {shown(decision)} from accepts(), not True or False")
    return bool(decision)


def _checked_wait(customer: Customer) -> Steps:
    yield from checked_steps(customer, "wait", customer.wait())
    now = customer.env.now
    due_now = abs(customer.time + customer.quote - now) <= 2 * allowance(now)
    if not (customer.delivery.triggered or customer.cancelled or due_now):
        raise broken(customer, "ended wait() without its unit; to leave, call self.cancel()")


def _tidied(quote: float, slack: float) -> float:
    """The quote as a user's `quote <= 0.3` needs it, when the clock made it 0.30000000000001.

    That is the short decimal that rounding alone sets it apart from, if there is one. Otherwise
    it errs on the short side, so that a tie with a limit such as 1/3 is accepted too.
    """
    if not quote:
        return quote
    decimal = round(quote, -math.ceil(math.log10(100 * slack)))
    return decimal if abs(decimal - quote) <= slack else quote - slack
