"""Quicker ways for a single stage, whose stocks all lie on one line.

`LineSearch` finds the best level in few runs, by interpolating between the levels that it tries.
Under a target, `TargetBoundary` then shows at which level the target begins to be met.
"""

import math
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import numpy as np

from serialsim.analytic.flows import spread
from serialsim.model.distribution import Floats
from serialsim.model.policy import Policy
from serialsim.model.run import Purpose
from serialsim.search.choices import Candidate
from serialsim.search.moves import grain, nearest_policy
from serialsim.search.racing.rounds import RaceRounds, SampleMeans, score_floors
from serialsim.search.racing.sampler import Sampler, work_of
from serialsim.search.tuning import SINGLE_STAGE


@dataclass
class TargetBoundary:
    """Finds the lowest level that meets the target, by fixed-sequence tests.

    Levels are shown to meet the target from the highest down, and to miss it from the lowest up. If
    any is shown wrongly, so is the first in its sequence of which that is wrong. Each sequence thus
    takes the risk of one test, and the answer may be chosen after the runs.

    `levels` rise in equal steps. With `may_skip_one`, a step costs less than the allowance, so one
    level may stay undecided. `cheapest` is the best level if there were no target.
    """

    sampler: Sampler
    levels: list[Candidate]
    cheapest: float
    may_skip_one: bool

    @property
    def has_gaps(self) -> bool:
        first, second = (level.policy.stock[0] for level in self.levels[:2])
        return second - first > 1

    def settle(self, risk: float) -> Candidate:
        """Return the best level that is shown to meet the target, or else the highest.

        The sampler is told of all that is shown, so that no race need show it again.
        """
        sampler, goal = self.sampler, self.levels[0].variant.goal
        assert goal.target
        with_slack = goal.limit * (1 + goal.target.slack)
        undecided = self.levels
        replications = sampler.schedule(undecided, Purpose.CONFIRM, 0).replications
        likely_length = SINGLE_STAGE.likely_customers / replications
        rounds = RaceRounds(sampler, undecided, Purpose.CONFIRM, 0, likely_length)
        while True:
            shortfalls = rounds.take(undecided)[1]
            means = SampleMeans.of(shortfalls, score_floors(undecided, rounds.customers)[1])
            quantile = rounds.quantile(risk / 2 * rounds.share_of_risk)
            # Each sequence stops at its first test that fails.
            meets = np.logical_and.accumulate((means.high(quantile) <= with_slack)[::-1])[::-1]
            misses = np.logical_and.accumulate(means.low(quantile) > goal.limit)
            sampler.shown_to_meet.update(compress(undecided, meets))
            sampler.shown_to_miss.update(compress(undecided, misses))

            rows = np.flatnonzero(~meets & ~misses)
            if len(rows) == 0 or (len(rows) == 1 and self.may_skip_one):
                break
            undecided = [undecided[row] for row in rows]
            growth = np.minimum(
                means.growth_to_show_below(quantile, with_slack),
                means.growth_to_show_above(quantile, goal.limit),
            )
            rounds.plan_next(undecided, rows, float(np.median(growth[rows])))

        meeting = [level for level in self.levels if level in sampler.shown_to_meet]
        if not meeting:
            return self.levels[-1]
        return min(meeting, key=lambda level: abs(level.policy.stock[0] - self.cheapest))


class _Grid(NamedTuple):
    """Some levels in rising order, with their mean scores on one run."""

    levels: Floats
    cost: Floats
    shortfall: Floats
    shortfall_error: Floats


