"""Drops candidates by proved bounds on their cost, so that a proof need not simulate them.

A stock whose lower bound is above the most that the incumbent can cost cannot beat it. If few
stocks are left of all that there are, a race against those earns the `global` guarantee.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from scipy.special import stdtrit

from serialsim.analytic import bound
from serialsim.analytic.sandwich import sandwich
from serialsim.evaluation.registry import find_method
from serialsim.evaluation.shared_measures import measure
from serialsim.model.costs import cost_scale, pipeline_constant, total_cost
from serialsim.model.estimate import Estimate
from serialsim.model.policy import Policy
from serialsim.model.run import Purpose, Run
from serialsim.search.choices import Candidate
from serialsim.search.goal import Goal
from serialsim.search.racing.race import RaceRules
from serialsim.search.racing.rounds import score_floors
from serialsim.search.racing.sampler import Sampler, random_part, work_of
from serialsim.search.tuning import PROOF, SAMPLING, START


class CostLimits(NamedTuple):
    """The least and the most that a stock can cost."""

    low: float
    high: float

    def least_allowance(self, goal: Goal) -> float:
        """The allowance is least where the net cost is nearest to nothing."""
        nearest = min(max(self.low, pipeline_constant(goal.chain)), self.high)
        return goal.allowance(nearest)


@dataclass(frozen=True)
class Rivals:
    """The `candidates` that a proof must race, and what the bounds say of the others.

    Attributes
    ----------
    most_gain, most_gain_of_dropped
        By the bounds alone, the most that any stock could gain, and any that is not raced.
    lower_bound
        A cost that no stock can beat, if the candidates are all that could be the best.
    dropped
        For each move that is not raced, a guess at its gain.
    proved_better
        A move that the limits alone show to be better, which needs no race.
    """

    candidates: list[Candidate]
    most_gain: float = math.inf
    most_gain_of_dropped: float = 0.0
    lower_bound: float | None = None
    dropped: Mapping[Candidate, float] = field(default_factory=dict)
    proved_better: Candidate | None = None


@dataclass
class Pruning:
    """Prunes for the proofs of one search. Once `rivals_are_too_many`, it lists them no more."""

    sampler: Sampler
    rivals_are_too_many: bool = False

    def all_possible_winners(
        self, incumbent: Candidate, leaders: Sequence[Candidate], cost: float, rules: RaceRules
    ) -> tuple[Rivals | None, RaceRules]:
        """List every stock, of each leader's variant, that may gain more than the allowance.

        The list is None if they are too many. With it come the rules for their race, less any risk
        that was taken here. `cost` is about the incumbent's.
        """
        goal = incumbent.variant.goal
        can_list = all(each.variant.has_bound for each in leaders)
        has_free_stage = any(0 in each.variant.chain.holding for each in leaders)
        if self.rivals_are_too_many or has_free_stage or not can_list:
            return None, rules
        if is_large_and_exact(incumbent):
            exact = _exact_cost(incumbent)
            return self._listed(leaders, exact, goal.allowance(exact)), rules

        # A hopeful listing shows, at no cost in runs, whether a true one has any chance.
        hopeful = self._listed(leaders, cost, 10 * goal.allowance(cost))
        if hopeful is None:
            self.rivals_are_too_many = True
            return None, rules

        # The sandwich needs no run and takes no risk, but it leaves more stocks.
        limits = proved_limits(incumbent) if len(hopeful.candidates) <= PROOF.few_rivals else None
        if limits:
            listed = self._listed(leaders, limits.high, limits.least_allowance(goal))
            if listed and len(listed.candidates) <= 4 * PROOF.few_rivals:
                return listed, rules
        risk = PROOF.risk_of_cost_limits * rules.risk
        limits = simulated_limits(self.sampler, incumbent, rules.attempt, risk)
        listed = self._listed(leaders, limits.high, limits.least_allowance(goal))
        return listed, replace(rules, risk=rules.risk - risk)

    def sifted(self, incumbent: Candidate, moves: list[Candidate]) -> Rivals:
        """Keep the moves that may gain more than the allowance, by proved limits on their cost.

        Where runs are short and the limits loose, it is quicker to race them all.
        """
        seconds_per_run = self._first_work(incumbent) / self.sampler.speed(incumbent.variant)
        is_worthwhile = seconds_per_run >= PROOF.seconds_per_sandwich or is_large_and_exact(
            incumbent
        )
        limits = proved_limits(incumbent) if is_worthwhile else None
        if limits is None:
            return Rivals(moves)
        goal = incumbent.variant.goal
        allowance = limits.least_allowance(goal)
        others = {}
        for move in dict.fromkeys(moves):
            if move != incumbent:
                self.sampler.budget.check_time()
                others[move] = proved_limits(move) or CostLimits(-math.inf, math.inf)
        most_gains = {move: limits.high - others[move].low for move in others}
        kept = [move for move in others if most_gains[move] > allowance]
        dropped = [move for move in others if most_gains[move] <= allowance]

        best = min(kept, key=lambda move: others[move].high, default=None)
        # Under a target, a cheaper stock may yet miss it.
        is_better = best and others[best].high < limits.low and not goal.target
        return Rivals(
            kept,
            most_gain=max([0.0, *most_gains.values()]),
            most_gain_of_dropped=max([0.0, *(most_gains[move] for move in dropped)]),
            dropped={move: limits.high - others[move].high for move in dropped},
            proved_better=best if is_better else None,
        )

    def _listed(self, leaders: Sequence[Candidate], cost: float, gain: float) -> Rivals | None:
        """List the stocks whose bound lies below `cost` by more than `gain`, if they are few."""
        candidates = []
        ceiling = lowest = cost - gain
        for leader in leaders:
            variant = leader.variant
            most = self._most_rivals(leader) // len(leaders)
            bounds = bound.survivors(variant.chain, ceiling, most, variant.goal.target)
            if bounds is not None:
                candidates += variant.candidates(map(Policy, bounds))
                lowest = min([lowest, *bounds.values()])
            elif bound.least_bound(variant.chain) < ceiling:
                return None
        return Rivals(candidates, most_gain_of_dropped=gain, lower_bound=lowest)

    def _most_rivals(self, leader: Candidate) -> int:
        """Their first round may take a small share of the budget that is left."""
        goal = leader.variant.goal
        work = PROOF.share_of_budget_for_listed_rivals * self.sampler.budget.left
        if not self.sampler.engine.steps_by_purchase:
            work = min(work, PROOF.work_of_listed_rivals / goal.within**2)
        most = PROOF.most_rivals / max(1, goal.chain.size - PROOF.few_stages) ** 2
        return int(min(work / self._first_work(leader), most))

    def _first_work(self, candidate: Candidate) -> int:
        """Return what the shortest round costs for one candidate."""
        return work_of(self.sampler.schedule([candidate], Purpose.CONFIRM, 0).run(0))


def proved_limits(candidate: Candidate) -> CostLimits | None:
    """Return a large chain's exact cost if it has one, or else the ends of the sandwich, if any."""
    if is_large_and_exact(candidate):
        cost = _exact_cost(candidate)
        return CostLimits(cost, cost)
    ends = sandwich(candidate.variant.chain, candidate.policy)
    return CostLimits(*ends["cost"]) if ends else None


