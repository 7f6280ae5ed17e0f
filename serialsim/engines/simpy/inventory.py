"""The stock of one stage: what is on hand, and what is not yet promised."""

from bisect import insort
from collections import deque
from collections.abc import Sequence
from itertools import chain

from serialsim.engines.simpy.support.context import Context
from serialsim.engines.simpy.support.lanes import EstimatedLane, Lane
from serialsim.engines.simpy.support.records import SUPPLIER, Lot, Shipment
from serialsim.model.policy import Policy


class Inventory:
    """Units come in by `pipe`, from the `supplier` above, and go out by `exit`.

    `unpromised` holds the units that are free to earmark, on the shelf or on their way, oldest
    first, and `position` counts them. They are the S_i items that the paper allocates to stage i.
    """

    supplier: "Inventory | None" = None

    def __init__(self, context: Context, index: int, policy: Policy, age: float) -> None:
        self.context, self.env, self.observer = context, context.env, context.observer
        self.index = index
        self.on_hand = self.position = self.base_stock = policy.stock[index]
        self.batch, self.minimum = context.chain.batch[index], context.chain.minimum_order[index]
        self.reserve = policy.reserve if index == context.chain.sellers[0] else 0
        lane = Lane if context.chain.quotes == "exact" else EstimatedLane
        self.pipe, self.exit = lane(context, index, True), lane(context, index, False)
        now, first, units = self.env.now, context.units_made + 1, self.base_stock
        context.units_made += units
        opening = Shipment.at_hand(first, units, now - age, now)
        self.unpromised: deque[Lot] = deque([(opening, first, units)] if units else [])

    def keep_units_apart(self) -> None:
        """From the start, give every unit a shipment of its own, for a hook that picks one."""
        self.pipe.unit_by_unit = True
        self.unpromised = deque(
            (Shipment.at_hand(number, 1, opening.ordered, opening.due), number, 1)
            for opening, first, units in self.unpromised
            for number in range(first, first + units)
        )

    def units_to_order(self, asked: int) -> int:
        """batch·ceil(max(d, minimum)/batch), if the position would be d > 0 short of S."""
        short = self.base_stock - (self.position - asked)
        if short <= 0:
            return 0
        needed = short if short > self.minimum else self.minimum
        return needed + -needed % self.batch  # rounded up to whole batches

    def earliest(self, units: int, passed_over: int, ordered: Sequence[Shipment]) -> list[Lot]:
        """So many unpromised units after the first few, with those about to be ordered."""
        if units and not passed_over:
            oldest = (
                self.unpromised[0]
                if self.unpromised
                else (ordered[0], ordered[0].number, ordered[0].units)
            )
            if oldest[2] == units:  # as it always is in the paper's chain
                return [oldest]
        found = []
        coming = [(lot, lot.number, lot.units) for lot in ordered]
        for shipment, first, free in chain(self.unpromised, coming):
            if (taken := min(free - passed_over, units)) > 0:
                found.append((shipment, first + passed_over, taken))
                units -= taken
            if not units:
                break
            passed_over = max(0, passed_over - free)
        return found

    def order(self, inbound: Sequence[Shipment]) -> None:
        """Add these lots to the position. Each sets off as soon as the stage above releases it."""
        for lot in inbound:
            self.pipe.last_booked = lot
            self.unpromised.append((lot, lot.number, lot.units))
            self.position += lot.units
            if lot.source is SUPPLIER:
                self.context.units_made += lot.units
            lot.source.then(self._send, lot)
            lot.then(self._receive, lot)

    def earmark(self, outbound: Sequence[Shipment]) -> None:
        """Promise these units. Each joins the queue to leave as soon as it is here."""
        for lot in outbound:
            self.exit.last_booked = lot
            self._take(lot.number, lot.units)
            lot.source.then(self.exit.enter, lot)

    def take_back(self, lot: Shipment) -> None:
        """Undo `earmark`. If the lot is being handled, that ends without a release."""
        lot.done = True
        if lot in self.exit.queue:
            self.exit.queue.remove(lot)
        free = (lot.source, lot.number, lot.units)
        insort(self.unpromised, free, key=lambda other: (other[0].due, other[0].ordered))
        self.position += lot.units

    def oldest_on_shelf(self) -> Lot | None:
        """The unpromised lot that has been here longest."""
        return self.unpromised[0] if self.unpromised and self.unpromised[0][0].done else None

    def scrap_oldest(self) -> None:
        number = self.unpromised[0][1]
        self._take(number, 1)
        self.change_on_hand(-1)
        self.observer.discarded(self.env.now, self.index, number)

    def change_on_hand(self, units: int) -> None:
        self.on_hand += units
        self.observer.stock_changed(self.env.now, self.index, self.on_hand)

    def _take(self, number: int, units: int) -> None:
        """Remove so many unpromised units, from this number on. They are all in one lot."""
        lots, at = self.unpromised, 0
        shipment, first, free = lots[at]
        while not first <= number < first + free:
            shipment, first, free = lots[at := at + 1]
        del lots[at]
        if after := first + free - number - units:
            lots.insert(at, (shipment, number + units, after))
        if before := number - first:
            lots.insert(at, (shipment, first, before))
        self.position -= units

    def _send(self, lot: Shipment) -> None:
        if self.supplier:
            self.supplier.change_on_hand(-lot.units)
        self.observer.moved(self.env.now, "shipment", self.index, lot)
        self.pipe.enter(lot)

    def _receive(self, lot: Shipment) -> None:
        self.change_on_hand(lot.units)
        self.observer.moved(self.env.now, "arrival", self.index, lot)
