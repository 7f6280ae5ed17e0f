"""Shows at which level a single stage begins to meet its target, by fixed-sequence tests.

Levels are shown to meet the target from the highest down, and to miss it from the lowest up. If
any is shown wrongly, so is the first in its sequence of which that is wrong. Each sequence thus
takes the risk of one test, and the answer may be chosen after the runs.
"""

from dataclasses import dataclass

import numpy as np

from serialsim.model.run import Purpose
from serialsim.search.choices import Candidate
from serialsim.search.racing.floors import score_floors
from serialsim.search.racing.looks import Figure, Looks
from serialsim.search.racing.sampler import Sampler

_LIKELY_CUSTOMERS = 1e6  # a loss of 5% is then known to about 1% of itself


@dataclass
class Boundary:
    """`levels` rise in equal steps. With `may_skip` a step costs less than the allowance, so one
    level may stay undecided. `cheapest` is the best level if there were no target."""

    sampler: Sampler
    levels: list[Candidate]
    cheapest: float
    may_skip: bool

    @property
    def has_gaps(self) -> bool:
        first, second = (level.policy.stock[0] for level in self.levels[:2])
        return second - first > 1

    def settle(self, risk: float) -> Candidate:
        """The best level that is shown to be fit, or else the highest. The sampler is told of all
        that is shown, so that no race need show it again."""
        sampler, goal = self.sampler, self.levels[0].variant.goal
        assert goal.target
        most, open_levels = goal.limit * (1 + goal.target.slack), self.levels
        likely = _LIKELY_CUSTOMERS / sampler.ladder(open_levels, Purpose.CONFIRM, 0).replications
        looks = Looks(sampler, open_levels, Purpose.CONFIRM, 0, likely)
        while True:
            shortfalls = looks.take(open_levels)[1]
            figure = Figure.of(shortfalls, score_floors(open_levels, looks.customers)[1])
            quantile = looks.quantile(risk / 2 * looks.share_of_risk)
            margin = figure.margin(quantile)
            is_fit = np.minimum.accumulate((figure.mean + margin <= most)[::-1])[::-1]
            misses = np.minimum.accumulate(figure.mean - margin > goal.limit)
            sampler.shown_fit.update(open_levels[row] for row in np.flatnonzero(is_fit))
            sampler.shown_to_miss.update(open_levels[row] for row in np.flatnonzero(misses))
            rows = np.flatnonzero(~is_fit & ~misses)
            if len(rows) <= self.may_skip:
                break
            open_levels = [open_levels[row] for row in rows]
            growth = np.minimum(
                np.where(figure.mean < most, figure.growth(quantile, most), np.inf),
                np.where(figure.mean > goal.limit, figure.growth(quantile, goal.limit), np.inf),
            )
            looks.go_on(open_levels, rows, float(np.median(growth[rows])))
        fit = [level for level in self.levels if level in sampler.shown_fit] or self.levels[-1:]
        return min(fit, key=lambda level: abs(level.policy.stock[0] - self.cheapest))
