"""The stock of one stage: what is on hand, and what is not yet promised."""

from bisect import insort
from collections import deque

from serialsim.model.policy import Policy
from serialsim.simulation.totals import opening_ages

from .context import Context
from .lanes import EstimatedLane, ExactLane
from .records import Shipment, Unit


class Inventory:
    """Units come in by `pipe`, from the `supplier` above, and go out by `exit`.

    `unpromised` holds the shipments that bring, or have brought, the units that are free to
    earmark, oldest first. They are the S_i items that the paper allocates to stage i.
    """

    supplier: "Inventory | None" = None

    def __init__(self, context: Context, index: int, policy: Policy) -> None:
        self.env, self.observer, self.index = context.env, context.observer, index
        self.on_hand = self.base_stock = policy.stock[index]
        self.reserve = 0 if index else policy.reserve
        lane = ExactLane if context.chain.quotes == "exact" else EstimatedLane
        self.pipe, self.exit = lane(context, index, True), lane(context, index, False)
        now, first = self.env.now, context.units_made + 1
        ordered = now - float(opening_ages(context.chain)[index])
        context.units_made += self.base_stock
        units = (Unit(first + n, ordered) for n in range(self.base_stock))
        self.unpromised = deque(Shipment.at_hand(unit, now) for unit in units)

    def order(self, inbound: Shipment) -> None:
        self.pipe.last_booked = inbound
        self.unpromised.append(inbound)
        inbound.source.then(self._send, inbound)
        inbound.then(self._receive, inbound)

    def earmark(self, outbound: Shipment) -> None:
        self.exit.last_booked = outbound
        self.unpromised.remove(outbound.source)
        outbound.source.then(self.exit.enter, outbound)

    def take_back(self, outbound: Shipment) -> None:
        """Undo `earmark`. If the unit is being handled, that ends without a release."""
        outbound.done = True
        if outbound in self.exit.queue:
            self.exit.queue.remove(outbound)
        insort(self.unpromised, outbound.source, key=lambda free: (free.due, free.unit.ordered))

    def change_on_hand(self, units: int) -> None:
        self.on_hand += units
        self.observer.stock_changed(self.env.now, self.index, self.on_hand)

    def _send(self, inbound: Shipment) -> None:
        if self.supplier:
            self.supplier.change_on_hand(-1)
        self.observer.moved(self.env.now, "shipment", self.index, inbound)
        self.pipe.enter(inbound)

    def _receive(self, inbound: Shipment) -> None:
        self.change_on_hand(+1)
        self.observer.moved(self.env.now, "arrival", self.index, inbound)
