"""Compound Poisson demand: the units that customers of any size ask for in a length of time."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from serialsim.analytic.counts import reach
from serialsim.compiling import compiled
from serialsim.model.distribution import Floats, Ints
from serialsim.model.order_size import OrderSize

_LARGE = 1e150  # a sum above this is scaled down, so that it cannot overflow


class Packs(NamedTuple):
    """Order `sizes`, counted in the largest `pack` that divides them all, and their `weights`."""

    pack: int
    sizes: Ints
    weights: Floats

    @classmethod
    def of(cls, size: OrderSize, *also_divided: int) -> "Packs":
        pack = math.gcd(*size.values, *also_divided)
        return cls(pack, np.array(size.values) // pack, np.array(size.weights))

    @property
    def mean(self) -> float:
        return float(self.weights @ self.sizes)

    def most(self, customers: float) -> int:
        """Return a demand that is exceeded with a chance below 1e-16, which is about e^−37.

        `customers` is the mean number who come. This is Chernoff's bound, at the best of a range of
        exponents.
        """
        exponents = np.geomspace(0.5 / reach(customers), 40, 30) / self.sizes[-1]
        growth = np.expm1(exponents[:, None] * self.sizes) @ self.weights
        return math.ceil(((customers * growth + 37) / exponents).min())

    def demand(self, customers: float) -> tuple[Floats, Floats]:
        """The distribution of demand over a time, and its mean over all shorter times.

        On average, `customers` come in that time. With the Fourier transform φ of the sizes and
        z = customers·(φ − 1), the two have the transforms e^z and (e^z − 1)/z.
        """
        length = fft.next_fast_len(self.most(customers) + int(self.sizes[-1]) + 1, real=True)
        z = customers * (fft.rfft(np.bincount(self.sizes, self.weights), length) - 1)
        shorter = np.divide(np.expm1(z), z, out=np.ones_like(z), where=abs(z) > 1e-100)
        at_end, until = np.maximum(0.0, fft.irfft([np.exp(z), shorter], length))
        return at_end, until

    def log_at_most(self, customers: float, most: int) -> Floats:
        """log P(demand ≤ n) for n = 0..most, which stays precise however unlikely that is."""
        return _log_sums(customers * self.weights * self.sizes, self.sizes, most) - customers


@compiled
def _log_sums(loads: Floats, sizes: Ints, most: int) -> Floats:
    """log(g(0) + .. + g(n)) by Panjer's recursion: g(0) = 1 and n·g(n) = Σ_k loads_k·g(n − k).

    In the theory of loss systems it is named after Kaufman and Roberts. The terms are scaled down
    whenever they near overflow.
    """
    terms, logs = np.zeros(most + 1), np.zeros(most + 1)
    terms[0] = total = 1.0
    log_scale = 0.0
    for n in range(1, most + 1):
        term = 0.0
        for k in range(len(sizes)):
            if sizes[k] > n:
                break
            term += loads[k] * terms[n - sizes[k]]
        terms[n] = term / n
        total += terms[n]
        logs[n] = math.log(total) + log_scale
        if total > _LARGE:
            for recent in range(max(0, n - sizes[-1]), n + 1):
                terms[recent] /= total
            log_scale, total = logs[n], 1.0
    return logs
