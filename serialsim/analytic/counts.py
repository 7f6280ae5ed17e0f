"""Distributions of counts, kept only where they have mass, and their passage down a chain."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft
from scipy.special import gammaln, xlog1py, xlogy

from serialsim.model.distribution import Floats, Ints

_NEGLIGIBLE = 1e-26
_LONG = 600  # from here on, convolution is quicker by Fourier transform
_FFT_NOISE = 1e-15
_FAR_TAIL = 1e-4  # a mean so small that the transform's noise would show in it
_BLOCK = 64


class Counts(NamedTuple):
    """`mass[j]` is the weight of the count `first + j`."""

    first: int
    mass: Floats

    @classmethod
    def certain(cls, count: int) -> "Counts":
        return cls(count, np.ones(1))

    @classmethod
    def poisson(cls, mean: float, most: float = math.inf) -> "Counts":
        """Poisson counts, given that they do not exceed `most`."""
        if mean == 0:
            return cls.certain(0)
        centre = min(mean, most)
        first, last = max(0, int(centre - reach(centre))), int(min(most, centre + reach(centre)))
        logs = np.zeros(last - first + 1)
        np.cumsum(np.log(mean / np.arange(first + 1, last + 1)), out=logs[1:])
        mass = np.exp(logs - logs.max())
        return cls(first, mass / mass.sum())

    @property
    def last(self) -> int:
        return self.first + len(self.mass) - 1

    @property
    def values(self) -> Ints:
        return np.arange(self.first, self.first + len(self.mass))

    @property
    def mean(self) -> float:
        return float(self.values @ self.mass)

    def plus(self, other: "Counts", precise: bool = False) -> "Counts":
        """The sum of two independent counts. Unless `precise`, long ones lose their far tails."""
        if precise or min(len(self.mass), len(other.mass)) < _LONG:
            mass, negligible = np.convolve(self.mass, other.mass), _NEGLIGIBLE
        else:
            size = len(self.mass) + len(other.mass) - 1
            length = fft.next_fast_len(size, real=True)
            product = fft.rfft(self.mass, length) * fft.rfft(other.mass, length)
            mass, negligible = fft.irfft(product, length)[:size].clip(0), _FFT_NOISE
        kept = np.flatnonzero(mass >= negligible * mass.max())
        return Counts(self.first + other.first + int(kept[0]), mass[kept[0] : kept[-1] + 1])

    def above(self, level: int) -> "Counts":
        """The distribution of max(0, count − level)."""
        cut = level - self.first
        if cut <= 0:
            return Counts(-cut, self.mass)
        return Counts(0, np.concatenate(([self.mass[: cut + 1].sum()], self.mass[cut + 1 :])))

    def below(self, level: int) -> "Counts":
        """The distribution of max(0, level − count)."""
        return Counts(1 - self.first - len(self.mass), self.mass[::-1]).above(-level)

    def thinned(self, share: float) -> "Counts":
        """What is left if each unit is kept with this chance: binomial thinning.

        It is Horner's rule on the generating function, a block of counts at a time.
        """
        size = min(_BLOCK, len(self.mass))
        table = _binomial(np.arange(size + 1)[:, None], np.arange(size + 1), share)
        blocks = np.append(self.mass, np.zeros(-len(self.mass) % size)).reshape(-1, size)
        mass = np.zeros(1)
        for block in (blocks @ table[:-1])[::-1]:
            mass = np.convolve(mass, table[-1])
            mass[: size + 1] += block
        mean = share * self.first
        kept = np.arange(
            max(0, int(mean - reach(mean))), min(self.first, int(mean + reach(mean))) + 1
        )
        return Counts(0, mass).plus(Counts(int(kept[0]), _binomial(self.first, kept, share)))

    def left_over(self, levels: ArrayLike) -> Floats:
        """E[max(0, level − count)] for each level."""
        past_first = np.maximum(0, np.subtract(levels, self.first))
        inside = np.minimum(past_first, len(self.mass))
        return np.append(0.0, self.mass.cumsum().cumsum())[inside] + (past_first - inside)

    def at_least(self, counts: Ints) -> Floats:
        """The weight of each of these counts and all above it."""
        tails = np.append(np.cumsum(self.mass[::-1])[::-1], 0.0)
        return tails[np.clip(counts - self.first, 0, len(self.mass))]

    def chance_of_zero(self) -> float:
        return float(self.mass[0]) if self.first == 0 else 0.0

    def in_full(self, most: int) -> Floats:
        """The weights of 0, 1, .., `most`."""
        return np.bincount(self.values, self.mass, minlength=most + 1).astype(float)


def reach(mean: float) -> float:
    """How far a Poisson count can stray from its mean, but for a chance of about 1e-26."""
    return 11 * math.sqrt(mean) + 22


def _binomial(trials: Ints | int, hits: Ints, chance: float) -> Floats:
    """The binomial chances, scaled so that those along the last axis add up to 1."""
    misses = np.maximum(0, trials - hits)
    ways = gammaln(trials + 1) - gammaln(hits + 1) - gammaln(misses + 1)
    mass = np.exp(ways + xlogy(hits, chance) + xlog1py(misses, -chance)) * (hits <= trials)
    return mass / mass.sum(axis=-1, keepdims=True)


def pass_down(
    owed: Counts, loads: Sequence[float | Counts], stock: Sequence[int]
) -> tuple[list[Counts], Counts]:
    """On hand at each stage and the retailer's backorders, when every customer buys.

    B_i = max(0, B_{i+1} + D_i − S_i), where `owed` is B above the last stage. Each load is the
    demand D_i, or its mean if it is Poisson.
    """
    demands = [load if isinstance(load, Counts) else Counts.poisson(load) for load in loads]
    is_long = max(len(demand.mass) for demand in demands) >= _LONG
    # The quick Fourier transform goes first. Its noise matters only where a mean is tiny.
    for precise in (False, True):
        on_hand, short = [], owed
        for demand, level in zip(reversed(demands), reversed(stock), strict=True):
            missing = short.plus(demand, precise)
            on_hand.append(missing.below(level))
            short = missing.above(level)
        if not is_long or min(short.mean, sum(units.mean for units in on_hand)) > _FAR_TAIL:
            break
    return on_hand[::-1], short
