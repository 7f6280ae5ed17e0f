"""What a base stock means for a buyer today: what to order, what is too much, and Min and Max.

A `Position` is today's stock as the user's table has it. `actions` applies the ordering rule to it.
A part with a history goes further, and has its order chosen by simulation in `planning.ahead`.
"""

import math
from typing import NamedTuple

import numpy as np

from serialsim.model.chain import Chain
from serialsim.model.distribution import Floats
from serialsim.model.ordering import orders_now, units_to_order
from serialsim.model.policy import Stock
from serialsim.model.state import Delivery, State

_DIGITS = 9  # so that fractions of a unit which add up to a whole one count as that
_MOST_GUESSED_DATES = 8


class Position(NamedTuple):
    """Today's units at each stage: on its shelf, ordered and not yet there, and promised.

    `arriving` gives dates to some or all of `on_order`, as pairs of a time from today and units.
    Figures may have fractions, and `on_hand` may be below 0.
    """

    on_hand: tuple[float, ...]
    on_order: tuple[float, ...]
    owed: tuple[float, ...]
    arriving: tuple[tuple[tuple[float, float], ...], ...] = ()

    @property
    def levels(self) -> list[float]:
        """By stage, the inventory position: on hand + on order − owed."""
        figures = zip(self.on_hand, self.on_order, self.owed, strict=True)
        return [round(on_hand + on_order - owed, _DIGITS) for on_hand, on_order, owed in figures]


class Action(NamedTuple):
    """What one stage should do today.

    `runs_out_in` is the time until mean demand has used up what is there and on its way, if
    nothing more is ordered. It is None where that time is not in sight.
    """

    order_now: int
    excess: float
    runs_out_in: float | None = None


class MinMax(NamedTuple):
    """A base stock in the terms of an ERP system. A stage orders at `reorder_point` or below."""

    reorder_point: int
    order_up_to: int
    safety_stock: int


def least_order(chain: Chain, stage: int) -> int:
    """The smallest order that a stage can place."""
    return units_to_order(0, 1, chain.batch[stage], chain.minimum_order[stage])


def own_cover(chain: Chain, stage: int) -> float:
    """The time that a stage's stock has to last: its transit, and the wait for a departure."""
    return chain.mean_transit[stage] + chain.review_intervals[stage]


def unit_flows(chain: Chain) -> Floats:
    """By stage, the units per time unit that customers ask for there or below it."""
    units = [chain.rate * group.share * group.order_size.mean for group in chain.segments]
    return (chain.serves * units).sum(axis=1)


def min_max(chain: Chain, stock: Stock) -> list[MinMax]:
    """By stage: Min is S − 1, and Max is Min plus the least order. Both are 0 where S is.

    The safety stock is what S holds beyond the mean demand of the stage's `own_cover`.
    """
    found = []
    for stage, flow in enumerate(unit_flows(chain)):
        if not stock[stage]:
            found.append(MinMax(0, 0, 0))
            continue
        reorder_point = stock[stage] - 1
        safety_stock = max(0, round(stock[stage] - flow * own_cover(chain, stage)))
        found.append(MinMax(reorder_point, reorder_point + least_order(chain, stage), safety_stock))
    return found


def actions(chain: Chain, stock: Stock, position: Position, is_idle: bool = False) -> list[Action]:
    """By stage, what the ordering rule asks for under steady demand. An idle part has no demand."""
    orders = orders_now(chain, stock, position.levels)
    excess = excess_units(chain, stock, position, orders, is_idle)
    state = state_of(chain, position)
    flows = np.zeros(chain.size) if is_idle else unit_flows(chain)
    # Long enough for the slowest stage to use up every unit in the chain.
    end = (sum(state.on_hand) + sum(state.on_order) + 1) / min(flows[flows > 0], default=1.0)
    times = np.array([0.0, end])
    runs_out = times_to_run_out(chain, state, times, np.outer(flows, times))
    return [Action(*figures) for figures in zip(orders, excess, runs_out, strict=True)]


