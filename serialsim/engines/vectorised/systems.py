"""A chain and its stock in the kernels' form, and the sums that a run of them gives."""

import itertools
import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from serialsim.engines.vectorised.kernel import PackedSystems, ToleranceCurve
from serialsim.model.chain import Chain
from serialsim.model.distribution import Distribution, Floats
from serialsim.model.policy import Stock

_SMOOTH_PIECES = 2_048


class StockedStages(NamedTuple):
    """A chain whose stages all hold stock, with its times in mean gaps between arrivals.

    `least_quote` is the transit below its lowest stage, which every customer must wait for, and
    `willing` is the share who accept that. Of a `control` variate, only the losses are wanted.
    """

    stock: tuple[int, ...]
    transit: tuple[float, ...]
    least_quote: float = 0.0
    willing: float = 1.0
    control: bool = False

    @property
    def lead_times(self) -> list[float]:
        """By stage, Λ_k: the time from its supplier to the customer."""
        return list(accumulate(self.transit, initial=self.least_quote))[1:]


class PurchaseSums(NamedTuple):
    """Sums over the measured purchases, with replications as the last axis."""

    by_system: Floats  # (system, CLOCK | LOST | STOCKED_OUT | WAITED, replication)
    shelved: Floats  # (stage of any system, replication)


def merged(chain: Chain, stock: Stock) -> StockedStages:
    """Merge the empty stages away.

    An empty stage passes every unit straight on, so its transit joins that of the stage below.
    """
    legs = [0.0]
    for level, time in zip(stock, chain.mean_transit, strict=True):
        if level:
            legs.append(time)
        else:
            legs[-1] += time
    least_quote, *transit = [chain.rate * time for time in legs]
    willing = _willing(chain.tolerance, legs[0]) if least_quote else 1.0
    return StockedStages(tuple(filter(None, stock)), tuple(transit), least_quote, willing)


def end_to_end(group: Sequence[StockedStages]) -> PackedSystems:
    """Pack the systems into the flat arrays that the kernels take."""
    stocks, transits, least_quotes, willing, controls = zip(*group, strict=True)
    return PackedSystems(
        first=np.fromiter(accumulate(map(len, stocks), initial=0), np.int64),
        ring=np.fromiter(accumulate(itertools.chain(*stocks), initial=0), np.int64),
        transit=np.fromiter(itertools.chain(*transits), float),
        least_quote=np.array(least_quotes, float),
        willing=np.array(willing, float),
        control=np.array(controls),
    )


@lru_cache(maxsize=64)
def tolerance_curve(tolerance: Distribution, rate: float, longest_quote: float) -> ToleranceCurve:
    """Tabulate H(r) = ∫ P(τ ≥ u) du up to r, in mean gaps between arrivals.

    It is exact for point masses. A smooth part is cut into pieces, each taken by Gauss quadrature.
    """
    knots = [0.0, longest_quote, *tolerance.kinks]
    if tolerance.smooth is not None:
        evenly = np.linspace(0, 1, _SMOOTH_PIECES)
        tail = np.logspace(-15, -3, _SMOOTH_PIECES // 8)
        by_chance = tolerance.smooth.ppf(np.concatenate([evenly, tail, 1 - tail]))
        knots += [*evenly * longest_quote, *by_chance]
    quotes = np.unique(np.fmin(knots, longest_quote))
    nodes, weights = np.polynomial.legendre.leggauss(3)
    widths = np.diff(quotes)
    willing = tolerance.survival(quotes[:-1, None] + widths[:, None] * (nodes + 1) / 2)
    areas = np.append(0.0, np.cumsum(widths * (willing * weights).sum(axis=1) / 2))
    constant = math.nan if tolerance.constant is None else tolerance.constant
    return ToleranceCurve(constant * rate, quotes * rate, areas * rate)


@lru_cache(maxsize=1024)
def _willing(tolerance: Distribution, quote: float) -> float:
    """Return the share of customers who accept this quote."""
    return float(tolerance.survival(quote))
