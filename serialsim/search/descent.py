"""Searches with an analytical method, whose figures have no noise."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from serialsim.evaluation.sharing import measure
from serialsim.model.batch import Batch
from serialsim.model.costs import cost_scale
from serialsim.model.distribution import Floats
from serialsim.model.method import Method
from serialsim.model.policy import Policy
from serialsim.model.run import Run
from serialsim.search.branches import Branches
from serialsim.search.budget import Budget
from serialsim.search.goal import Goal
from serialsim.search.moves import additions, all_moves, box_moves, near_moves, needs_box_moves
from serialsim.search.steps import step_sizes

# Gains below this share of the cost are ties, so that a free stage does not fill for ever.
_TIE = 1e-7
_AT_ONCE = 16


@dataclass
class Descent:
    """Keeps the best policy that it has seen: the cheapest of those that meet the target.

    `saw_all` says whether the method could measure all that it was last asked to consider.
    """

    method: Method
    goal: Goal
    budget: Budget
    best: Policy
    saw_all: bool = True
    _scores: dict[Policy, tuple[float, float, float]] = field(default_factory=dict)

    @property
    def rank(self) -> tuple[float, float]:
        """By how much the best policy misses the target, and then its cost."""
        return self._rank(self.best) if self.best in self._scores else (math.inf, math.inf)

    def service(self, policy: Policy) -> float:
        self.consider([policy])
        return self._scores[policy][2]

    def costs(self, policies: Sequence[Policy]) -> Floats:
        self._evaluate(policies)
        return np.array([self._scores[policy][1] for policy in policies])

    def consider(self, policies: Iterable[Policy]) -> bool:
        """Move to the best of `policies` if it beats the present one, and say whether it did."""
        present = self.best
        asked = [present, *policies]
        fit = [policy for policy in asked if not self.method.refusal(self.goal.chain, policy)]
        self.saw_all = len(fit) == len(asked)
        self._evaluate(fit)
        if not fit:
            return False
        leader = min(fit, key=self._rank)
        if present in self._scores:
            (miss, cost), (present_miss, present_cost) = self._rank(leader), self._rank(present)
            tie = _TIE * cost_scale(self.goal.chain, present_cost)
            if miss == present_miss and cost > present_cost - tie:
                return False
        self.best = leader
        self.budget.report("exploring", leader.stock)
        return True

    def roughly(self, least_step: int = 1) -> None:
        """Follow near moves, long steps first."""
        if self.goal.chain.supplied_by:
            self.consider([Branches(self.goal, self._batch).improved(self.best)])
        self._meet_target()
        for step in reversed(step_sizes(self.goal.chain)):
            if step >= least_step and not self.goal.chain.supplied_by:
                self._follow(partial(near_moves, steps=[step]))

    def thoroughly(self) -> None:
        """End where no move at all gains."""
        self.roughly()
        chain, step = self.goal.chain, step_sizes(self.goal.chain)[0]
        while self.consider(all_moves(chain, self.best)):
            self._follow(partial(near_moves, steps=[step]))
        if needs_box_moves(chain) and self.consider(box_moves(chain, self.best, step)):
            self.thoroughly()

    def _follow(self, moves: Callable[..., list[Policy]]) -> None:
        while self.consider(moves(self.goal.chain, self.best)):
            pass

    def _meet_target(self) -> None:
        self.consider([])
        while 0 < self.rank[0] < math.inf:
            self.goal.require_headroom(self.best)
            if not self.consider(additions(self.goal.chain, self.best)):
                self._follow(all_moves)
                if self.rank[0] > 0:
                    raise self.goal.unreachable("no change of stock comes any closer")

    def _rank(self, policy: Policy) -> tuple[float, float]:
        return self._scores[policy][:2]

    def _batch(self, policies: Sequence[Policy]) -> Batch:
        self._evaluate(policies)
        return measure(self.method, self.goal.chain, policies, Run())

    def _evaluate(self, policies: Sequence[Policy]) -> None:
        """Under a time limit one at a time, since a single stock can take seconds."""
        goal, budget = self.goal, self.budget
        new = [policy for policy in dict.fromkeys(policies) if policy not in self._scores]
        budget.check_work(len(new))
        at_once = 1 if math.isfinite(budget.seconds) else _AT_ONCE
        for first in range(0, len(new), at_once):
            some = new[first : first + at_once]
            with budget.timing(len(some) / self.method.solves_per_second(goal.chain)):
                scores = goal.scores(measure(self.method, goal.chain, some, Run()))[..., 0]
                budget.spent += len(some)
            rows = zip(goal.misses(scores[1:]), scores[0], scores[1:].max(axis=0), strict=True)
            self._scores.update(zip(some, rows, strict=True))
