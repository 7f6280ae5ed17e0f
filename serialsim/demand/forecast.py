"""A forecast: the demand of the coming periods with its spread, and futures drawn from it.

Orders come as a Poisson stream, and each has a random size. The stream's true rate is the
forecast one times two unknown factors, each with a mean of 1. The first is the error of the level.
It lasts, and grows from period to period. The second is a period's own luck, such as its weather.

So with a mean of m units, and sizes of mean k and variance v, a period's units have the variance

    (k + v/k)·m + ((1 + level_error)·(1 + noise) − 1)·m²
"""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from serialsim.demand.grouping import positions_of
from serialsim.demand.history import Key
from serialsim.demand.sizes import sizes_with
from serialsim.inputs.notices import Notice
from serialsim.model.distribution import Floats
from serialsim.model.order_size import OrderSize

Counts = NDArray[np.int64]

_MOST_DRAWN_SINGLY = 8  # orders: the sum of more is drawn at once
_MOST_RATE_CV = 2.0
_USUAL_ERROR = 0.1  # of a level that the history says nothing about
_TINY = 1e-12


class DrawnCustomers(NamedTuple):
    """Those of future f are at `first[f]:first[f + 1]`, in order of time, which counts periods."""

    first: Counts
    time: Floats
    size: Counts
    row: Counts


