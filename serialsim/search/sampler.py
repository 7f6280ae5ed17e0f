"""Samples the candidates' costs by simulation, within the search's budget."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from serialsim.evaluation.run_plans import Planner
from serialsim.evaluation.sharing import measure
from serialsim.model.distribution import Floats
from serialsim.model.method import Simulator
from serialsim.model.policy import Policy
from serialsim.model.run import Run

from .budget import Budget
from .goal import Goal

_MOST_AT_ONCE = 2_048
_SECONDS_AT_ONCE = 0.2  # under a time limit


@dataclass
class Sampler:
    """`missed` holds the policies that its races have shown to miss the target."""

    engine: Simulator
    goal: Goal
    budget: Budget
    seed: int
    missed: set[Policy] = field(default_factory=set)
    _paid: dict[Run, set[Policy]] = field(default_factory=dict)

    def planner(self, policy: Policy) -> Planner:
        return Planner(self.engine, self.goal.chain, policy, self.seed)

    def scores(self, policies: Sequence[Policy], run: Run) -> Floats:
        """`Goal.scores` on common random numbers. What this search has run before is free."""
        each = work_of(run)
        paid = self._paid.setdefault(run, set())
        self.budget.check_work(each * len(set(policies) - paid))

        seconds = each / self.engine.customers_per_second(self.goal.chain)
        at_once = _MOST_AT_ONCE
        if math.isfinite(self.budget.seconds):
            at_once = min(at_once, math.ceil(_SECONDS_AT_ONCE / seconds))
        scores = []
        for first in range(0, len(policies), at_once):
            some = policies[first : first + at_once]
            unpaid = len(set(some) - paid)
            with self.budget.timing(seconds * unpaid):
                scores.append(self.goal.scores(measure(self.engine, self.goal.chain, some, run)))
            self.budget.spent += each * unpaid
            paid.update(some)
        return np.concatenate(scores, axis=1)

    def runs_out(self, policy: Policy, run: Run) -> bool:
        """Whether the policy met any stock-out in a run that `scores` has paid for."""
        batch = measure(self.engine, self.goal.chain, [policy], run)
        return bool(batch["stockout_probability"].any())


def work_of(run: Run) -> int:
    """What one policy costs of the budget."""
    return run.replications * (run.warm_up + run.length)
