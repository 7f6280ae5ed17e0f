"""What every sequential test of the search needs: growing runs, and confidence bounds on them.

A test takes rounds. The run doubles from one round to the next, and each round uses a share of the
risk, so that by Bonferroni's inequality the whole test keeps to it. Bounds are Student's. Each
standard error has a floor, which is that of one burst of stock-outs that the run may have missed.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import gammainc, stdtrit

from serialsim.engines.rare_events import error_floors
from serialsim.model.distribution import Floats, Ints
from serialsim.model.run import Purpose, Run
from serialsim.search.budget import LimitReached
from serialsim.search.choices import Candidate, rows_by_variant
from serialsim.search.racing.sampler import Sampler, work_of
from serialsim.search.tuning import SAMPLING


class SampleMeans(NamedTuple):
    """Means over replications, with their standard errors and the floors of those."""

    mean: Floats
    error: Floats
    floor: Floats

    @classmethod
    def of(cls, samples: Floats, floor: Floats) -> "SampleMeans":
        error = samples.std(axis=-1, ddof=1) / math.sqrt(samples.shape[-1])
        return cls(samples.mean(axis=-1), error, floor)

    def low(self, quantile: float) -> Floats:
        return self.mean - quantile * np.hypot(self.error, self.floor)

    def high(self, quantile: float) -> Floats:
        return self.mean + quantile * np.hypot(self.error, self.floor)

    def growth(self, quantile: float, threshold: float) -> Floats:
        """Return how many times as long the run must be to tell each mean from the threshold.

        It assumes a little luck. An error falls with the root of the length, and a floor with the
        length itself.
        """
        room = (abs(self.mean - threshold) + self.error / 2 + 1e-300) / quantile
        for_floor = np.minimum(self.floor, 1e18 * room) / room
        return np.maximum((self.error / room) ** 2, for_floor)

    def growth_to_show_below(self, quantile: float, threshold: float) -> Floats:
        return np.where(self.mean < threshold, self.growth(quantile, threshold), np.inf)

    def growth_to_show_above(self, quantile: float, threshold: float) -> Floats:
        return np.where(self.mean > threshold, self.growth(quantile, threshold), np.inf)


class RaceRounds:
    """Keeps the candidates' mean scores, by replication, over a run that grows round by round.

    A round may be skipped, and its share of the risk is then lost. Most of the risk goes to the
    rounds near `likely_length`, and none to those that the budget cannot reach.

    `length` counts the steps of each replication so far, `customers` those of all together, and
    `run` is the latest round's.
    """

    def __init__(
        self,
        sampler: Sampler,
        candidates: Sequence[Candidate],
        purpose: Purpose,
        attempt: int,
        likely_length: float = 0,
    ) -> None:
        self.sampler = sampler
        self.schedule = schedule = sampler.schedule(candidates, purpose, attempt)
        self.length = 0
        self.customers = 0.0
        self.run = Run()
        self._scores: Floats = np.zeros(())

        self._round = first = sampler.first_round(schedule, candidates)
        affordable = int(sampler.budget.left / work_of(schedule.run(0))).bit_length()
        self._last_round = max(first, min(SAMPLING.most_rounds, affordable) - 1)
        likely_round = math.log2(max(likely_length / schedule.length(0), 2**first))
        distances = abs(np.arange(self._last_round + 1) - likely_round)
        weights = 1 / (1 + distances) ** 1.5
        self._shares_of_risk = weights / weights[first:].sum()

    @property
    def share_of_risk(self) -> float:
        """The share of the whole test's risk that the present round may use."""
        return float(self._shares_of_risk[self._round])

    def quantile(self, risk: float) -> float:
        """Return the standard errors by which a mean is off, in one direction, with this chance."""
        return -float(stdtrit(self.schedule.replications - 1, risk))

    def take(self, candidates: Sequence[Candidate]) -> Floats:
        """Run what is missing of the present round, and return the scores of the whole run.

        A round that the budget cannot pay for is shortened, if it still adds a quarter.
        """
        if self._round > self._last_round:
            raise LimitReached("budget")
        missing = self.schedule.length(self._round) - self.length
        run = self.schedule.run(self._round, missing)
        affordable = self.sampler.budget.left / len(candidates)
        too_much = math.ceil((work_of(run) - affordable) / run.replications)
        if self.length and 0 < too_much < missing - self.length / 4:
            run = self.schedule.run(self._round, missing - too_much)

        latest = self.sampler.scores(candidates, run)
        self.run = run
        self.length += run.length
        self.customers += self.schedule.planner.customers(run)
        self._scores = self._scores + (latest - self._scores) * (run.length / self.length)
        return self._scores

    def plan_next(self, candidates: Sequence[Candidate], rows: Ints, growth: float) -> float:
        """Choose a round whose run is about `growth` times as long, and return the work of that.

        `rows` has the positions that the remaining candidates had in the last round.
        """
        self._scores = self._scores[:, rows]
        doublings = max(1, round(math.log2(max(growth, 1))))
        worth_setting_up = self.sampler.first_round(self.schedule, candidates) + 1
        wanted = max(self._round + min(doublings, SAMPLING.most_doublings), worth_setting_up)
        self._round = max(self._round + 1, min(wanted, self._last_round))
        more_length = self.length * (2**doublings - 1)
        return float(self.schedule.replications * more_length * len(candidates))