class Steady(NamedTuple):
    """A stretch of a forecast as steady demand. `units` and `rate`, the orders, are per period."""

    units: float
    rate: float
    order_size: OrderSize
    rate_cv: float


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """The demand of each row, which is a part at a location, in periods 0, 1, .. after a history.

    `mean`, `level_error` and `noise` are by row and period, and the sizes by row. `level_error` and
    `noise` are relative variances. A part's locations have the share `together` of both in
    common. `size_tables` has the sizes of the rows whose orders keep to a few, such as
    packs. `flags` describe each row in a few words, and `general` is about the whole table.
    """

    keys: tuple[Key, ...]
    mean: Floats
    level_error: Floats
    noise: Floats
    size: Floats
    size_sd: Floats
    flags: Sequence[tuple[str, ...]]
    notices: Sequence[tuple[Notice, ...]]
    general: tuple[Notice, ...] = ()
    size_tables: Mapping[int, OrderSize] = field(default_factory=dict)
    together: float = 0.75

    @property
    def periods(self) -> int:
        return self.mean.shape[1]

    @cached_property
    def rows(self) -> dict[str, list[int]]:
        """The rows of each case."""
        return positions_of(case for case, _ in self.keys)

    def only(self, case: str) -> "Forecast":
        """The forecast of one part, at all its locations."""
        return self.of_rows(self.rows[case])

    def of_rows(self, rows: list[int]) -> "Forecast":
        """The forecast of these rows, without what concerns the whole table."""
        tables = {
            position: self.size_tables[row]
            for position, row in enumerate(rows)
            if row in self.size_tables
        }
        return Forecast(
            keys=tuple(self.keys[row] for row in rows),
            mean=self.mean[rows],
            level_error=self.level_error[rows],
            noise=self.noise[rows],
            size=self.size[rows],
            size_sd=self.size_sd[rows],
            flags=[self.flags[row] for row in rows],
            notices=[self.notices[row] for row in rows],
            size_tables=tables,
            together=self.together,
        )

    def with_mean(self, mean: Floats | float) -> "Forecast":
        """The same spread around the user's own mean. Where that is NaN, ours stays.

        A level near 0 has a large relative error, which says little about a mean far above it.
        """
        mean = np.where(np.isnan(mean), self.mean, mean)
        share = self.mean.sum(axis=1) / np.maximum(mean.sum(axis=1), _TINY)
        most = np.maximum(2 * share[:, None] * self.level_error, _USUAL_ERROR)
        return dataclasses.replace(self, mean=mean, level_error=np.minimum(self.level_error, most))

    def with_order_size(self, row: int, order_size: OrderSize) -> "Forecast":
        """The same units, asked for in orders of the user's own sizes."""
        size, size_sd = self.size.copy(), self.size_sd.copy()
        size[row] = order_size.mean
        size_sd[row] = math.sqrt(max(order_size.second_moment - order_size.mean**2, 0))
        tables = {**self.size_tables, row: order_size}
        return dataclasses.replace(self, size=size, size_sd=size_sd, size_tables=tables)

    def with_rate_cv(self, rate_cv: float) -> "Forecast":
        """The user's own uncertainty of the rate: one factor for all periods and locations."""
        level_error = np.full_like(self.level_error, rate_cv**2)
        noise = np.zeros_like(self.noise)
        return dataclasses.replace(self, level_error=level_error, noise=noise, together=1.0)

    def order_size(self, row: int) -> OrderSize:
        """The sizes of a row's orders."""
        if row in self.size_tables:
            return self.size_tables[row]
        return sizes_with(float(self.size[row]), float(self.size_sd[row]))

    @property
    def variance(self) -> Floats:
        """The variance of the units, by row and period."""
        dispersion = self.size + self.size_sd**2 / self.size
        return dispersion[:, None] * self.mean + self._rate_error * self.mean**2

    @property
    def _rate_error(self) -> Floats:
        return (1 + self.level_error) * (1 + self.noise) - 1

    def quantiles(self, levels: Sequence[float]) -> Floats:
        """The units that a period's demand stays within, by level, row and period.

        This is an approximation: the chance of no demand, and a gamma distribution for the rest.
        """
        mean = np.maximum(self.mean, _TINY)
        error = np.maximum(self._rate_error, _TINY)
        chance = -np.expm1(-np.log1p(error * mean / self.size[:, None]) / error)
        mean_if_any = mean / chance
        variance_if_any = np.maximum((self.variance + mean**2) / chance - mean_if_any**2, 1e-6)
        shape = mean_if_any**2 / variance_if_any
        tail = (1 - np.asarray(levels, float)[:, None, None]) / chance
        units = special.gammainccinv(shape, np.minimum(tail, 1)) * mean_if_any / shape
        return np.where(tail < 1, np.maximum(units.round(), 1), 0)

    def steady(self, row: int, start: float, stop: float) -> Steady:
        """The steady demand whose total from `start` to `stop` has the same mean and variance."""
        stop = max(stop, start + 1e-6)
        units = float(np.sum(self._shares(start, stop) * self.mean[row])) / (stop - start)
        order_size = self.order_size(row)
        return Steady(units, units / order_size.mean, order_size, self.rate_cv([row], start, stop))

    def rate_cv(self, rows: Sequence[int], start: float, stop: float) -> float:
        """The coefficient of variation of the true rate at these locations of a part, summed."""
        rows = list(rows)
        units = self._shares(start, stop) * self.mean[rows]
        if units.sum() <= 0:
            return 0.0
        error, steps = self.level_error[rows], self._steps(rows)
        common_error = np.expm1(np.cumsum(self._common(rows, steps)))
        common_noise = np.expm1(self._common(rows, np.log1p(self.noise[rows])))
        # What the locations share acts on their sum. The rest acts on each of them alone.
        variance = _variance_of_sum(units.sum(axis=0), common_error, common_noise)
        variance += _variance_of_sum(units, error, self.noise[rows])
        variance -= _variance_of_sum(units, common_error, common_noise)
        return min(math.sqrt(max(variance, 0)) / float(units.sum()), _MOST_RATE_CV)

    def totals(self, random: np.random.Generator, futures: int) -> Counts:
        """The units of so many futures, by row, future and period."""
        orders = random.poisson(self._order_rates(random, futures, self.periods))
        sizes = map(self.order_size, range(len(self.keys)))
        return np.array([_units(random, *row) for row in zip(orders, sizes, strict=True)])

    def customers(
        self,
        random: np.random.Generator,
        futures: int,
        start: float,
        stop: float,
        most: int | Sequence[int] = 32,
    ) -> DrawnCustomers:
        """The customers of so many futures, from `start` to `stop`. See `customers_of`."""
        periods = min(math.ceil(stop), self.periods)
        shares = self._shares(start, stop)[:periods]
        opens = np.maximum(np.arange(periods), start)
        orders = random.poisson(self._order_rates(random, futures, periods) * shares)
        sizes = [self.order_size(row) for row in range(len(self.keys))]
        return customers_of(random, orders, sizes, opens, shares, most)

    def _shares(self, start: float, stop: float) -> Floats:
        """How much of each period lies between two times."""
        if stop > self.periods + 1e-6:
            raise ValueError(f"the forecast has {self.periods} periods, and {stop:g} are needed")
        return np.diff(np.clip(np.arange(self.periods + 1), start, stop)).astype(float)

    def _steps(self, rows: list[int]) -> Floats:
        """What each period adds to the error of the level, by row and period.

        The level is a product of independent factors, one for each period. Their figures
        log(1 + relative variance) add up, so that is the form in which errors are split.
        """
        return np.maximum(np.diff(np.log1p(self.level_error[rows]), prepend=0), 0)

    def _common(self, rows: list[int], errors: Floats) -> Floats:
        """By period, how much of their errors these locations of a part have in common."""
        is_selling = self.mean[rows].any(axis=1)
        if is_selling.sum() < 2:
            return np.zeros(self.periods)
        return self.together * errors[is_selling].min(axis=0)

    def _order_rates(self, random: np.random.Generator, futures: int, periods: int) -> Floats:
        """The true orders per period, by row, future and period."""
        factors = np.empty((len(self.keys), futures, periods))
        for rows in self.rows.values():
            steps, noise = self._steps(rows), np.log1p(self.noise[rows])
            common_steps, common_noise = self._common(rows, steps), self._common(rows, noise)
            shared = _factors(random, common_steps[:periods], common_noise[:periods], futures)
            steps, noise = (steps - common_steps)[:, :periods], (noise - common_noise)[:, :periods]
            for position, row in enumerate(rows):
                factors[row] = shared * _factors(random, steps[position], noise[position], futures)
        return factors * (self.mean[:, :periods] / self.size[:, None])[:, None, :]


