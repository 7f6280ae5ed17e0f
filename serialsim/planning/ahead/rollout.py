"""Chooses today's order by playing the forecast's futures through today's stock.

This is a rollout: each candidate for today is followed by the base stock's path, until well after
the order has come. So the cost of what is left over is counted for as long as it lies there, and
sales that are lost before the order can come are not replaced.

A candidate is a level for each stage to order up to. With departures it holds for today's. Without
them it holds until the next plan, which is taken to be made after `_periods_held`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from serialsim.demand.steady import cover_time
from serialsim.engines.futures import Candidates
from serialsim.inputs.units import seconds_in
from serialsim.model.chain import Chain
from serialsim.model.ordering import orders_now
from serialsim.model.policy import Policy, Stock
from serialsim.model.state import State
from serialsim.planning.ahead.cover import MOMENT, StockPath, next_departures, steady_cover
from serialsim.planning.ahead.hill_climb import Aim, Score, Steps, Trials, climb, plain_step
from serialsim.planning.ahead.part import Follow, Part
from serialsim.planning.ahead.simulated import (
    FutureCount,
    forecast_stream,
    scores_of,
    shortage_and_demand,
)
from serialsim.planning.orders import least_order, review_interval


@dataclass(frozen=True)
class _Effort:
    """How much is simulated. A tree's customers grow with the root of its number of sellers."""

    customers: int = 8_000
    fewest_futures: int = 256
    most_futures: int = 512
    groups: int = 16
    # The standard errors by which a level has to beat the base stock's. A tree has many small
    # choices, each seen in few futures.
    caution: float = 0.5
    caution_in_a_tree: float = 1.5
    longest_tail: int = 12  # periods that a slow mover's leftovers are followed for


_EFFORT = _Effort()


def longest_rollout(chain: Chain, period: float) -> float:
    """The most time that today's order is followed for."""
    return _shortest_rollout(chain, period) + _EFFORT.longest_tail * period


def _shortest_rollout(chain: Chain, period: float) -> float:
    """Until the order has come and has been replaced, and for one plan more."""
    return 2 * cover_time(chain) + 2 * period * max(_periods_held(chain, period))


def _periods_held(chain: Chain, period: float) -> list[int]:
    """By stage, how long today's level holds. That is 0 for a stage with departures.

    Otherwise it is a lead time or a month, whichever is shorter, and at least one period. So the
    same sales give about the same order, whether they are kept by the day or by the month.
    """
    month = seconds_in("month") / seconds_in(chain.time_unit) if chain.time_unit else period
    held = [max(round(min(transit, month) / period), 1) for transit in chain.mean_transit]
    return [0 if review_interval(chain, stage) else held[stage] for stage in range(chain.size)]


