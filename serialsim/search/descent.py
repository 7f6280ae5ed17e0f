"""Searches with an analytical method, whose figures have no noise."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial

from serialsim.evaluation.sharing import measure
from serialsim.model.costs import cost_scale
from serialsim.model.method import Method
from serialsim.model.policy import Policy
from serialsim.model.run import Run

from .budget import Budget, Exhausted
from .goal import Goal
from .moves import additions, all_moves, near_moves, step_sizes

# Gains below this share of the cost are ties, so that a free stage does not fill for ever.
_TIE = 1e-7


@dataclass
class Descent:
    """Keeps the best policy that it has seen: the cheapest of those that meet the target.

    `saw_all` says whether the method could measure all that it was last asked to consider.
    """

    method: Method
    goal: Goal
    budget: Budget
    best: Policy
    most_evaluations: float = 200_000
    saw_all: bool = True
    _scores: dict[Policy, tuple[float, float]] = field(default_factory=dict)

    @property
    def cost(self) -> float:
        return self._scores[self.best][0]

    @property
    def evaluations(self) -> int:
        return len(self._scores)

    def service(self, policy: Policy) -> float:
        self.consider([policy])
        return self._scores[policy][1]

    def consider(self, policies: Iterable[Policy]) -> bool:
        """Move to the best of `policies` if it beats the present one, and say whether it did."""
        present = self.best
        asked = [present, *policies]
        fit = [policy for policy in asked if not self.method.refusal(self.goal.chain, policy)]
        self.saw_all = len(fit) == len(asked)
        self._evaluate([policy for policy in dict.fromkeys(fit) if policy not in self._scores])
        if not fit:
            return False
        leader = min(fit, key=self._rank)
        if present in self._scores:
            (miss, cost), (present_miss, present_cost) = self._rank(leader), self._rank(present)
            tie = _TIE * cost_scale(self.goal.chain, present_cost)
            if miss == present_miss and cost > present_cost - tie:
                return False
        self.best = leader
        return True

    def roughly(self, least_step: int = 1) -> None:
        """Follow near moves, long steps first."""
        self._meet_target()
        for step in reversed(step_sizes(self.goal.chain)):
            if step >= least_step:
                self._follow(partial(near_moves, steps=[step]))

    def thoroughly(self) -> None:
        """End where no move at all gains."""
        self.roughly()
        while self.consider(all_moves(self.goal.chain, self.best)):
            self._follow(partial(near_moves, steps=[1]))

    def _follow(self, moves: Callable[..., list[Policy]]) -> None:
        while self.consider(moves(self.goal.chain, self.best)):
            pass

    def _meet_target(self) -> None:
        self.consider([])
        while self.best in self._scores and self._rank(self.best)[0] > 0:
            self.goal.require_headroom(self.best)
            if not self.consider(additions(self.goal.chain, self.best)):
                self._follow(all_moves)
                if self._rank(self.best)[0] > 0:
                    raise self.goal.unreachable("no change of stock comes any closer")

    def _rank(self, policy: Policy) -> tuple[float, float]:
        cost, service = self._scores[policy]
        return max(0.0, service - self.goal.limit * (1 + 1e-12)), cost

    def _evaluate(self, policies: Sequence[Policy]) -> None:
        if self.evaluations + len(policies) > self.most_evaluations:
            raise Exhausted("budget")
        for first in range(0, len(policies), 16):
            self.budget.check_time()
            some = policies[first : first + 16]
            cost, service = self.goal.scores(measure(self.method, self.goal.chain, some, Run()))
            self._scores.update(zip(some, zip(cost[:, 0], service[:, 0], strict=True), strict=True))
