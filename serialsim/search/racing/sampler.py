"""Samples the candidates' costs by simulation, within the search's budget."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from serialsim.evaluation.run_plans import Planner
from serialsim.evaluation.sharing import measure
from serialsim.model.batch import Batch
from serialsim.model.distribution import Floats
from serialsim.model.method import Simulator
from serialsim.model.policy import Policy
from serialsim.model.rates import rate_nodes
from serialsim.model.run import Purpose, Run
from serialsim.search.budget import Budget
from serialsim.search.choices import Candidate, Variant

LOOKS = 24

_SHORTEST_LOOK = 256  # steps for each replication
_LEAST_SECONDS = 0.002  # of a call to the engine: less would mostly go on setting it up
_SLOW = 1e6  # customers a second
_FEW = 8  # candidates: fewer take about as long, since they share their draws
_LONG_WARM_UP, _FEW_REPLICATIONS = 1_000, 16
_STAGES_AT_ONCE = 16_384
_SECONDS_AT_ONCE, _SECONDS_IN_A_HURRY = 2.0, 0.2


@dataclass
class Sampler:
    """`missed` holds the incumbents that have missed the target in any race. `shown_fit` and
    `shown_to_miss` hold verdicts that have had their share of the risk, and so stand for good."""

    engine: Simulator
    budget: Budget
    seed: int
    missed: set[Candidate] = field(default_factory=set)
    shown_fit: set[Candidate] = field(default_factory=set)
    shown_to_miss: set[Candidate] = field(default_factory=set)
    _planners: dict[Candidate, Planner] = field(default_factory=dict)
    _paid: dict[tuple[Variant, Run], set[Policy]] = field(default_factory=dict)

    def planner(self, candidate: Candidate) -> Planner:
        planner = Planner(self.engine, candidate.variant.chain, candidate.policy, self.seed)
        return self._planners.setdefault(candidate, planner)  # it remembers what it works out

    def is_slow(self, candidate: Candidate) -> bool:
        """Whether the budget allows only a few races, as in SimPy."""
        return self.engine.customers_per_second(candidate.variant.chain) < _SLOW

    def ladder(self, candidates: Sequence[Candidate], purpose: Purpose, attempt: int) -> "Ladder":
        """Runs that suit the first candidate of each variant."""
        firsts = {candidate.variant: candidate for candidate in reversed(candidates)}
        return Ladder([*map(self.planner, reversed(firsts.values()))], purpose, attempt)

    def first_look(self, ladder: "Ladder", candidates: Sequence[Candidate]) -> int:
        """The shortest look that is worth the setting up."""
        calls = sum(len(rate_nodes(variant.chain)) for variant in by_variant(candidates))
        speed = self.engine.customers_per_second(candidates[0].variant.chain)
        work = min(_LEAST_SECONDS * calls * speed, self.budget.left / 200)
        times = work / max(len(candidates), _FEW) / work_of(ladder.run(0))
        return int(math.log2(max(times, 1)))

    def scores(self, candidates: Sequence[Candidate], run: Run) -> Floats:
        """`Goal.scores` on common random numbers. What this search has run before is free."""
        rows = by_variant(candidates)
        policies = {variant: [candidates[row].policy for row in rows[variant]] for variant in rows}
        price = sum(self._price(*pair, run) for pair in policies.items())
        if price > self.budget.left:  # the clock may stop it sooner
            self.budget.check_time(price / self.engine.customers_per_second(next(iter(rows)).chain))
        self.budget.check_work(price)
        limits = max(variant.goal.limits for variant in rows)
        scores = np.zeros((1 + limits, len(candidates), run.replications))
        for variant, own in policies.items():
            found = np.concatenate([*map(variant.goal.scores, self.batches(variant, own, run))], 1)
            scores[: len(found), rows[variant]] = found
        return scores

    def batches(self, variant: Variant, policies: Sequence[Policy], run: Run) -> Iterator[Batch]:
        """The measures, a few policies at a time, so that memory and the clock can be watched."""
        self.budget.check_work(self._price(variant, policies, run))
        speed = self.engine.customers_per_second(variant.chain)
        seconds = _SECONDS_IN_A_HURRY if math.isfinite(self.budget.seconds) else _SECONDS_AT_ONCE
        most = math.ceil(_STAGES_AT_ONCE / max(variant.chain.size, 8))
        at_once = min(most, math.ceil(seconds * speed / work_of(run)))
        for first in range(0, len(policies), at_once):
            some = policies[first : first + at_once]
            price = self._price(variant, some, run)
            with self.budget.timing(price / speed):
                batch = measure(self.engine, variant.chain, some, run)
                self.budget.spent += price
            self._paid.setdefault((variant, run), set()).update(some)
            yield batch

    def batch(self, variant: Variant, policies: Sequence[Policy], run: Run) -> Batch:
        return Batch.joined(list(self.batches(variant, policies, run)))

    def _price(self, variant: Variant, policies: Iterable[Policy], run: Run) -> int:
        return work_of(run) * len(set(policies) - self._paid.get((variant, run), set()))


@dataclass
class Ladder:
    """The runs of a race. By each look it has run twice as long as by the one before."""

    planners: Sequence[Planner]
    purpose: Purpose
    attempt: int

    def length(self, look: int) -> int:
        return self._shortest << look

    def run(self, look: int, length: int | None = None) -> Run:
        """On the look's own random numbers. `length` is what is still missing of it."""
        part = self.attempt * (LOOKS + 1) + look
        runs = [p.run_of(length or self.length(look), self.purpose, part) for p in self.planners]
        slowest = max(runs, key=lambda run: run.warm_up)
        stagger = max(run.stagger for run in runs)
        return replace(slowest, replications=self.replications, stagger=stagger)

    def customers(self, run: Run) -> float:
        return self.planners[0].customers(run)

    @cached_property
    def replications(self) -> int:
        """Each pays for a warm-up, so long ones get fewer where the engine allows that."""
        most = min(planner.replications for planner in self.planners)
        may_cut = not self.planners[0].engine.steps_by_purchase and self._shortest > _LONG_WARM_UP
        return min(most, _FEW_REPLICATIONS) if may_cut else most

    @cached_property
    def _shortest(self) -> int:
        """Rounded, so that races from neighbouring stocks can share their work."""
        least = max(p.fewest_customers / p.replications / 2 for p in self.planners)
        return max(
            _SHORTEST_LOOK, 1 << int(least).bit_length() - 1, *(p.warm_up for p in self.planners)
        )


def by_variant(candidates: Sequence[Candidate]) -> dict[Variant, list[int]]:
    """The positions of each variant's candidates."""
    rows: dict[Variant, list[int]] = {}
    for row, candidate in enumerate(candidates):
        rows.setdefault(candidate.variant, []).append(row)
    return rows


def work_of(run: Run) -> int:
    """What one policy costs of the budget."""
    return run.replications * (run.warm_up + run.stagger // 2 + run.length)
