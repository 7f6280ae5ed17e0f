"""The spread of each row's demand, from the errors of its forecasts for past periods.

Those errors give a row's dispersion, which is their variance over the mean. It is then shared among
the three causes that a `Forecast` has: the sizes of orders, a period's own luck, and the error of
the level. They matter differently, since the last two grow with the square of the mean, and only
the last one adds up over a lead time.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from serialsim.demand.forecasting.levels import SalesLevels
from serialsim.demand.forecasting.sales_rows import TINY, SalesRows, ratio, total
from serialsim.demand.history import Lines
from serialsim.model.distribution import Floats

_LEAST_MEMORY = 18  # periods: an error's weight fades over this, or a year, or ten sales
_SALES_REMEMBERED = 10
_LUCK = 0.5  # of the variance beyond Poisson's, in a row that sells in every period
_UNSEEN_SIZES = 2.0  # how much wider than they look the sizes of a few orders are taken to be
_MOMENT_WEIGHT = 0.05  # as much as the empty periods weigh where one in five is empty
_SEASON_ERROR = 0.25  # before any evidence
_SEASON_PULL = 15.0  # towards that, in the regression's own terms
_MOST_SURPRISE = 25.0  # a squared error, in variances
_MOST_ERROR = 2 / 3  # of today's level: that of a rate after one order, under Jeffreys' prior
_SLOWING = 0.5  # the power of time with which the level's error grows in the long run
_MOST_NOISE = 25.0


class Spread(NamedTuple):
    """The fields of a `Forecast` that have these names."""

    size: Floats
    size_sd: Floats
    noise: Floats
    level_error: Floats


class _Pace(NamedTuple):
    """How a row has sold lately. `weight` is by period, and the others are columns.

    It has sold so many `times`, lately in the share `busy` of periods. A period has `units` in
    `orders` of this `size`. `unseen` is added to the dispersion for sizes that it has not shown.
    """

    weight: Floats
    times: Floats
    busy: Floats
    units: Floats
    orders: Floats
    size: Floats
    unseen: Floats


def spread_of(
    sales: SalesRows, index: Floats, levels: SalesLevels, lines: Sequence[Lines] | None
) -> Spread:
    """The spread of these rows. `lines` are their single orders, where the history has them."""
    index, coming_index = index[:, : sales.periods], index[:, sales.periods :]
    pace = _pace_of(sales, index)
    foretold = np.where(levels.past > 0, levels.past * index, sales.mean)
    lumps, noise = _lumps_and_noise(sales.units, foretold, pace)

    variance = lumps * foretold + noise * foretold**2
    swing = foretold * (index - 1) / index
    season_error = _season_error(sales.units - foretold, variance, swing, pace.weight)
    of_season = np.minimum(season_error * ((coming_index - 1) / coming_index) ** 2, 1)

    # In exponential smoothing with gain g, the level's error has the share g of the next period's
    # variance, and the level then wanders by the share g² in each period. Real levels also swing
    # back, so that the wandering adds up more slowly in the long run.
    gain = np.maximum(levels.gain, 1 / (total(sales.known) + 1))
    relative = lumps / np.maximum(levels.coming[:, :1], TINY) + noise
    wandered = gain * np.arange(levels.coming.shape[1])
    level_error = np.minimum(relative * gain, _MOST_ERROR) * (1 + wandered / _SLOWING) ** _SLOWING
    rest = np.where(pace.times > 1, np.maximum(1 - gain * pace.busy, 0.3), 1)
    lumps, noise = np.maximum(lumps * rest, 1), noise * rest

    if lines is None:
        # Where few periods are empty, sizes are taken as geometric, with a dispersion of 2k − 1.
        trust = 1 / (1 + _MOMENT_WEIGHT * np.expm1(pace.orders) ** 2)
        size = np.minimum(pace.size**trust * ((lumps + 1) / 2) ** (1 - trust), lumps)
    else:
        # Lines show the sizes. What more the periods vary means that orders come in bunches.
        size, of_lines = _sizes_of(lines)
        of_lines += np.minimum(pace.unseen, of_lines - size)
        noise = np.clip(noise + (lumps - of_lines) / pace.units, 0, _MOST_NOISE)
        lumps = of_lines
    size, lumps = (_borrowed_if_unsold(figure, sales, pace) for figure in (size, lumps))
    size_sd = np.sqrt(size * np.maximum(lumps - size, 0))
    return Spread(size[:, 0], size_sd[:, 0], noise + of_season, level_error)


def _borrowed_if_unsold(figure: Floats, sales: SalesRows, pace: _Pace) -> Floats:
    """A location that has never sold its part takes the mean figure of those that have."""
    borrowed = ratio(sales.everywhere(pace.times * figure), sales.everywhere(pace.times))
    return np.where(pace.times > 0, figure, np.maximum(borrowed, 1))


def _pace_of(sales: SalesRows, index: Floats) -> _Pace:
    selling = sales.units > 0
    count = total(selling)
    gap = ratio(total(sales.known), count)
    memory = np.maximum(_SALES_REMEMBERED * gap, max(sales.year, _LEAST_MEMORY))
    weight = np.where(sales.known, np.exp(-np.arange(sales.periods)[::-1] / memory), 0.0)
    # Periods out of season are empty for another reason than large orders.
    in_season = weight * np.minimum(index, 1)
    units = np.maximum(ratio(total(in_season * sales.units), total(in_season)), TINY)
    busy = ratio(total(in_season * selling), total(in_season))

    # At λ orders a period, a share exp(−λ) of the periods is empty. That shows the orders' size.
    orders = -np.log1p(-busy * count / (count + 0.5))
    size = np.maximum(np.where(count > 1, ratio(units, orders), total(sales.units)), 1)
    # A few orders have seldom shown the largest. A single one shows only its own size.
    unseen = np.where(count > 1, _UNSEEN_SIZES * (1 - busy) * (size - 1) / (count + 2), 0.0)
    return _Pace(weight, count, busy, units, orders, size, unseen)


def _lumps_and_noise(units: Floats, foretold: Floats, pace: _Pace) -> tuple[Floats, Floats]:
    """Each row's a and b, where an error's variance is a·mean + b·mean²."""
    # Luck makes the dispersion grow with the mean, so each error is scaled to the usual mean.
    luck = _LUCK * pace.busy**2
    growth = 1 - luck + luck * foretold / pace.units
    errors = total(pace.weight * ((units - foretold) / growth) ** 2)
    dispersion = ratio(errors, total(pace.weight * units / growth)) + pace.unseen
    beyond_poisson = np.maximum(np.where(pace.times > 1, dispersion, pace.size) - 1, 0)
    return 1 + beyond_poisson * (1 - luck), beyond_poisson * luck / pace.units


def _season_error(errors: Floats, variance: Floats, swing: Floats, weight: Floats) -> Floats:
    """Each row's relative variance of its seasonal `swing`, the units that a season adds or takes.

    Peaks and lulls are harder to foretell than other periods. This is a weighted regression, on the
    squared swings, of how far the squared errors exceeded their `variance`.
    """
    size = ratio(swing**2, variance)
    excess = np.minimum(ratio(errors**2, variance), _MOST_SURPRISE) - 1
    above = total(weight * size * excess) + _SEASON_PULL * _SEASON_ERROR
    return np.maximum(above / (total(weight * size**2) + _SEASON_PULL), 0)


def _sizes_of(lines: Sequence[Lines]) -> tuple[Floats, Floats]:
    """Each row's mean size, and the dispersion of a Poisson stream of such sizes, as columns."""
    sums = np.array([(len(own), own["size"].sum(), np.sum(own["size"] ** 2)) for own in lines])
    count, units, squares = np.hsplit(sums, 3)
    return np.maximum(ratio(units, count), 1), np.maximum(ratio(squares, units), 1)