def is_large_and_exact(candidate: Candidate) -> bool:
    """Say whether this stock of a large chain is an exact case, as when one stage holds it all.

    Such a stock is often best where customers wait a little. Its losses are then too rare to
    simulate, but its exact cost and the lower bounds on its rivals are enough for a proof.
    """
    chain = candidate.variant.chain
    if not chain.is_papers_model or chain.rate * chain.lead_time <= START.small_demand:
        return False
    return not find_method("exact").refusal(chain, candidate.policy)


def _exact_cost(candidate: Candidate) -> float:
    chain = candidate.variant.chain
    return total_cost(chain, measure(find_method("exact"), chain, [candidate.policy], Run())).item()


def simulated_limits(
    sampler: Sampler, candidate: Candidate, attempt: int, risk: float
) -> CostLimits:
    """Return confidence limits from one fresh run.

    With rare losses a short run leaves the bound little to rule out. So where runs are cheap, trial
    runs find a length that is enough.
    """
    planner = sampler.planner(candidate)
    part = random_part(attempt, SAMPLING.most_rounds)

    def limits_from(customers: float, purpose: Purpose) -> CostLimits:
        run = planner.run(customers, purpose, part)
        floor = score_floors([candidate], customers)[0, 0]
        cost = Estimate(sampler.scores([candidate], run)[0, 0], floor)
        margin = -float(stdtrit(run.replications - 1, risk / 2)) * cost.standard_error
        return CostLimits(cost.mean - margin, cost.mean + margin)

    affordable = PROOF.share_of_budget_for_cost_limits * sampler.budget.left
    usual = max(sampler.engine.default_customers / 4, 4 * planner.fewest_customers)
    customers = max(min(usual, affordable), planner.fewest_customers)
    growth = PROOF.cost_limits_growth
    while sampler.engine.steps_by_purchase and 2 * growth * customers <= affordable:
        low, high = limits_from(customers, Purpose.SEARCH)
        net_cost = cost_scale(candidate.variant.chain, (low + high) / 2)
        if high - low <= PROOF.widest_cost_limits * net_cost:
            break
        customers *= growth
    return limits_from(customers, Purpose.CONFIRM)
