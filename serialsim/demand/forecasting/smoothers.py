"""The simple models of a row's level that a forecast blends. Each gives a level at every origin.

A level is the units of a period whose seasonal index is 1. Every model is a form of exponential
smoothing: units over exposure, both with weights that fade with age. A period's exposure is its
index, or 0 if its demand is unknown. The gain is the share of the weights that is new each period.
"""

from typing import NamedTuple

import numpy as np

from serialsim.demand.forecasting.sales_rows import Cells, SalesRows, fading_sums, ratio
from serialsim.model.distribution import Floats

_GAINS = (0.8, 0.4, 0.2, 0.1, 0.04, 0.01)
_TREND_GAINS = (0.55, 0.25, 0.08)
_PART_GAINS = (0.4, 0.12)
_SLOW_GAIN = 0.03
_DAMPING = 0.15  # times its gain, the share of a trend that is lost each period
_MOST_RISE = 5.0  # times its level, for a row that sells less often than its peers


class Smoother(NamedTuple):
    """One model's `level` and `slope` by row and origin.

    `gain` is the share of the row's own last period in its level. `odds` say how likely the model
    is before any evidence, beside a plain one of the same gain.
    """

    level: Floats
    gain: float
    odds: float = 1.0
    slope: Floats | None = None

    def ahead(self, steps: float | Floats, cells: tuple = np.s_[:, :]) -> Floats:
        """The level so many periods after the one that follows the origin, in these cells."""
        if self.slope is None:
            return self.level[cells]
        kept = 1 - _DAMPING * self.gain / 1.5
        rise = self.slope[cells] * kept * (1 - kept**steps) / (1 - kept)
        return np.maximum(self.level[cells] + rise, 0)


def selling_share(sales: SalesRows) -> Floats:
    """At each origin, the share of recent periods with a sale, as a mean over the rows."""
    shares = _how_often(sales)
    return ratio(shares.sum(axis=0), np.count_nonzero(shares, axis=0))


def smoothers_of(sales: SalesRows, exposure: Floats, peers_share: Floats) -> list[Smoother]:
    """All the models. `peers_share` is the table's `selling_share`."""
    lifelong = lifelong_level(sales, exposure)
    smoothers = [Smoother(smoothed(sales.units, exposure, g, lifelong), g) for g in _GAINS]
    smoothers += [_local_line(sales.units, exposure, gain, lifelong) for gain in _TREND_GAINS]

    # A row that has sold very seldom has often been unlucky, and will sell more as its peers do.
    slow = smoothed(sales.units, exposure, _SLOW_GAIN, lifelong)
    # One that has sold just once may as well have been a special order.
    times = fading_sums(sales.units > 0)
    towards_peers = np.minimum(ratio(peers_share, _how_often(sales)), np.minimum(times, _MOST_RISE))
    # Where the part also sells elsewhere, those sales say more of it than other parts do.
    towards_peers **= ratio(times, sales.everywhere(times))
    smoothers.append(Smoother(slow * towards_peers, gain=0.01, odds=0.1))

    # A part rises and falls at all its locations together. The 2 orders damp a rise from few.
    dispersion = sales.dispersion()
    sold = sales.elsewhere(sales.units / dispersion)
    expected = sales.elsewhere(slow[:, 1:] * exposure / dispersion)
    for gain in _PART_GAINS:
        rise = (fading_sums(sold, 1 - gain) + 2) / (fading_sums(expected, 1 - gain) + 2)
        smoothers.append(Smoother(slow * rise, _SLOW_GAIN, odds=0.3))
    return smoothers


def lifelong_level(sales: SalesRows, exposure: Floats) -> Floats:
    """At each origin, the level of all the periods before it."""
    return ratio(fading_sums(sales.units), fading_sums(exposure))


def smoothed(units: Floats, exposure: Floats | Cells, gain: float, lifelong: Floats) -> Floats:
    """Simple exponential smoothing. Over a long run of unknown periods it settles on `lifelong`."""
    kept = 1 - gain
    return (fading_sums(units, kept) + 0.02 * lifelong) / (fading_sums(exposure, kept) + 0.02)


def _how_often(sales: SalesRows) -> Floats:
    kept = 1 - _SLOW_GAIN
    return ratio(fading_sums(sales.units > 0, kept), fading_sums(sales.known, kept))


def _local_line(units: Floats, exposure: Floats, gain: float, lifelong: Floats) -> Smoother:
    """A level with a damped trend, by discounted least squares on the periods' ages (Brown).

    Summing fading sums again weights each period by its age a = 1, 2, .., and doing so once more
    weights it by a·(a + 1)/2.
    """
    kept = 1 - gain
    sold, seen = fading_sums(units, kept), fading_sums(exposure, kept)
    sold_ages, ages = fading_sums(sold[:, 1:], kept), fading_sums(seen[:, 1:], kept)
    squared_ages = 2 * fading_sums(ages[:, 1:], kept) - ages
    mean_age = ratio(ages, seen)
    # A long history gives a spread of about 1/gain³. The constant damps the slope of a short one.
    spread = squared_ages - mean_age * ages + 0.15 / gain**3
    slope = (mean_age * sold - sold_ages) / spread
    level = smoothed(units, exposure, gain, lifelong) + slope * np.minimum(mean_age, 2 / gain)
    return Smoother(np.maximum(level, 0), 1.5 * gain, odds=0.5, slope=slope)
