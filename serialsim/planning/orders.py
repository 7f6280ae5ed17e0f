"""What a base stock means for a buyer today: what to order, what is too much, and Min and Max.

A `Position` is today's stock as the user's table has it. `actions` applies the ordering rule to it.
A part with a history goes further, and has its order chosen by simulation in `planning.ahead`.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from serialsim.engines.futures import Candidates, Futures
from serialsim.engines.simpy.checks.inspection import Reach, overrides
from serialsim.engines.simpy.engine import SimPyEngine
from serialsim.model.chain import Chain
from serialsim.model.distribution import Floats, Ints
from serialsim.model.ordering import from_sellers_up, orders_now, units_to_order
from serialsim.model.policy import Stock
from serialsim.model.state import Delivery, State

_DIGITS = 9  # so that fractions of a unit which add up to a whole one count as that
_MOST_GUESSED_DATES = 8
_INSTANT = 1e-9  # in time units: today's orders are placed, and nothing else has happened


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
    """A base stock in the terms of an ERP system. A stage orders at `reorder_point` or below.

    The figures are None for a user's own ordering rule, which they would not describe.
    """

    reorder_point: int | None
    order_up_to: int | None
    safety_stock: int | None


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


def has_own_ordering_rule(chain: Chain) -> bool:
    """Whether a user's class decides what a stage orders."""
    stage_classes = [own.cls for own in chain.stage or () if own]
    has_hook = any(overrides(cls, hook) for cls in stage_classes for hook in ("order", "review"))
    return has_hook or "place" in Reach(*chain.subclasses).names


def min_max(chain: Chain, stock: Stock) -> list[MinMax]:
    """By stage: Min is S − 1, and Max is Min plus the least order. Both are 0 where S is.

    The safety stock is what S holds beyond the mean demand of the stage's `own_cover`.
    """
    if has_own_ordering_rule(chain):
        return [MinMax(None, None, None)] * chain.size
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
    state = state_of(chain, position)
    orders = orders_today(chain, stock, position)
    excess = excess_units(chain, stock, position, orders, is_idle)
    flows = np.zeros(chain.size) if is_idle else unit_flows(chain)
    # Long enough for the slowest stage to use up every unit in the chain.
    end = (sum(state.on_hand) + sum(state.on_order) + 1) / min(flows[flows > 0], default=1.0)
    times = np.array([0.0, end])
    runs_out = times_to_run_out(chain, state, times, np.outer(flows, times))
    return [Action(*figures) for figures in zip(orders, excess, runs_out, strict=True)]


def orders_today(chain: Chain, stock: Stock, position: Position) -> list[int]:
    """What each stage orders from this position. A user's own rule is asked in SimPy."""
    state = state_of(chain, position)
    levels = stock + cover_for_late_orders(chain, state, np.zeros((1, chain.size)))
    if not has_own_ordering_rule(chain):
        return orders_now(chain, levels[0].tolist(), position.levels)
    nobody = Futures(np.zeros(2, np.int64), np.zeros(0))
    player = SimPyEngine().player(chain, nobody, state)
    totals = player.play(Candidates(np.zeros(1), levels[None]), np.array([0, _INSTANT]), 1)
    return [round(units) for units in totals.units_ordered[0, 0, 0].tolist()]


def cover_for_late_orders(chain: Chain, state: State, leaving: Floats) -> Ints:
    """The units to add to a base stock for the open orders that a new one would overtake.

    Such an order counts in the position, but serves nobody until it comes. So its units are ordered
    again, as far as mean demand needs them from the arrival of today's order until its own.
    `leaving` has the times at which new orders leave, with a column for each stage.
    """
    cover = np.zeros(leaving.shape, np.int64)
    for stage, flow in enumerate(unit_flows(chain)):
        missing = 0
        for due, units in sorted(state.arriving[stage], reverse=True):
            missing += units
            delay = due - chain.mean_transit[stage]
            needed = np.where(leaving[:, stage] < delay, min(missing, round(flow * delay)), 0)
            cover[:, stage] = np.maximum(cover[:, stage], needed)
    return cover


def sent_now(chain: Chain, position: Position, to_do: Sequence[Action]) -> dict[int, int]:
    """For each stage that another feeds, the units of its order that can be sent today.

    A short supplier gives each the same share of its order, in whole batches. What is left goes to
    those that run out first.
    """
    sent = {}
    for supplier in set(range(chain.size)) - set(chain.outlets):
        fed = [stage for stage in range(chain.size) if chain.suppliers[stage] == supplier]
        fed.sort(key=lambda stage: _urgency(to_do[stage]))
        free = max(_rounded_down(position.on_hand[supplier] - position.owed[supplier]), 0)
        asked = max(sum(to_do[stage].order_now for stage in fed), free, 1)
        for stage in fed:
            batches = to_do[stage].order_now * free // asked // chain.batch[stage]
            sent[stage] = batches * chain.batch[stage]
        free -= sum(sent[stage] for stage in fed)
        for stage in fed:
            more = min(to_do[stage].order_now - sent[stage], free - free % chain.batch[stage])
            sent[stage] += more
            free -= more
    return sent


def _urgency(action: Action) -> float:
    return math.inf if action.runs_out_in is None else action.runs_out_in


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
    """By stage, when it cannot meet what is needed of it, if nothing more is ordered from outside.

    `demand` has the units that are asked for there or below, by stage, up to each of the `times`.
    A stage first uses its own units, and only then needs its supplier's. So one store's surplus
    does not help another.
    """
    # Each need is a curve: some times, and the units that are needed up to each of them.
    needs = []
    for stage in range(chain.size):
        fed = [other for other in range(chain.size) if chain.suppliers[other] == stage]
        needs.append([(times, (demand[stage] - demand[fed].sum(axis=0)).round(_DIGITS))])

    found: list[float | None] = [None] * chain.size
    for stage in from_sellers_up(chain):
        grid = np.unique(np.concatenate([at for at, _ in needs[stage]]))
        needed = np.sum([np.interp(grid, *need) for need in needs[stage]], axis=0)
        supply = state.on_hand[stage] - state.backorders[stage]
        own = supply + sum(delivery.units for delivery in state.arriving[stage])
        unshipped = Delivery(chain.mean_transit[stage], state.unshipped[stage])
        for due, units in sorted([*state.arriving[stage], unshipped]):
            if np.interp(due, grid, needed) > supply:
                break
            supply += units
        found[stage] = _time_to_use(supply, grid, needed)

        supplier = chain.suppliers[stage]
        if supplier is not None:
            bent = np.union1d(grid, [_time_to_use(own, grid, needed) or 0.0])
            needs[supplier].append((bent, np.maximum(np.interp(bent, grid, needed) - own, 0)))
    return found


def _time_to_use(units: int, times: Floats, demand: Floats) -> float | None:
    if units < demand[0]:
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
