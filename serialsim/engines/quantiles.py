"""Draws from any distribution at compiled speed, by a table of its quantiles.

Each halving of the distance to 0 or to 1 is cut into 128 cells, so the tails are as well resolved
as the middle, and the bits of a float give its cell. Point masses are drawn exactly.

A table is a stretch of a flat array, because compiled code pays for every slice that it takes:
[number of masses, length of the guide, longest, the masses' cumulative weights, their values,
the guide, lower tail, upper tail]. The guide has the first mass for each equal part of [0, 1).
"""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from serialsim.compiling import compiled, inlined
from serialsim.model.distribution import Distribution, Floats, Ints

_HALVINGS = 36
_CELL_BITS = 7
_POINTS = (_HALVINGS << _CELL_BITS) + 2
_BITS_WITHIN_CELL = 52 - _CELL_BITS
_CELL = 1 << _BITS_WITHIN_CELL
_SMALLEST_TAIL = 0.5 ** (_HALVINGS + 1)
_FIRST_BITS = int(np.float64(_SMALLEST_TAIL).view(np.int64))


@lru_cache(maxsize=256)
def quantile_table(law: Distribution) -> Floats:
    """The table of one distribution. The guide to its masses is Chen and Asau's index table."""
    cumulative = np.cumsum(law.weights)
    if law.smooth is None:
        cumulative[-1] = 1.0  # whatever the rounding, no draw lies past the last
    parts = 16 << len(law.values).bit_length()
    guide = cumulative.searchsorted(np.arange(parts) / parts, "right")
    masses = np.concatenate([[len(law.values), parts, law.longest], cumulative, law.values, guide])
    if law.smooth is None:
        return masses
    tails = (_FIRST_BITS + _CELL * np.arange(_POINTS)).view(np.float64)
    with np.errstate(all="ignore"):
        found = law.smooth.ppf(np.array([tails, 1 - tails]))
    # Where scipy gives up, far out in a tail, the last quantile that it found stands in.
    lower, upper = np.where(np.isfinite(found), found, np.nan)[:, ::-1]
    return np.r_[masses, np.fmin.accumulate(lower)[::-1], np.fmax.accumulate(upper)[::-1]]


def as_law(time: float | Distribution) -> Distribution:
    return time if isinstance(time, Distribution) else Distribution.fixed(time)


def largest_draw(law: Distribution) -> float:
    """The most that can be drawn from the distribution's table, whose tails are cut."""
    table = quantile_table(law)
    smooth = () if law.smooth is None else (min(table[-_POINTS], law.longest),)
    return float(max((*law.values, *smooth)))


class Laws:
    """The tables of several distributions, end to end. `starts` says where each begins."""

    def __init__(self, laws: Iterable[Distribution]) -> None:
        given = list(laws)
        tables = {law: quantile_table(law) for law in given}
        starts = dict(zip(tables, np.cumsum([0, *map(len, tables.values())]), strict=False))
        self.starts: Ints = np.array([starts[law] for law in given], np.int64)
        self.tables = np.concatenate([np.empty(0), *tables.values()])
        fixed = [law.constant for law in given]
        self.constants = None if None in fixed else np.array(fixed)  # where none is random
        self.are_equal = len(tables) == 1


@compiled
def quantile(table: Floats, start: int, uniform: float) -> float:
    """`Distribution.draw` for one number, by the table that begins at `start`."""
    return inlined_quantile(table, start, uniform)


@inlined
def inlined_quantile(table: Floats, start: int, uniform: float) -> float:
    """Look a uniform up among the point masses, or else interpolate within its cell."""
    masses, parts, longest = int(table[start]), table[start + 1], table[start + 2]
    first, guide = start + 3, start + 3 + 2 * masses
    weight = table[np.uintp(first + masses - 1)] if masses else 0.0
    if uniform < weight:
        position = first + int(table[np.uintp(guide + int(uniform * parts))])
        while table[np.uintp(position)] <= uniform:
            position += 1
        return table[np.uintp(position + masses)]
    tails = guide + int(parts)
    share = (uniform - weight) / (1 - weight)
    tail = max(min(share, 1 - share), _SMALLEST_TAIL)
    bits = np.float64(tail).view(np.int64) - _FIRST_BITS
    side = _POINTS if share > 0.5 else 0
    cell = tails + side + (bits >> _BITS_WITHIN_CELL)
    along = (bits & (_CELL - 1)) / _CELL
    return min(table[cell] + along * (table[cell + 1] - table[cell]), longest)


@inlined
def constant_of(table: Floats, start: int) -> float:
    """The one value of a distribution that has no other, and otherwise −1."""
    is_constant = table[np.uintp(start)] == 1 and table[np.uintp(start + 3)] == 1
    return table[np.uintp(start + 4)] if is_constant else -1.0


@compiled
def to_quantiles(uniforms: Floats, tables: Floats, starts: Ints, kinds: Ints) -> None:
    """In place, each by the table that begins at the start of its kind. A start of −1 skips it."""
    for position in range(len(uniforms)):
        start = starts[np.uintp(kinds[position])]
        if start >= 0:
            uniforms[position] = inlined_quantile(tables, start, uniforms[position])
