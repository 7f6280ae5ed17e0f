"""The distribution of a length of time: a tolerance, or a transit time."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from serialsim.model.rounding import ROUNDING

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


@dataclass(frozen=True)
class Distribution:
    """A tolerance or a random transit time, as a `Chain` keeps it.

    Attributes
    ----------
    values, weights : tuple of float
        Its point masses. The values ascend, and may end in infinity.
    smooth : frozen scipy distribution or None
        A continuous part that holds the remaining weight, cut off at `longest`.
    spec : number, str or dict
        The plain form that reads back as this distribution, where one exists.

    Examples
    --------
    >>> tolerance = ss.Chain(2, [1], [1], {"values": [0, 2], "weights": [3, 1]}).tolerance
    >>> tolerance.mean, float(tolerance.survival(1))
    (0.5, 0.25)
    """

    values: tuple[float, ...] = ()
    weights: tuple[float, ...] = ()
    smooth: Any = field(default=None, compare=False)
    longest: float = math.inf
    spec: Any = field(default=None, compare=False)
    smooth_key: str = ""

    @classmethod
    def fixed(cls, value: float) -> "Distribution":
        """The distribution that always has this value."""
        return cls((value,), (1.0,), spec=value if value < math.inf else "inf")

    def __repr__(self) -> str:
        return str(self.spec)

    @property
    def constant(self) -> float | None:
        """The one value, if there is no other."""
        return self.values[0] if self.smooth is None and len(self.values) == 1 else None

    @property
    def smooth_weight(self) -> float:
        """The weight of the continuous part."""
        return 0.0 if self.smooth is None else 1.0 - sum(self.weights)

    @cached_property
    def kinks(self) -> tuple[float, ...]:
        """Where the survival function may jump or bend, in order, both ends of the range too."""
        ends = () if self.smooth is None else self.smooth.support()
        return tuple(sorted({*self.values, *(min(float(end), self.longest) for end in ends)}))

    @property
    def lowest(self) -> float:
        """The least value that it can have."""
        return self.kinks[0]

    @cached_property
    def mean(self) -> float:
        """The expected value, which may be infinite."""
        mean = float(np.dot(self.values, self.weights))
        if self.smooth is None:
            return mean
        if self.longest == math.inf:
            return mean + self.smooth_weight * float(self.smooth.mean())
        below = self.smooth.expect(ub=self.longest) if self.smooth.cdf(self.longest) else 0.0
        return mean + self.smooth_weight * (below + self.longest * self.smooth.sf(self.longest))

    def survival(self, wait: ArrayLike) -> Floats:
        """P(value ≥ wait): for a tolerance, the chance that this quote is accepted."""
        wait = np.asarray(wait, dtype=float)
        tied = wait * (1 - ROUNDING)
        chance = self._weight_from[np.searchsorted(self.values, tied)]
        if self.smooth is not None:
            chance = chance + self.smooth_weight * self.smooth.sf(wait) * (tied <= self.longest)
        return np.minimum(chance, 1.0)

    def draw(self, uniform: ArrayLike) -> Floats:
        """Turn uniform draws on [0, 1) into values: the masses come first, then the smooth part."""
        uniform = np.asarray(uniform, dtype=float)
        position = np.searchsorted(np.cumsum(self.weights), uniform, side="right")
        if self.smooth is None:
            return np.asarray(self.values)[np.minimum(position, len(self.values) - 1)]
        within = np.clip((uniform - sum(self.weights)) / self.smooth_weight, 0, 1 - 2**-53)
        drawn = np.minimum(self.smooth.ppf(within), self.longest)
        return np.where(position < len(self.values), np.append(self.values, 0)[position], drawn)

    @cached_property
    def _weight_from(self) -> Floats:
        """The total weight of the point masses from each one upwards, followed by a 0."""
        tail = np.append(np.cumsum(self.weights[::-1])[::-1], 0.0)
        if self.smooth is None:
            tail[0] = 1.0  # so that rounding never loses a customer who cannot be lost
        return tail


@dataclass(frozen=True)
class AboveZero:
    """A frozen scipy distribution, conditioned on being above 0.

    It has only those of scipy's methods that this package calls.
    """

    whole: Any

    def support(self) -> tuple[float, float]:
        return 0.0, self.whole.support()[1]

    def sf(self, value: ArrayLike) -> Floats:
        return self.whole.sf(np.maximum(value, 0)) / self.whole.sf(0)

    def cdf(self, value: ArrayLike) -> Floats:
        return 1 - self.sf(value)

    def ppf(self, share: ArrayLike) -> Floats:
        return self.isf(np.subtract(1, share))

    def isf(self, share: ArrayLike) -> Floats:
        return np.maximum(0, self.whole.isf(np.multiply(share, self.whole.sf(0))))

    def expect(self, ub: float | None = None) -> float:
        # The lower limit leaves out only what is negligible, which quadrature could get lost in.
        ends = {"lb": float(self.ppf(1e-15)), "ub": min(ub or math.inf, self.whole.isf(1e-17))}
        return self.whole.expect(**ends) / self.whole.sf(0)

    mean = expect
