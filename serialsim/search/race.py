"""One race: an incumbent against its rivals, by successive elimination on paired differences.

All run on common random numbers, and the run doubles from one look to the next. A rival leaves
once Student's bound shows that it gains no more than the allowance, or that it misses the target.
An incumbent that some rival does beat by more can only win if that one rival is wrongly let go.
So the risk is spread over the looks, but need not be spread over the rivals.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from serialsim.evaluation.run_plans import Planner
from serialsim.model.costs import cost_scale
from serialsim.model.distribution import Floats
from serialsim.model.policy import Policy
from serialsim.model.run import Purpose, Run
from serialsim.simulation.rare_events import error_floors

from .budget import Exhausted
from .sampler import Sampler, work_of
from .service import with_better_service

Flags = NDArray[np.bool_]

LOOKS = 24
_PICKING = 1.5  # standard errors
_SHORTEST_LOOK = 256  # steps for each replication


@dataclass(frozen=True)
class RaceRules:
    """`risk` is the chance that any one bound fails. `allowance` is the indifference zone, the
    gain that does not count; without it, `within` is taken of the incumbent's running cost. The
    incumbent wins by default when a look would take more than `most_work`, and is not replaced by
    a cheaper rival before the look `earliest_change`."""

    purpose: Purpose
    attempt: int
    risk: float
    within: float = 0.0
    allowance: float | None = None
    most_work: float = math.inf
    earliest_change: int = 0
    looks: int = LOOKS


def look_run(planner: Planner, rules: RaceRules, look: int) -> Run:
    """The new part of the run: as long as all the looks before it."""
    length = max(_SHORTEST_LOOK, planner.warm_up) * 2 ** max(look - 1, 0)
    return planner.run_of(length, rules.purpose, rules.attempt * (LOOKS + 1) + look)


class Race:
    """`rivals` holds those still in the race, also after the budget has run out, and
    `most_gain` is the highest bound on their gains."""

    def __init__(
        self, sampler: Sampler, incumbent: Policy, rivals: Sequence[Policy], rules: RaceRules
    ):
        self.sampler, self.goal, self.rules = sampler, sampler.goal, rules
        self.incumbent = incumbent
        self.rivals = [rival for rival in rivals if rival != incumbent]
        self.incumbent_is_fit = self.goal.target is None
        self.most_gain = math.inf
        self.changed_at = rules.earliest_change
        self._planner = sampler.planner(incumbent)
        self._quantile = -float(stdtrit(self._planner.replications - 1, rules.risk))
        # A wrong change of incumbent breaks no guarantee, but wastes a proof, and any rival can
        # cause one.
        many = max(1, len(self.rivals)) if rules.purpose is Purpose.CONFIRM else 1
        self._caution = stdtrit(self._planner.replications - 1, rules.risk / many) / -self._quantile
        self._customers = 0.0

    def winner(self) -> Policy:
        """The incumbent if it holds, and otherwise the first policy that is clearly better."""
        scores = None
        for look in range(self.rules.looks):
            if self._is_decided:
                break
            run = look_run(self._planner, self.rules, look)
            if look and work_of(run) * (1 + len(self.rivals)) > self.rules.most_work:
                return self.incumbent
            latest = self.sampler.scores([self.incumbent, *self.rivals], run)
            scores = latest if scores is None else (scores + latest) / 2
            self._customers += self._planner.customers(run)

            in_reach, promotable, missed = self._judge_service(scores[1])
            if missed:
                return with_better_service(self.sampler, self.incumbent, run)
            threats, clear, likely_gain = self._judge_costs(scores[0], in_reach)
            clear &= promotable
            if clear.any() and look >= self.rules.earliest_change:
                self.changed_at = look
                # A small gain can be clear long before a large but noisy one.
                return self.rivals[int(np.where(promotable, likely_gain, -np.inf).argmax())]
            stays = threats | clear
            self.rivals = [rival for rival, kept in zip(self.rivals, stays, strict=True) if kept]
            scores = scores[:, np.append(True, stays)]
        if not self._is_decided:
            raise Exhausted("budget")
        return self.incumbent

    @property
    def _is_decided(self) -> bool:
        return self.incumbent_is_fit and not self.rivals

    def _judge_costs(self, costs: Floats, in_reach: Flags) -> tuple[Flags, Flags, Floats]:
        """Which rivals may still gain more than the allowance, which clearly gain, and a
        cautious figure for each one's gain."""
        allowance = self.rules.allowance
        scale = cost_scale(self.goal.chain, costs[0].mean())
        if allowance is None:
            allowance = self.rules.within * scale
        gains, (ours, theirs) = costs[0] - costs[1:], self._cost_floors()
        gain, upward = self._bounds(gains, ours)
        downward = self._bounds(gains, theirs)[1]
        # Changing incumbent starts a new race, so with a guarantee at stake it must be worth it.
        worthwhile = allowance / (2 if self.rules.purpose is Purpose.CONFIRM else 20)
        clear = gain > np.maximum(self._caution * downward, worthwhile)
        self.most_gain = float((gain + upward).max(where=in_reach, initial=allowance))
        threats = (gain + upward > allowance) & in_reach
        return threats, clear, gain - downward * _PICKING / self._quantile

    def _judge_service(self, service: Floats) -> tuple[Flags, Flags, bool]:
        """Which rivals may meet the target, which surely do, and whether the incumbent misses it.

        Places change hands at the middle of the slack, so nobody gains and loses one for ever.
        """
        target = self.goal.target
        if target is None:
            everyone = np.ones(len(self.rivals), bool)
            return everyone, everyone, False
        floors = error_floors(self.goal.chain, [self.incumbent, *self.rivals], self._customers)
        mean, margin = self._bounds(service, self.goal.scores(floors)[1, :, 0])
        low, high = mean - margin, mean + margin
        middle = target.limit * (1 + target.slack / 2)
        self.incumbent_is_fit |= bool(high[0] <= target.limit * (1 + target.slack))
        missed = not self.incumbent_is_fit and low[0] > middle
        return low[1:] <= target.limit, high[1:] <= middle, bool(missed)

    def _cost_floors(self) -> tuple[Floats, Floats]:
        """For each pair, the cost of a burst of stock-outs that the incumbent has been spared so
        far, and of one that the rival has. Either loses at most one customer more than the other
        for each unit by which its echelon stock is lower."""
        if not self.rivals:
            return np.empty(0), np.empty(0)
        ahead = np.cumsum(np.array([r.stock for r in self.rivals]) - self.incumbent.stock, axis=1)
        reserves = abs(np.array([rival.reserve for rival in self.rivals]) - self.incumbent.reserve)

        def floors(policies: list[Policy], behind: NDArray[np.int64]) -> Floats:
            units = behind.max(axis=1, initial=0) + reserves
            batch = error_floors(self.goal.chain, policies, self._customers, most_burst=units)
            return self.goal.scores(batch)[0, :, 0]

        return floors([self.incumbent], ahead), floors(self.rivals, -ahead)

    def _bounds(self, samples: Floats, floors: Floats) -> tuple[Floats, Floats]:
        variance = samples.var(axis=1, ddof=1) / samples.shape[1] + floors**2
        return samples.mean(axis=1), self._quantile * np.sqrt(variance)
