"""One race: an incumbent against its rivals, by successive elimination on paired differences.

All run on common random numbers, and the run grows from one look to the next. A rival leaves
once Student's bound shows that it gains no more than the allowance, or that it misses the target.
An incumbent that some rival does beat by more can only win if that one rival is wrongly let go.
So the risk is spread over the looks, but need not be spread over the rivals.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from serialsim.model.costs import cost_scale, pipeline_constant
from serialsim.model.distribution import Floats
from serialsim.model.run import Purpose
from serialsim.search.choices import Candidate
from serialsim.search.racing.floors import score_floors, unseen_losses, unseen_losses_of
from serialsim.search.racing.looks import Figure, Looks
from serialsim.search.racing.sampler import Sampler
from serialsim.search.racing.service import with_better_service

Flags = NDArray[np.bool_]

_PICKING = 1.5  # standard errors


@dataclass(frozen=True)
class RaceRules:
    """A gain of up to `share` times the goal's allowance does not count.

    In a proof, `risk` is the chance of a wrong verdict in the whole race, and most of it is spent
    near the `likely_length` of a replication. Otherwise it is the chance that any one bound fails,
    and the incumbent wins by default when a look would take more than `most_work`. No cheaper
    rival takes over before the run is `least_length` long.
    """

    purpose: Purpose
    attempt: int
    risk: float
    share: float = 1.0
    most_work: float = math.inf
    least_length: int = 0
    likely_length: float = 0


class Race:
    """The state of one race, which `winner` runs to its end.

    Attributes
    ----------
    rivals
        Those still in the race, also after the budget has run out.
    gains, most_gain
        A cautious figure for each rival's gain, and the highest bound on any.
    cost, least_cost
        The incumbent's, and its lower confidence limit.
    work_to_come
        About how much more it would take to decide the race.
    """

    def __init__(
        self, sampler: Sampler, incumbent: Candidate, rivals: Iterable[Candidate], rules: RaceRules
    ) -> None:
        self.sampler, self.incumbent, self.rules = sampler, incumbent, rules
        self.goal = goal = incumbent.variant.goal
        out = {incumbent, *sampler.shown_to_miss}
        self.rivals = [rival for rival in dict.fromkeys(rivals) if rival not in out]
        self.looks = Looks(
            sampler, self._runners, rules.purpose, rules.attempt, rules.likely_length
        )
        self.gains: dict[Candidate, float] = {}
        self.most_gain = math.inf if self.rivals else 0.0
        self.cost: float | None = None
        self.least_cost: float | None = None
        self.work_to_come = 0.0
        self._is_proof, self._is_too_long = rules.purpose is Purpose.CONFIRM, False
        self._fit = np.full(goal.limits, goal.target is None or incumbent in sampler.shown_fit)
        # A wrong change of incumbent breaks no guarantee, but wastes work, and any rival can
        # cause one.
        is_dear = self._is_proof or sampler.is_slow(incumbent)
        self._caution = max(1, len(self.rivals)) if is_dear else 1

    @property
    def incumbent_is_fit(self) -> bool:
        return bool(self._fit.all())

    @property
    def is_open(self) -> bool:
        return not self._is_too_long and bool(self.rivals or not self.incumbent_is_fit)

    @property
    def _runners(self) -> list[Candidate]:
        return [self.incumbent, *self.rivals]

    def winner(self) -> Candidate:
        """The incumbent if it holds, and otherwise the first candidate that is clearly better."""
        while self.is_open:
            if better := self.advance():
                return better
        return self.incumbent

    def advance(self) -> Candidate | None:
        """Take the next look, and return any candidate that is to replace the incumbent."""
        looks, scores = self.looks, self.looks.take(self._runners)
        risk = self.rules.risk * (looks.share_of_risk if self._is_proof else 1)
        in_reach, promotable, missed, service_growth = self._judge_service(scores[1:], risk)
        if missed:
            return with_better_service(self.sampler, self.incumbent, looks.run)
        threats, clear, growth = self._judge_costs(scores[0], in_reach, risk)
        clear &= promotable
        if clear.any() and looks.length >= self.rules.least_length:
            # A small gain can be clear long before a large but noisy one.
            return max(compress(self.rivals, promotable), key=self.gains.__getitem__)
        stays = threats | clear
        self.rivals = list(compress(self.rivals, stays))

        # A rival that is surely cheaper can only leave by its service.
        growth = np.where(promotable, growth, np.maximum(growth, service_growth[1:]))[stays]
        if not self.incumbent_is_fit:
            growth = np.append(growth, service_growth[0])
        if self.is_open:
            kept = np.flatnonzero(np.append(True, stays))
            work = looks.go_on(self._runners, kept, float(np.quantile(growth, 0.25)))
            self._is_too_long = work > self.rules.most_work
            so_far = looks.run.replications * looks.length
            self.work_to_come = so_far * float((growth - 1).clip(0).sum() + growth.max())
        return None

    def _judge_costs(
        self, costs: Floats, in_reach: Flags, risk: float
    ) -> tuple[Flags, Flags, Floats]:
        """Which rivals may still gain more than the allowance, which clearly gain, and how much
        longer a run each needs."""
        # With a target, a rival can be let go wrongly for its cost or for its service.
        quantile = self.looks.quantile(risk / 2 if self.goal.target else risk)
        chain, own = self.goal.chain, Figure.of(costs[0], np.zeros(()))
        cost = self.cost = float(own.mean)
        self.least_cost = cost - float(own.margin(quantile))
        if not self.rivals:
            return in_reach, in_reach, np.empty(0)
        allowance = self.rules.share * self.goal.allowance(cost)
        # The allowance is a share of a cost that is itself sampled, so its noise counts too.
        slope = allowance * (cost - pipeline_constant(chain)) / cost_scale(chain, cost) ** 2
        upward, downward = self._gains(costs[0] - costs[1:] - slope * (costs[0] - cost))
        highest = upward.mean + upward.margin(quantile)
        self.most_gain = float(highest.max(where=in_reach, initial=allowance))
        cautious = downward.mean - downward.margin(_PICKING)
        self.gains.update(zip(self.rivals, cautious.tolist(), strict=True))

        # Changing incumbent starts a new race, so with a guarantee at stake it must be worth it.
        worthwhile = allowance / (2 if self._is_proof else 5)
        sure = downward.margin(self.looks.quantile(risk / self._caution))
        clear = downward.mean > np.maximum(sure, worthwhile)
        growth = np.minimum(
            np.where(upward.mean < allowance, upward.growth(quantile, allowance), np.inf),
            np.where(upward.mean > worthwhile, downward.growth(quantile, 0), np.inf),
        )
        return (highest > allowance) & in_reach, clear, growth

    def _gains(self, samples: Floats) -> tuple[Figure, Figure]:
        """With the floors for an upper bound and, where it matters, for a lower one."""
        customers = self.looks.customers
        upward = Figure.of(samples, unseen_losses(self.incumbent, self.rivals, customers))
        floors = np.zeros(len(self.rivals))
        if ahead := list(compress(self.rivals, upward.mean > 0)):
            floors[upward.mean > 0] = unseen_losses_of(ahead, self.incumbent, customers)
        return upward, upward._replace(floor=floors)

    def _judge_service(self, shortfalls: Floats, risk: float) -> tuple[Flags, Flags, bool, Floats]:
        """Which rivals may meet the target, which surely do, whether the incumbent misses it, and
        how much longer a run it and each rival need.

        Within the slack both can be shown. The middle of it then decides.
        """
        target, limit, looks = self.goal.target, self.goal.limit, self.looks
        if target is None:
            everyone = np.ones(len(self.rivals), bool)
            return everyone, everyone, False, np.zeros(1 + len(self.rivals))
        floors = score_floors(self._runners, looks.customers)[1:]
        figure = Figure.of(shortfalls[: len(floors)], floors)
        # Any one of its shortfalls can put a rival out, while the incumbent must pass them all.
        strict, usual = looks.quantile(risk / 2 / len(floors)), looks.quantile(risk)
        low, high = figure.mean - figure.margin(strict), figure.mean + figure.margin(usual)
        middle, most = limit * (1 + target.slack / 2), limit * (1 + target.slack)
        own = slice(len(self._fit)), 0
        self._fit |= high[own] <= most
        missed = bool((~self._fit & (low[own] > limit) & (figure.mean[own] > middle)).any())
        promotable = (high <= most) & (figure.mean <= middle)

        to_pass = np.where(figure.mean < most, figure.growth(usual, most), np.inf).max(axis=0)
        to_fail = np.where(figure.mean > limit, figure.growth(strict, limit), np.inf).min(axis=0)
        growth = np.minimum(np.minimum(to_pass, to_fail), 1e18)
        in_reach = np.logical_and.reduce(low <= limit)
        return in_reach[1:], np.logical_and.reduce(promotable)[1:], missed, growth
