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
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from serialsim.model.costs import cost_scale, pipeline_constant
from serialsim.model.distribution import Floats
from serialsim.model.run import Purpose, Run

from .budget import Exhausted
from .choices import Candidate
from .floors import score_floors, unseen_losses, unseen_losses_of
from .sampler import LOOKS, Sampler, work_of
from .service import with_better_service

Flags = NDArray[np.bool_]

_PICKING = 1.5  # standard errors
_LONGEST_JUMP = 3  # looks
_CHEAP_CUSTOMERS = 1e6  # a second: with a slower engine, a wrong change is hard to undo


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


class _Figure(NamedTuple):
    """Means, with their standard errors and the floors of those."""

    mean: Floats
    error: Floats
    floor: Floats

    @classmethod
    def of(cls, samples: Floats, floor: Floats) -> "_Figure":
        error = samples.std(axis=-1, ddof=1) / math.sqrt(samples.shape[-1])
        return cls(samples.mean(axis=-1), error, floor)

    def margin(self, quantile: float) -> Floats:
        return quantile * np.hypot(self.error, self.floor)

    def growth(self, quantile: float, threshold: float) -> Floats:
        """How many times as long the run must be to tell each from the threshold, with luck."""
        room = (abs(self.mean - threshold) + self.error / 2 + 1e-300) / quantile
        return np.maximum(
            np.minimum(self.error / room, 1e9) ** 2, np.minimum(self.floor, 1e18 * room) / room
        )


