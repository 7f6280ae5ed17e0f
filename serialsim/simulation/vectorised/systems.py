"""Turns a chain and its stock into the kernel's form, with empty stages merged away."""

from functools import lru_cache

from serialsim.model.chain import Chain
from serialsim.model.distribution import Distribution
from serialsim.model.policy import Stock

from .runs import System


def merged(chain: Chain, stock: Stock) -> System:
    """An empty stage passes every unit straight on, so its transit joins that of the stocked
    stage below. Transit below the lowest stocked stage is part of every quote."""
    levels: list[int] = []
    legs = [0.0]
    for level, time in zip(stock, chain.mean_transit, strict=True):
        if level:
            levels.append(level)
            legs.append(time)
        else:
            legs[-1] += time
    scaled = [chain.rate * time for time in legs]
    return System(tuple(levels), tuple(scaled[1:]), scaled[0], _willing(chain.tolerance, legs[0]))


@lru_cache(maxsize=1024)
def _willing(tolerance: Distribution, quote: float) -> float:
    return float(tolerance.survival(quote))
