"""Drops candidates by proved bounds on their cost, so that a proof need not simulate them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from scipy.special import stdtrit

from serialsim.analytic import bound
from serialsim.analytic.sandwich import sandwich
from serialsim.model.costs import cost_scale, pipeline_constant
from serialsim.model.estimate import Estimate
from serialsim.model.policy import Policy
from serialsim.model.run import Purpose
from serialsim.search.choices import Candidate
from serialsim.search.goal import Goal
from serialsim.search.racing.floors import score_floors
from serialsim.search.racing.race import RaceRules
from serialsim.search.racing.sampler import LOOKS, Sampler, work_of

_SHARE_OF_RISK = 1 / 8  # of a proof's
_GROWTH = 4
_WIDEST = 0.2  # of the cost's scale
_FEW, _MOST_RIVALS = 25, 60_000
_FEW_STAGES = 6  # with more, a listing seldom ends, so it is given up sooner
_WORK_OF_A_LIST = 100  # customers, over within², where each is simulated by itself
_SECONDS_OF_A_SANDWICH = 0.001


class CostLimits(NamedTuple):
    """The most that a cost may be, and the least that its allowance may be."""

    highest: float
    allowance: float

    @classmethod
    def between(cls, low: float, high: float, goal: Goal) -> "CostLimits":
        """The allowance is least where the net cost is nearest to nothing."""
        return cls(high, goal.allowance(min(max(low, pipeline_constant(goal.chain)), high)))


class Rivals(NamedTuple):
    """The candidates that a proof must race.

    Attributes
    ----------
    dropped_gain
        The most that any other could gain.
    most_gain
        The most that any at all could gain, by the bounds alone.
    lower_bound
        A cost that no stock can beat, if the candidates are all that could be the best.
    """

    candidates: list[Candidate]
    dropped_gain: float = 0.0
    most_gain: float = math.inf
    lower_bound: float | None = None


@dataclass
class Pruning:
    """Once the stocks that the bound leaves `are_too_many`, they are not listed again."""

    sampler: Sampler
    are_too_many: bool = False

    def survivors(
        self, incumbent: Candidate, leaders: Sequence[Candidate], cost: float, rules: RaceRules
    ) -> tuple[Rivals | None, RaceRules]:
        """Every stock, of each leader's variant, that may gain more than the allowance, or None
        if they are too many. With them come the rules for their race, less any risk taken here.
        `cost` is about the incumbent's."""
        if self.are_too_many or not all(v.has_bound and all(v.chain.holding) for v, _ in leaders):
            return None, rules
        if not (likely := self._listed(leaders, cost, 10 * incumbent.variant.goal.allowance(cost))):
            self.are_too_many = True
            return None, rules
        # The sandwich needs no run and takes no risk, but it leaves more stocks.
        if len(likely.candidates) <= _FEW and (limits := proved_limits(incumbent)):
            listed = self._listed(leaders, *limits)
            if listed and len(listed.candidates) <= 4 * _FEW:
                return listed, rules
        risk = _SHARE_OF_RISK * rules.risk
        limits = cost_limits(self.sampler, incumbent, rules.attempt, risk)
        return self._listed(leaders, *limits), replace(rules, risk=rules.risk - risk)

    def sifted(self, incumbent: Candidate, moves: list[Candidate]) -> Rivals:
        """The moves whose sandwich reaches below the top of the incumbent's by more than the
        allowance. Where runs are short, that is not worth finding out."""
        speed = self.sampler.engine.customers_per_second(incumbent.variant.chain)
        is_quick = self._first_work(incumbent) < _SECONDS_OF_A_SANDWICH * speed
        if is_quick or not (limits := proved_limits(incumbent)):
            return Rivals(moves)
        highest, allowance = limits
        gains = {move: highest - self._least_cost(move) for move in moves if move != incumbent}
        kept = [move for move in gains if gains[move] > allowance]
        dropped = max((gain for gain in gains.values() if gain <= allowance), default=0.0)
        return Rivals(kept, dropped, most_gain=max(0, *gains.values()))

    def _least_cost(self, candidate: Candidate) -> float:
        self.sampler.budget.check_time()
        variant, policy = candidate
        ends = sandwich(variant.chain, policy)
        return ends["cost"][0] if ends else -math.inf

    def _listed(self, leaders: Sequence[Candidate], cost: float, gain: float) -> Rivals | None:
        """The stocks whose bound lets them cost less than `cost`, by more than `gain`."""
        candidates, least = [], (ceiling := cost - gain)
        for leader in leaders:
            variant, most = leader.variant, self._most_rivals(leader) // len(leaders)
            found = bound.survivors(variant.chain, ceiling, most, variant.goal.target)
            if found is not None:
                candidates += variant.candidates(map(Policy, found))
                least = min([least, *found.values()])
            elif bound.least_bound(variant.chain) < ceiling:
                return None
        return Rivals(candidates, gain, lower_bound=least)

    def _most_rivals(self, leader: Candidate) -> int:
        goal, work = leader.variant.goal, self.sampler.budget.left / 12
        if not self.sampler.engine.steps_by_purchase:
            work = min(work, _WORK_OF_A_LIST / goal.within**2)
        most = _MOST_RIVALS / max(1, goal.chain.size - _FEW_STAGES) ** 2
        return int(min(work / self._first_work(leader), most))

    def _first_work(self, candidate: Candidate) -> int:
        """What the shortest look at it costs."""
        return work_of(self.sampler.ladder([candidate], Purpose.CONFIRM, 0).run(0))


def proved_limits(candidate: Candidate) -> CostLimits | None:
    """From the sandwich, where it applies."""
    variant, policy = candidate
    ends = sandwich(variant.chain, policy)
    return CostLimits.between(*ends["cost"], variant.goal) if ends else None


def cost_limits(sampler: Sampler, candidate: Candidate, attempt: int, risk: float) -> CostLimits:
    """From one fresh run, which pilots make long enough where they are cheap: with rare losses a
    short one leaves the bound little to rule out."""
    goal, planner = candidate.variant.goal, sampler.planner(candidate)

    def limits(customers: float, purpose: Purpose) -> tuple[float, float]:
        run = planner.run(customers, purpose, attempt * (LOOKS + 1) + LOOKS)
        floor = score_floors([candidate], customers)[0, 0]
        cost = Estimate(sampler.scores([candidate], run)[0, 0], floor)
        margin = -float(stdtrit(run.replications - 1, risk / 2)) * cost.standard_error
        return cost.mean - margin, cost.mean + margin

    affordable, fewest = sampler.budget.left / 20, planner.fewest_customers
    usual = max(sampler.engine.default_customers / 4, 4 * fewest)
    customers = max(min(usual, affordable), fewest)
    while 2 * _GROWTH * customers <= affordable and sampler.engine.steps_by_purchase:
        low, high = limits(customers, Purpose.SEARCH)
        if high - low <= _WIDEST * cost_scale(goal.chain, (low + high) / 2):
            break
        customers *= _GROWTH
    return CostLimits.between(*limits(customers, Purpose.CONFIRM), goal)
