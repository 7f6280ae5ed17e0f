"""Drops candidates by proved bounds on their cost, so that a proof need not simulate them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from scipy.special import stdtrit

from serialsim.analytic import bound
from serialsim.analytic.sandwich import sandwich
from serialsim.model.costs import cost_scale, pipeline_constant
from serialsim.model.estimate import Estimate
from serialsim.model.policy import Policy
from serialsim.model.run import Purpose

from .choices import Candidate
from .floors import score_floors
from .sampler import LOOKS, Sampler, work_of

_GROWTH = 4
_WIDEST = 0.2  # of the cost's scale
_MOST_RIVALS = 60_000
_FEW_STAGES = 6  # with more, a listing seldom ends, so it is given up sooner
_WORK_OF_A_LIST = 100  # customers, over within², where each is simulated by itself
_SECONDS_OF_A_SANDWICH = 0.001


class CostLimits(NamedTuple):
    """The most that a cost may be, and the least that its allowance may be."""

    highest: float
    allowance: float


@dataclass
class Pruning:
    """`most_gain` is the most that any candidate could gain which the last call dropped."""

    sampler: Sampler
    lower_bound: float | None = None
    most_gain: float = 0.0
    are_too_many: bool = False

    def may_list(self, leaders: Sequence[Candidate], cost: float) -> bool:
        """Whether the bound seems to leave few stocks that could cost less than about `cost`."""
        self.are_too_many = self.are_too_many or not all(
            bound.applies(variant.chain) and all(variant.chain.holding) and not variant.open_batches
            for variant, _ in leaders
        )
        ceiling = cost - 10 * leaders[0].variant.goal.allowance(cost)
        self.are_too_many = self.are_too_many or self._listed(leaders, ceiling) is None
        return not self.are_too_many

    def survivors(
        self, incumbent: Candidate, leaders: Sequence[Candidate], attempt: int, risk: float
    ) -> list[Candidate] | None:
        """Every stock, of each leader's variant, that may gain more than the allowance."""
        highest, allowance = cost_limits(self.sampler, incumbent, attempt, risk)
        if (listed := self._listed(leaders, highest - allowance)) is None:
            return None
        self.most_gain, self.lower_bound = allowance, listed[1]
        return listed[0]

    def sifted(
        self, incumbent: Candidate, moves: Sequence[Candidate]
    ) -> tuple[list[Candidate], float]:
        """The moves whose sandwich reaches below the top of the incumbent's by more than the
        allowance, and the most that any move could gain. Where runs are short, that is not
        worth finding out."""
        self.most_gain = 0.0
        variant, policy = incumbent
        run = self.sampler.ladder([incumbent], Purpose.CONFIRM, 0).run(0)
        seconds = work_of(run) / self.sampler.engine.customers_per_second(variant.chain)
        if seconds < _SECONDS_OF_A_SANDWICH or not (ends := sandwich(variant.chain, policy)):
            return list(moves), math.inf
        lowest, highest = ends["cost"]
        allowance = variant.goal.allowance(_nearest_to_nothing(incumbent, lowest, highest))
        gains = {move: highest - self._least_cost(move) for move in moves if move != incumbent}
        self.most_gain = max((gain for gain in gains.values() if gain <= allowance), default=0.0)
        return [move for move in gains if gains[move] > allowance], max(0, *gains.values())

    def _least_cost(self, candidate: Candidate) -> float:
        self.sampler.budget.check_time()
        variant, policy = candidate
        ends = sandwich(variant.chain, policy)
        return ends["cost"][0] if ends else -math.inf

    def _listed(
        self, leaders: Sequence[Candidate], ceiling: float
    ) -> tuple[list[Candidate], float] | None:
        """The stocks whose bound is below the ceiling, and a cost that no stock can beat."""
        candidates, least = [], ceiling
        for leader in leaders:
            variant = leader.variant
            most = self._most_rivals(leader) // len(leaders)
            found = bound.survivors(variant.chain, ceiling, most, variant.goal.target)
            if found is not None:
                candidates += variant.candidates(Policy(tuple(row)) for row in found[0].tolist())
                least = float(found[1].min(initial=least))
            elif (bound.least_bound(variant.chain) or 0.0) < ceiling:
                return None
        return candidates, least

    def _most_rivals(self, leader: Candidate) -> int:
        sampler, goal = self.sampler, leader.variant.goal
        work = sampler.budget.left / 12
        if not sampler.engine.steps_by_purchase:
            work = min(work, _WORK_OF_A_LIST / goal.within**2)
        first_look = work_of(sampler.ladder([leader], Purpose.CONFIRM, 0).run(0))
        return int(
            min(work / first_look, _MOST_RIVALS / max(1, goal.chain.size - _FEW_STAGES) ** 2)
        )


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
    low, high = limits(customers, Purpose.CONFIRM)
    return CostLimits(high, goal.allowance(_nearest_to_nothing(candidate, low, high)))


def _nearest_to_nothing(candidate: Candidate, low: float, high: float) -> float:
    """The cost in this range that has the least allowance."""
    return min(max(low, pipeline_constant(candidate.variant.chain)), high)
