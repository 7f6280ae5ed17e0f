"""Plans one part from its base stock: today's orders, the stock's path and the projection."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import stdtrit

from serialsim.demand.steady import cover_time
from serialsim.engines import totals as counted
from serialsim.engines.futures import StepTotals
from serialsim.inputs.notices import Notice, note, warning
from serialsim.model.chain import Chain
from serialsim.model.distribution import Floats, Ints
from serialsim.model.estimate import CONFIDENCE
from serialsim.model.measures import pooled_ratio
from serialsim.model.policy import Policy, Stock
from serialsim.model.state import State
from serialsim.planning.ahead import base_stock
from serialsim.planning.ahead.cover import MOMENT, StockPath
from serialsim.planning.ahead.part import Follow, Part, PartPlan, PartProjection, Range
from serialsim.planning.ahead.rollout import Rollout, longest_rollout
from serialsim.planning.ahead.simulated import Unplayable, stage_costs
from serialsim.planning.orders import (
    Action,
    Position,
    excess_units,
    least_order,
    orders_today,
    state_of,
    times_to_run_out,
    unit_flows,
)

_FEWEST_PERIODS_SHOWN = 12
_BAND = (0.1, 0.9)
_UNDATED = note(
    "Orders on their way that have no date are taken to come evenly over the lead time. "
    "Give their dates in open_orders."
)


def usual_horizon(chain: Chain, period: float) -> float:
    """How far ahead a plan is shown unless the user says: 12 periods, or two lead times."""
    return max(_FEWEST_PERIODS_SHOWN * period, 2 * cover_time(chain))


def periods_needed(chain: Chain, period: float, start: float, horizon: float | None = None) -> int:
    """How many periods the forecast has to have, for a plan of this chain."""
    shown = (horizon or usual_horizon(chain, period)) + cover_time(chain)
    return math.ceil(start + max(shown, longest_rollout(chain, period)) / period) + 1


def plan_part(
    part: Part,
    policy: Policy,
    *,
    horizon: float | None = None,
    follow: Follow = Follow.FORECAST,
    shortage_prices: Sequence[float] = (),
    seed: int = 0,
) -> PartPlan:
    """Plan from today, with `policy` as the base stock for the coming lead time.

    The `shortage_prices` of a target are worked out unless a `StockChoice` has given them.
    """
    chain = part.chain
    edges = step_edges(part, horizon or usual_horizon(chain, part.period))
    state = state_of(chain, part.position or settled_position(chain, policy.stock))
    try:
        rollout = Rollout(part, policy, state, edges[-1], follow, seed)
        if part.position and not shortage_prices:
            shortage_prices = base_stock.shortage_prices(chain, policy.stock, part.target, seed)
        return _simulated_plan(rollout, edges, shortage_prices)
    except Unplayable as reason:
        return _plan_by_rule(part, policy, state, edges, follow, str(reason))


def _simulated_plan(rollout: Rollout, edges: Floats, shortage_prices: Sequence[float]) -> PartPlan:
    part, stream = rollout.part, rollout.stream
    path = rollout.path.by_step(edges)
    schedule, actions, notices = rollout.path_schedule(), None, []
    if part.position:
        schedule = rollout.best_schedule(shortage_prices)
        orders = rollout.orders_under(schedule)
        actions = _actions(part, part.position, rollout.state, rollout.path, path, orders)
        notices = _notices_on(part.position)
    totals = stream.play(schedule, edges, stream.futures)
    return PartPlan(path, actions, _projection(part, stream.chain, totals, edges), notices)


def step_edges(part: Part, horizon: float) -> Floats:
    """Today, and then the end of each of the forecast's periods, until `horizon` is reached."""
    first = math.floor(part.start + MOMENT) + 1
    last = max(math.ceil(part.start + horizon / part.period - MOMENT), first)
    ends = np.arange(first, min(last, part.forecast.periods) + 1)
    return np.append(0.0, (ends - part.start) * part.period)


def settled_position(chain: Chain, stock: Stock) -> Position:
    """About where a base stock leaves the chain after some time, just before it orders again."""
    on_hand, on_order = [], []
    for stage, flow in enumerate(unit_flows(chain)):
        level = stock[stage] + (least_order(chain, stage) - 1) // 2 if stock[stage] else 0
        coming = min(level, round(flow * chain.mean_transit[stage]))
        on_order.append(coming)
        on_hand.append(max(0, level - coming - round(flow * chain.review_intervals[stage])))
    return Position(tuple(on_hand), tuple(on_order), (0,) * chain.size)


def _plan_by_rule(
    part: Part, policy: Policy, state: State, edges: Floats, follow: Follow, reason: str
) -> PartPlan:
    """The plan of a chain that the forecast's futures cannot be played through."""
    chain, stock_path = part.chain, StockPath(part, policy.stock, follow)
    path = stock_path.by_step(edges)
    text = f"There is no projection, because the forecast cannot be played on this chain: {reason}."
    actions = None
    if part.position:
        text += " Today's order is the one that its rule asks for."
        orders = orders_today(chain, policy.stock, part.position)
        actions = _actions(part, part.position, state, stock_path, path, orders)
    return PartPlan(path, actions, None, [warning(text)])


def _actions(
    part: Part, position: Position, state: State, demand: StockPath, path: Ints, orders: list[int]
) -> list[Action]:
    """Units that the plan will want before its horizon are not excess."""
    highest = tuple(path.max(axis=0).tolist())
    excess = excess_units(part.chain, highest, position, orders, not part.forecast.mean.any())
    times = step_edges(part, part.forecast.periods * part.period)
    runs_out = times_to_run_out(part.chain, state, times, demand.demand_until(times))
    return [Action(*figures) for figures in zip(orders, excess, runs_out, strict=True)]


def _notices_on(position: Position) -> list[Notice]:
    dated = sum(units for deliveries in position.arriving for _, units in deliveries)
    return [_UNDATED] if sum(position.on_order) >= dated + 1 else []


def _projection(part: Part, chain: Chain, totals: StepTotals, edges: Floats) -> PartProjection:
    """From the sums of one schedule, by future and step."""
    lengths = np.diff(edges)
    kinds = [counted.UNITS_ASKED, counted.UNITS_LOST, counted.UNITS_AT_ONCE]
    asked, lost, filled = np.moveaxis(totals.counts[0][..., kinds].sum(axis=-2), -1, 0)
    unfilled = _mean_and_interval(pooled_ratio(asked - filled, asked))
    measures = {
        "cost": _mean_and_interval(stage_costs(chain, totals)[0].sum(axis=-1) / lengths),
        "demand_units": _mean_and_interval(asked / lengths),
        "lost_units": _mean_and_interval(lost / lengths),
        "fill_rate": Range(1 - unfilled.mean, np.maximum(1 - unfilled.high, 0), 1 - unfilled.low),
    }
    on_hand = totals.closing_on_hand[0]
    ranks = [int(share * len(on_hand)) for share in _BAND]
    low, high = np.sort(on_hand, axis=0)[ranks]
    first_period = math.floor(part.start + MOMENT)
    return PartProjection(first_period, edges[1:], measures, Range(on_hand.mean(axis=0), low, high))


def _mean_and_interval(by_future: Floats) -> Range:
    """Student's interval of the mean. It does not reach below 0, unless the mean does."""
    futures, mean = len(by_future), by_future.mean(axis=0)
    error = by_future.std(axis=0, ddof=1) / math.sqrt(futures)
    reach = stdtrit(futures - 1, (1 + CONFIDENCE) / 2) * error
    return Range(mean, np.where(mean < 0, mean - reach, np.maximum(mean - reach, 0)), mean + reach)
