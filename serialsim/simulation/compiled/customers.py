"""Who the customers are: the segment, order size and patience of each."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from serialsim.model.chain import Chain
from serialsim.model.distribution import Distribution, Floats
from serialsim.simulation.draws import Draws, Stream
from serialsim.simulation.quantiles import Ints, Laws, to_quantiles

BLOCK = 8192  # customers in one call of the kernel: few enough to stay in the processor's cache


class Drawn(NamedTuple):
    segment: Ints  # a position in `chain.segments`
    size: Ints
    tolerance: Floats
    least_appeal: Floats  # buys only if φ(age) is above this; empty without an age preference


class CustomerMix:
    """A chain's customers, as tables of quantiles by segment."""

    def __init__(self, chain: Chain) -> None:
        groups = chain.segments
        shares = tuple(group.share for group in groups)
        self.segments = Laws([Distribution(tuple(range(len(groups))), shares)])
        self.sizes = Laws(Distribution(g.order_size.values, g.order_size.weights) for g in groups)
        self.tolerances = Laws(chain.tolerances)

    def draw(self, draws: Draws, count: int, segments: Ints | None = None) -> Drawn:
        """The next `count` customers, a block at most. Their segments are drawn unless given."""
        if segments is None:
            everyone = _block_of(0, np.int64)[:count]
            segments = _draw(self.segments, draws, Stream.CLASS, everyone, np.int64)
        choosy = draws.chain.age_preference
        return Drawn(
            segments,
            _draw(self.sizes, draws, Stream.SIZE, segments, np.int64),
            _draw(self.tolerances, draws, Stream.TOLERANCE, segments, np.float64),
            draws.generator(Stream.AGE).random(count) if choosy else np.empty(0),
        )


def _draw(laws: Laws, draws: Draws, stream: Stream, kinds: Ints, dtype: type) -> np.ndarray:
    if laws.constants is not None:
        if laws.are_equal:
            return _block_of(laws.constants[0], dtype)[: len(kinds)]
        return laws.constants.astype(dtype).take(kinds)
    drawn = draws.generator(stream).random(len(kinds))
    to_quantiles(drawn, laws.tables, laws.starts, kinds)
    return drawn.astype(dtype, copy=False)


@lru_cache(maxsize=16)
def _block_of(value: float, dtype: type) -> np.ndarray:
    """It is shared, and only ever read."""
    return np.full(BLOCK, value, dtype)
