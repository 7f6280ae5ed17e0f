"""The orders that no sale causes: on a schedule's dates, at reviews, and from users' processes.

They are placed in rounds, in which each stage places at most one order. The stages decide from the
sellers up, as each order is asked of the stage above. The units are then promised from the
supplier down, as for a sale.
"""

import math
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from numbers import Real
from typing import Any

from serialsim.engines.futures import BY_RULE, Transfer, transfers
from serialsim.engines.simpy.checks.contracts import broken
from serialsim.engines.simpy.checks.inspection import overrides
from serialsim.engines.simpy.inventory import Inventory
from serialsim.engines.simpy.support.context import ROUND, Context, Shipment, Unit, Visit
from serialsim.engines.timetable import draws_of_round
from serialsim.inputs.values import shown
from serialsim.model.ordering import from_sellers_up
from serialsim.model.policy import Stock
from serialsim.model.rounding import allowance
from serialsim.model.state import MOST_UNITS, Schedule, State


class Rounds:
    """Keeps the calendar of one replication, and holds its rounds of orders."""

    def __init__(self, context: Context, inventories: list[Inventory], start: State | None) -> None:
        self.context, self.chain, self.env = context, context.chain, context.env
        self._inventories, self._start = inventories, start
        self._count = self.dated_count = 0
        self._intervals = self.chain.review_intervals
        self._dates: deque[tuple[float, Stock]] = deque()  # those to come, each with its stock
        self._reviews: dict[int, Callable[[], int]] = {}
        self._next_review: dict[int, int] = {}  # by stage, the number of that departure
        self.are_dated = False  # whether any round falls on a date of the calendar

    def begin(self, stages: Sequence[Any], schedule: Schedule | None) -> None:
        """Take the stages' own rules, and wait for the first date or review."""
        if schedule:
            self._dates.extend(zip(schedule.dates, schedule.stocks, strict=True))
        for index, stage in enumerate(stages):
            if overrides(type(stage), "order"):
                self._inventories[index].own_rule = partial(_ordered_by, self.context, stage)
                self.context.own_ordering = True
            if overrides(type(stage), "review") and self._intervals[index]:
                self._reviews[index] = partial(_reviewed_by, stage)
                self._next_review[index] = math.ceil(self.env.now / self._intervals[index])
        self.are_dated = bool(self._dates or self._reviews)
        self._wait()

    def end_reviews(self) -> float:
        """Hold no more reviews, so that a replay can run out. Returns the schedule's last date."""
        self._next_review.clear()
        self._wait()
        return self._dates[-1][0] if self._dates else 0.0

    def place(self, culprit: object, stock: Inventory, units: object) -> None:
        """Make one stage order now."""
        self._require_process(culprit, "place")
        placed = _checked_units(culprit, "gave {} to place()", units)
        if placed:
            self._hold(self.chain.route(stock.index), extra={stock.index: lambda: placed})

    def discard(self, culprit: object, stock: Inventory) -> Unit | None:
        """Scrap a stage's oldest unpromised unit, and reorder as if it had been sold."""
        self._require_process(culprit, "discard")
        oldest = stock.oldest_on_shelf()
        if not oldest:
            return None
        shipment, number, _ = oldest
        stock.scrap(number)
        self._hold(self.chain.route(stock.index), asked={stock.index: 1}, everyone=True)
        return Unit(number, shipment.ordered)

    def _require_process(self, culprit: object, method: str) -> None:
        if self.context.stock_is_frozen or self.context.pure_hook:
            raise broken(culprit, f"calls {method}() outside its process; do so in run()")
        if self._dates and not self._count:  # the opening round settles what is owed, so goes first
            self._keep_date()

    def _wait(self) -> None:
        times = [self._dates[0][0]] if self._dates else []
        times += [number * self._intervals[at] for at, number in self._next_review.items()]
        if times:
            self.env.call_at(max(min(times), self.env.now), self._keep_date, ROUND)

    def _keep_date(self) -> None:
        """Hold the round for all that falls on this instant."""
        instant = self.env.now + allowance(self.env.now)
        is_date = bool(self._dates) and self._dates[0][0] <= instant
        stock_rises = is_date and not self._count
        if is_date:
            _, stock = self._dates.popleft()
            for inventory, level in zip(self._inventories, stock, strict=True):
                stock_rises |= level > inventory.base_stock
                inventory.base_stock = level

        reviews = {}
        for stage, number in self._next_review.items():
            if number * self._intervals[stage] <= instant:
                self._next_review[stage] += 1
                reviews[stage] = self._reviews[stage]
        if is_date or reviews:
            self._hold(self._sellers_up, extra=reviews, everyone=stock_rises)
            self.dated_count += 1
            self._wait()

    def _hold(
        self,
        stages: Sequence[int],
        *,
        asked: Mapping[int, int] = {},
        extra: Mapping[int, Callable[[], int]] = {},
        everyone: bool = False,
    ) -> None:
        """Hold a round among these stages, which are listed from the sellers up.

        A stage orders what its rule says, and any `extra` on top. A user's rule is called only
        where units are asked, unless the round is for `everyone`.
        """
        asks, orders = dict.fromkeys(stages, 0) | dict(asked), {}
        self.context.stock_is_frozen = True
        for index in stages:
            stock = self._inventories[index]
            stock.position -= asks[index]
            units = 0
            if not stock.own_rule:
                units = stock.by_base_stock()
            elif asks[index] or everyone:
                units = stock.own_rule(asks[index])
            units = max(units, -stock.position)
            stock.position += units
            more = extra[index]() if index in extra else 0
            stock.position += more
            orders[index] = units + more
            if stock.supplier:
                asks[stock.supplier.index] += orders[index]
        self.context.stock_is_frozen = False

        for source, target, units in self._transfers:
            if units == BY_RULE and target is not None and orders.get(target):
                self._ship(target, orders[target], is_order=True)
            elif units != BY_RULE and not self._count:  # what was owed moves in the first round
                if target is not None:
                    self._ship(target, units, is_order=False)
                elif source is not None:
                    self._serve_backorders(source, units)
        self._count += 1

    @cached_property
    def _sellers_up(self) -> list[int]:
        return from_sellers_up(self.chain)

    @cached_property
    def _transfers(self) -> list[Transfer]:
        return transfers(self.chain, self._start)

    def _ship(self, index: int, units: int, is_order: bool) -> None:
        """Promise a stage so many units from the stage above."""
        stock, observer = self._inventories[index], self.context.observer
        nobody = Visit(0, self.env.now, index, (), ())
        transit, release = draws_of_round(self.context.key(index), self._count, is_order, False)
        above, outbound = stock.supplier, []
        if above:
            outbound = above.plan_release(units, 0, (), release)
        inbound = stock.plan_order(units, outbound, transit)
        if above:
            observer.earmarked(above.index, outbound, nobody)
            above.earmark(outbound)
        if is_order:
            observer.ordered(index, inbound, nobody)
        stock.order(inbound)

    def _serve_backorders(self, index: int, units: int) -> None:
        """Promise the customers who are owed units at the start. They take each as it comes."""
        stock, observer = self._inventories[index], self.context.observer
        segment = self.chain.sellers.index(index) * len(self.chain.customer_classes)
        nobody = Visit(0, self.env.now, index, (), (), segment=segment)

        def hand_over(lot: Shipment) -> None:
            stock.change_on_hand(-lot.units)
            observer.wait_ended(self.env.now, nobody, [lot])

        _, release = draws_of_round(self.context.key(index), self._count, False, True)
        outbound = stock.plan_release(units, 0, (), release)
        observer.earmarked(index, outbound, nobody)
        for lot in outbound:
            lot.then(hand_over, lot)
        stock.earmark(outbound)


def _ordered_by(context: Context, stage: Any, asked: int) -> int:
    context.pure_hook = "order"
    units = stage.order(asked)
    context.pure_hook = ""
    return _checked_units(stage, "gave {} from order()", units)


def _reviewed_by(stage: Any) -> int:
    return _checked_units(stage, "gave {} from review()", stage.review())


def _checked_units(culprit: object, source: str, units: Any) -> int:
    is_number = isinstance(units, Real) and not isinstance(units, bool)
    if not (is_number and 0 <= units <= MOST_UNITS and units == int(units)):
        needed = f"where a whole number of units from 0 to {MOST_UNITS:g} is needed"
        raise broken(culprit, f"{source.format(shown(units))}, {needed}")
    return int(units)
