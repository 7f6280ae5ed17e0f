"""Chooses today's order by playing the forecast's futures through today's stock.

This is a rollout: each candidate for today is followed by the base stock's path, until well after
the order has come. So the cost of what is left over is counted for as long as it lies there, and
sales that are lost before the order can come are not replaced.

A candidate is a level for each stage to order up to. With departures it holds for today's. Without
them the stage goes on replacing its sales, and the level may not rise until the next plan.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from serialsim.demand.steady import cover_time
from serialsim.engines.futures import Candidates
from serialsim.inputs.units import seconds_in
from serialsim.model.chain import Chain
from serialsim.model.distribution import Ints
from serialsim.model.ordering import orders_now
from serialsim.model.policy import Policy, Stock
from serialsim.model.state import State
from serialsim.planning.ahead.cover import MOMENT, StockPath, next_departures, steady_cover
from serialsim.planning.ahead.hill_climb import Aim, Score, Steps, Trials, climb, plain_step
from serialsim.planning.ahead.part import Follow, Part
from serialsim.planning.ahead.simulated import forecast_stream, scores_of, shortage_and_demand
from serialsim.planning.orders import cover_for_late_orders, least_order


@dataclass(frozen=True)
class _Effort:
    """How much is simulated. A tree's customers grow with the root of its number of sellers."""

    customers: int = 8_000
    groups: int = 16
    # The standard errors by which a level has to beat the base stock's. A tree has many small
    # choices, each seen in few futures.
    caution: float = 0.5
    caution_in_a_tree: float = 1.5
    longest_tail: int = 12  # periods that a slow mover's leftovers are followed for
    dates_in_a_period: int = 4  # at which a stage that orders more than once a period moves


_EFFORT = _Effort()


def longest_rollout(chain: Chain, period: float) -> float:
    """The most time that today's order is followed for."""
    return _shortest_rollout(chain, period) + _EFFORT.longest_tail * period


def _shortest_rollout(chain: Chain, period: float) -> float:
    """Until the order has come and has been replaced."""
    return 2 * (cover_time(chain) + max(_times_held(chain, period)))


def _times_held(chain: Chain, period: float) -> list[float]:
    """By stage, how long today's level holds. That is 0 for a stage with departures.

    Otherwise it is a lead time or a month, whichever is shorter, and at least one period. So the
    same sales give about the same order, whether they are kept by the day or by the month.
    """
    month = seconds_in("month") / seconds_in(chain.time_unit) if chain.time_unit else period
    held = [max(min(transit, month), period) for transit in chain.mean_transit]
    return [0 if chain.review_intervals[stage] else held[stage] for stage in range(chain.size)]


