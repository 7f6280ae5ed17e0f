"""What a claim can ask of one instance's stock."""

import math
from dataclasses import dataclass

from .files import Stock


@dataclass(frozen=True)
class Between:
    """Limits on the level of one `stage` (0 is the retailer) or, without one, on the total."""

    stage: int | None
    least: int = 0
    most: float = math.inf

    def amount(self, stock: Stock) -> int:
        return sum(stock) if self.stage is None else stock[self.stage]

    def allows(self, stock: Stock) -> bool:
        return self.least <= self.amount(stock) <= self.most

    def mended(self, stock: Stock) -> Stock:
        """A stock that is allowed, with as few units added or dropped as can be."""
        while not self.allows(stock):
            stage = stock.index(max(stock)) if self.stage is None else self.stage
            step = 1 if self.amount(stock) < self.least else -1
            stock = (*stock[:stage], stock[stage] + step, *stock[stage + 1 :])
        return stock


@dataclass(frozen=True)
class NeverRising:
    """No stage has a higher level than the one below it."""

    def allows(self, stock: Stock) -> bool:
        return stock == self.mended(stock)

    def mended(self, stock: Stock) -> Stock:
        return tuple(sorted(stock, reverse=True))


Rule = Between | NeverRising
