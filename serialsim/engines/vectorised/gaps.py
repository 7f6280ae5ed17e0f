"""Standard exponential draws for all lanes at once.

numpy draws one number at a time, which takes many times longer than the purchase that uses it.
This is numpy's SFC64 generator, bit for bit, with one state for each lane.
"""

from concurrent.futures import CancelledError
from threading import Event

import numpy as np
from numpy.typing import NDArray

from serialsim.compiling import compiled
from serialsim.engines.vectorised.lanes import LANES


class Gaps:
    """A stream of gaps between arrivals for each lane.

    Once the run is `abandoned` it gives no more, which ends a thread that Ctrl-C cannot reach.
    """

    def __init__(self, seeder: np.random.Generator, abandoned: Event | None = None) -> None:
        self._abandoned = abandoned
        self.state = seeder.bit_generator.random_raw(4 * LANES)

    def draw(self, rows: int) -> NDArray[np.float32]:
        """Return −ln U, with 32 random bits to each U, in the shape (rows, LANES)."""
        if self._abandoned and self._abandoned.is_set():
            raise CancelledError
        uniform = np.empty((rows + rows % 2, LANES), np.float32)
        fill_uniform(self.state, uniform.reshape(-1))
        np.log(uniform, out=uniform)
        return np.negative(uniform, out=uniform)[:rows]


@compiled
def fill_uniform(state: NDArray[np.uint64], uniform: NDArray[np.float32]) -> None:
    """Step each lane's generator. A 64-bit output fills two rows: its high half, then its low."""
    words = state.copy()  # a private copy cannot overlap `uniform`, so lanes vectorise
    half, scale, bits = np.float32(0.5), np.float32(2.0**-32), np.uint64
    for pair in range(len(uniform) // (2 * LANES)):
        rows = uniform[2 * LANES * pair :]
        for lane in range(LANES):
            a, b, c = words[lane], words[LANES + lane], words[2 * LANES + lane]
            counter = words[3 * LANES + lane]
            output = a + b + counter
            words[lane] = b ^ (b >> bits(11))
            words[LANES + lane] = c + (c << bits(3))
            words[2 * LANES + lane] = ((c << bits(24)) | (c >> bits(40))) + output
            words[3 * LANES + lane] = counter + bits(1)
            rows[lane] = (np.float32(np.uint32(output >> bits(32))) + half) * scale
            rows[LANES + lane] = (np.float32(np.uint32(output)) + half) * scale
    for word in range(len(words)):  # a slice assignment takes seconds longer to compile
        state[word] = words[word]
