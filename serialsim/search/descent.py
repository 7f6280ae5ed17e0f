"""Searches with an analytical method, whose figures have no noise, by steepest descent.

An exact method then solves every stock that the lower bound cannot rule out, if those are few.
That makes its guarantee `global`.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from serialsim.analytic import bound
from serialsim.evaluation.shared_measures import measure
from serialsim.model.batch import Batch
from serialsim.model.costs import cost_scale
from serialsim.model.distribution import Floats
from serialsim.model.method import Method, require_honoured
from serialsim.model.optimum import Guarantee, StoppedBy
from serialsim.model.policy import Policy
from serialsim.model.run import Run
from serialsim.search.batches import batch_moves
from serialsim.search.branches import BranchSearch
from serialsim.search.budget import Budget, LimitReached
from serialsim.search.choices import Candidate, Finding, Variant, rows_by_variant
from serialsim.search.goal import Goal, UnreachableTarget
from serialsim.search.moves import (
    additions,
    all_moves,
    box_moves,
    is_large_tree,
    near_moves,
    needs_box_moves,
    step_sizes,
)
from serialsim.search.tuning import DESCENT


class Rank(NamedTuple):
    """The lower rank is better: first by how much the target is missed, and then by cost."""

    missed_by: float
    cost: float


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
    _ranks: dict[Policy, Rank] = field(default_factory=dict)

    @property
    def rank(self) -> Rank:
        """The rank of the best policy, which is the worst possible until it has been solved."""
        return self._ranks.get(self.best, Rank(math.inf, math.inf))

    def costs(self, policies: Sequence[Policy]) -> Floats:
        self._solve(policies)
        return np.array([self._ranks[policy].cost for policy in policies])

    def consider(self, policies: Iterable[Policy]) -> bool:
        """Move to the best of `policies` if it beats the present one, and say whether it did."""
        chain = self.goal.chain
        asked = [self.best, *policies]
        solvable = [policy for policy in asked if not self.method.refusal(chain, policy)]
        self.saw_all = len(solvable) == len(asked)
        if not solvable:
            return False
        self._solve(solvable)
        leader = min(solvable, key=self._ranks.__getitem__)
        present, new = self.rank, self._ranks[leader]
        if new.missed_by == present.missed_by:
            tie = DESCENT.tie * cost_scale(chain, present.cost)
            if new.cost > present.cost - tie:
                return False
        self.best = leader
        self.budget.report("exploring", leader.stock)
        return True

    def roughly(self) -> None:
        """Meet the target, and follow the moves that are few: long steps first."""
        chain = self.goal.chain
        if chain.supplied_by:
            self.consider([BranchSearch(self.goal, self._batch).improved(self.best)])
        self._meet_target()
        if not chain.supplied_by:
            for step in reversed(step_sizes(chain)):
                self._follow_near_moves(step)

    def thoroughly(self) -> None:
        """Go on until no move at all gains."""
        chain = self.goal.chain
        shortest = step_sizes(chain)[0]
        self.roughly()
        while self.consider(all_moves(chain, self.best)):
            self._follow_near_moves(shortest)
        if needs_box_moves(chain) and self.consider(box_moves(chain, self.best, shortest)):
            self.thoroughly()

    def _follow_near_moves(self, step: int) -> None:
        while self.consider(near_moves(self.goal.chain, self.best, [step])):
            pass

    def _meet_target(self) -> None:
        """Add stock while that helps. Under an age preference it may take other moves too."""
        chain = self.goal.chain
        self.consider([])
        while 0 < self.rank.missed_by < math.inf:
            self.goal.require_headroom(self.best)
            if self.consider(additions(chain, self.best)):
                continue
            while self.consider(all_moves(chain, self.best)):
                pass
            if self.rank.missed_by > 0:
                raise UnreachableTarget.because("no change of stock comes any closer")

    def _batch(self, policies: Sequence[Policy]) -> Batch:
        self._solve(policies)  # which pays for them
        return measure(self.method, self.goal.chain, policies, Run())

    def _solve(self, policies: Sequence[Policy]) -> None:
        goal, budget = self.goal, self.budget
        new = [policy for policy in dict.fromkeys(policies) if policy not in self._ranks]
        budget.check_work(len(new))
        # A single stock can take seconds, so under a time limit the clock is read after each.
        at_once = 1 if math.isfinite(budget.seconds) else DESCENT.stocks_at_once
        for first in range(0, len(new), at_once):
            some = new[first : first + at_once]
            with budget.timing(len(some) / self.method.solves_per_second(goal.chain)):
                scores = goal.scores(measure(self.method, goal.chain, some, Run()))[..., 0]
                budget.spent += len(some)
            ranks = map(Rank, goal.missed_by(scores[1:]), scores[0])
            self._ranks.update(zip(some, ranks, strict=True))


def descend(method: Method, budget: Budget, most_listed: int, starts: list[Candidate]) -> Finding:
    """Find the best stock. Open batches move while others nearby, at their best stock, gain."""
    findings: dict[Variant, Finding] = {}
    best = None
    while True:
        for variant, rows in rows_by_variant(starts).items():
            if variant in findings:
                continue
            guesses = [starts[row].policy for row in rows]
            findings[variant] = _best_stock(method, variant, guesses, budget, most_listed)
            if findings[variant].stopped_by != "converged" and variant.open_batches:
                return cheapest(list(findings.values()))._replace(move_gap=None)
        leader = cheapest(list(findings.values()))
        if leader.best == best:
            require_honoured(method, leader.best.variant.chain, leader.best.policy)
            return leader
        best = leader.best
        starts = batch_moves(best, finely=True)


def cheapest(findings: list[Finding]) -> Finding:
    """Choose among analytical findings. The choice has the weakest of their guarantees."""
    best = min(findings, key=lambda each: math.inf if each.cost is None else each.cost)
    weakest_first: list[Guarantee] = ["none", "local", "global"]
    guarantee = min((each.guarantee for each in findings), key=weakest_first.index)
    limits = [each.stopped_by for each in findings if each.stopped_by != "converged"]
    bounds = [each.lower_bound for each in findings if each.lower_bound is not None]
    return best._replace(
        guarantee=guarantee,
        stopped_by=limits[0] if limits else "converged",
        lower_bound=min(bounds) if len(bounds) == len(findings) else None,
        move_gap=None if guarantee == "none" else 0.0,
    )


def _best_stock(
    method: Method, variant: Variant, guesses: list[Policy], budget: Budget, most_listed: int
) -> Finding:
    """Search one variant.

    An approximation's optimum says nothing sure about the true system, so it has no guarantee.
    Nor is anything claimed over stocks that the method refuses.
    """
    chain, goal = variant.chain, variant.goal
    descent = Descent(method.engine(chain), goal, budget, guesses[0])

    def finding(guarantee: Guarantee, stopped_by: StoppedBy = "converged") -> Finding:
        cost = None if descent.rank.missed_by else descent.rank.cost
        return Finding(Candidate(variant, descent.best), guarantee, stopped_by, cost=cost)

    try:
        descent.consider(guesses)
        if is_large_tree(chain) and not descent.method.exact:
            descent.roughly()
        else:
            descent.thoroughly()
    except LimitReached as stop:
        return finding("none", stop.limit)
    if not (descent.method.exact and descent.saw_all):
        return finding("none")
    if not variant.has_bound:
        return finding("local")

    local_best = descent.best
    listed = bound.survivors(chain, descent.rank.cost, most_listed, goal.target)
    if listed is None:
        return finding("local")
    try:
        descent.consider(map(Policy, listed))
    except LimitReached as stop:
        return finding("local", stop.limit)
    if descent.saw_all:
        return finding("global")._replace(lower_bound=min([descent.rank.cost, *listed.values()]))
    if descent.best == local_best:
        return finding("local")
    return finding("none")
