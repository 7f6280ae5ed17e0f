"""What the built-in analytical methods share: each finds the distributions of stock on hand."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from serialsim.analytic.counts import Counts
from serialsim.inputs.errors import InputError
from serialsim.model.chain import Chain
from serialsim.model.distribution import Floats
from serialsim.model.measures import Measures
from serialsim.model.method import Method, require_honoured
from serialsim.model.policy import Policy, Stock
from serialsim.model.run import Run


class Solution(NamedTuple):
    """What a built-in method finds for one stock, with the distribution on hand at each stage.

    `backorder_rate` is needed only where a customer can refuse a unit that is in stock. `more` has
    any other fields of `Measures`, and the means on hand where no distribution is known.
    """

    on_hand: list[Counts]
    lost_rate: float
    backorders: float
    stockout_probability: float
    backorder_rate: float | None = None
    more: Mapping[str, ArrayLike] = {}

    @classmethod
    def without_sales(cls, chain: Chain, stock: Stock) -> "Solution":
        """No quote is ever short enough, so the shelves stay full."""
        return cls([Counts.certain(level) for level in stock], chain.rate, 0.0, 1.0)

    @classmethod
    def of_sellers(
        cls, chain: Chain, on_hand: list[Counts], lost: Floats, waits: Floats, stockouts: Floats
    ) -> "Solution":
        """From each seller's share lost, mean wait of a customer, and chance of a stock-out."""
        rates = np.array(chain.rates)[list(chain.sellers)]
        stockouts = np.clip(stockouts, lost, 1)
        whole = cls(on_hand, rates @ lost, rates @ waits, float(rates @ stockouts) / chain.rate)
        if not chain.supplied_by:
            return whole
        by_seller = {
            "class_lost_rate": rates * lost,
            "class_backorders": rates * waits,
            "class_stockout_probability": stockouts,
        }
        return whole._replace(more=by_seller)


class AnalyticMethod(Method):
    """A built-in method that needs no simulation. It defines `solution`."""

    def solution(self, chain: Chain, stock: Stock) -> Solution:
        raise NotImplementedError

    def solve(self, chain: Chain, stock: Stock) -> Measures:
        require_honoured(self, chain, Policy(stock))
        found = self.solution(chain, stock)
        waiting = found.backorder_rate
        if waiting is None:
            waiting = chain.rate * found.stockout_probability - found.lost_rate
        # Rounding can carry a figure just past the end of its range.
        measures = Measures(
            on_hand=[units.mean for units in found.on_hand],
            lost_rate=min(max(0.0, found.lost_rate), chain.rate),
            backorders=max(0.0, found.backorders),
            stockout_probability=min(max(0.0, found.stockout_probability), 1.0),
            backorder_rate=max(0.0, waiting) if found.backorders else 0.0,
        )
        return replace(measures, **found.more)  # type: ignore[arg-type]

    def on_hand_distribution(self, chain: Chain, policy: Policy, run: Run) -> list[Floats]:
        on_hand = self.solution(chain, policy.stock).on_hand
        if not on_hand:
            cause = f"{self.name} has only the mean on hand with these order sizes; use simulation"
            raise InputError(cause, ("method",))
        return [units.in_full(level) for units, level in zip(on_hand, policy.stock, strict=True)]


def least_quote(transit: tuple[float, ...], stock: Stock) -> float:
    """The shortest quote: the time from the nearest stage with stock, or from the supplier."""
    nearest = next((stage for stage, level in enumerate(stock) if level), len(stock))
    return sum(transit[:nearest], 0.0)


def chance_of_waiting(chain: Chain, stock: Stock, on_hand: list[Counts]) -> float:
    """P(quote > 0). An empty retailer with no transit sells from the next shelf up."""
    if least_quote(chain.mean_transit, stock) > 0:
        return 1.0
    stocked = (units for units, level in zip(on_hand, stock, strict=True) if level)
    return next((units.chance_of_zero() for units in stocked), 0.0)