def score_floors(
    candidates: Sequence[Candidate], customers: float, longest_bursts: Floats | None = None
) -> Floats:
    """Return the least standard errors of the candidates' scores: (score, candidate)."""
    rows = rows_by_variant(candidates)
    shortfalls = max(variant.goal.shortfall_count for variant in rows)
    floors = np.zeros((1 + shortfalls, len(candidates)))
    for variant, own_rows in rows.items():
        policies = [candidates[row].policy for row in own_rows]
        longest = np.inf if longest_bursts is None else longest_bursts[own_rows]
        own = variant.goal.score_floors(error_floors(variant.chain, policies, customers, longest))
        floors[: len(own), own_rows] = own
    return floors


def floors_of_gains(incumbent: Candidate, rivals: Sequence[Candidate], customers: float) -> Floats:
    """Return the cost of a burst that may yet hit the incumbent, beyond what each rival loses."""
    variant, policy = incumbent
    longest = _most_extra_losses(incumbent, rivals, customers, by_incumbent=True)
    distinct, positions = np.unique(longest, return_inverse=True)
    floors = error_floors(variant.chain, [policy], customers, distinct)
    return variant.goal.score_floors(floors)[0, positions]


def floors_of_losses(incumbent: Candidate, rivals: Sequence[Candidate], customers: float) -> Floats:
    """Return the cost of a burst that may yet hit each rival, beyond what the incumbent loses."""
    longest = _most_extra_losses(incumbent, rivals, customers, by_incumbent=False)
    return score_floors(rivals, customers, longest)[0]


def _most_extra_losses(
    incumbent: Candidate, rivals: Sequence[Candidate], customers: float, by_incumbent: bool
) -> Floats:
    """For each rival, bound the customers that one of the two loses in a burst beyond the other.

    A stock loses about one customer more than another for each order's worth of units by which its
    echelon stock is lower. In the paper's model, it also loses no more than are expected to find
    those echelons short: P(Poisson(λ·(Λ_k − τ)) ≥ σ_k) of the customers for each. Between two
    variants there is no such limit.
    """
    chain = incumbent.variant.chain
    own = chain.echelons([incumbent.policy.stock])
    theirs = chain.echelons([rival.policy.stock for rival in rivals])
    loser, other = (own, theirs) if by_incumbent else (theirs, own)
    behind = np.maximum(other - loser, 0) / chain.mean_size
    if chain.is_papers_model:
        free_wait = 0.0 if chain.backorder_cost else chain.tolerance.lowest
        loads = chain.rate * np.maximum(np.cumsum(chain.mean_transit) - free_wait, 0)
        chance_short = np.where(loads > 0, gammainc(np.maximum(loser, 1e-300), loads), 0)
        expected = customers * np.where(behind > 0, chance_short, 0).sum(axis=1, keepdims=True)
        behind = np.minimum(behind, expected)
    else:
        behind = np.ceil(behind)
    reserves = np.array([rival.policy.reserve for rival in rivals])
    most = behind.max(axis=1) + abs(reserves - incumbent.policy.reserve)
    return np.where([rival.variant is incumbent.variant for rival in rivals], most, np.inf)
