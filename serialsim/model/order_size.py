"""The number of units that a customer asks for."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial

import numpy as np
from scipy.special import betainc, gammaincc, gammaincinv, ndtr

from serialsim.inputs import limits, values
from serialsim.inputs.errors import InputError
from serialsim.model.distribution import Floats
from serialsim.model.distribution_forms import read_weighted

_BANDS = 96  # of a wide family, between its quantiles at 5 and 6 standard normal deviates
_SMALL = 16  # sizes up to this are never banded

read_count = partial(values.whole, least=1, most=limits.ORDER_SIZE)


@dataclass(frozen=True)
class OrderSize:
    """The distribution of the units that a customer asks for, as a `Chain` keeps it.

    Attributes
    ----------
    values : tuple of int
        The sizes, in rising order.
    weights : tuple of float
        Their chances, which add up to 1.
    spec : int or dict
        The plain form that reads back as this distribution.

    Examples
    --------
    >>> size = ss.Chain(2, [1], [1], 0, order_size={"values": [1, 5], "weights": [3, 1]}).order_size
    >>> size.weights, size.mean
    ((0.75, 0.25), 2.0)
    """

    values: tuple[int, ...]
    weights: tuple[float, ...]
    spec: object = field(default=None, compare=False)

    def __repr__(self) -> str:
        return str(self.spec)

    @property
    def constant(self) -> int | None:
        """The one value, if there is no other."""
        return self.values[0] if len(self.values) == 1 else None

    @cached_property
    def mean(self) -> float:
        """The expected size."""
        return math.fsum(k * p for k, p in zip(self.values, self.weights, strict=True))

    @cached_property
    def second_moment(self) -> float:
        """The expected square of the size."""
        return math.fsum(k * k * p for k, p in zip(self.values, self.weights, strict=True))


ONE_UNIT = OrderSize((1,), (1.0,), 1)


def read_order_size(value: object) -> OrderSize:
    if isinstance(value, OrderSize):
        return value
    if values.is_list(value):
        raise InputError("expected one number, or {values: [...], weights: [...]}, not a list")
    if not isinstance(value, Mapping):
        size = read_count(value)
        return OrderSize((size,), (1.0,), size)
    fields = values.Fields(value, ("values", "weights", "mean", "sd"))
    if "mean" not in fields and "sd" not in fields:
        return _table(*read_weighted(fields, read_count))
    if "values" in fields or "weights" in fields:
        raise InputError("give values and weights, or mean and sd, not both")
    return _with_moments(
        fields.required("mean", values.number), fields.optional("sd", values.number)
    )


def least_sd(mean: float) -> float:
    """The least standard deviation of whole numbers with this mean: that of the two next to it."""
    return math.sqrt((mean % 1) * (1 - mean % 1))


@lru_cache(maxsize=4096)
def _with_moments(mean: float, sd: float | None) -> OrderSize:
    """Build the order size with this mean and `sd`, as one plus a negative binomial count.

    Without `sd`, the count is geometric. A negative binomial cannot vary less than a Poisson count,
    so a smaller variance is reached by mixing that with the two whole sizes next to the mean.
    """
    if not 1 <= mean <= limits.ORDER_SIZE:
        raise InputError(f"must be from 1 to {limits.ORDER_SIZE:,}, not {mean:g}", ("mean",))
    excess = mean - 1  # the mean of the count
    least, most = least_sd(mean) ** 2, (100 * excess) ** 2 + 1e4 * excess  # of the variance
    spec, variance = {"mean": mean}, mean * excess
    if sd is not None:
        spec["sd"], variance = sd, sd**2
    if variance < 0.99 * least or variance > most:
        ends = f"{least_sd(mean):.3g} to {math.sqrt(most):.3g}"
        raise InputError(f"must be from {ends} for sizes of 1, 2, .. with this mean", ("sd",))
    nearest = [(math.floor(mean), 1 - mean % 1), (math.floor(mean) + 1, mean % 1)]
    if variance <= least * (1 + 1e-9):
        return _table(nearest, spec)
    # This share of the mixture is the count, and the rest is the two nearest sizes.
    spread = min(1.0, (variance - least) / (excess - least))
    sizes, weights = _banded(excess, max(variance, excess))
    masses = zip(map(int, sizes + 1), (spread * weights).tolist(), strict=True)
    return _table([*masses, *((size, (1 - spread) * share) for size, share in nearest)], spec)


def _banded(mean: float, variance: float) -> tuple[Floats, Floats]:
    """A negative binomial count as about a hundred values, whatever its scale.

    Each band between two quantiles stands at its own mean, from E[X; X ≤ x] = mean·P(Y < x),
    where Y has a shape larger by one. The weights are then regressed onto the exact moments.
    """
    shape = mean**2 / variance
    edges = gammaincinv(shape, ndtr(np.linspace(-5, 6, _BANDS))) * mean / shape
    edges = np.unique(np.r_[np.arange(_SMALL), edges.round()])

    def at_most(count: Floats, more_shape: int) -> Floats:
        if variance < mean * (1 + 1e-9):
            return gammaincc(count + 1, mean)
        return betainc(mean**2 / (variance - mean) + more_shape, count + 1, mean / variance)

    weights = np.diff(at_most(edges, 0), prepend=0)
    sums = mean * np.diff(at_most(edges[1:] - 1, 1), prepend=[0, 0])
    kept = weights > 1e-12
    sizes, weights = (sums[kept] / weights[kept]).round(), weights[kept]
    # Rounding has moved the moments. A quadratic factor on the weights restores all three.
    powers = ((sizes - mean) / math.sqrt(variance)) ** np.arange(3)[:, None]
    slopes = np.linalg.lstsq((powers * weights) @ powers.T, [1, 0, 1] - powers @ weights)[0]
    return sizes, weights * np.maximum(0, 1 + slopes @ powers)


def _table(masses: Iterable[tuple[int, float]], spec: object) -> OrderSize:
    """The distribution with these weights, of which several may be for one size."""
    merged: dict[int, float] = defaultdict(float)
    for size, weight in masses:
        merged[size] += weight
    sizes = sorted(size for size, weight in merged.items() if weight > 0)
    total = sum(merged.values())
    return OrderSize(tuple(sizes), tuple(merged[size] / total for size in sizes), spec)
