"""What a log says of tolerance: at each quote, how many customers came and how many bought.

A customer means to buy with chance `intent`, and then does so if τ ≥ quote:

    P(buys | quote) = intent · P(τ ≥ quote)
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special

from serialsim.model.distribution import Floats
from serialsim.model.estimate import CONFIDENCE

TAIL = (1 - CONFIDENCE) / 2
# What a model calls impossible gets this chance, so that every model has a score.
LEAST_CHANCE = 1e-12


@dataclass(frozen=True)
class Responses:
    """Counts at each distinct quote above 0, in order, and at a quote of 0."""

    quotes: Floats
    asked: Floats
    bought: Floats
    asked_in_stock: int
    intent: float

    @classmethod
    def count(cls, quote: Floats, bought: NDArray[np.bool_]) -> "Responses":
        quotes, position = np.unique(quote, return_inverse=True)
        asked, sold = (np.bincount(position, counted).astype(float) for counted in (None, bought))
        if not quotes.size or quotes[0] > 0:
            return cls(quotes, asked, sold, 0, 1.0)
        intent = optimize.isotonic_regression(sold / asked, weights=asked, increasing=False).x[0]
        return cls(quotes[1:], asked[1:], sold[1:], int(asked[0]), float(intent))

    @property
    def longest(self) -> float:
        return float(self.quotes[-1]) if self.quotes.size else 0.0

    @cached_property
    def customers(self) -> int:
        """How many were quoted a wait."""
        return int(self.asked.sum())

    @cached_property
    def running_totals(self) -> tuple[Floats, Floats]:
        """Customers and buyers before each quote, and in all."""
        return np.append(0.0, np.cumsum(self.asked)), np.append(0.0, np.cumsum(self.bought))

    def log_likelihood(self, survival: Floats) -> float:
        chance = np.clip(self.intent * survival, LEAST_CHANCE, 1 - LEAST_CHANCE)
        return float(self.bought @ np.log(chance) + (self.asked - self.bought) @ np.log1p(-chance))

    def band_starts(self, bands: int) -> NDArray[np.intp]:
        """Where at most so many bands of quotes begin, with about as many customers in each."""
        before = np.cumsum(self.asked) - self.asked
        return np.unique(before * bands // self.customers, return_index=True)[1]

    def banded(self, bands: int) -> "Responses":
        """Each band as one quote, at its mean."""
        quoted, asked, bought = (
            np.add.reduceat(counts, self.band_starts(bands))
            for counts in (self.quotes * self.asked, self.asked, self.bought)
        )
        return Responses(quoted / asked, asked, bought, self.asked_in_stock, self.intent)


class Candidate(NamedTuple):
    """A fitted tolerance in a chain's form, with 95% intervals for its parameters."""

    model: str
    tolerance: object
    bic: float
    intervals: dict[str, tuple[float, float]]


def bic(responses: Responses, survival: Floats, parameters: int) -> float:
    """k·ln n − 2·ln L: the lower, the better a model earns its parameters."""
    size = np.log(max(responses.customers, 1))
    return float(parameters * size - 2 * responses.log_likelihood(survival))


def share_interval(successes: float, trials: float) -> tuple[float, float]:
    """Clopper and Pearson's."""
    failures = trials - successes
    low = special.betaincinv(successes, failures + 1, TAIL) if successes else 0.0
    high = special.betaincinv(successes + 1, failures, 1 - TAIL) if failures else 1.0
    return float(low), float(high)
