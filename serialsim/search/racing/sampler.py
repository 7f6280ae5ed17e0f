"""Plans the simulation runs of a search, and pays for them from its budget."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from serialsim.evaluation.run_plans import RunPlanner, Sampling
from serialsim.evaluation.shared_measures import measure
from serialsim.model.batch import Batch
from serialsim.model.distribution import Floats
from serialsim.model.method import Simulator
from serialsim.model.policy import Policy
from serialsim.model.rates import rate_nodes
from serialsim.model.run import Purpose, Run
from serialsim.search.budget import Budget
from serialsim.search.choices import Candidate, Variant, rows_by_variant
from serialsim.search.tuning import SAMPLING


@dataclass
class Sampler:
    """Simulates candidates, and remembers what the search has learnt of their service.

    `missed` holds the incumbents that have missed the target in any race. `shown_to_meet` and
    `shown_to_miss` hold verdicts that have had their share of the risk, and so stand for good.
    """

    engine: Simulator
    budget: Budget
    sampling: Sampling
    missed: set[Candidate] = field(default_factory=set)
    shown_to_meet: set[Candidate] = field(default_factory=set)
    shown_to_miss: set[Candidate] = field(default_factory=set)
    _planners: dict[Candidate, RunPlanner] = field(default_factory=dict)
    _paid: dict[tuple[Variant, Run], set[Policy]] = field(default_factory=dict)

    def speed(self, variant: Variant) -> float:
        """Return the engine's nominal speed, in customers a second."""
        return self.engine.customers_per_second(variant.chain)

    def is_slow(self, variant: Variant) -> bool:
        """Say whether the budget allows only a few races, as it does in SimPy."""
        return self.speed(variant) < SAMPLING.slow_engine_speed

    def planner(self, candidate: Candidate) -> RunPlanner:
        """Return the same planner each time, since it remembers what it has worked out."""
        if candidate not in self._planners:
            chain = candidate.variant.chain
            self._planners[candidate] = RunPlanner(
                self.engine,
                chain,
                candidate.policy,
                self.sampling.seed,
                warm_up_time=self.sampling.warm_up_of(chain),
                for_a_search=True,
            )
        return self._planners[candidate]

    def schedule(
        self, candidates: Sequence[Candidate], purpose: Purpose, attempt: int
    ) -> "RunSchedule":
        """Plan runs that suit the first candidate of each variant."""
        firsts = [candidates[rows[0]] for rows in rows_by_variant(candidates).values()]
        planners = tuple(map(self.planner, firsts))
        if len(planners) == 1:
            return RunSchedule(planners[0], purpose, attempt)
        slowest_to_settle = max(planners, key=lambda planner: planner.warm_up)
        return RunSchedule(replace(slowest_to_settle, others=planners), purpose, attempt)

    def first_round(self, schedule: "RunSchedule", candidates: Sequence[Candidate]) -> int:
        """Return the first round whose run is long enough to be worth setting up."""
        calls = sum(len(rate_nodes(variant.chain)) for variant in rows_by_variant(candidates))
        seconds = calls * SAMPLING.least_seconds_per_call
        work = min(seconds * self.speed(candidates[0].variant), self.budget.left / 200)
        work_of_each = work / max(len(candidates), SAMPLING.few_candidates)
        return int(math.log2(max(work_of_each / work_of(schedule.run(0)), 1)))

    def scores(self, candidates: Sequence[Candidate], run: Run) -> Floats:
        """Return `Goal.scores` on common random numbers. What was run before is free."""
        rows = rows_by_variant(candidates)
        policies = {variant: [candidates[row].policy for row in rows[variant]] for variant in rows}
        price = sum(self._price(variant, policies[variant], run) for variant in rows)
        if price > self.budget.left:  # name the time limit instead, if that would stop it sooner
            self.budget.check_time(price / self.speed(candidates[0].variant))
        self.budget.check_work(price)

        shortfalls = max(variant.goal.shortfall_count for variant in rows)
        scores = np.zeros((1 + shortfalls, len(candidates), run.replications))
        for variant in rows:
            batches = self._batches(variant, policies[variant], run)
            own = np.concatenate([variant.goal.scores(batch) for batch in batches], axis=1)
            scores[: len(own), rows[variant]] = own
        return scores

    def batch(self, variant: Variant, policies: Sequence[Policy], run: Run) -> Batch:
        """Return all the measures of these policies, on common random numbers."""
        self.budget.check_work(self._price(variant, policies, run))
        return Batch.joined(list(self._batches(variant, policies, run)))

    def _batches(self, variant: Variant, policies: Sequence[Policy], run: Run) -> Iterator[Batch]:
        """Measure a few policies at a time, so that memory and the clock can be watched."""
        seconds = SAMPLING.seconds_per_call
        if math.isfinite(self.budget.seconds):
            seconds = SAMPLING.seconds_per_call_under_a_time_limit
        speed = self.speed(variant)
        by_memory = SAMPLING.stages_per_call / max(variant.chain.size, 8)
        at_once = math.ceil(min(by_memory, seconds * speed / work_of(run)))
        for first in range(0, len(policies), at_once):
            some = policies[first : first + at_once]
            price = self._price(variant, some, run)
            with self.budget.timing(price / speed):
                batch = measure(self.engine, variant.chain, some, run)
                self.budget.spent += price
            self._paid.setdefault((variant, run), set()).update(some)
            yield batch

    def _price(self, variant: Variant, policies: Iterable[Policy], run: Run) -> int:
        unpaid = set(policies) - self._paid.get((variant, run), set())
        return work_of(run) * len(unpaid)


