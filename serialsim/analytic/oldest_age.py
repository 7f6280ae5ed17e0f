"""The age x of the oldest of σ unpromised units, when the chance α of a sale depends on x alone.

    f(x) ∝ x^(σ−1)·exp(−λ·∫₀ˣ α)

Means under f are found by adaptive Gauss-Legendre quadrature: sums over the nodes of panels, which
are split until α and f are resolved.
"""

import math
from collections.abc import Callable, Iterable
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from serialsim.inputs.errors import InputError
from serialsim.model.distribution import Distribution, Floats
from serialsim.model.rounding import ROUNDING

ORDER = 16
# A chance of buying below this is taken for none: ages would overflow.
NO_CHANCE = 1e-100

_POINTS, _WEIGHTS = legendre.leggauss(ORDER)
_TO_SERIES = np.linalg.inv(legendre.legvander(_POINTS, ORDER - 1))
_TO_INTEGRAL = legendre.legval(_POINTS, legendre.legint(_TO_SERIES, lbnd=-1)) / 2
_TO_ENDS = legendre.legval([-1.0, 1.0], _TO_SERIES)
# A limit on the error of interpolation. That of the Gauss sums is about its square.
_ROUGHNESS = 1e-7
_MOST_PANELS = 50_000
_OLDEST = 1e200
_TAILS = (1 - 1e-9, 1 - 1e-6, 0.999, 0.97, 0.7, 0.3, 0.05, 7e-3, 1e-3, 1e-4, 1e-5, 1e-6, 3e-8, 1e-9)


class Ages(NamedTuple):
    """The nodes x, α at each, and for each σ a row of weights that add up to 1."""

    age: Floats
    chance: Floats
    weights: Floats


def gauss(low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Gauss-Legendre nodes and weights, with a row for each panel from `low` to `high`."""
    half = (high - low)[:, None] / 2
    return low[:, None] + half * (_POINTS + 1), half * _WEIGHTS


@lru_cache(maxsize=256)
def landmarks(tolerance: Distribution) -> Floats:
    """Waits between which the chance of accepting changes gently."""
    marks: list[float] = []
    if tolerance.smooth is not None:
        marks = tolerance.smooth.isf(_TAILS).tolist()
        # A skewed distribution can put its middle quantiles many powers of ten apart.
        for low, high in pairwise(marks[3:]):
            marks += [high / n for n in (6, 36, 216, 1296) if high / n > 3 * low]
    return np.union1d(np.minimum(marks, tolerance.longest), tolerance.kinks)


def oldest_age(
    rate: float,
    units: ArrayLike,
    chance: Callable[[Floats], Floats],
    kinks: Iterable[float],
    fading: float = 1.0,
) -> Ages:
    """The density for each σ in `units`. α may jump only at `kinks`.

    α must end above 0, and never fall below `fading` times an earlier value.
    """
    sizes = np.atleast_1d(np.asarray(units, dtype=float))
    edges = _first_edges(rate, sizes.min(), sizes.max(), kinks)
    low, high = edges[:-1], edges[1:]
    chances = _on_panels(chance, low, high)
    while len(low) < _MOST_PANELS and high[-1] < _OLDEST:
        age, weights, rough = _weigh(rate, sizes, low, high, chances)
        rough &= high - low > 100 * ROUNDING * high
        cuts = np.linspace(low[rough], high[rough], 4, axis=1)
        # Add panels at the end until the density is falling for good, and has died away.
        falling = rate * fading * chances[-1, -1] * high[-1] > sizes.max()
        # Measured against the age, since the last panel may be a sliver between two kinks.
        at_end = weights[:, -1, -1].max() * high[-1] / (high[-1] - low[-1])
        if not falling or at_end > 1e-13:
            cuts = np.vstack([cuts, high[-1] * np.array([1, 1.5, 2.5, 4])])
        if not len(cuts):
            return Ages(age.ravel(), chances.ravel(), weights.reshape(len(sizes), -1))
        new = (cuts[:, :-1].ravel(), cuts[:, 1:].ravel())
        kept = (low[~rough], high[~rough], chances[~rough])
        order = np.argsort(np.append(kept[0], new[0]))
        low, high, chances = (
            np.concatenate(parts)[order]
            for parts in zip(kept, (*new, _on_panels(chance, *new)), strict=True)
        )
    raise InputError("changes too wildly to integrate; use simulation", ("tolerance",))


def _first_edges(rate: float, fewest: float, most: float, kinks: Iterable[float]) -> Floats:
    """The kinks, and panels over the ages to be expected if every customer bought."""
    edges = {0.0, *(kink for kink in kinks if kink > 0)}
    sales, end = max(0.0, fewest - 7 * math.sqrt(fewest)), most + 8 * math.sqrt(most) + 30
    while sales < end:
        sales += 3 * math.sqrt(sales) + 4
        edges.add(sales / rate)
    return np.array(sorted(edges))


def _on_panels(chance: Callable[[Floats], Floats], low: Floats, high: Floats) -> Floats:
    return chance(gauss(low, high)[0].ravel()).reshape(-1, ORDER)


def _weigh(
    rate: float, sizes: Floats, low: Floats, high: Floats, chances: Floats
) -> tuple[Floats, Floats, np.ndarray]:
    """The nodes, their weights by (σ, panel, node), and which panels are too rough."""
    age, rule = gauss(low, high)
    width = high - low
    gain = rate * (rule * chances).sum(axis=1)
    before = np.append(0.0, np.cumsum(gain)[:-1])
    within = rate * width[:, None] * (chances @ _TO_INTEGRAL)
    # Each panel's ends join its nodes, to show a peak that hides beside a kink.
    points = np.column_stack([age, np.maximum(low, 1e-300), high])
    sales = before[:, None] + np.column_stack([within, np.zeros_like(gain), gain])
    logs = (sizes - 1)[:, None, None] * np.log(points) - sales
    density = np.exp(np.maximum(logs - logs.max(axis=(1, 2), keepdims=True), -500))
    density /= (density[..., :ORDER] * rule).sum(axis=(1, 2), keepdims=True)
    weights = density[..., :ORDER] * rule

    misfit = np.abs(density[..., :ORDER] @ _TO_ENDS - density[..., ORDER:]).sum(axis=2)
    # An error in ∫α only shifts weight between the two sides of its panel.
    mass = weights.sum(axis=2)
    so_far = np.cumsum(mass, axis=1)
    at_stake = np.minimum(so_far, 1 - so_far + mass)
    wobble = np.abs(chances @ _TO_SERIES[-2:].T).sum(axis=1)
    error = width * (misfit + rate * wobble * at_stake).max(axis=0)
    return age, weights, error > _ROUGHNESS
