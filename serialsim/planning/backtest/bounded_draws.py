"""Draws the tolerances of a log's customers, each within the bound that its row gives."""

import numpy as np
from numpy.typing import NDArray

from serialsim.model.distribution import Distribution, Floats
from serialsim.model.rounding import ROUNDING

# A refusal's tolerance stays this far below its quote: well clear of any rounding allowance.
_JUST_BELOW = 1 - 1e-6


class BoundedTolerances:
    """τ ≥ quote for a purchase, and τ < quote for a refusal.

    Where the distribution rules a row out, the row is believed: its tolerance is the quote
    itself, or just below it.
    """

    def __init__(self, law: Distribution, quote: Floats, bought: NDArray[np.bool_]) -> None:
        self._law, self._quote, self._bought = law, quote, bought
        # `Distribution.draw` gives the masses, then the smooth part, each in rising order. So the
        # uniform draws that keep to a bound form one range in each.
        totals = np.append(0.0, np.cumsum(law.weights))
        masses_below = totals[np.searchsorted(law.values, quote * (1 - ROUNDING))]
        smooth_below = np.zeros_like(quote)
        if law.smooth is not None:
            smooth_below = np.clip(1 - law.survival(quote) - masses_below, 0, law.smooth_weight)
        self._mass_start = np.where(bought, masses_below, 0.0)
        self._mass_width = np.where(bought, totals[-1] - masses_below, masses_below)
        self._smooth_start = totals[-1] + np.where(bought, smooth_below, 0.0)
        smooth_width = np.where(bought, law.smooth_weight - smooth_below, smooth_below)
        self.chance = self._mass_width + smooth_width
        self.impossible = self.chance < ROUNDING

    def draw(self, generator: np.random.Generator) -> Floats:
        offset = self.chance * generator.random(len(self.chance))
        beyond = offset - self._mass_width
        uniform = np.where(beyond < 0, self._mass_start + offset, self._smooth_start + beyond)
        drawn = np.where(self.impossible, self._quote, self._law.draw(uniform))
        below = np.minimum(drawn, self._quote * _JUST_BELOW)
        return np.where(self._bought, np.maximum(drawn, self._quote), below)
