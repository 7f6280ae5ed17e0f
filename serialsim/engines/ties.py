"""The rules by which both customer engines settle a quote that rounding has moved."""

import numpy as np

from serialsim.compiling import compiled
from serialsim.model.rounding import ROUNDING

_MOST_DIGITS = 22  # up to which a power of ten is a float
_POWERS_OF_TEN = np.array([float(10**digits) for digits in range(_MOST_DIGITS + 1)])


@compiled
def settled_quote(now: float, delivery: float, tolerance: float) -> float:
    """The wait. One that only rounding sets apart from 0, or above the tolerance, is a tie."""
    wait, slack = delivery - now, ROUNDING * delivery
    if wait <= slack:
        return 0.0
    return min(wait, tolerance) if wait <= tolerance + slack else wait


@compiled
def tidied(quote: float, now: float, tolerance: float) -> float:
    """The quote as a user's `quote <= 0.3` needs it, when the clock made it 0.30000000000001.

    That is the short decimal that rounding alone sets it apart from, if there is one. Otherwise
    it errs on the short side, so that a tie with a limit such as 1/3 is accepted too. It never
    crosses the tolerance.
    """
    if quote == 0 or quote == np.inf:
        return quote
    slack = ROUNDING * (now + quote)
    digits = -int(np.ceil(np.log10(100 * slack)))
    scale = _POWERS_OF_TEN[min(abs(digits), _MOST_DIGITS)]
    decimal = np.rint(quote * scale) / scale if digits >= 0 else np.rint(quote / scale) * scale
    tidy = decimal if abs(decimal - quote) <= slack else quote - slack
    return tidy if (tidy <= tolerance) == (quote <= tolerance) else quote


@compiled
def stated_quote(stated: float, wait: float, now: float, tolerance: float) -> float:
    """What a stage states in place of the true `wait`, with ties to that and to the tolerance."""
    slack = 2 * ROUNDING * (now + wait)
    if abs(stated - wait) <= slack:
        return wait
    return min(stated, tolerance) if stated <= tolerance + slack else stated
