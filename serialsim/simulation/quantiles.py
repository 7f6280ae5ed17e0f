"""Draws from any distribution at compiled speed, by a table of its quantiles.

Each halving of the distance to 0 or to 1 is cut into 128 cells, so the tails are as well resolved
as the middle, and the bits of a float give its cell. Point masses are drawn exactly.

A table is a stretch of a flat array, because compiled code pays for every slice that it takes:
[number of masses, longest, their cumulative weights, their values, lower tail, upper tail].
"""

from functools import lru_cache

import numpy as np

from serialsim.compiling import compiled
from serialsim.model.distribution import Distribution, Floats

_HALVINGS = 36
_CELL_BITS = 7
_POINTS = (_HALVINGS << _CELL_BITS) + 2
_BITS_WITHIN_CELL = 52 - _CELL_BITS
_CELL = 1 << _BITS_WITHIN_CELL
_SMALLEST_TAIL = 0.5 ** (_HALVINGS + 1)
_FIRST_BITS = int(np.float64(_SMALLEST_TAIL).view(np.int64))


@lru_cache(maxsize=256)
def quantile_table(law: Distribution) -> Floats:
    masses = np.array([len(law.values), law.longest, *np.cumsum(law.weights), *law.values])
    if law.smooth is None:
        masses[1 + len(law.values)] = 1.0  # whatever the rounding, no draw lies past the last
        return masses
    tails = (_FIRST_BITS + _CELL * np.arange(_POINTS)).view(np.float64)
    with np.errstate(all="ignore"):
        found = law.smooth.ppf(np.array([tails, 1 - tails]))
    # Where scipy gives up, far out in a tail, the last quantile that it found stands in.
    lower, upper = np.where(np.isfinite(found), found, np.nan)[:, ::-1]
    return np.r_[masses, np.fmin.accumulate(lower)[::-1], np.fmax.accumulate(upper)[::-1]]


def largest_draw(law: Distribution) -> float:
    table = quantile_table(law)
    smooth = () if law.smooth is None else (min(table[-_POINTS], law.longest),)
    return float(max((*law.values, *smooth)))


@compiled
def quantile(table: Floats, start: int, uniform: float) -> float:
    """`Distribution.draw` for one number, by the table that begins at `start`."""
    masses, longest = int(table[start]), table[start + 1]
    weight = table[start + 1 + masses] if masses else 0.0
    if uniform < weight:
        position, span = start + 2, masses
        while span > 1:  # a bisection without a branch for the processor to guess
            half = span // 2
            position += half * (table[position + half - 1] <= uniform)
            span -= half
        return table[position + masses]
    tails = start + 2 + 2 * masses
    share = (uniform - weight) / (1 - weight)
    tail = max(min(share, 1 - share), _SMALLEST_TAIL)
    bits = np.float64(tail).view(np.int64) - _FIRST_BITS
    cell = tails + _POINTS * (share > 0.5) + (bits >> _BITS_WITHIN_CELL)
    along = (bits & (_CELL - 1)) / _CELL
    return min(table[cell] + along * (table[cell + 1] - table[cell]), longest)


@compiled
def quantiles(table: Floats, uniforms: Floats) -> Floats:
    drawn = np.empty_like(uniforms)
    for position in range(len(uniforms)):
        drawn[position] = quantile(table, 0, uniforms[position])
    return drawn
