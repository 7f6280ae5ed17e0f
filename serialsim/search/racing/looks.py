"""What every sequential test here needs: looks at a growing run, and the risk that each may use."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from serialsim.model.distribution import Floats, Ints
from serialsim.model.run import Purpose, Run
from serialsim.search.budget import Exhausted
from serialsim.search.choices import Candidate
from serialsim.search.racing.sampler import LOOKS, Sampler, work_of

_LONGEST_JUMP = 3  # looks


class Figure(NamedTuple):
    """Means, with their standard errors and the floors of those."""

    mean: Floats
    error: Floats
    floor: Floats

    @classmethod
    def of(cls, samples: Floats, floor: Floats) -> "Figure":
        error = samples.std(axis=-1, ddof=1) / math.sqrt(samples.shape[-1])
        return cls(samples.mean(axis=-1), error, floor)

    def margin(self, quantile: float) -> Floats:
        return quantile * np.hypot(self.error, self.floor)

    def growth(self, quantile: float, threshold: float) -> Floats:
        """How many times as long the run must be to tell each from the threshold, with luck."""
        room = (abs(self.mean - threshold) + self.error / 2 + 1e-300) / quantile
        by_floor = np.minimum(self.floor, 1e18 * room) / room
        return np.maximum((self.error / room) ** 2, by_floor)


class Looks:
    """The mean scores of some candidates over a run that doubles from one look to the next.

    A look may be skipped, and its part of the risk is then lost. Most of the risk goes to the
    looks near `likely_length`, and none to those that the budget cannot reach.
    """

    def __init__(
        self,
        sampler: Sampler,
        candidates: Sequence[Candidate],
        purpose: Purpose,
        attempt: int,
        likely_length: float = 0,
    ) -> None:
        self.sampler, self.ladder = sampler, sampler.ladder(candidates, purpose, attempt)
        self.length = 0
        self.customers = 0.0
        self.scores: Floats = np.zeros(())
        self.run = Run()
        self._look = first = sampler.first_look(self.ladder, candidates)
        affordable = int(sampler.budget.left / work_of(self.ladder.run(0))).bit_length()
        self._last = max(first, min(LOOKS, affordable) - 1)
        likely = math.log2(max(likely_length / self.ladder.length(0), 2**first))
        weights = 1 / (1 + abs(np.arange(self._last + 1) - likely)) ** 1.5
        self._shares = weights / weights[first:].sum()

    @property
    def share_of_risk(self) -> float:
        return float(self._shares[self._look])

    def quantile(self, risk: float) -> float:
        return -float(stdtrit(self.ladder.replications - 1, risk))

    def take(self, candidates: Sequence[Candidate]) -> Floats:
        """Run what is missing of the next look. The last takes all that is left of the budget."""
        if self._look > self._last:
            raise Exhausted("budget")
        budget, missing = self.sampler.budget, self.ladder.length(self._look) - self.length
        run = self.ladder.run(self._look, missing)
        too_much = math.ceil((work_of(run) - budget.left / len(candidates)) / run.replications)
        if self.length and 0 < too_much < missing - self.length / 4:
            run = self.ladder.run(self._look, missing - too_much)
        latest = self.sampler.scores(candidates, run)
        self.run = run
        self.length += run.length
        self.customers += self.ladder.customers(run)
        self.scores = self.scores + (latest - self.scores) * (run.length / self.length)
        return self.scores

    def go_on(self, candidates: Sequence[Candidate], kept: Ints, growth: float) -> float:
        """Plan a look at the candidates, whose rows are `kept`, in a run about `growth` times as
        long. It returns the work that this would take."""
        self.scores = self.scores[:, kept]
        jump = max(1, round(math.log2(max(growth, 1))))
        worth_setting_up = self.sampler.first_look(self.ladder, candidates) + 1
        wanted = max(self._look + min(jump, _LONGEST_JUMP), worth_setting_up)
        self._look = max(self._look + 1, min(wanted, self._last))
        return float(self.ladder.replications * self.length * (2**jump - 1) * len(candidates))