class Rollout:
    """A part's futures from today's state, up to the time `end` at least.

    Attributes
    ----------
    dates : ndarray
        When the stock may change: now, just after today's departure, and then every period.
    stream : Stream
        The futures.
    """

    def __init__(
        self, part: Part, policy: Policy, state: State, end: float, follow: Follow, seed: int
    ) -> None:
        self.part, self.policy, self.state, self.follow = part, policy, state, follow
        self.path = StockPath(part, policy.stock, follow)
        self._held = _periods_held(part.chain, part.period)
        self._judged_until = self._time_to_judge()
        end = max(end, self._judged_until)
        later = part.period * np.arange(math.ceil(end / part.period))
        self.dates = np.append(0.0, later + MOMENT * part.period)
        self._today, self._later = self.path.at(np.zeros(1))[0], self.path.between(later)

        scale = math.sqrt(len(part.chain.sellers))
        fewest = max(int(_EFFORT.fewest_futures / scale), _EFFORT.groups)
        customers = int(_EFFORT.customers * scale * end / self._judged_until)
        count = FutureCount(customers, fewest, _EFFORT.most_futures)
        self.stream = forecast_stream(part, state, end, count, _EFFORT.groups, seed)

    def schedules(self, levels: list[Stock]) -> Candidates:
        """For each of today's levels, the stock at every date."""
        chain = self.part.chain
        stocks = np.empty((len(levels), len(self.dates), chain.size), np.int64)
        stocks[:, 0] = levels
        stocks[:, 1:] = self._later
        for stage, periods in enumerate(self._held):
            stocks[:, 1 : 1 + periods, stage] = stocks[:, :1, stage]
        return Candidates(self.dates, stocks, reserve=self.policy.reserve)

    def base_levels(self) -> Stock:
        """The levels that the base stock's path gives for today."""
        levels = self._today.tolist()
        for stage, periods in enumerate(self._held):
            if periods:
                levels[stage] = int(self._later[:periods, stage].max())
        return tuple(levels)

    def best_levels(self, shortage_prices: Sequence[float]) -> Stock:
        """The levels for today that cost least, with shortages at these prices by stage.

        Without prices nothing can be weighed, and the base stock stands.
        """
        chain = self.stream.chain
        if self.follow is Follow.EXACTLY or not shortage_prices:
            return self.base_levels()
        self._allow_for_lost_sales()
        _, sd = steady_cover(chain)
        steps = Steps.of(chain, sd)
        caution = _EFFORT.caution if len(chain.sellers) == 1 else _EFFORT.caution_in_a_tree
        aim = Aim(prices=np.array(shortage_prices), caution=caution)
        return climb(chain, Trials(self._simulate), aim, self.base_levels(), steps, self._step)

    def orders_at(self, levels: Stock) -> list[int]:
        """What each stage orders today. A user's stage may have its own rule, so it is asked."""
        chain = self.stream.chain
        if not chain.stage:
            return orders_now(chain, levels, self.state.positions(chain))
        moment = np.array([0.0, self.dates[1] / 2])
        ordered = self.stream.play(self.schedules([levels]), moment, 1).units_ordered[0, 0, 0]
        return [round(units / self.stream.futures) for units in ordered.tolist()]

    def _allow_for_lost_sales(self) -> None:
        """Lower the first stocks of the path by the sales that a short shelf is about to lose.

        A base stock would order for those too. Its next order would then be too large, and today's
        would be judged as if it could do no harm. The stock already allows for the usual losses.
        """
        chain, period = self.stream.chain, self.part.period
        helps_from = np.add(chain.mean_transit, self.path.leads)
        early = np.append(
            np.arange(0, helps_from.max() - MOMENT * period, period), helps_from.max()
        )
        if chain.everyone_waits or not 0 < early[-1] < self._judged_until:
            return
        edges = np.append(early, self._judged_until)
        totals = self.stream.play(self.schedules([self.base_levels()]), edges, 1)
        lost, asked = (
            chain.echelons(by_step[0, 0]) / self.stream.futures
            for by_step in shortage_and_demand(chain, totals, "lost_unit_share")
        )
        usual_share = lost[-1] / np.maximum(asked[-1], 1e-12)
        unusual = np.maximum(lost[:-1] - usual_share * asked[:-1], 0)
        so_far = np.vstack([np.zeros(chain.size), unusual.cumsum(axis=0)])
        for stage in range(chain.size):
            leaves = np.append(0.0, next_departures(chain, stage, self.dates[1:]))
            in_all = np.interp(helps_from[stage], early, so_far[:, stage])
            to_come = np.maximum(in_all - np.interp(leaves, early, so_far[:, stage]), 0)
            stocks = np.append(self._today[stage], self._later[:, stage])
            stocks = np.maximum(stocks - np.round(to_come).astype(np.int64), 0)
            self._today[stage], self._later[:, stage] = stocks[0], stocks[1:]

    def _simulate(self, levels: list[Stock]) -> list[Score]:
        edges = np.array([0.0, self._judged_until])
        totals = self.stream.play(self.schedules(levels), edges, _EFFORT.groups)
        measure = self.part.target.measure if self.part.target else "lost_unit_share"
        return scores_of(self.stream.chain, totals, measure)

    def _step(self, levels: Stock, stage: int, step: int) -> int:
        level = self._level_that_differs(levels, stage, step)
        if self.follow is Follow.AT_MOST:
            return min(level, self.policy.stock[stage])
        return level

    def _level_that_differs(self, levels: Stock, stage: int, step: int) -> int:
        """With departures only today's order counts, so pass over levels that order the same."""
        chain = self.stream.chain
        if not review_interval(chain, stage) or chain.stage:
            return plain_step(levels, stage, step)
        positions = self.state.positions(chain)
        orders = orders_now(chain, levels, positions)
        asked = sum(orders[at] for at in range(chain.size) if chain.suppliers[at] == stage)
        position = positions[stage] - asked
        if step > 0:
            return max(position + orders[stage] + step, 0)
        if not orders[stage]:
            return levels[stage]
        smaller = orders[stage] - max(-step, chain.batch[stage])
        if smaller < least_order(chain, stage):
            smaller = 0
        return max(position + smaller, 0)

    def _time_to_judge(self) -> float:
        """The shortest rollout, and then the time to sell about two of the least orders."""
        part, chain = self.part, self.part.chain
        times = _shortest_rollout(chain, part.period) + part.period * np.arange(
            _EFFORT.longest_tail + 1
        )
        sold = self.path.demand_until(times)
        sold -= sold[:, :1]
        least = [max(least_order(chain, stage), chain.mean_size) for stage in range(chain.size)]
        top = sold[:, -1].argmax()
        tail = min(int(np.searchsorted(sold[top], 2 * least[top])), _EFFORT.longest_tail)
        forecast_ends = (part.forecast.periods - part.start) * part.period
        return min(float(times[tail]), forecast_ends)
