"""A control variate: the shortages of a twin in which everyone waits, whose mean is known.

The twin counts in packs, so that its demand has a few hundred values at any scale. It need only
run short when the stage does. How unlucky it was then says how unlucky the stage was.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from serialsim.model.chain import Chain
from serialsim.model.distribution import Floats

_PACKS = 512  # in the highest stock that the twin tells apart
_POINTS = 4 * _PACKS
_DAMPING = 20.0  # e^-20 of the transform's tail wraps round
_FEWEST_SHORTAGES = 4  # in a replication: a regression on fewer trusts itself too much


@dataclass
class Control:
    chain: Chain

    @cached_property
    def packs(self) -> Floats:
        """Each order size, in packs."""
        return np.round(np.array(self.chain.order_size.values) / self._pack)

    def twin_stock(self, levels: ArrayLike) -> Floats:
        """A stage that orders many at once runs short about as if it kept a quarter of them."""
        lot = max(*self.chain.batch, *self.chain.minimum_order)
        return np.minimum(np.round(np.add(levels, (lot - 1) / 4) / self._pack), _PACKS)

    def adjusted(self, means: Floats, twin_short: Floats, levels: ArrayLike, length: int) -> Floats:
        """`means` (total, level, replication), less the slope of each on the twin's luck. A
        replication's slope is fitted to the others, so that it stays unbiased."""
        expected = self._mean_short[self.twin_stock(levels).astype(int), None]
        luck, count = twin_short - expected, twin_short.shape[-1]
        x, y = (a - a.mean(axis=-1, keepdims=True) for a in (luck, means))

        def of_the_others(products: Floats) -> Floats:
            return products.sum(axis=-1, keepdims=True) - products * count / (count - 1)

        spread = of_the_others(x * x)
        is_usable = expected * length > _FEWEST_SHORTAGES * self._lump
        slopes = of_the_others(x * y) / np.where(is_usable & (spread > 1e-18), spread, np.inf)
        return means - slopes * luck

    @cached_property
    def _load(self) -> float:
        return self.chain.rate * (self.chain.lead_time - self.chain.tolerance.lowest)

    @cached_property
    def _pack(self) -> int:
        size = self.chain.order_size
        highest = self._load * size.mean + 6 * math.sqrt((self._load + 1) * size.second_moment)
        return math.ceil(highest / _PACKS)

    @cached_property
    def _lump(self) -> float:
        """The order that an average pack is part of."""
        size = self.chain.order_size
        return size.second_moment / size.mean / self._pack

    @cached_property
    def _mean_short(self) -> Floats:
        """By stock s: E[k] − E[(s − D)⁺] + E[(s − D − k)⁺], for an order k and the compound
        Poisson demand D before it. Only the chances below s matter, so the tail is damped."""
        weights, steps = np.array(self.chain.order_size.weights), np.arange(_POINTS)
        damped = np.exp(-_DAMPING * steps / _POINTS)
        sizes = np.bincount(np.minimum(self.packs, _POINTS).astype(int), weights, _POINTS + 1)
        order = np.fft.rfft(sizes[:_POINTS] * damped)
        change = np.fft.irfft(np.exp(self._load * (order - 1)) * (order - 1)) / damped
        return weights @ self.packs + np.append(0.0, change[:_PACKS].cumsum().cumsum())
