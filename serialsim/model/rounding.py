"""The one allowance for rounding, by which every method settles ties.

A quote equal to the tolerance is accepted, and a unit that arrives as a customer does is in
stock. Floats break both (0.1 + 0.2 > 0.3), by an error that grows with the clock.
"""

# Some 450 units in the last place: more than the additions along the longest chain can lose.
ROUNDING = 1e-13


def allowance(clock: float) -> float:
    """How far apart two times of about this size may lie and still be one instant."""
    return ROUNDING * abs(clock)


def at_most(wait: float, limit: float, clock: float = 0.0) -> bool:
    """Whether `wait` ≤ `limit`, for a finite wait that was worked out at time `clock`."""
    return wait <= limit + allowance(abs(clock) + abs(wait))