class LineSearch:
    """Brackets the best level of a single stage, and interpolates inside the bracket.

    After `best`, `cost` is about that of its answer. Where a target decides the stock, `boundary`
    has the levels among which it does.
    """

    def __init__(self, sampler: Sampler, start: Candidate, most_work: float) -> None:
        self.sampler, self.start, self.most_work = sampler, start, most_work
        self.goal = start.variant.goal
        self.cost = 0.0
        self.boundary: TargetBoundary | None = None
        side = SINGLE_STAGE.levels_on_each_side
        self._offsets = np.arange(-side, side + 1)
        self._schedule = sampler.schedule([start], Purpose.SEARCH, 0)
        self._round = sampler.first_round(self._schedule, [start] * len(self._offsets))
        self._grain = grain(self.goal.chain)

    def best(self) -> Candidate:
        grid, limit = self._bracket(), self.goal.limit
        level = _lowest_point(grid.levels, grid.cost)
        highest_shortfall = grid.shortfall + SINGLE_STAGE.reach * grid.shortfall_error
        may_miss = np.interp(level, grid.levels, highest_shortfall) > limit
        if may_miss and grid.shortfall[-1] <= limit:
            level = self._level_on_target(grid, cheapest=level)
        elif may_miss:
            level = grid.levels[-1]
        self.cost = float(np.interp(level, grid.levels, grid.cost))
        return Candidate(self.start.variant, nearest_policy(self.goal.chain, [level]))

    def _bracket(self) -> _Grid:
        """Find levels on both sides of the best, close enough for the cost to be smooth between."""
        chain, unit = self.goal.chain, self._grain
        level = self.start.policy.stock[0]
        width = np.clip(level, spread(chain) / 4, spread(chain))
        spacing = unit * max(1, round(SINGLE_STAGE.first_spacing * width / unit))
        for _ in range(SINGLE_STAGE.most_grids):
            levels = np.unique(np.clip(level + spacing * self._offsets, 0, chain.most_stock))
            grid = self._measured(levels.astype(float), self._round)
            best = int(np.lexsort((grid.cost, self.goal.missed_by(grid.shortfall[None])))[0])
            level = int(levels[best])
            is_at_an_end = best == len(levels) - 1 or (best == 0 and level > 0)
            if is_at_an_end:
                spacing *= 2
            elif spacing > max(unit, level / 2):
                spacing = unit * max(1, spacing // unit // 4)
            else:
                break
        return grid

    def _level_on_target(self, grid: _Grid, cheapest: float) -> float:
        """Find where the shortfall crosses the limit, and set the boundary around that level.

        The shortfall's logarithm is nearly a straight line there. A short run shows its slope
        well, but its height may take a longer one.
        """
        limit, unit = self.goal.limit, self._grain
        above = max(1, int((grid.shortfall <= limit).argmax()))
        pair = [above - 1, above]
        logs = np.minimum.accumulate(np.log(np.maximum(grid.shortfall, limit / 100) / limit))
        apart = float(np.ptp(grid.levels[pair]))
        log_fall_per_unit = np.ptp(logs[pair]) / apart
        if not log_fall_per_unit:
            return cheapest
        level = float(np.interp(0, -logs, grid.levels))

        # The levels to test lie a step apart that costs next to nothing.
        cost_per_unit = max(np.ptp(grid.cost[pair]) / apart, 1e-300)
        affordable = SINGLE_STAGE.step_cost * self.goal.allowance(grid.cost[above])
        free_units = min(affordable / cost_per_unit, apart / 2)
        step = unit * 2 ** math.floor(math.log2(max(free_units / unit, 1)))
        log_error = grid.shortfall_error[pair].sum() / grid.shortfall[pair].sum()
        steps_in_reach = SINGLE_STAGE.reach * log_error / log_fall_per_unit / step

        doublings = self._doublings_to_narrow(steps_in_reach)
        if doublings:
            surer = self._measured(np.array([level]), self._round + doublings).shortfall[0]
            if surer:
                correction = math.log(surer / limit) - np.interp(int(level), grid.levels, logs)
                level = float(np.interp(correction, -logs, grid.levels))
                steps_in_reach /= 2 ** (doublings / 2)

        count = min(math.ceil(steps_in_reach) + 1, 2 * SINGLE_STAGE.most_levels_tested)
        near = step * np.unique(np.maximum(round(level / step) + np.arange(-count, count + 1), 0))
        levels = self._candidates(near)
        self.boundary = TargetBoundary(self.sampler, levels, cheapest, free_units >= unit)
        return max(cheapest, unit * math.ceil(level / unit))

    def _doublings_to_narrow(self, steps_in_reach: float) -> int:
        """Return how often the run must double to leave few levels in reach, if it can be paid."""
        too_many = max(steps_in_reach / SINGLE_STAGE.most_levels_tested, 1)
        doublings = math.ceil(2 * math.log2(too_many))
        while doublings and work_of(self._schedule.run(self._round + doublings)) > self.most_work:
            doublings -= 1
        return doublings

    def _measured(self, levels: Floats, round_number: int) -> _Grid:
        run = self._schedule.run(round_number)
        scores = SampleMeans.of(self.sampler.scores(self._candidates(levels), run), np.zeros(()))
        return _Grid(levels, scores.mean[0], scores.mean[1], scores.error[1])

    def _candidates(self, levels: Floats) -> list[Candidate]:
        return self.start.variant.candidates(Policy((int(level),)) for level in levels)


def _lowest_point(levels: Floats, cost: Floats) -> float:
    """Return the lowest point of the parabola through the cheapest level and its neighbours."""
    best = int(cost.argmin())
    if not 0 < best < len(levels) - 1:
        return float(levels[best])
    near = slice(best - 1, best + 2)
    bend, slope, _ = np.polyfit(levels[near] - levels[best], cost[near], 2)
    if bend <= 0:
        return float(levels[best])
    return float(levels[best] - slope / (2 * bend))
