"""A slow mover's locations borrow their level from each other (Bühlmann's credibility).

A store that has sold one unit in a year, or none, has shown little of its own rate. Taken as they
stand, such sales put too much stock where luck has been and none elsewhere.

The rates of a part's locations are taken to have a gamma distribution of shape k around their mean.
Where a location is expected to have had n orders, its own level then deserves the weight n/(n + k),
and the mean the rest. How far the part's locations differ shows which k is likely.
"""

import numpy as np
from scipy import special

from serialsim.demand.forecasting.levels import SalesLevels
from serialsim.demand.forecasting.sales_rows import SalesRows, ratio, total
from serialsim.model.distribution import Floats

_SHAPES = np.array([0.25, 0.5, 1, 2, 4, 8])  # equally likely, before any evidence
_MOST_ORDERS_MISSED = 8  # a location with none, where the mean is more, does not carry the part


def pooled(levels: SalesLevels, sales: SalesRows, index: Floats, alive: Floats) -> SalesLevels:
    """The levels, each moved towards its part's mean. `alive` is a row's chance of selling."""
    exposure = total(sales.known * index[:, : sales.periods])
    units = total(sales.units)
    dispersion = ratio(sales.everywhere(units * sales.dispersion()), sales.everywhere(units))
    orders = units / np.maximum(dispersion, 1)
    expected = exposure * ratio(sales.everywhere(orders), sales.everywhere(exposure))

    chances = special.softmax(sales.everywhere(_log_likelihoods(orders, expected)), axis=1)
    borrowed = total(chances * _SHAPES / (expected + _SHAPES))
    takes_part = (exposure > 0) & ((orders > 0) | (expected < _MOST_ORDERS_MISSED))
    borrowed *= takes_part & (sales.elsewhere(exposure) > 0)

    weight = exposure * takes_part
    mean = ratio(sales.everywhere(weight * alive * levels.coming), sales.everywhere(weight))
    return levels._replace(coming=levels.coming + borrowed * (mean - levels.coming))


def _log_likelihoods(orders: Floats, expected: Floats) -> Floats:
    """By row and shape, the negative binomial's log-likelihood, less what no shape changes."""
    return (
        special.gammaln(orders + _SHAPES)
        - special.gammaln(_SHAPES)
        + _SHAPES * np.log(_SHAPES)
        - (orders + _SHAPES) * np.log(expected + _SHAPES)
    )
