"""An amount that is either nothing or gamma distributed: lumpy demand, or a delay."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammainc, gammaincc, gammaln, xlogy

from serialsim.model.distribution import Floats

TINY = 1e-100

_LEAST_VARIATION = 1e-9


class Lumpy(NamedTuple):
    """With the given `chance` it is a gamma amount of this `mean` and `variance`, and else 0."""

    chance: Floats
    mean: Floats
    variance: Floats

    @classmethod
    def fit(cls, mean: Floats, variance: Floats, chance: Floats | None = None) -> "Lumpy":
        """The one with this overall mean and variance.

        Without `chance`, it takes the shape of a normal amount's excess over a level.
        """
        square = np.maximum(variance + mean**2, TINY)
        if chance is None:
            chance = 1 - (variance / square) ** 2
        chance = np.clip(np.maximum(chance, mean**2 / square), TINY, 1.0)
        given = np.maximum(mean / chance, TINY)
        return cls(
            chance, given, np.maximum(square / chance - given**2, _LEAST_VARIATION * given**2)
        )

    def at_most(self, level: Floats) -> Floats:
        scale = self.variance / self.mean
        below = gammainc(self.mean / scale, np.maximum(level, 0.0) / scale)
        return (1 - self.chance + self.chance * below) * (level >= 0)

    def excess(self, level: Floats | float, span: float = 0.0) -> list[Floats]:
        """G_k = E[(X − y)^k; X > y] for k = 0, 1, 2, with y uniform on `level` + [0, `span`]."""
        here = self._excess(level)
        if not span:
            return here[:3]
        there = self._excess(level + span)
        return [np.maximum(here[k] - there[k], 0.0) / (k * span) for k in (1, 2, 3)]

    def _excess(self, level: Floats | float) -> list[Floats]:
        """With the scale θ, G_{k+1} = (mean − y + k·θ)·G_k + k·θ·y·G_{k−1}."""
        scale = self.variance / self.mean
        shape, scaled = self.mean / scale, level / scale
        tail = gammaincc(shape, scaled)
        edge = scale * np.exp(xlogy(shape, scaled) - scaled - gammaln(shape))
        found = [tail, (self.mean - level) * tail + edge]
        for k in (1, 2):
            found += [(self.mean - level + k * scale) * found[k] + k * scale * level * found[k - 1]]
        return [self.chance * np.maximum(moment, 0.0) for moment in found]
