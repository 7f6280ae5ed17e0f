"""Seasonal indices: how each period's demand stands to its row's level.

A period is judged by the same time in other cycles, which are years, and for daily sales also
weeks. Those show a profile for the whole table, one for the part at its other locations, and one
for the row itself, each in a smooth and a sharp form. A row's index is a blend of the six. Its
weights come from a ridge regression of the row's sales on them, and lean on the table's weights.

No period's index is made from that period's own cycle. So a profile earns its weight only by
foretelling another year, and the errors of past forecasts are as large as coming ones will be.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from serialsim.demand.forecasting.sales_rows import (
    TINY,
    Cells,
    SalesRows,
    fading_sums,
    ratio,
    total,
)
from serialsim.demand.history import DAYS_IN_A_YEAR
from serialsim.model.distribution import Floats

# Before any evidence: the smooth and the sharp profile of the table, the part and the row.
_USUAL_WEIGHTS = np.array([1.0, 1.0, 0.8, 0.6, 0.8, 0.6])
_USUALLY_ALIKE = np.array([0.8, 0.6])
_TABLE_SD = 0.3  # how far a table's weights may lie from those
_ROW_SD = 0.4  # and a row's from its table's
_HALF_TRUSTED = 3.0  # a profile that rests on so many orders counts half
_CHANCE = 0.6  # of the variance 1/n is left in a profile, as neighbours and parents share it
_MOST_SHRUNK = 0.7  # not all, since the regression can scale a profile up, unless it is 0
_SWING = 0.25  # the relative variance that is allowed to even the fastest mover's period
_OLDER = 0.8  # what a year weighs beside the next
_MOST_CYCLES = 26  # on either side of a period
_LOWEST_INDEX = 0.02
_FEWEST_PAIRS = 6
_LEAST_DURBIN_WATSON = 1.5  # it is about 2 for independent errors
_CLEAR_STEP = 10.0  # in log-likelihood


class Cycle(NamedTuple):
    """A cycle's length, how far its smooth and its sharp profile reach to either side, and the
    `span` of the moving average that is free of it. All count periods."""

    length: float
    smooth: int
    sharp: int
    span: int


class SeasonProfile(NamedTuple):
    """What a whole table shows of one cycle.

    `sold` and `expected` are its weighted units by period: the real ones, and those at the rows'
    levels. `alike` says how far its smooth and its sharp profile hold for a typical row, and
    `weights` are the usual ones of all the profiles.
    """

    cycle: Cycle
    sold: Floats
    expected: Floats
    alike: Floats
    weights: Floats


def cycles_of(year: float | None, periods: int) -> list[Cycle]:
    """The cycles that so many periods can show, if `year` of them make a year."""
    if year is None:
        return []
    cycles = []
    week = year * 7 / DAYS_IN_A_YEAR
    if week > 2 and abs(week - round(week)) < 0.01 and periods >= 2 * round(week):
        cycles.append(Cycle(round(week), smooth=1, sharp=0, span=4 * round(week)))
    if 2 <= round(year) <= periods:
        month = max(round(year / 12), 1)
        cycles.append(Cycle(year, smooth=month, sharp=int(week / 2), span=round(year)))
    return cycles


def learn_seasons(
    sales: SalesRows, cycles: Sequence[Cycle], lengths: Floats
) -> list[SeasonProfile]:
    """The table's season in each cycle. `lengths` are those of the periods."""
    seasons: list[SeasonProfile] = []
    for cycle in cycles:
        index = seasonal_index(sales, seasons, lengths[: sales.periods])
        seasons.append(_learn(sales, cycle, index))
    return seasons


def seasonal_index(sales: SalesRows, seasons: Sequence[SeasonProfile], lengths: Floats) -> Floats:
    """The index by row and period, for as many past and coming periods as have `lengths`."""
    index = np.tile(lengths, (len(sales.units), 1))
    for season in seasons:
        level = _level(sales, season, index)
        profiles = _profiles(sales, season, level, len(lengths))
        squares, products = _regression(sales, profiles, level, season.cycle, season.weights)
        weights = _ridge(squares, products, season.weights, _ROW_SD)
        index *= np.maximum(1 + np.einsum("rk,krt->rt", weights, profiles), _LOWEST_INDEX)
    return index


def _learn(sales: SalesRows, cycle: Cycle, index: Floats) -> SeasonProfile:
    flat = np.ones(sales.periods)
    season = SeasonProfile(cycle, flat, flat, np.ones(2), _USUAL_WEIGHTS)
    # The level of a row that was known for only part of a cycle depends on the season itself.
    for _ in range(2):
        level = _level(sales, season, index)
        weight = _precision(sales, level, cycle)
        sold, expected = (weight * sales.units).sum(axis=0), (weight * level).sum(axis=0)
        season = season._replace(sold=sold, expected=expected)

    def table_weights(usual: Floats) -> Floats:
        profiles = _profiles(sales, season, level, sales.periods)[: len(usual)]
        squares, products = _regression(sales, profiles, level, cycle, usual)
        return _ridge(squares.sum(axis=0), products.sum(axis=0), usual, _TABLE_SD)

    # The table's profiles are first judged alone, as a row without a past must rely on them.
    season = season._replace(alike=table_weights(_USUALLY_ALIKE))
    return season._replace(weights=table_weights(_USUAL_WEIGHTS))