class Rollout:
    """A part's futures from today's state, as its `stream`, up to the time `end` at least."""

    def __init__(
        self, part: Part, policy: Policy, state: State, end: float, follow: Follow, seed: int
    ) -> None:
        self.part, self.policy, self.state, self.follow = part, policy, state, follow
        chain, self.path = part.chain, StockPath(part, policy.stock, follow)
        self._positions = part.position.levels if part.position else state.positions(chain)
        self._judged_until = self._time_to_judge()
        end = max(end, self._judged_until)
        customers = _EFFORT.customers * math.sqrt(len(chain.sellers)) * end / self._judged_until
        self.stream = forecast_stream(part, state, end, customers, _EFFORT.groups, seed)

        spacing = part.period
        if min(chain.review_intervals) < part.period:
            spacing /= _EFFORT.dates_in_a_period
        later = spacing * np.arange(math.ceil(end / spacing), dtype=np.float64)
        # The stock may change now, just after today's departure, and then at even spaces.
        self._dates = np.append(0.0, later + MOMENT * part.period)
        self._stocks = np.vstack([self.path.at(np.zeros(1)), self.path.between(later, spacing)])
        if follow is not Follow.EXACTLY:
            leaving = [next_departures(chain, stage, later) for stage in range(chain.size)]
            leaving_from_today = np.vstack([np.zeros(chain.size), np.transpose(leaving)])
            self._stocks += cover_for_late_orders(chain, state, leaving_from_today)

    def path_schedule(self) -> Candidates:
        """The schedule that follows the path, whatever is on the shelves."""
        return self._candidates(self._stocks[None])

    def best_schedule(self, shortage_prices: Sequence[float]) -> Candidates:
        """The schedule whose levels for today cost least, with shortages at these prices by stage.

        Without prices nothing can be weighed, and the path stands.
        """
        if self.follow is not Follow.FORECAST or not shortage_prices:
            return self.path_schedule()
        chain, target = self.stream.chain, self.part.target
        stocks = np.maximum(self._stocks - self._losses_to_come(), 0)
        is_held = self._dates[:, None] <= _times_held(chain, self.part.period)
        # A level that is held covers the rises of the path from the start, and follows its falls.
        falls = np.maximum.accumulate(stocks) - stocks
        start = tuple((stocks * is_held).max(axis=0).tolist())

        def schedules(levels: list[Stock]) -> Candidates:
            held = np.maximum(np.array(levels)[:, None] - falls, 0)
            return self._candidates(np.where(is_held, held, stocks))

        def simulate(levels: list[Stock]) -> list[Score]:
            edges = np.array([0.0, self._judged_until])
            totals = self.stream.play(schedules(levels), edges, _EFFORT.groups)
            return scores_of(chain, totals, target.measure if target else "lost_unit_share")

        caution = _EFFORT.caution if len(chain.sellers) == 1 else _EFFORT.caution_in_a_tree
        aim = Aim(prices=np.array(shortage_prices), caution=caution)
        steps = Steps.of(chain, steady_cover(chain)[1])
        return schedules([climb(chain, Trials(simulate), aim, start, steps, self._step)])

    def orders_under(self, schedule: Candidates) -> list[int]:
        """What each stage orders today. A user's stage may have its own rule, so it is asked."""
        chain = self.stream.chain
        if not chain.stage:
            return orders_now(chain, schedule.stock[0, 0].tolist(), self._positions)
        moment = np.array([0.0, self._dates[1] / 2])
        ordered = self.stream.play(schedule, moment, 1).units_ordered[0, 0, 0]
        return [round(units / self.stream.futures) for units in ordered.tolist()]

    def _candidates(self, stocks: Ints) -> Candidates:
        """Stocks by candidate, date and stage. A date that changes nothing would only take time."""
        changes = np.append(True, np.diff(stocks, axis=1).any(axis=(0, 2)))
        return Candidates(self._dates[changes], stocks[:, changes], reserve=self.policy.reserve)

    def _losses_to_come(self) -> Ints:
        """By date and stage, the sales that a short shelf will lose before today's order can help.

        The path would order for those too. Its next order would then be too large, and today's
        would be judged as if it could do no harm. The stock already allows for the usual losses.
        """
        chain, to_come = self.stream.chain, np.zeros_like(self._stocks)
        helps_from = np.add(chain.mean_transit, self.path.leads)
        if chain.everyone_waits or not 0 < helps_from.max() < self._judged_until:
            return to_come
        early = np.linspace(0, helps_from.max(), 9)
        totals = self.stream.play(self.path_schedule(), np.append(early, self._judged_until), 1)
        lost, asked = (
            chain.echelons(by_step[0, 0]) / self.stream.futures
            for by_step in shortage_and_demand(chain, totals, "lost_unit_share")
        )
        usual_share = lost[-1] / np.maximum(asked[-1], 1e-12)
        unusual = np.vstack([np.zeros(chain.size), lost[:-1] - usual_share * asked[:-1]])
        for stage, so_far in enumerate(unusual.cumsum(axis=0).T):
            leaves = np.append(0.0, next_departures(chain, stage, self._dates[1:]))
            until = helps_from[stage]
            units = np.interp(until, early, so_far) - np.interp(
                leaves.clip(0, until), early, so_far
            )
            to_come[:, stage] = np.maximum(units.round(), 0)
        return to_come

    def _step(self, levels: Stock, stage: int, step: int) -> int:
        """With departures only today's order counts, so pass over levels that order the same."""
        chain = self.stream.chain
        if not chain.review_intervals[stage] or chain.stage:
            return plain_step(levels, stage, step)
        orders = orders_now(chain, levels, self._positions)
        asked = sum(orders[at] for at in range(chain.size) if chain.suppliers[at] == stage)
        position = math.floor(self._positions[stage]) - asked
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
        tails = part.period * np.arange(_EFFORT.longest_tail + 1)
        times = _shortest_rollout(chain, part.period) + tails
        sold = self.path.demand_until(times)
        top = int(sold[:, -1].argmax())
        enough = sold[top, 0] + 2 * max(least_order(chain, top), chain.mean_size)
        tail = min(int(np.searchsorted(sold[top], enough)), _EFFORT.longest_tail)
        forecast_ends = (part.forecast.periods - part.start) * part.period
        return min(float(times[tail]), forecast_ends)
