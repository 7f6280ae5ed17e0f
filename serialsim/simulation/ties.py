"""The rule by which both customer engines settle a quote that rounding has moved."""

from serialsim.compiling import compiled
from serialsim.model.rounding import ROUNDING


@compiled
def settled_quote(now: float, delivery: float, tolerance: float) -> float:
    """The wait. One that only rounding sets apart from 0, or above the tolerance, is a tie."""
    wait, slack = delivery - now, ROUNDING * delivery
    if wait <= slack:
        return 0.0
    return min(wait, tolerance) if wait <= tolerance + slack else wait
