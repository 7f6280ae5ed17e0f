"""Finds the stock of a single stage in few runs, by interpolating between the levels it tries."""

import math

import numpy as np

from serialsim.analytic.flows import spread
from serialsim.model.distribution import Floats
from serialsim.model.policy import Policy
from serialsim.model.run import Purpose
from serialsim.search.choices import Candidate
from serialsim.search.racing.boundary import Boundary
from serialsim.search.racing.sampler import Sampler, work_of
from serialsim.search.steps import grain, on_grain

_OFFSETS = np.arange(-3, 4)
_FIRST_SPACING = 1 / 4  # of the spread of demand
_MOST_GRIDS = 8
_REACH = 3.5  # standard errors, on each side of where the target seems to be met
_MOST_LEVELS = 8  # on each side
_NEARLY_FREE = 0.8  # of the allowance


class Line:
    """After `best`, `cost` is about that of its answer. Where a target decides the stock,
    `boundary` has the levels among which it does."""

    def __init__(self, sampler: Sampler, start: Candidate, most_work: float) -> None:
        self.sampler, self.start, self.most_work = sampler, start, most_work
        self.variant, self.goal = start.variant, start.variant.goal
        self.cost = 0.0
        self.boundary: Boundary | None = None
        self._ladder = sampler.ladder([start], Purpose.SEARCH, 0)
        self._look = sampler.first_look(self._ladder, [start] * len(_OFFSETS))
        self._grain = grain(self.goal.chain)

    def best(self) -> Candidate:
        levels, scores = self._bracket()
        cost, shortfall = scores.mean(axis=2)
        level = _lowest_point(levels, cost)
        errors = scores[1].std(axis=1, ddof=1) / math.sqrt(scores.shape[2])
        may_miss = np.interp(level, levels, shortfall + _REACH * errors) > self.goal.limit
        if may_miss and shortfall[-1] <= self.goal.limit:
            level = self._on_target(levels, cost, shortfall, errors, level)
        elif may_miss:
            level = levels[-1]
        self.cost = float(np.interp(level, levels, cost))
        return Candidate(self.variant, on_grain(self.goal.chain, [level]))

    def _bracket(self) -> tuple[Floats, Floats]:
        """Levels on both sides of the best, close enough for the cost between them to be smooth."""
        chain, level, unit = self.goal.chain, self.start.policy.stock[0], self._grain
        width = min(spread(chain), max(level, spread(chain) / 4))
        spacing = unit * max(1, round(_FIRST_SPACING * width / unit))
        for _ in range(_MOST_GRIDS):
            levels = np.unique(np.clip(level + spacing * _OFFSETS, 0, chain.most_stock)).astype(
                float
            )
            scores = self._scores(levels, self._look)
            cost, shortfall = scores.mean(axis=2)
            best = int(np.lexsort((cost, self.goal.misses(shortfall[None])))[0])
            level = int(levels[best])
            if best == len(levels) - 1 or (best == 0 and level):
                spacing *= 2
            elif spacing > max(unit, level / 2):
                spacing = unit * max(1, spacing // unit // 4)
            else:
                break
        return levels, scores

    def _on_target(
        self, levels: Floats, cost: Floats, shortfall: Floats, errors: Floats, cheapest: float
    ) -> float:
        """Where the shortfall crosses the limit. Its logarithm is nearly a straight line there,
        whose slope a short run shows well. Its height may take a longer one."""
        limit, unit = self.goal.limit, self._grain
        after = max(1, int((shortfall <= limit).argmax()))
        pair = [after - 1, after]
        logs = np.minimum.accumulate(np.log(np.maximum(shortfall, limit / 100) / limit))
        apart = float(np.ptp(levels[pair]))
        fall, rise = np.ptp(logs[pair]) / apart, np.ptp(cost[pair]) / apart
        if not fall:
            return cheapest
        free = min(_NEARLY_FREE * self.goal.allowance(cost[after]) / max(rise, 1e-300), apart / 2)
        step = unit * 2 ** math.floor(math.log2(max(free / unit, 1)))
        reach = _REACH * errors[pair].sum() / shortfall[pair].sum() / fall / step  # in steps
        level = float(np.interp(0, -logs, levels))

        more = math.ceil(2 * math.log2(max(reach / _MOST_LEVELS, 1)))
        while more and work_of(self._ladder.run(self._look + more)) > self.most_work:
            more -= 1
        if more and (surer := self._scores(np.array([level]), self._look + more)[1].mean()):
            height = math.log(surer / limit) - np.interp(int(level), levels, logs)
            level, reach = float(np.interp(height, -logs, levels)), reach / 2 ** (more / 2)
        count = min(math.ceil(reach) + 1, 2 * _MOST_LEVELS)
        near = np.unique(np.maximum(round(level / step) + np.arange(-count, count + 1), 0)) * step
        candidates = self.variant.candidates(Policy((each,)) for each in near.tolist())
        self.boundary = Boundary(self.sampler, candidates, cheapest, may_skip=free >= unit)
        return max(cheapest, unit * math.ceil(level / unit))

    def _scores(self, levels: Floats, look: int) -> Floats:
        candidates = self.variant.candidates(Policy((int(level),)) for level in levels)
        return self.sampler.scores(candidates, self._ladder.run(look))


def _lowest_point(levels: Floats, cost: Floats) -> float:
    """That of the parabola through the cheapest level and its neighbours."""
    best = int(cost.argmin())
    if not 0 < best < len(levels) - 1:
        return float(levels[best])
    near = slice(best - 1, best + 2)
    bend, slope, _ = np.polyfit(levels[near] - levels[best], cost[near], 2)
    return float(levels[best] - slope / (2 * bend)) if bend > 0 else float(levels[best])
