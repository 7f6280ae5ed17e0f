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
from serialsim.model.policy import Policy, Stock
from serialsim.model.run import Purpose
from serialsim.search.choices import Candidate, Variant
from serialsim.search.goal import Goal

from .floors import score_floors
from .race import RaceRules
from .sampler import LOOKS, Sampler, work_of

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


class _Listing(NamedTuple):
    """No stock costs less than `least`, and none that is left out saves over `most_gain`."""

    stocks: list[tuple[Variant, Stock]]
    least: float
    most_gain: float


@dataclass
class Pruning:
    """`most_gain` is the most that any candidate could gain which the last call dropped."""

    sampler: Sampler
    lower_bound: float | None = None
    most_gain: float = 0.0
    are_too_many: bool = False

    def survivors(
        self, incumbent: Candidate, leaders: Sequence[Candidate], cost: float, rules: RaceRules
    ) -> tuple[list[Candidate] | None, RaceRules]:
        """Every stock, of each leader's variant, that may gain more than the allowance, or None
        if they are too many. With them come the rules for their race, less any risk taken here.
        `cost` is about the incumbent's."""
        goal = incumbent.variant.goal
        self.are_too_many |= not all(v.has_bound and all(v.chain.holding) for v, _ in leaders)
        likely = (
            None if self.are_too_many else self._listed(leaders, cost, 10 * goal.allowance(cost))
        )
        if likely is None:
            self.are_too_many = True
            return None, rules
        # The sandwich needs no run and takes no risk, but it leaves more stocks.
        limits = proved_limits(incumbent) if len(likely.stocks) <= _FEW else None
        listed = limits and self._listed(leaders, *limits)
        if not listed or len(listed.stocks) > 4 * _FEW:
            risk = _SHARE_OF_RISK * rules.risk
            rules = replace(rules, risk=rules.risk - risk)
            listed = self._listed(
                leaders, *cost_limits(self.sampler, incumbent, rules.attempt, risk)
            )
        if not listed:
            return None, rules
        self.most_gain, self.lower_bound = listed.most_gain, listed.least
        return [Candidate(variant, Policy(stock)) for variant, stock in listed.stocks], rules

    def sifted(
        self, incumbent: Candidate, moves: Sequence[Candidate]
    ) -> tuple[list[Candidate], float]:
        """The moves whose sandwich reaches below the top of the incumbent's by more than the
        allowance, and the most that any move could gain. Where runs are short, that is not
        worth finding out."""
        self.most_gain = 0.0
        chain = incumbent.variant.chain
        run = self.sampler.ladder([incumbent], Purpose.CONFIRM, 0).run(0)
        seconds = work_of(run) / self.sampler.engine.customers_per_second(chain)
        if seconds < _SECONDS_OF_A_SANDWICH or not (limits := proved_limits(incumbent)):
            return list(moves), math.inf
        highest, allowance = limits
        gains = {move: highest - self._least_cost(move) for move in moves if move != incumbent}
        self.most_gain = max((gain for gain in gains.values() if gain <= allowance), default=0.0)
        return [move for move in gains if gains[move] > allowance], max(0, *gains.values())

    def _least_cost(self, candidate: Candidate) -> float:
        self.sampler.budget.check_time()
        variant, policy = candidate
        ends = sandwich(variant.chain, policy)
        return ends["cost"][0] if ends else -math.inf

    def _listed(
        self, leaders: Sequence[Candidate], cost: float, most_gain: float
    ) -> _Listing | None:
        """The stocks whose bound lets them be more than `most_gain` below `cost`."""
        stocks, least = [], (ceiling := cost - most_gain)
        for leader in leaders:
            variant, most = leader.variant, self._most_rivals(leader) // len(leaders)
            found = bound.survivors(variant.chain, ceiling, most, variant.goal.target)
            if found is not None:
                stocks += [(variant, stock) for stock in found]
                least = min([least, *found.values()])
            elif bound.least_bound(variant.chain) < ceiling:
                return None
        return _Listing(stocks, least, most_gain)

    def _most_rivals(self, leader: Candidate) -> int:
        sampler, goal = self.sampler, leader.variant.goal
        work = sampler.budget.left / 12
        if not sampler.engine.steps_by_purchase:
            work = min(work, _WORK_OF_A_LIST / goal.within**2)
        first_look = work_of(sampler.ladder([leader], Purpose.CONFIRM, 0).run(0))
        return int(
            min(work / first_look, _MOST_RIVALS / max(1, goal.chain.size - _FEW_STAGES) ** 2)
        )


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