def _level(sales: SalesRows, season: SeasonProfile, index: Floats) -> Floats:
    """The units that each known period would sell but for this season: a centred moving average.

    Near either end, where the average cannot be centred, its nearest trend is carried on. A row
    that made one step keeps it, since an average would leave a sawtooth that passes for a season.
    """
    span = min(season.cycle.span, sales.periods)
    exposure = sales.known * index[:, : sales.periods]
    common = (season.sold + 1) / (season.expected + 1)
    common = common / common.mean()
    units, seen = fading_sums(sales.units), fading_sums(exposure * common)
    units, seen = units[:, span:] - units[:, :-span], seen[:, span:] - seen[:, :-span]
    average = (units + 0.1 * sales.mean) / (seen + 0.1)

    # The average that begins at period b is centred on period b + (span − 1)/2.
    begins, last = np.arange(sales.periods) - (span - 1) / 2, average.shape[1] - 1
    nearest = np.clip([np.floor(begins), np.ceil(begins)], 0, last).astype(int)
    level = (average[:, nearest[0]] + average[:, nearest[1]]) / 2
    inwards = min(span // 2, last)
    for end, inner, beyond in [(0, inwards, -begins), (last, last - inwards, begins - last)]:
        growth = np.clip((average[:, [end]] + 1) / (average[:, [inner]] + 1), 0.5, 2)
        level[:, beyond > 0] *= growth ** (beyond[beyond > 0] / (span // 2))
    stepped, is_step = _one_step(sales, exposure * common, span // 2)
    return np.where(is_step, stepped, level) * exposure


def _one_step(sales: SalesRows, exposure: Floats, shortest: int) -> tuple[Floats, Cells]:
    """The two levels that fit each row best, and whether they leave only chance to explain.

    Each level lasts for at least `shortest` periods.
    """
    units, seen = fading_sums(sales.units), fading_sums(exposure)
    before, after = ratio(units, seen), ratio(units[:, -1:] - units, seen[:, -1:] - seen)
    likelihood = special.xlogy(units, before) + special.xlogy(units[:, -1:] - units, after)
    allowed = likelihood[:, shortest : sales.periods - shortest + 1]
    step = shortest + allowed.argmax(axis=1, keepdims=True)
    first, second = (np.take_along_axis(each, step, axis=1) for each in (before, after))
    level = np.where(np.arange(sales.periods) < step, first, second)

    # Errors that follow each other closely show a trend or a season (Durbin and Watson's test).
    errors = (sales.units - level * exposure) / np.sqrt(level * exposure + TINY)
    is_chance = total(np.diff(errors) ** 2) > _LEAST_DURBIN_WATSON * total(errors**2)
    gain = allowed.max(axis=1, keepdims=True) - likelihood[:, :1]
    dispersion = np.maximum(ratio(total(errors**2), total(level * exposure > 0)), 1)
    return level, is_chance & (gain > _CLEAR_STEP * dispersion)


def _dispersion(sales: SalesRows, cycle: Cycle) -> Floats:
    """Each row's dispersion. Steps from one cycle to the next show it better if peaks are sharp."""
    lag = round(cycle.length)
    pairs = total(sales.known[:, :-lag] & (sales.units[:, lag:] > 0))
    stepwise = sales.dispersion()
    return np.where(pairs >= _FEWEST_PAIRS, np.minimum(stepwise, sales.dispersion(lag)), stepwise)


def _precision(sales: SalesRows, level: Floats, cycle: Cycle) -> Floats:
    """A period's mean over its variance.

    With this weight on its units, no row outweighs a few others, however large or wild it is.
    """
    return 1 / (_dispersion(sales, cycle) + _SWING * np.maximum(level, sales.units / 8))


def _profiles(sales: SalesRows, season: SeasonProfile, level: Floats, periods: int) -> Floats:
    """By profile, row and period: what each profile adds to the coarser ones before it."""
    cycle = season.cycle
    dispersion = _dispersion(sales, cycle)
    of_row = (sales.units / dispersion, level / dispersion)
    of_part = (sales.elsewhere(of_row[0]), sales.elsewhere(of_row[1]))
    # Without the row itself, or it would pass for evidence that the table's parts are alike.
    weight = _precision(sales, level, cycle)
    of_table = (
        np.maximum(season.sold - weight * sales.units, 0),
        np.maximum(season.expected - weight * level, 0),
    )

    # Each past period is seen once more a cycle later, and the last needs its neighbours.
    seen = slice(round(cycle.length), round(cycle.length) + sales.periods)
    end = max(periods, seen.stop) + cycle.smooth
    profiles = np.zeros((3, 2, len(level), end))
    smooth = sharp = np.ones((1, end))
    sources = [(*of_table, season.alike), (*of_part, np.ones(2)), (*of_row, np.ones(2))]
    for profile, (sold, expected, alike) in zip(profiles, sources, strict=True):
        if not expected.any():
            continue
        sold = _in_other_cycles(sold, cycle, sales.year, end)
        expected = _in_other_cycles(expected, cycle, sales.year, end)
        smooth_ratio, smooth_orders = _ratio_around(sold, expected, cycle.smooth)
        sharp_ratio, sharp_orders = _ratio_around(sold, expected, cycle.sharp)
        smooth_step = smooth_ratio - smooth
        sharp_step = sharp_ratio - sharp - smooth_step
        profile[0] = alike[0] * smooth_step * _smooth_trust(smooth_step, smooth_orders, seen)
        profile[1] = alike[1] * sharp_step * _sharp_trust(sharp_step, sharp_orders)
        smooth = smooth + profile[0]
        sharp = sharp + profile[0] + profile[1]
    return profiles.reshape(6, len(level), end)[:, :, :periods]


def _in_other_cycles(figures: Floats, cycle: Cycle, year: float, periods: int) -> Floats:
    """For each period, a weighted sum over the periods that lie whole cycles before or after it.

    A year is no whole number of weeks, so the same dates fall in two periods, each with its share.
    """
    count = figures.shape[1]
    sums = np.zeros((len(figures), periods))
    for turns in range(1, min(int(periods / cycle.length) + 1, _MOST_CYCLES) + 1):
        weight = _OLDER ** ((turns - 1) * cycle.length / year)
        whole, rest = divmod(turns * cycle.length, 1)
        for shift, share in [(int(whole), 1 - rest), (int(whole) + 1, rest)]:
            if share:
                earlier = figures[:, : max(periods - shift, 0)]
                sums[:, shift : shift + earlier.shape[1]] += weight * share * earlier
                sums[:, : max(count - shift, 0)] += weight * share * figures[:, shift:]
    return sums


def _ratio_around(sold: Floats, expected: Floats, reach: int) -> tuple[Floats, Floats]:
    """Sold over expected in each period and its neighbours, and the orders that this rests on.

    The neighbours' weights fall off as a triangle.
    """
    if reach:
        triangle = 1 - np.abs(np.arange(-reach, reach + 1)) / (reach + 1)
        sold = ndimage.convolve1d(sold, triangle, axis=1, mode="constant")
        expected = ndimage.convolve1d(expected, triangle, axis=1, mode="constant")
    return ratio(sold, expected), expected


def _smooth_trust(step: Floats, orders: Floats, seen: slice) -> Floats:
    """How much of a smooth profile is more than chance, judged over all the periods `seen`.

    This is the James-Stein rule: a ratio that rests on n orders has a variance of about 1/n.
    """
    swings = total((step**2 * orders)[:, seen])
    by_chance = _CHANCE * total(orders[:, seen] > 0.01)
    doubt = np.minimum(ratio(by_chance, swings), 1)
    return (1 - _MOST_SHRUNK * doubt) * orders / (orders + _HALF_TRUSTED)


def _sharp_trust(step: Floats, orders: Floats) -> Floats:
    """The same for a sharp profile. Peaks are few, so each period is judged on its own."""
    doubt = 1 / (1 + step**2 * orders)
    return (1 - _MOST_SHRUNK * doubt) * orders / (orders + _HALF_TRUSTED)


def _regression(
    sales: SalesRows, profiles: Floats, level: Floats, cycle: Cycle, usual: Floats
) -> tuple[Floats, Floats]:
    """Each row's XᵀX and Xᵀy over its errors' variance, for y = units / level − 1."""
    swing = ratio(sales.units, level) - 1
    both = np.concatenate([profiles[:, :, : sales.periods], swing[None]])
    both *= np.sqrt(level * _precision(sales, level, cycle))
    moments = np.einsum("irt,jrt->rij", both, both)
    squares, products = moments[:, :-1, :-1], moments[:, :-1, -1]
    weights = _ridge(squares, products, usual, _ROW_SD)
    errors = both[-1] - np.einsum("rk,krt->rt", weights, both[:-1])
    variance = (total(errors**2) + 1) / (total(level > TINY) + 1)
    return squares / variance[:, :, None], products / variance


def _ridge(squares: Floats, products: Floats, usual: Floats, sd: float) -> Floats:
    """The regression's weights, given that they lie about `sd` from the usual ones."""
    pull = np.eye(len(usual)) / sd**2
    weights = np.linalg.solve(squares + pull, (products + usual / sd**2)[..., None])
    return np.clip(weights[..., 0], 0, 2)
