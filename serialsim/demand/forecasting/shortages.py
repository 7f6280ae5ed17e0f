"""Periods whose sales are not their demand: marked stock-outs, and silences too long for chance.

A silence is a run of periods without a sale. If chance does not explain it, the part was out of
stock, or it has stopped selling. Where sales came back it was a pause, which says nothing about
demand. Where it lasts until today, the chance that they come back falls with its length.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from serialsim.demand.forecasting.sales_rows import TINY, Cells, SalesRows, fading_sums, ratio
from serialsim.demand.forecasting.smoothers import lifelong_level, smoothed
from serialsim.model.distribution import Floats

_LEVEL_ERROR = 0.2  # the relative variance of the level that a silence is judged by
_PAUSE_CHANCE = 0.005  # that a pause follows any one sale
_STOPS_IN_A_YEAR = 0.1  # the share of parts
_SURE = 0.9
_RETURN_YEARS = 0.3  # after a silence of this length, about a third of parts sell again
_STOPPED = 0.02  # with less chance than this of selling again, a part has stopped
_TELLING = 0.5  # of the mean: a period that ran out sooner says nothing about demand
_ROUNDS = 3


class Silences(NamedTuple):
    """`pauses` marks the periods of the silences that chance does not explain. `alive` is each
    row's chance of selling again, which is below 1 where such a silence lasts until today.
    `of_part` marks the rows whose chance comes from a silence at all their part's locations."""

    pauses: Cells
    alive: Floats
    of_part: Cells

    @property
    def error(self) -> Floats:
        """The relative variance that this doubt adds to a level.

        With chance p the level is 1/p times its mean, and otherwise 0: a variance of (1 − p)/p.
        Stock is held against the upside, so it counts for no more than twice the upside's part.
        """
        alive = np.where(self.alive > 0, self.alive, 1)
        return (1 - alive) / alive * np.minimum(2 * (1 - alive), 1)


def with_lost_sales(sales: SalesRows, index: Floats) -> SalesRows:
    """The sales with an estimate of demand in the periods that sold something and then ran out.

    Leaving those out would lose the best periods. Each gets its expected demand, given that this
    was at least what was sold. That raises the level and so the estimate, hence a few rounds of
    the EM algorithm. Demand is taken to have a gamma distribution.
    """
    index = index[:, : sales.periods]
    telling = sales.at_least > _TELLING * sales.mean * index
    known = sales.known | telling
    filled = sales._replace(units=np.where(telling, sales.at_least, sales.units), known=known)
    exposure = known * index
    for _ in range(_ROUNDS):
        level = smoothed(filled.units, exposure, 0.15, lifelong_level(filled, exposure))
        mean = (level[:, 1:] * index)[telling]
        scale = np.broadcast_to(filled.dispersion(), telling.shape)[telling]
        least = sales.at_least[telling]
        shape, bound = mean / scale, (least - 0.5) / scale
        beyond = ratio(special.gammaincc(shape + 1, bound), special.gammaincc(shape, bound))
        filled.units[telling] = np.maximum(mean * beyond, least)
    return filled


def silences_in(sales: SalesRows, index: Floats) -> Silences:
    """The silences of each row, and those of its part, which slow movers show only together."""
    index = index[:, : sales.periods]
    pauses, alive = _silences(sales, index)
    if sales.part.max() + 1 == len(sales.part):
        return Silences(pauses, alive, np.zeros(len(alive), bool))

    together = sales._replace(
        units=sales.everywhere(sales.units),
        known=sales.everywhere(sales.known.astype(float)) > 0,
        at_least=sales.everywhere(sales.at_least),
    )
    # Less is expected of a period in which some of the locations are unknown.
    expected = sales.everywhere(sales.mean * sales.known * index)
    part_pauses, part_alive = _silences(together, ratio(expected, sales.everywhere(sales.mean)))
    has_others = sales.elsewhere(np.ones_like(sales.mean))[:, 0] > 0
    of_part = has_others & (part_alive < 1) & (part_alive <= alive)
    return Silences(pauses | part_pauses, np.minimum(alive, part_alive), of_part)


def _silences(sales: SalesRows, index: Floats) -> tuple[Cells, Floats]:
    """Judge each silence by the orders that were expected in it, with the season allowed for."""
    exposure = sales.known * index
    lifelong = lifelong_level(sales, exposure)
    # Just after a sale, a slow mover's recent level is far above its true one.
    level = np.minimum(smoothed(sales.units, exposure, 0.15, lifelong), 1.5 * lifelong)

    # A period's silence begins after the last sale so far, and ends at the next one.
    sold = (sales.units > 0) | (sales.at_least > 0)
    periods = np.arange(sales.periods)
    begins = np.maximum.accumulate(np.where(sold, periods + 1, 0), axis=1)
    ends = np.minimum.accumulate(np.where(sold, periods, sales.periods)[:, ::-1], axis=1)[:, ::-1]
    seen = fading_sums(exposure)
    length = np.take_along_axis(seen, ends, axis=1) - np.take_along_axis(seen, begins, axis=1)
    length = np.maximum(length, 0)
    orders = np.take_along_axis(level, begins, axis=1) / sales.dispersion()

    # Bayes' rule. By chance, the silence is a count of 0 from a negative binomial distribution.
    by_chance = (1 + _LEVEL_ERROR * orders * length) ** (-1 / _LEVEL_ERROR)
    years_between_orders = np.minimum(1 / (orders * sales.year + TINY), 1)
    beforehand = _PAUSE_CHANCE + _STOPS_IN_A_YEAR * years_between_orders
    pauses = ~sold & (beforehand / (beforehand + by_chance) > _SURE)

    returns = np.exp(-((length[:, -1] / sales.year / _RETURN_YEARS) ** 2))
    returns[returns < _STOPPED] = 0
    return pauses, np.where(pauses[:, -1], returns, 1.0)
