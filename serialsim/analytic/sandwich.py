"""Proved ends for the measures of one stock, however rare its losses.

The lost share lies between the largest and the sum of those of the one-stage systems (σ_k, Λ_k).
A lost sale makes the chain differ from the relaxed one, in which everyone waits, for at most one
lead time. That pins the other measures.
"""

from collections.abc import Iterable, Mapping
from itertools import accumulate

from serialsim.analytic.one_stage import lost_shares
from serialsim.analytic.relaxation import relaxation
from serialsim.analytic.solution import chance_of_waiting
from serialsim.model.chain import Chain
from serialsim.model.distribution import Distribution
from serialsim.model.estimate import Ends
from serialsim.model.policy import Policy

_ROUNDING = 1e-9  # of each end
# What may lie in the tails that the counts leave out, and in those of Erlang's formula.
_CUT_OFF, _UNDERFLOW = 1e-20, 1e-240


def sandwich(chain: Chain, policy: Policy) -> Mapping[str, Ends] | None:
    """The least and the most that each measure can be, or None outside the paper's model.

    Examples
    --------
    >>> chain = ss.Chain(2, [1, 1], [1, 1], 0, lost_sale_cost=10)
    >>> [round(end, 4) for end in sandwich(chain, Policy((5, 3)))["lost_share"]]
    [0.0367, 0.0671]
    """
    if not chain.is_papers_model or not chain.rate:
        return None
    relaxed, stock = relaxation(chain), policy.stock
    on_hand, owed = relaxed.shelves(stock)
    terms, stockout = relaxed.terms, chance_of_waiting(chain, stock, on_hand)

    def one_stage(tolerance: Distribution) -> list[float]:
        echelons = zip(relaxed.lead_times, accumulate(stock), strict=True)
        return [float(lost_shares(chain.rate, time, tolerance, level)) for time, level in echelons]

    never_wait = chain.tolerance.constant == 0
    by_stage = one_stage(chain.tolerance)
    least = max(by_stage)
    if never_wait and terms.demand:  # every backorder of the relaxed chain is a lost sale
        least = max(least, owed.mean / terms.demand)
    if chain.tolerance.constant is None:  # the sum is proved only for a constant tolerance
        by_stage = one_stage(Distribution.fixed(chain.tolerance.lowest))
    if terms.demand:
        stockout += _CUT_OFF
    most = max(least, min(sum(by_stage) + _UNDERFLOW, terms.impatient * stockout))

    # Losses remove p·λ·L_k from the pipe into stage k. It lands on shelves from k down, or
    # cancels backorders.
    def priced(prices: Iterable[float], amounts: Iterable[float]) -> float:
        return sum(price * amount for price, amount in zip(prices, amounts, strict=True))

    shelved, backorders = priced(chain.holding, (units.mean for units in on_hand)), owed.mean
    cheapest = chain.rate * priced(accumulate(chain.holding, min), relaxed.transit)
    dearest = chain.rate * priced(accumulate(chain.holding, max), relaxed.transit)
    cancelled = chain.holding[0] * backorders
    most_owed = 0.0 if never_wait else backorders + _CUT_OFF * terms.demand
    owing, wait_cost = min(most_owed, backorders), chain.backorder_cost

    def costs(lost: float) -> list[float]:
        """Four floors on the cost at this lost share, and then a ceiling."""
        base = relaxed.constant + terms.lost_sales * lost + shelved
        more_held = (0, cheapest * lost - cancelled)
        waits = (0, wait_cost * (owing - terms.demand * lost))
        floors = [base + held + waiting for held in more_held for waiting in waits]
        return [*floors, base + dearest * lost + wait_cost * most_owed]

    # Each is a line in the lost share, and so is at its extremes at the two ends.
    *floors, ceiling = zip(costs(least), costs(most), strict=True)
    found = {
        "cost": (max(map(min, floors)), max(ceiling)),
        "cost_holding": (
            shelved + max(0.0, cheapest * least - cancelled),
            shelved + dearest * most,
        ),
        "lost_share": (least, most),
        "lost_unit_share": (least, most),
        "lost_rate": (chain.rate * least, chain.rate * most),
        "lost_units": (chain.rate * least, chain.rate * most),
        "backorders": (max(0.0, owing - terms.demand * most), most_owed),
        "stockout_probability": (least, most if never_wait else max(least, stockout)),
    }
    return {
        name: (low - _ROUNDING * abs(low), high + _ROUNDING * abs(high))
        for name, (low, high) in found.items()
    }
