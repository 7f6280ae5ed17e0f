"""Each row's coming level: a blend of the smoothers, weighted by how well they foretold the past.

The whole table sets the usual weights (stacking). They differ with the distance ahead, since what
sold lately says more of next week than of next quarter, and with how fast a row sells. A row's own
recent errors then tilt its weights (exponentially weighted aggregation).

An *origin* is a past date from which to forecast. A period's *index* is its seasonal factor,
and its *exposure* is that index, or 0 if its demand is unknown. A smoother's *gain* is the weight
that it gives to the latest period. `learn_blend` and then `levels_of` are the way in.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from serialsim.demand.forecasting.sales_rows import (
    TINY,
    SalesRows,
    coming_sums,
    fading_sums,
    ratio,
    total,
)
from serialsim.demand.forecasting.smoothers import (
    Smoother,
    lifelong_level,
    selling_share,
    smoothed,
    smoothers_of,
)
from serialsim.model.distribution import Floats

_WINDOWS = ((0, 1), (1, 3), (3, 9), (9, 27))  # periods after an origin, each with its own weights
_SPEEDS = (0.15, 1.0, 6.0)  # orders in a period, each with its own weights
_MOST_TRIALS = 20_000  # rows and origins that the table's weights are learnt from
_HALF_LIFE = 2.0  # years, of a trial's weight
_MOST_ORDERS = 10.0  # that one row's period counts for
_USUAL_PULL = 3.0  # towards the weights before any evidence, in units of log-likelihood
_ORDERS_REMEMBERED = 4.0  # beyond the usual few months
_ROUNDS = 20
_TILT = 0.3  # the power of a row's own likelihood in its weights
_FLOOR = 0.03  # of the lifelong level, in each forecast that is scored


class Blend(NamedTuple):
    """What a whole table shows: its `selling_share`, and weights by window, speed and smoother."""

    peers_share: Floats
    weights: Floats


class SalesLevels(NamedTuple):
    """By row: the level that was foretold for each `past` period just before it, that of each
    `coming` period, and the blend's `gain` as a column."""

    past: Floats
    coming: Floats
    gain: Floats


class _Rivals:
    """The smoothers of some rows, and what is needed to score them."""

    def __init__(self, sales: SalesRows, index: Floats, peers_share: Floats) -> None:
        self.sales = sales
        self.exposure = sales.known * index[:, : sales.periods]
        self.smoothers = smoothers_of(sales, self.exposure, peers_share)
        self.lifelong = lifelong_level(sales, self.exposure)
        self.dispersion = sales.dispersion()
        self.recent = smoothed(sales.units, self.exposure, 0.1, self.lifelong)
        # By speed, row and origin: how far the row belongs to that speed.
        self.speeds = _shares_of(self.recent / self.dispersion, _SPEEDS)

    def scored_levels(self, first: int, end: int, cells: tuple = np.s_[:, :]) -> Floats:
        """Each smoother's level over a window. None is 0, or one sale would rule it out."""
        levels = np.array([one.ahead((first + end - 1) / 2, cells) for one in self.smoothers])
        return (1 - _FLOOR) * levels + _FLOOR * self.lifelong[cells] + TINY


def learn_blend(sales: SalesRows, index: Floats) -> Blend:
    """The weights under which the table's past sales were likeliest."""
    peers_share = selling_share(sales)
    rivals = _Rivals(sales, index, peers_share)
    windows = [window for window in _WINDOWS if window[1] <= max(sales.periods / 2, 3)]
    return Blend(peers_share, np.array([_stacked(rivals, *window) for window in windows]))


def levels_of(sales: SalesRows, index: Floats, blend: Blend, periods: int) -> SalesLevels:
    """The blended levels, for the past and for so many coming periods."""
    rivals = _Rivals(sales, index, blend.peers_share)
    smoothers, tilts = rivals.smoothers, _tilts(rivals)

    nearest = np.einsum("sk,srt->krt", blend.weights[0], rivals.speeds) * tilts
    past = sum(weight * one.level for weight, one in zip(nearest, smoothers, strict=True))
    past = past / nearest.sum(axis=0)

    weights = (
        np.einsum("wsk,sr->kwr", blend.weights, rivals.speeds[..., -1]) * tilts[:, None, :, -1]
    )
    weights /= weights.sum(axis=0)
    steps: Floats = np.arange(periods, dtype=float)
    middles = [(first + end + 1) / 2 for first, end in _WINDOWS[: len(blend.weights)]]
    windows = _shares_of(steps + 1, middles)
    coming = np.zeros((len(past), periods))
    for own, smoother in zip(weights, smoothers, strict=True):
        coming += np.einsum("wr,wt->rt", own, windows) * smoother.ahead(steps, np.s_[:, -1:])
    gain = np.einsum("kr,k->r", weights[:, 1], [smoother.gain for smoother in smoothers])
    return SalesLevels(past[:, :-1], coming, gain[:, None])