@dataclass
class RunSchedule:
    """The runs of one race. After each round, it has run twice as long as after the one before.

    Races with the same `purpose` and `attempt` have the same random numbers in each round.
    """

    planner: RunPlanner
    purpose: Purpose
    attempt: int

    def length(self, round_number: int) -> int:
        """Return the steps that each replication has made in all, by the end of a round."""
        return self._first_length * 2**round_number

    def run(self, round_number: int, length: int | None = None) -> Run:
        """Return a run on the round's own random numbers: its whole length, or else `length`."""
        part = random_part(self.attempt, round_number)
        run = self.planner.run_of(length or self.length(round_number), self.purpose, part)
        return replace(run, replications=self.replications)

    @cached_property
    def replications(self) -> int:
        """Each pays for a warm-up, so long ones are few, unless they run side by side anyway."""
        side_by_side = self.planner.engine.steps_by_purchase
        if self._first_length > SAMPLING.long_warm_up and not side_by_side:
            return min(self.planner.replications, SAMPLING.few_replications)
        return self.planner.replications

    @cached_property
    def _first_length(self) -> int:
        """It is rounded, so that races from neighbouring stocks can share their runs."""
        planner = self.planner
        customers = max(planner.fewest_customers / 2, self._customers_to_see_calendar)
        power_of_two = 2 ** math.floor(math.log2(customers / planner.replications))
        return max(SAMPLING.shortest_length, power_of_two, planner.warm_up)

    @property
    def _customers_to_see_calendar(self) -> float:
        """A run that never met a class's yearly shutdown would be sure that stock does not help."""
        engine, chain = self.planner.engine, self.planner.chain
        calendar = self.planner.run_of(1, self.purpose, 0).calendar
        affordable = SAMPLING.most_seconds_for_calendar * engine.customers_per_second(chain)
        return min(SAMPLING.share_of_calendar * calendar * chain.rate, affordable)


def random_part(attempt: int, round_number: int) -> int:
    """Number the random numbers of a round. Each attempt has one more, past its last round."""
    return attempt * (SAMPLING.most_rounds + 1) + round_number


def work_of(run: Run) -> int:
    """Return the customers that the run costs for one policy, with its warm-ups."""
    return run.replications * (run.warm_up + run.stagger // 2 + run.length)