def excess_units(
    chain: Chain, stock: Stock, position: Position, orders: list[int], is_idle: bool = False
) -> list[float]:
    """By stage, the units beyond the most that its base stock S would ever leave it with.

    The least order Q lifts a position to at most S + Q − 1. A part that is idle has no demand to
    use up a batch, so all that lies above S is excess.
    """
    levels = position.levels
    for stage, supplier in enumerate(chain.suppliers):
        if supplier is not None:
            levels[supplier] -= orders[stage]
    excess = []
    for stage, level in enumerate(levels):
        most = stock[stage] if is_idle else stock[stage] + least_order(chain, stage) - 1
        excess.append(0 if orders[stage] else max(0, round(float(level - most), _DIGITS)))
    return excess


def times_to_run_out(
    chain: Chain, state: State, times: Floats, demand: Floats
) -> list[float | None]:
    """By stage, when the units at it and below it are used up, if nothing more is ordered.

    `demand` has the units that are asked for there or below, by stage, up to each of the `times`.
    """
    found: list[float | None] = []
    for stage in range(chain.size):
        below = [other for other in range(chain.size) if stage in chain.route(other)]
        supply = sum(state.on_hand[other] - state.backorders[other] for other in below)
        deliveries = [delivery for other in below for delivery in state.arriving[other]]
        deliveries.append(Delivery(chain.mean_transit[stage], state.unshipped[stage]))
        for due, units in sorted(deliveries):
            if np.interp(due, times, demand[stage]) > supply:
                break
            supply += units
        found.append(_time_to_use(supply, times, demand[stage]))
    return found


def _time_to_use(units: int, times: Floats, demand: Floats) -> float | None:
    if units < 0:
        return 0.0
    after = int(np.searchsorted(demand, units, side="right"))
    if after == len(times):
        return None
    return float(np.interp(units, demand[after - 1 : after + 1], times[after - 1 : after + 1]))


def state_of(chain: Chain, position: Position) -> State:
    """The position in whole units, with a date for every unit that is on its way.

    What a supplying stage owes is taken to be the undated orders of the stages that it feeds.
    Other undated orders are taken to have been placed evenly over the last lead time.
    """
    on_hand, owed = [], []
    for shelved, promised in zip(position.on_hand, position.owed, strict=True):
        on_hand.append(_rounded_down(max(shelved, 0)))
        owed.append(-_rounded_down(min(shelved, 0) - promised))

    arriving, unshipped = [], []
    for stage, supplier in enumerate(chain.suppliers):
        dated = position.arriving[stage] if position.arriving else ()
        deliveries = [Delivery(max(due, 0.0), _rounded_down(units)) for due, units in dated]
        undated = _rounded_down(position.on_order[stage]) - sum(units for _, units in deliveries)
        undated = max(undated, 0)
        waiting = 0
        if supplier is not None:
            waiting = min(undated, owed[supplier])
            owed[supplier] -= waiting
        deliveries += _evenly_dated(chain, stage, undated - waiting)
        arriving.append(tuple(sorted(delivery for delivery in deliveries if delivery.units)))
        unshipped.append(waiting)
    for stage in set(range(chain.size)) - set(chain.sellers):
        # It has no customers to owe the rest to, so its first units are spoken for.
        shelf, *coming = _without_first(
            owed[stage], [Delivery(0, on_hand[stage]), *arriving[stage]]
        )
        on_hand[stage], owed[stage] = shelf.units, 0
        arriving[stage] = tuple(delivery for delivery in coming if delivery.units)
    return State(tuple(on_hand), tuple(arriving), tuple(unshipped), tuple(owed))


def _without_first(units: int, deliveries: list[Delivery]) -> list[Delivery]:
    left = []
    for due, count in deliveries:
        left.append(Delivery(due, max(count - units, 0)))
        units = max(units - count, 0)
    return left


def _evenly_dated(chain: Chain, stage: int, units: int) -> list[Delivery]:
    """Deliveries of the least order or more. With departures, they left with the latest ones."""
    transit, interval = chain.mean_transit[stage], chain.review_intervals[stage]
    count = min(max(units // least_order(chain, stage), 1), _MOST_GUESSED_DATES)
    if interval and transit < interval * (_MOST_GUESSED_DATES + 1):
        departures = max(_rounded_down(transit / interval), 1)
        dates = [max(transit - interval * back, 0.0) for back in range(1, departures + 1)][:count]
    else:
        dates = [transit * (number + 0.5) / count for number in range(count)]
    return [Delivery(due, (units + rank) // len(dates)) for rank, due in enumerate(dates)]


def _rounded_down(units: float) -> int:
    return math.floor(round(units, _DIGITS))
