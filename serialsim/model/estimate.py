"""A figure with its uncertainty, and arithmetic that keeps replications paired."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import stdtrit

from serialsim.model.distribution import Floats

CONFIDENCE = 0.95

Ends = tuple[float, float]
ANYWHERE = (-math.inf, math.inf)


@dataclass(frozen=True, repr=False)
class Estimate:
    """Values by replication, or one value from an analytical method.

    `floor` stands for rare events that the run may not have met. It is added to the standard
    error in quadrature. Sums, differences and ratios of estimates from one `Run` are taken by
    replication, so their intervals gain from common random numbers. Multiply by plain numbers only.

    Parameters
    ----------
    samples : ndarray
        A value for each replication.
    floor : float, default 0
        The least standard error. It is infinite where no interval can be given.
    ends : (float, float), optional
        The figure is proved to lie between these, so its mean and interval do too.

    Examples
    --------
    >>> total = ss.Estimate(np.array([1.0, 2.0, 3.0])) + 10
    >>> total.mean, round(total.half_width, 2)
    (12.0, 2.48)
    """

    samples: Floats
    floor: float = 0.0
    ends: Ends = ANYWHERE

    def __repr__(self) -> str:
        return f"Estimate({self})"

    def __str__(self) -> str:
        return figure_text(self.mean, self.half_width)

    @classmethod
    def certain(cls, value: float) -> Estimate:
        """A figure without any error."""
        return cls(np.array([value], dtype=float), ends=(value, value))

    @cached_property
    def mean(self) -> float:
        """The point estimate."""
        return min(max(mean_of(self.samples), self.ends[0]), self.ends[1])

    @cached_property
    def standard_error(self) -> float:
        """The standard error of the mean, which is 0 for a single value."""
        if len(self.samples) == 1:
            return 0.0
        variance = (self.samples - self.samples[0]).var(ddof=1)
        sampled = math.hypot(math.sqrt(variance / len(self.samples)), self.floor)
        if self.ends == ANYWHERE:
            return sampled
        return min(sampled, max(abs(end - self.mean) for end in self.ends) / self._students_t)

    @property
    def half_width(self) -> float:
        """How far Student's 95% confidence interval reaches on each side, short of its ends."""
        return self._students_t * self.standard_error

    @property
    def _students_t(self) -> float:
        return float(stdtrit(max(len(self.samples) - 1, 1), (1 + CONFIDENCE) / 2))

    @property
    def interval(self) -> Ends | None:
        """The ends of the 95% confidence interval, or None for a single value."""
        if len(self.samples) == 1:
            return None
        mean, reach = self.mean, self.half_width
        return max(mean - reach, self.ends[0]), min(mean + reach, self.ends[1])

    def __add__(self, other: Estimate | float) -> Estimate:
        other = _as_estimate(other)
        ours, theirs = _paired(self.samples, other.samples)
        ends = (self.ends[0] + other.ends[0], self.ends[1] + other.ends[1])
        return Estimate(ours + theirs, math.hypot(self.floor, other.floor), ends)

    __radd__ = __add__

    def __sub__(self, other: Estimate | float) -> Estimate:
        if other is self:
            return self * 0.0
        return self + _as_estimate(other) * -1.0

    def __rsub__(self, other: float) -> Estimate:
        return self * -1.0 + other

    def __mul__(self, factor: float) -> Estimate:
        if not factor or math.isnan(factor):
            return Estimate(self.samples * factor, ends=(factor, factor))
        low, high = sorted(end * factor for end in self.ends)
        return Estimate(self.samples * factor, self.floor * abs(factor), (low, high))

    __rmul__ = __mul__

    def __truediv__(self, other: Estimate | float) -> Estimate:
        """The ratio of the means, to first order. 0/0 is 0, and anything else over 0 is NaN."""
        other = _as_estimate(other)
        if other.mean == 0:
            return self * (0.0 if self.mean == 0 else math.nan)
        if not other.floor and (other.samples == other.mean).all():
            return self * (1 / other.mean)
        ratio = self.mean / other.mean
        return replace((self - other * ratio) * (1 / other.mean) + ratio, ends=ANYWHERE)


def figure_text(mean: float, half_width: float) -> str:
    if not half_width:
        return f"{mean:.6g}"
    return f"{mean:.6g} ± {half_width:.2g}"


def mean_of(samples: Floats) -> float:
    """The mean, taken about the first sample so that equal samples give exactly their value."""
    first = samples.item(0)
    if len(samples) == 1:
        return first
    return first + float((samples - first).sum()) / len(samples)


def _as_estimate(value: Estimate | float) -> Estimate:
    return value if isinstance(value, Estimate) else Estimate.certain(value)


def _paired(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """Bring two sets of replications to one length, so that they can be added pair by pair.

    Each is averaged in n groups, where n is the greatest common divisor of their lengths.
    Replication r goes to group r mod n. A single value is left to broadcast.
    """
    if 1 in (len(first), len(second)):
        return first, second
    groups = math.gcd(len(first), len(second))
    if groups == 1:
        raise ValueError(f"cannot pair {len(first)} replications with {len(second)}")
    return first.reshape(-1, groups).mean(axis=0), second.reshape(-1, groups).mean(axis=0)