class Race:
    """`rivals` holds those still in the race, also after the budget has run out. `most_gain` is
    the highest bound on any rival's gain, and `gains` has a cautious figure for each one's."""

    def __init__(
        self, sampler: Sampler, incumbent: Candidate, rivals: Iterable[Candidate], rules: RaceRules
    ) -> None:
        self.sampler, self.incumbent, self.rules = sampler, incumbent, rules
        self.goal = incumbent.variant.goal
        self.rivals = [rival for rival in dict.fromkeys(rivals) if rival != incumbent]
        self.gains: dict[Candidate, float] = {}
        self.most_gain = math.inf if self.rivals else 0.0
        self.cost: float | None = None
        self.least_cost: float | None = None
        self.length = self.work = 0
        self.work_to_come = 0.0
        self._is_proof = rules.purpose is Purpose.CONFIRM
        self._ladder = sampler.ladder([incumbent, *self.rivals], rules.purpose, rules.attempt)
        self._first = sampler.first_look(self._ladder, [incumbent, *self.rivals])
        self._risks = self._risks_by_look()
        self._fit = np.full(self.goal.limits, self.goal.target is None)
        self._look: int | None = self._first
        self._customers, self._scores = 0.0, np.zeros(())
        # A wrong change of incumbent breaks no guarantee, but wastes work, and any rival can
        # cause one.
        slow = sampler.engine.customers_per_second(self.goal.chain) < _CHEAP_CUSTOMERS
        self._caution = max(1, len(self.rivals)) if self._is_proof or slow else 1

    @property
    def incumbent_is_fit(self) -> bool:
        return bool(self._fit.all())

    @property
    def is_open(self) -> bool:
        return self._look is not None and bool(self.rivals or not self.incumbent_is_fit)

    def winner(self) -> Candidate:
        """The incumbent if it holds, and otherwise the first candidate that is clearly better."""
        while self.is_open:
            if better := self.advance():
                return better
        return self.incumbent

    def advance(self) -> Candidate | None:
        """Take the next look, and return any candidate that is to replace the incumbent."""
        if self._look not in self._risks:
            raise Exhausted("budget")
        run, risk, spent = (
            self._run_to(self._look),
            self._risks[self._look],
            self.sampler.budget.spent,
        )
        latest = self.sampler.scores([self.incumbent, *self.rivals], run)
        self.work += self.sampler.budget.spent - spent
        self.length += run.length
        self._customers += self._ladder.customers(run)
        scores = self._scores + (latest - self._scores) * (run.length / self.length)

        in_reach, promotable, missed, service_growth = self._judge_service(scores[1:], risk)
        if missed:
            return with_better_service(self.sampler, self.incumbent, run)
        threats, clear, growth = self._judge_costs(scores[0], in_reach, risk)
        clear &= promotable
        if clear.any() and self.length >= self.rules.least_length:
            # A small gain can be clear long before a large but noisy one.
            return max(compress(self.rivals, promotable), key=self.gains.__getitem__)
        stays = threats | clear
        self.rivals = list(compress(self.rivals, stays))
        self._scores = scores[:, np.append(True, stays)]

        # A rival that is surely cheaper can only leave by its service.
        growth = np.where(promotable, growth, np.maximum(growth, service_growth[1:]))[stays]
        if not self.incumbent_is_fit:
            growth = np.append(growth, service_growth[0])
        if self.is_open:
            self._look = self._next_look(self._look, growth)
        return None

    def _risks_by_look(self) -> dict[int, float]:
        """No risk is set aside for looks that the budget cannot reach."""
        rules, ladder = self.rules, self._ladder
        affordable = int(self.sampler.budget.left / work_of(ladder.run(0))).bit_length()
        looks = np.arange(self._first, max(self._first + 1, min(LOOKS, affordable)))
        risks = np.full(len(looks), rules.risk)
        if self._is_proof:
            likely = math.log2(max(rules.likely_length / ladder.length(0), 2**self._first))
            weights = 1 / (1 + abs(looks - likely)) ** 1.5
            risks *= weights / weights.sum()
        return dict(zip(looks.tolist(), risks.tolist(), strict=True))

    def _run_to(self, look: int) -> Run:
        """What is missing of the look. The last one takes all that is left of the budget."""
        missing = self._ladder.length(look) - self.length
        run = self._ladder.run(look, missing)
        each = self.sampler.budget.left / (1 + len(self.rivals))
        affordable = missing - math.ceil((work_of(run) - each) / run.replications)
        if self._is_proof and self.length / 4 < affordable < missing and self.length:
            return self._ladder.run(look, affordable)
        return run

    def _next_look(self, look: int, growth: Floats) -> int | None:
        """The first that is likely to settle a good part of what is open, if it is worth it."""
        work = self._ladder.replications * self.length
        self.work_to_come = work * float((growth - 1).clip(0).sum() + growth.max())
        jump = max(1, round(math.log2(max(np.quantile(growth, 0.25), 1))))
        if work * (2**jump - 1) * (1 + len(self.rivals)) > self.rules.most_work:
            return None
        return max(look + 1, min(look + min(jump, _LONGEST_JUMP), max(self._risks)))

    def _quantile(self, risk: float) -> float:
        return -float(stdtrit(self._ladder.replications - 1, risk))

    def _judge_costs(
        self, costs: Floats, in_reach: Flags, risk: float
    ) -> tuple[Flags, Flags, Floats]:
        """Which rivals may still gain more than the allowance, which clearly gain, and how much
        longer a run each needs."""
        if not self.rivals:
            return in_reach, in_reach, np.empty(0)
        # With a target, a rival can be let go wrongly for its cost or for its service.
        quantile = self._quantile(risk / 2 if self.goal.target else risk)
        chain, own = self.goal.chain, _Figure.of(costs[0], np.zeros(()))
        cost = self.cost = float(own.mean)
        self.least_cost = cost - float(own.margin(quantile))
        allowance = self.rules.share * self.goal.allowance(cost)
        # The allowance is a share of a cost that is itself sampled, so its noise counts too.
        slope = allowance * (cost - pipeline_constant(chain)) / cost_scale(chain, cost) ** 2
        gains = costs[0] - costs[1:] - slope * (costs[0] - cost)
        upward = _Figure.of(gains, unseen_losses(self.incumbent, self.rivals, self._customers))
        downward = upward._replace(floor=np.zeros(len(self.rivals)))
        if ahead := list(compress(self.rivals, upward.mean > 0)):
            floors = unseen_losses_of(ahead, self.incumbent, self._customers)
            downward.floor[upward.mean > 0] = floors
        highest = upward.mean + upward.margin(quantile)
        self.most_gain = float(highest.max(where=in_reach, initial=allowance))
        cautious = upward.mean - downward.margin(_PICKING)
        self.gains.update(zip(self.rivals, cautious.tolist(), strict=True))

        # Changing incumbent starts a new race, so with a guarantee at stake it must be worth it.
        worthwhile = allowance / (2 if self._is_proof else 5)
        sure = downward.margin(self._quantile(risk / self._caution))
        clear = upward.mean > np.maximum(sure, worthwhile)
        growth = np.minimum(
            np.where(upward.mean < allowance, upward.growth(quantile, allowance), np.inf),
            np.where(upward.mean > worthwhile, downward.growth(quantile, 0), np.inf),
        )
        return (highest > allowance) & in_reach, clear, growth

    def _judge_service(self, shortfalls: Floats, risk: float) -> tuple[Flags, Flags, bool, Floats]:
        """Which rivals may meet the target, which surely do, whether the incumbent misses it, and
        how much longer a run it and each rival need.

        Places change hands at the middle of the slack, so nobody gains and loses one for ever.
        """
        target, limit = self.goal.target, self.goal.limit
        if target is None:
            everyone = np.ones(len(self.rivals), bool)
            return everyone, everyone, False, np.zeros(1 + len(self.rivals))
        floors = score_floors([self.incumbent, *self.rivals], self._customers)[1:]
        figure = _Figure.of(shortfalls[: len(floors)], floors)
        # Any one of its shortfalls can put a rival out, while the incumbent must pass them all.
        strict, usual = self._quantile(risk / 2 / len(floors)), self._quantile(risk)
        low, high = figure.mean - figure.margin(strict), figure.mean + figure.margin(usual)
        middle, most = limit * (1 + target.slack / 2), limit * (1 + target.slack)
        own = slice(len(self._fit)), 0
        self._fit |= high[own] <= most
        missed = bool((~self._fit & (low[own] > middle)).any())

        to_pass = np.where(figure.mean < most, figure.growth(usual, most), np.inf).max(axis=0)
        to_fail = np.where(figure.mean > limit, figure.growth(strict, limit), np.inf).min(axis=0)
        growth = np.minimum(np.minimum(to_pass, to_fail), 1e18)
        return (low[:, 1:] <= limit).all(0), (high[:, 1:] <= middle).all(0), missed, growth
