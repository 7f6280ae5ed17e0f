"""Compiled arithmetic on distributions of counts that may be thousands of units wide.

Each function fills an array that it is given. Code that makes none compiles several times sooner.
"""

import math

import numpy as np

from serialsim.compiling import compiled, inlined
from serialsim.model.distribution import Floats

_STENCIL = 8
_POINTS_PER_DEVIATION = 8


def most_counts(mean: float) -> int:
    """The room that `poisson` needs, and a little for `blur`."""
    return int(14 * math.sqrt(mean + 1)) + 10 + _STENCIL


@inlined
def poisson(mean: float, most: float, chances: Floats) -> tuple[int, int]:
    """The chances of the likely counts up to `most`, scaled to a peak of 1. Returns the first
    count, and how many there are."""
    mode = int(min(mean, most))
    spread = 7 * math.sqrt(mode + 1)
    first, last = int(max(0.0, mode - spread - 1)), int(min(most, mode + spread + 6))
    chances[mode - first] = 1.0
    for count in range(mode, last):
        chances[count + 1 - first] = chances[count - first] * (mean / (count + 1))
    for count in range(mode, first, -1):
        chances[count - 1 - first] = chances[count - first] * (count / mean)
    return first, last - first + 1


@compiled
def blur(
    values: Floats, kernel: Floats, start: int, variance: float, out: Floats, spare: Floats
) -> None:
    """out[j] = Σ_k kernel[k]·values[start + j + k], with zeros beyond the ends of `values`.

    The result is as smooth as a bell-shaped kernel with this `variance`. So a wide one is summed
    at a few points, and interpolated to about 1e-8 of its peak, faster than by an FFT.
    """
    step = max(1, int(math.sqrt(variance) / _POINTS_PER_DEVIATION))
    lead = _STENCIL // 2 - 1 if step > 1 else 0
    coarse = spare[0, : len(out) // step + _STENCIL] if step > 1 else out
    for position in range(len(coarse)):
        shift = start + (position - lead) * step
        low, high = max(0, -shift), min(len(kernel), len(values) - shift)
        coarse[position] = 0.0
        if high - low > 48:
            coarse[position] = np.dot(kernel[low:high], values[shift + low : shift + high])
        else:
            for k in range(low, high):
                coarse[position] += kernel[k] * values[shift + k]
    if step == 1:
        return
    basis = spare[1]
    for position in range(len(out)):
        out[position] = 0.0
    for point in range(_STENCIL):
        for offset in range(step):
            basis[offset] = 1.0
            for other in range(_STENCIL):
                if other != point:
                    basis[offset] *= (lead + offset / step - other) / (point - other)
        for cell in range((len(out) + step - 1) // step):
            part, value = out[cell * step : (cell + 1) * step], coarse[cell + point]
            for offset in range(len(part)):
                part[offset] += value * basis[offset]
    for position in range(len(out)):
        out[position] = max(0.0, out[position])
