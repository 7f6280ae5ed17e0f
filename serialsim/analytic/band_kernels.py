"""Compiled arithmetic on distributions of counts that may be thousands of units wide."""

import math

import numpy as np

from serialsim.compiling import compiled
from serialsim.model.distribution import Floats

_STENCIL = 8
_POINTS_PER_DEVIATION = 8


@compiled
def poisson(mean: float, most: int) -> tuple[int, Floats]:
    """The first count and the chances of the likely ones up to `most`, scaled to a peak of 1."""
    mode = min(int(mean), most)
    spread = 7 * math.sqrt(mode + 1)
    first, last = max(0, int(mode - spread - 1)), min(most, int(mode + spread + 6))
    chances = np.ones(last - first + 1)
    for count in range(mode, last):
        chances[count + 1 - first] = chances[count - first] * (mean / (count + 1))
    for count in range(mode, first, -1):
        chances[count - 1 - first] = chances[count - first] * (count / mean)
    return first, chances


@compiled
def blur(values: Floats, kernel: Floats, start: int, size: int, variance: float) -> Floats:
    """out[j] = Σ_k kernel[k]·values[start + j + k], with zeros beyond the ends of `values`.

    The result is as smooth as a bell-shaped kernel with this `variance`. So a wide one is summed
    at a few points, and interpolated to about 1e-8 of its peak, faster than by an FFT.
    """
    step = int(math.sqrt(variance) / _POINTS_PER_DEVIATION)
    if step < 2:
        return _sums(values, kernel, start, size, 1)
    lead = _STENCIL // 2 - 1
    coarse = _sums(values, kernel, start - lead * step, size // step + _STENCIL, step)
    basis = np.ones((_STENCIL, step))
    for point in range(_STENCIL):
        for other in range(_STENCIL):
            if other != point:
                for offset in range(step):
                    basis[point, offset] *= (lead + offset / step - other) / (point - other)
    out = np.zeros(size)
    for cell in range((size + step - 1) // step):
        part = out[cell * step : (cell + 1) * step]
        for point in range(_STENCIL):
            value = coarse[cell + point]
            for offset in range(len(part)):
                part[offset] += value * basis[point, offset]
    for position in range(size):
        out[position] = max(0.0, out[position])
    return out


@compiled
def _sums(values: Floats, kernel: Floats, start: int, size: int, step: int) -> Floats:
    out = np.zeros(size)
    for position in range(size):
        shift = start + position * step
        low, high = max(0, -shift), min(len(kernel), len(values) - shift)
        if high - low > 48:
            out[position] = np.dot(kernel[low:high], values[shift + low : shift + high])
        else:
            total = 0.0
            for k in range(low, high):
                total += kernel[k] * values[shift + k]
            out[position] = total
    return out
