"""The stock of one stage: what is on hand, what is coming, and what is not yet promised."""

from __future__ import annotations

import heapq
from bisect import insort
from collections import Counter, deque
from collections.abc import Callable, Iterable, Sequence
from itertools import chain

from serialsim.engines.simpy.checks.inspection import overrides
from serialsim.engines.simpy.support.context import SUPPLIER, Context, Lot, Shipment
from serialsim.engines.simpy.support.dispatching import EstimatedQueue, ExactQueue
from serialsim.model.ordering import units_to_order
from serialsim.model.policy import Policy
from serialsim.model.state import Delivery


class Inventory:
    """Units come in by `pipe`, from the `supplier` above, and go out by `exit`.

    `unpromised` holds the units that are free to earmark, on the shelf or on their way, earliest
    first. They are the S_i items that the paper allocates to stage i. `position` counts them, and
    whoever orders or earmarks keeps it up to date.
    """

    supplier: Inventory | None = None

    def __init__(self, context: Context, index: int, policy: Policy) -> None:
        self.context, self.env, self.observer = context, context.env, context.observer
        self.index, self.name = index, context.chain.stages[index]
        self.base_stock = policy.stock[index]
        self.batch, self.minimum = context.chain.batch[index], context.chain.minimum_order[index]
        self.reserve = policy.reserve if index == context.chain.sellers[0] else 0
        self.own_rule: Callable[[int], int] | None = None  # a user's `order`
        self.feeds: list[Inventory] = []

        queue = ExactQueue if context.chain.quotes == "exact" else EstimatedQueue
        self.pipe, self.exit = queue(context, index, True), queue(context, index, False)
        self.on_hand = self.position = 0
        self.unpromised: deque[Lot] = deque()
        self.coming: dict[Shipment, None] = {}  # all on order: a set that keeps its order
        self._overtaking = context.chain.overtaking
        self._sorted_at = self.env.now

    def stock_up(self, on_hand: int, arriving: Sequence[Delivery], age: float) -> None:
        """Lay out the opening stock. Each unit is, or will be, so old as it gets here."""
        own = self.context.chain.stage[self.index] if self.context.chain.stage else None
        if own and overrides(own.cls, "offer"):  # it picks one unit, so each needs its own lot
            self.pipe.unit_by_unit = True
        now, self.on_hand = self.env.now, on_hand
        self._add_opening_lots(on_hand, now, age)
        for due, units in arriving:
            for lot in self._add_opening_lots(units, due, age):
                lot.start, lot.done = now, False
                self.pipe.last_booked, self.pipe.ahead, self.coming[lot] = lot, due, None
                lot.then(self._receive, lot)
                self.env.call_at(due, lot.finish)

    def _add_opening_lots(self, units: int, due: float, age: float) -> list[Shipment]:
        if not units:
            return []
        size = 1 if self.pipe.unit_by_unit else units
        numbers = range(self.context.units_made + 1, self.context.units_made + 1 + units, size)
        ordered = min(self.env.now, due - age)
        lots = [Shipment.at_hand(number, size, ordered, due) for number in numbers]
        self.unpromised.extend((lot, lot.number, size) for lot in lots)
        self.context.units_made += units
        return lots

    @property
    def echelon_position(self) -> int:
        """The sum of the positions of this stage and of all those that it feeds."""
        return self.position + sum(below.echelon_position for below in self.feeds)

    @property
    def arriving(self) -> list[Delivery]:
        """All that is on order, by the date on which it is expected."""
        by_date: Counter[float] = Counter()
        for lot in self.coming:
            by_date[self.pipe.expected(lot)] += lot.units
        return [Delivery(due, units) for due, units in sorted(by_date.items())]

    def by_base_stock(self) -> int:
        """What the built-in rule orders at this position."""
        return units_to_order(self.position, self.base_stock, self.batch, self.minimum)

    def plan_order(self, units: int, released: Sequence[Shipment], draw: float) -> list[Shipment]:
        """Date an order through the pipe: due_i = leaves_(i+1) + L_i. Nothing is booked.

        `released` has its lots as they leave the stage above. The supplier sends at once.
        """
        inbound: list[Shipment] = []
        if units and not self.supplier:
            everything = (SUPPLIER, self.context.units_made + 1, units)
            self.pipe.plan(inbound, everything, self.env.now, draw)
        for lot in released:
            self.pipe.plan(inbound, (lot, lot.number, lot.units), lot.due, draw)
        return inbound

    def plan_release(
        self, units: int, passed_over: int, inbound: Sequence[Shipment], draw: float
    ) -> list[Shipment]:
        """Date the earliest units after the first few: leaves_i = max(t, their due date)."""
        outbound: list[Shipment] = []
        now = self.env.now
        for lot in self._earliest(units, passed_over, inbound):
            due = self.pipe.expected(lot[0])
            self.exit.plan(outbound, lot, due if due > now else now, draw)
        return outbound

    def _earliest(self, units: int, passed_over: int, inbound: Sequence[Shipment]) -> list[Lot]:
        if self.unpromised and len(inbound) == 1 and not (passed_over or self.pipe.has_new_dates):
            oldest = self.unpromised[0]
            if oldest[2] == units and oldest[0].due <= inbound[0].due:  # as in the paper's chain
                return [oldest]
        found: list[Lot] = []
        for shipment, first, free in self.supply(inbound):
            if not units:
                break
            taken = min(free - passed_over, units)
            if taken > 0:
                found.append((shipment, first + passed_over, taken))
                units -= taken
            passed_over = max(0, passed_over - free)
        return found

    def supply(self, inbound: Sequence[Shipment]) -> Iterable[Lot]:
        """The unpromised lots, with those about to be ordered, earliest first."""
        if self.pipe.has_new_dates:
            self._sort_anew()
        if not inbound:
            return self.unpromised
        ordered = [(lot, lot.number, lot.units) for lot in inbound]
        if self._overtaking:
            if len(ordered) > 1:
                ordered.sort(key=_due)
            if self.unpromised and _due(ordered[0]) < _due(self.unpromised[-1]):
                return heapq.merge(self.unpromised, ordered, key=_due)
        return chain(self.unpromised, ordered)

    def order(self, inbound: Sequence[Shipment]) -> None:
        """Book these lots. Each sets off as soon as the stage above releases it."""
        lots = self.unpromised
        for lot in inbound:
            self.pipe.last_booked = lot
            self.coming[lot] = None
            if self._overtaking and lots and lot.due < lots[-1][0].due:
                insort(lots, (lot, lot.number, lot.units), key=_due)
            else:
                lots.append((lot, lot.number, lot.units))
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
        earliest = next(iter(self.supply(())), None)
        return earliest if earliest and earliest[0].done else None

    def scrap(self, number: int) -> None:
        """Throw away one unpromised unit from the shelf."""
        self._take(number, 1)
        self.change_on_hand(-1)
        self.observer.discarded(self.env.now, self.index, number)

    def change_on_hand(self, units: int) -> None:
        self.on_hand += units
        self.observer.stock_changed(self.env.now, self.index, self.on_hand)

    def _sort_anew(self) -> None:
        """Where quotes are estimates, lots get new dates as they set off, and so may overtake."""
        lots, unsettled = self.unpromised, []
        while lots and not (lots[-1][0].done and _due(lots[-1]) <= self._sorted_at):
            unsettled.append(lots.pop())
        unsettled.reverse()  # so that ties keep their order
        lots.extend(sorted(unsettled, key=lambda lot: self.pipe.expected(lot[0])))
        self._sorted_at, self.pipe.has_new_dates = self.env.now, False

    def _take(self, number: int, units: int) -> None:
        """Remove so many unpromised units, from this number on. They are all in one lot."""
        lots, at = self.unpromised, 0
        shipment, first, free = lots[0]
        while not first <= number < first + free:
            at += 1
            shipment, first, free = lots[at]
        del lots[at]
        before, after = number - first, first + free - number - units
        if after:
            lots.insert(at, (shipment, number + units, after))
        if before:
            lots.insert(at, (shipment, first, before))

    def _send(self, lot: Shipment) -> None:
        if self.supplier:
            self.supplier.change_on_hand(-lot.units)
        self.observer.moved(self.env.now, "shipment", self.index, lot)
        self.pipe.enter(lot)

    def _receive(self, lot: Shipment) -> None:
        del self.coming[lot]
        self.change_on_hand(lot.units)
        self.observer.moved(self.env.now, "arrival", self.index, lot)


def _due(lot: Lot) -> float:
    return lot[0].due