def _shares_of(figures: Floats, knots: Sequence[float]) -> Floats:
    """By knot, its share in each figure, for interpolating between knots on a log scale."""
    logs = np.log(np.maximum(figures, TINY))
    return np.array([np.interp(logs, np.log(knots), own) for own in np.eye(len(knots))])


def _usual_weights(smoothers: Sequence[Smoother], year: float) -> Floats:
    """By speed and smoother, the weights before any evidence.

    The likeliest memory is a few months, and longer by the time that a few orders take.
    """
    memory = max(year / 3, 4) ** 0.85 + _ORDERS_REMEMBERED / np.array(_SPEEDS)[:, None]
    gains, odds = np.array([(smoother.gain, smoother.odds) for smoother in smoothers]).T
    weights = odds * np.exp(-0.5 * (np.log(gains * memory) / 1.5) ** 2)
    return weights / total(weights)


def _stacked(rivals: _Rivals, first: int, end: int) -> Floats:
    """The weights for one window, by speed and smoother.

    They raise the Poisson quasi-likelihood of the window's sales after past origins, by a few
    rounds of exponentiated gradient ascent. Stopping early keeps them near the usual ones.
    """
    sales = rivals.sales
    sold, seen = coming_sums(sales.units, first, end), coming_sums(rivals.exposure, first, end)
    rows, origins = np.nonzero((rivals.lifelong > 0) & (seen > 0) & (fading_sums(sales.known) > 1))
    stride = max(len(rows) / _MOST_TRIALS, 1)
    trials = (np.arange(int(len(rows) / stride)) * stride).astype(int)
    cells = rows[trials], origins[trials]

    forecasts = rivals.scored_levels(first, end, cells) * seen[cells]
    sold, speeds = sold[cells], np.array([own[cells] for own in rivals.speeds])
    years_ago = (sales.periods - cells[1]) / sales.year
    scale = rivals.dispersion[cells[0], 0] + rivals.recent[cells] / _MOST_ORDERS
    counts_for = speeds * stride * 0.5 ** (years_ago / _HALF_LIFE) / scale / (end - first)
    evidence = total(counts_for * rivals.recent[cells] * seen[cells])

    weights = usual = _usual_weights(rivals.smoothers, sales.year)
    for _ in range(_ROUNDS):
        blended = (np.einsum("sk,kc->sc", weights, forecasts) * speeds).sum(axis=0)
        slope = np.einsum("sc,kc->sk", counts_for * (sold / blended - 1), forecasts)
        slope += _USUAL_PULL * np.log(usual / weights)
        slope -= total(weights * slope)
        weights = weights * np.exp(np.clip(slope / (evidence / 8 + 1.5 * _USUAL_PULL), -1, 1))
        weights /= total(weights)
    return weights


def _tilts(rivals: _Rivals) -> Floats:
    """By smoother, row and origin: a factor on its weight, from the errors known by then."""
    sales = rivals.sales
    reach = min(max(round(sales.year / 16), 2), 14)  # about three weeks
    sold, seen = coming_sums(sales.units, 0, reach), coming_sums(rivals.exposure, 0, reach)
    counted = (rivals.lifelong > 0) & (seen > 0)
    forecasts = rivals.scored_levels(0, reach) * np.maximum(seen, TINY)
    # Half of Poisson's deviance, which on average is least where the forecast is the mean.
    losses = counted * (sold * np.log(np.maximum(sold, TINY) / forecasts) + forecasts - sold)
    least = ratio(2 * total(losses).min(axis=0), total(counted))
    losses /= reach * np.maximum(least, rivals.dispersion)

    # The error of origin t is known at origin t + reach.
    sums = fading_sums(losses[..., :-reach], 1 - 1 / max(sales.year, 8))
    scores = np.zeros_like(losses)
    scores[..., reach:] = sums[..., 1:]
    return np.exp(-_TILT * (scores - scores.min(axis=0)))