def customers_of(
    random: np.random.Generator,
    orders: Counts,
    order_sizes: Sequence[OrderSize],
    opens: Floats,
    shares: Floats,
    most: int | Sequence[int],
) -> DrawnCustomers:
    """Give times and sizes to `orders`, which are counts by row, future and period.

    A period's orders fall at random in the time of length `shares` after it `opens`. Where a row
    has more than its `most` in a period, they fall into `most` equal slots, and each slot's come as
    one customer. So a fast mover costs little more than a slow one.
    """
    rows, futures, periods = orders.shape
    drawn = []
    for row, limit in enumerate(np.broadcast_to(most, rows)):
        counts = orders[row].ravel()
        groups = np.minimum(counts, limit)
        cell = np.repeat(np.arange(len(counts)), groups)
        moment = random.random(len(cell))
        members = np.ones(len(cell), np.int64)
        merged = np.flatnonzero((counts > limit)[cell])
        rank = merged - (np.cumsum(groups) - groups)[cell[merged]]
        if len(merged):
            slots = np.full(limit, 1 / limit)
            members[merged] = random.multinomial(counts[counts > limit], slots).ravel()
            moment[merged] = (rank + moment[merged]) / limit
        come = members > 0
        size = _units(random, members[come], order_sizes[row])
        drawn.append((cell[come], moment[come], size, np.full(len(size), row)))
    cell, moment, size, row_of = map(np.concatenate, zip(*drawn, strict=True))
    order = np.argsort(cell + moment, kind="stable")
    future, period = np.divmod(cell[order], periods)
    time = opens[period] + moment[order] * shares[period]
    first = np.searchsorted(future, np.arange(futures + 1))
    return DrawnCustomers(first, time, size[order], row_of[order])


def _units(random: np.random.Generator, orders: Counts, sizes: OrderSize) -> Counts:
    """The sum of so many orders' sizes. A long sum is taken to have a gamma distribution."""
    if sizes.constant:
        return orders * sizes.constant
    few = np.where(orders <= _MOST_DRAWN_SINGLY, orders, 0).ravel()
    each = random.choice(np.array(sizes.values), few.sum(), p=sizes.weights)
    sums = np.bincount(np.repeat(np.arange(len(few)), few), each, len(few))
    units = sums.astype(np.int64).reshape(orders.shape)

    many = orders > _MOST_DRAWN_SINGLY
    pack = math.gcd(*sizes.values)
    scale = max(sizes.second_moment / sizes.mean - sizes.mean, _TINY)
    long_sums = random.gamma(orders[many] * sizes.mean / scale, scale)
    units[many] = pack * np.maximum(np.round(long_sums / pack), 1)
    return units


def _variance_of_sum(units: Floats, level_error: Floats, noise: Floats) -> float:
    """The variance of a sum of true rates. Two periods share the earlier one's level error."""
    later = units.sum(axis=-1, keepdims=True) - np.cumsum(units, axis=-1)
    lasting = level_error * units * (units + 2 * later)
    return float(np.sum(lasting + noise * (1 + level_error) * units**2))


def _factors(random: np.random.Generator, steps: Floats, noise: Floats, futures: int) -> Floats:
    """Factors on a rate, by future and period. Both errors are log(1 + relative variance)."""

    def gamma(errors: Floats) -> Floats:
        if not (errors > _TINY).any():
            return np.ones((futures, len(errors)))
        variance = np.expm1(np.maximum(errors, _TINY))
        return random.standard_gamma(1 / variance, (futures, len(errors))) * variance

    return np.cumprod(gamma(steps), axis=1) * gamma(noise)
