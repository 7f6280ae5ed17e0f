"""A chain and its stock in the kernels' form, and the sums that a run of them gives."""

import itertools
from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from serialsim.engines.vectorised.kernel import Systems
from serialsim.engines.vectorised.lanes import LANES
from serialsim.model.chain import Chain
from serialsim.model.distribution import Distribution, Floats
from serialsim.model.policy import Stock


class System(NamedTuple):
    """A chain whose stages all hold stock, in mean gaps between arrivals. Of a `control`, only
    the losses are wanted."""

    stock: tuple[int, ...]
    transit: tuple[float, ...]
    least_quote: float = 0.0
    willing: float = 1.0
    control: bool = False


class PurchaseSums(NamedTuple):
    """Sums over the measured purchases, with replications as the last axis."""

    by_system: Floats  # (system, CLOCK | LOST | STOCKED_OUT | WAITED, replication)
    shelved: Floats  # (stage of any system, replication)


def merged(chain: Chain, stock: Stock) -> System:
    """An empty stage passes every unit straight on, so its transit joins that of the stocked
    stage below. Transit below the lowest stocked stage is part of every quote."""
    legs = [0.0]
    for level, time in zip(stock, chain.mean_transit, strict=True):
        if level:
            legs.append(time)
        else:
            legs[-1] += time
    least_quote, *transit = [chain.rate * time for time in legs]
    willing = _willing(chain.tolerance, legs[0]) if least_quote else 1.0
    return System(tuple(filter(None, stock)), tuple(transit), least_quote, willing)


def end_to_end(group: Sequence[System]) -> Systems:
    stocks, transits, least_quotes, willing, controls = zip(*group, strict=True)
    return Systems(
        first=np.fromiter(accumulate(map(len, stocks), initial=0), np.int64),
        ring=np.fromiter(accumulate(itertools.chain(*stocks), initial=0), np.int64),
        transit=np.fromiter(itertools.chain(*transits), float),
        least_quote=np.array(least_quotes, float),
        willing=np.array(willing, float),
        control=np.array(controls),
    )


def aligned(rows: int) -> Floats:
    """Rows of zeros that start on a cache line: a vector that straddles two is slow to store."""
    memory = np.zeros(rows * LANES + 8)
    skip = -memory.ctypes.data % 64 // 8
    return memory[skip : skip + rows * LANES].reshape(rows, LANES)


@lru_cache(maxsize=1024)
def _willing(tolerance: Distribution, quote: float) -> float:
    return float(tolerance.survival(quote))
