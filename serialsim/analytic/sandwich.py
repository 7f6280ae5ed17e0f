"""Proved ends for the measures of one stock, however rare its losses.

The lost share lies between the largest and the sum of those of the one-stage systems (σ_k, Λ_k).
A lost sale changes the twin in which everyone waits for at most one lead time, which pins the rest.
"""

from collections.abc import Mapping
from itertools import accumulate

import numpy as np

from serialsim.model.chain import Chain
from serialsim.model.distribution import Distribution
from serialsim.model.policy import Policy

from .counts import Counts, pass_down
from .relaxation import relaxation
from .solution import chance_of_waiting

Ends = tuple[float, float]

_ROUNDING = 1e-9  # of each end
# What may lie in the tails that the twin's counts leave out, and that Erlang's formula does.
_CUT_OFF, _UNDERFLOW = 1e-20, 1e-240


def sandwich(chain: Chain, policy: Policy) -> Mapping[str, Ends] | None:
    """The least and the most that each measure can be, or None outside the paper's model.

    Examples
    --------
    >>> chain = ss.Chain(2, [1, 1], [1, 1], 0, lost_sale_cost=10)
    >>> [round(end, 4) for end in sandwich(chain, Policy((5, 3)))["lost_share"]]
    [0.0367, 0.0671]
    """
    if not chain.features <= {"random tolerance"} or not chain.rate:
        return None
    twin, stock = relaxation(chain), policy.stock
    on_hand, owed = pass_down(Counts.certain(0), list(map(twin.demand, twin.transit)), stock)
    terms, stockout = twin.terms, chance_of_waiting(chain, stock, on_hand)

    def one_stage(tolerance: Distribution) -> list[float]:
        levels = enumerate(accumulate(stock))
        return [float(twin.lost_floor(k, level, tolerance)) for k, level in levels]

    each, never_wait = one_stage(chain.tolerance), chain.tolerance.constant == 0
    least = max(*each, owed.mean / terms.demand if never_wait and terms.demand else 0.0)
    if chain.tolerance.constant is None:
        each = one_stage(Distribution.fixed(chain.tolerance.lowest))
    stockout += _CUT_OFF * (terms.demand > 0)
    most = min(sum(each) + _UNDERFLOW, terms.impatient * stockout)
    lost = np.array([least, max(least, most)])

    # Losses remove p·λ·L_k from the pipe into stage k. It lands on shelves from k down, or
    # cancels backorders.
    shelved = float(np.dot(chain.holding, [units.mean for units in on_hand]))
    loads = chain.rate * np.array(twin.transit)
    cheapest = np.minimum.accumulate(chain.holding) @ loads * lost - chain.holding[0] * owed.mean
    dearest = np.maximum.accumulate(chain.holding) @ loads * lost
    most_owed = 0.0 if never_wait else owed.mean + _CUT_OFF * terms.demand
    least_owed = min(most_owed, owed.mean) - terms.demand * lost
    # Each is a line in the lost share, and so is at its extremes at the two ends.
    base, wait_cost = twin.constant + terms.lost_sales * lost + shelved, chain.backorder_cost
    floors = [
        base + more + wait_cost * owing for more in (0, cheapest) for owing in (0, least_owed)
    ]
    found = {
        "cost": (np.min(floors, axis=1).max(), (base + dearest).max() + wait_cost * most_owed),
        "cost_holding": (shelved + max(0.0, cheapest[0]), shelved + dearest[1]),
        "lost_share": lost,
        "lost_unit_share": lost,
        "lost_rate": chain.rate * lost,
        "lost_units": chain.rate * lost,
        "backorders": (max(0.0, least_owed[1]), most_owed),
        "stockout_probability": (least, lost[1] if never_wait else max(least, stockout)),
    }
    return {
        name: (float(low - _ROUNDING * abs(low)), float(high + _ROUNDING * abs(high)))
        for name, (low, high) in found.items()
    }
