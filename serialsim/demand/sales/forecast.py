"""Each row's coming demand under given settings, and its distribution over a lead time."""

from typing import NamedTuple

import numpy as np
from scipy import special

from serialsim.demand.sales.evidence import Evidence
from serialsim.model.distribution import Floats

_OWN_ORDERS = 1.0  # what a row's long-run rate weighs beside its recent orders
_MOST_CV = 2.0


class Settings(NamedTuple):
    """`recency` and `drift` multiply a row's volatility, into how fast its past is forgotten and
    how far its rate may move. `borrowing` is what the peers' rate weighs, in orders.
    `lumps` multiplies the error of a row's mean size, into a wider spread of sizes."""

    recency: float
    borrowing: float
    drift: float
    lumps: float


class Forecast(NamedTuple):
    """By row: orders per period, their size, and the coefficient of variation of the rate."""

    rate: Floats
    size: Floats
    size_sd: Floats
    rate_cv: Floats


class Level(NamedTuple):
    """By row: units per period, its relative variance, and the periods that it remembers."""

    mean: Floats
    error: Floats
    memory: Floats


def level_of(evidence: Evidence, settings: Settings) -> Level:
    """A gamma filter for a level that wanders.

    The level is gamma with shape a and rate b. A period's sales add units/D to a and 1 to b.
    Between periods both shrink alike, which adds about q to the relative variance 1/a and keeps
    the mean. So a fast mover forgets sooner than a slow one, whose few orders are all it has.
    """
    dispersion, (rows, periods) = evidence.dispersion, evidence.units.shape
    wander = settings.recency * evidence.volatility / periods
    shape, memory = np.zeros((2, rows))
    for units, alive in zip(evidence.counts.T, evidence.alive.T, strict=True):
        kept = 1 / (1 + wander * (shape + 1))
        shape, memory = kept * shape + units, kept * memory + alive
    lifelong = np.maximum(evidence.mean / dispersion, 1e-12)
    shape = shape + _OWN_ORDERS
    own = shape / (memory + _OWN_ORDERS / lifelong)
    selling = evidence.is_selling
    peers = np.median(lifelong[selling]) if selling.any() else 1.0
    borrowed = settings.borrowing / (np.maximum(evidence.orders, 1) + settings.borrowing)
    mean = selling * dispersion * own ** (1 - borrowed) * peers**borrowed
    return Level(mean, 1 / shape, memory)


def forecast_of(evidence: Evidence, level: Level, settings: Settings) -> Forecast:
    """The error of the level and its drift are independent factors on the rate.

    The error of the mean size is one on every size, whose relative variance is cv²/orders.
    """
    variance = (1 + level.error) * (1 + settings.drift * evidence.volatility) - 1
    size, size_variance = evidence.size, evidence.size_sd**2
    size_error = settings.lumps * size_variance / size**2 / (evidence.orders + 1)
    size_sd = np.sqrt(size_variance + size_error * (size_variance + size * (size - 1)))
    return Forecast(level.mean / size, size, size_sd, np.minimum(np.sqrt(variance), _MOST_CV))


class WindowDemand:
    """By row, the units asked for in so many periods, as the forecast has them.

    The chance of none and the first two moments are exact. The rest is an approximation: given
    any demand, it is one plus a negative binomial.
    """

    def __init__(self, forecast: Forecast, periods: Floats) -> None:
        rate, size, size_sd, rate_cv = forecast
        self.mean = rate * size * periods
        variance = self.mean * (size + size_sd**2 / size) + (rate_cv * self.mean) ** 2
        self._any = -np.expm1(-np.log1p(rate_cv**2 * rate * periods) / rate_cv**2)
        self._given_any = self.mean / self._any
        self._more = np.maximum(self._given_any - 1, 1e-6)
        spread = (variance + self.mean**2) / self._any - self._given_any**2
        self._variance = np.maximum(spread, 1.001 * self._more)

    def level_exceeded(self, chance: float, of_units: bool = False) -> Floats:
        """About the level that this share of windows exceeds, or this share of their units."""
        shape = self._given_any**2 / self._variance
        tail = np.minimum(chance / (1 if of_units else self._any), 1)
        return np.round(special.gammainccinv(shape + of_units, tail) * self._given_any / shape)

    def above(self, level: Floats, more_shape: int = 0) -> Floats:
        """P(X > level)."""
        shape = self._more**2 / (self._variance - self._more) + more_shape
        tail = special.betainc(np.maximum(level, 1), shape, 1 - self._more / self._variance)
        return self._any * np.where(level < 1, 1, tail)

    def excess(self, level: Floats) -> Floats:
        """E[max(0, X − level)], from E[Y; Y ≥ s] = E[Y]·P(Y′ ≥ s − 1) with one more in shape."""
        return self._more * self.above(level - 1, 1) - (level - 1) * self.above(level)
