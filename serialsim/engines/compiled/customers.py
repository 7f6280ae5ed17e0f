"""Draws the customers for the kernel: who each is, and what each meets on their route."""

from functools import lru_cache

import numpy as np

from serialsim.engines.compiled.records import Customers, Records
from serialsim.engines.draws import Draws, Stream
from serialsim.engines.quantiles import Laws, to_quantiles
from serialsim.model.chain import Chain
from serialsim.model.distribution import Distribution, Floats, Ints

BLOCK = 8192  # customers in one call of the kernel: few enough to stay in the processor's cache


class CustomerMix:
    """A chain's customers, as tables of quantiles by segment.

    `route` has the stage at each step of each segment's route, and `tables` the transit times.
    """

    def __init__(self, chain: Chain, route: Ints, stages: Records, tables: Floats) -> None:
        groups = chain.segments
        shares = tuple(group.share for group in groups)
        self._segments = Laws([Distribution(tuple(range(len(groups))), shares)])
        self._sizes = Laws(Distribution(g.order_size.values, g.order_size.weights) for g in groups)
        self._tolerances, self._tables = Laws(chain.tolerances), tables

        # By step of a route and segment: the law of a transit time that is drawn, or else −1.
        drawn = (stages["interval"] == 0) & (stages["arrival_hook"] == 0)
        self._laws = np.where(drawn, stages["law"], -1)[route]
        random_pipes = (self._laws >= 0) | (stages["arrival_hook"][route] != 0)
        self._transit_steps = np.flatnonzero(random_pipes.any(axis=1)).tolist()
        self._release_steps = np.flatnonzero(stages["release_hook"][route].any(axis=1)).tolist()

    def draw(
        self,
        draws: Draws,
        times: Floats,
        tolerances: Floats | None = None,
        sizes: Ints | None = None,
        segments: Ints | None = None,
    ) -> Customers:
        """The customers who come at these times. What is not given of them is drawn."""
        count = len(times)
        if segments is None:
            segments = _draw(
                self._segments, draws, Stream.CLASS, _same(0, count, np.int64), np.int64
            )
        segments = _plain(segments, np.int64)
        if sizes is None:
            sizes = _draw(self._sizes, draws, Stream.SIZE, segments, np.int64)
        if tolerances is None:
            tolerances = _draw(self._tolerances, draws, Stream.TOLERANCE, segments, float)
        choosy = draws.chain.age_preference
        appeal = draws.generator(Stream.AGE).random(count) if choosy else np.empty(0)
        transit = _uniforms(draws, Stream.TRANSIT, self._transit_steps, count)
        for step in self._transit_steps:
            to_quantiles(transit[step], self._tables, self._laws[step], segments)
        release = _uniforms(draws, Stream.RELEASE, self._release_steps, count)
        own = _plain(times, float), segments, _plain(sizes, np.int64), _plain(tolerances, float)
        return Customers(*own, appeal, transit, release)


def _plain(column: np.ndarray, dtype: type) -> np.ndarray:
    """numba would compile the kernel anew for an array that is strided or read-only."""
    return np.require(column, dtype, ["C_CONTIGUOUS", "WRITEABLE"])


def _uniforms(draws: Draws, stream: Stream, steps: list[int], count: int) -> Floats:
    """By step of the route and customer. Only these steps are filled in."""
    uniforms = np.empty((steps[-1] + 1 if steps else 0, count))
    for step in steps:
        draws.generator(stream, step).random(out=uniforms[step])
    return uniforms


def _draw(laws: Laws, draws: Draws, stream: Stream, kinds: Ints, dtype: type) -> np.ndarray:
    if laws.constants is not None:
        if laws.are_equal:
            return _same(laws.constants[0], len(kinds), dtype)
        return laws.constants.astype(dtype).take(kinds)
    drawn = draws.generator(stream).random(len(kinds))
    to_quantiles(drawn, laws.tables, laws.starts, kinds)
    return drawn.astype(dtype, copy=False)


def _same(value: float, count: int, dtype: type) -> np.ndarray:
    """So many copies of a value, in an array that may be shared, and is only ever read."""
    return _block_of(value, dtype)[:count] if count <= BLOCK else np.full(count, value, dtype)


@lru_cache(maxsize=16)
def _block_of(value: float, dtype: type) -> np.ndarray:
    return np.full(BLOCK, value, dtype)
