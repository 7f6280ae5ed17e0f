"""Finds the stock of a single stage in few runs, by interpolating between the levels it tries."""

import math

import numpy as np

from serialsim.model.distribution import Floats
from serialsim.model.policy import Policy
from serialsim.model.run import Purpose

from .choices import Candidate
from .sampler import Ladder, Sampler, work_of
from .steps import grain, on_grain, spread

_OFFSETS = np.array([-3, -2, -1, 0, 1, 2, 3])
_FIRST_SPACING = 1 / 4  # of the spread of demand
_MOST_GRIDS = 8
_LOOKS_AHEAD = 2  # a grid has few levels, and decides much


class Line:
    """`likely_length` is about how long the replications of a proof will have to be."""

    def __init__(self, sampler: Sampler, start: Candidate, most_work: float) -> None:
        self.sampler, self.variant, self.most_work = sampler, start.variant, most_work
        self.goal, self.start = start.variant.goal, start
        self.likely_length = self.cost = 0.0
        self._ladder: Ladder = sampler.ladder([start], Purpose.SEARCH, 0)
        self._look = sampler.first_look(self._ladder, [start] * len(_OFFSETS)) + _LOOKS_AHEAD
        while self._look and len(_OFFSETS) * work_of(self._ladder.run(self._look)) > most_work:
            self._look -= 1
        self._grain = grain(self.goal.chain)

    def best(self) -> Candidate:
        levels, scores = self._bracket()
        cost, shortfall = scores.mean(axis=2)
        level = _lowest_point(levels, cost)
        if self.goal.target and np.interp(level, levels, shortfall) > self.goal.limit:
            level = self._on_target(levels, scores)
        self.cost = float(np.interp(level, levels, cost))
        return Candidate(self.variant, on_grain(self.goal.chain, [level]))

    def _bracket(self) -> tuple[Floats, Floats]:
        """Levels on both sides of the best, close enough for the cost between them to be smooth."""
        level, unit = self.start.policy.stock[0], self._grain
        width = min(spread(self.goal.chain), max(level, spread(self.goal.chain) / 4))
        spacing = unit * max(1, round(_FIRST_SPACING * width / unit))
        for _ in range(_MOST_GRIDS):
            levels = np.unique(np.clip(level + spacing * _OFFSETS, 0, self.goal.chain.most_stock))
            scores = self._scores(levels, self._look)
            cost, shortfall = scores.mean(axis=2)
            best = int(np.lexsort((cost, shortfall, self.goal.misses(shortfall[None])))[0])
            if shortfall[best] <= self.goal.limit:
                best = int(np.where(shortfall <= self.goal.limit, cost, np.inf).argmin())
            level = int(levels[best])
            if best == len(levels) - 1 or (best == 0 and level):
                spacing *= 2
            elif spacing > max(unit, level / 2):
                spacing = unit * max(1, spacing // unit // 4)
            else:
                break
        return levels, scores

    def _on_target(self, levels: Floats, scores: Floats) -> float:
        """The level whose proof is easiest: as far inside the slack as the level that is cheaper
        by the allowance is outside the limit. One longer run fixes the height of the curve."""
        goal, (cost, shortfall) = self.goal, scores.mean(axis=2)
        assert goal.target
        if not shortfall[-1] <= goal.limit < shortfall[0]:
            return float(levels[-1])
        after = int((shortfall <= goal.limit).argmax())
        pair = [after - 1, after]
        logs = np.log(np.maximum(shortfall, goal.limit / 100) / goal.limit)
        apart = np.ptp(levels[pair])
        fall, rise = np.ptp(logs[pair]) / apart, max(np.ptp(cost[pair]), 1e-300) / apart
        free = min(goal.allowance(cost[after]) / rise, apart)  # units that cost no more than that
        step = self._grain * 2 ** max(0, math.ceil(math.log2(free / self._grain)))
        window = goal.target.slack + fall * step

        def aimed(height: float) -> float:
            """The logarithm of the shortfall over the limit is to be about slack − window/2."""
            assert goal.target
            curve, aim = np.minimum.accumulate(logs + height), goal.target.slack - window / 2
            level = np.interp(-aim, -curve, levels)
            return self._grain * round(float(level) / self._grain)

        level, errors = aimed(0.0), scores[1, pair].std(axis=1, ddof=1) / math.sqrt(scores.shape[2])
        error = float(errors.mean() / shortfall[pair].mean())
        room = window / 2 - abs(np.interp(level, levels, logs) - goal.target.slack + window / 2)
        room = max(room, min(window / 2, error))
        self.likely_length = self._ladder.length(self._look) * (5 * error / window) ** 2
        look = self._look + math.floor(math.log2(max((2.5 * error / room) ** 2, 1)))
        while look > self._look and work_of(self._ladder.run(look)) > self.most_work:
            look -= 1
        if look > self._look and (surer := self._scores(np.array([level]), look)[1].mean()) > 0:
            height = math.log(surer / goal.limit) - float(np.interp(level, levels, logs))
            level = aimed(height / (1 + 2.0 ** (self._look - look)))
        return level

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
