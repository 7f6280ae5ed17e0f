"""What a history says of each row before any setting is chosen: its life, sizes and volatility.

Demand is compound Poisson. With orders of mean k and variance v, the units of a period have a
variance of D = k + v/k times their mean, and D is called the dispersion.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from serialsim.demand.history import History, Lines
from serialsim.model.distribution import Floats

_LAUNCH_CHANCE = 0.02  # sales that begin this late by chance mark a launch
_PEER_ORDERS = 12  # what the peers' spread of sizes weighs, in a row's own orders
_WIDEST_SPREAD = 100  # times the variance of geometric sizes
_MOMENT_WEIGHT = 0.05  # as much as the empty periods weigh where one in five is empty
_MOST_ORDERS = 1_000  # in a period: more would be slow to simulate, and hardly steadier
_STRETCHES = 4
_SWING = 0.25  # the relative variance of a level that is taken as plausible beforehand
_CALM = 0.02  # the volatility allowed to a row that has shown none
_MOST_VOLATILITY = 2.0


class Evidence(NamedTuple):
    """By row. `units` are 0 where a row is not `alive`, and `orders` counts what shows sizes.

    `volatility` is the relative variance of the row's level over the history, beyond chance.
    """

    units: Floats
    alive: NDArray[np.bool_]
    orders: Floats
    size: Floats
    size_sd: Floats
    volatility: Floats

    @property
    def dispersion(self) -> Floats:
        return self.size + self.size_sd**2 / self.size

    @property
    def counts(self) -> Floats:
        """The units over their dispersion, whose sums vary as Poisson counts do."""
        return self.units / self.dispersion[:, None]

    @property
    def mean(self) -> Floats:
        """Units in a period of its life."""
        return _mean(self.units, self.alive)

    @property
    def has_sold(self) -> NDArray[np.bool_]:
        return self.orders > 0

    @property
    def has_ended(self) -> NDArray[np.bool_]:
        return self.has_sold & ~self.alive[:, -1]

    @property
    def is_selling(self) -> NDArray[np.bool_]:
        return self.has_sold & self.alive[:, -1]


def evidence_in(history: History) -> Evidence:
    units = np.nan_to_num(history.units)
    alive = _since_launch(units, ~np.isnan(history.units))
    dispersion = _local_dispersion(units, alive)
    if history.lines:
        orders, size, dispersion = _from_lines(history.lines, units, alive, dispersion)
    else:
        orders, size = _from_totals(units, alive, dispersion)
    size_sd = _borrowed_sd(orders, size, dispersion)
    volatility = _volatility(units, size + size_sd**2 / size)
    return Evidence(units, alive, orders, size, size_sd, volatility)


def _mean(figures: Floats, counted: NDArray[np.bool_]) -> Floats:
    return (figures * counted).sum(axis=1) / np.maximum(counted.sum(axis=1), 1)


def _since_launch(units: Floats, listed: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The listed periods, less a run of zeros at the start that is too long for chance."""
    started = listed & (np.cumsum(units, axis=1) > 0)
    share = started.sum(axis=1) / np.maximum(listed.sum(axis=1), 1)
    chance = share ** np.maximum(np.count_nonzero(units, axis=1) - 1, 0)
    return np.where((chance < _LAUNCH_CHANCE)[:, None], started, listed)


def _local_dispersion(units: Floats, alive: NDArray[np.bool_]) -> Floats:
    """From successive differences, so that a level that moves slowly is not taken for lumps."""
    variance = _mean(np.diff(units) ** 2, alive[:, 1:] & alive[:, :-1]) / 2
    return np.maximum(variance / np.maximum(_mean(units, alive), 1e-9), 1)


def _from_lines(
    lines: list[Lines], units: Floats, alive: NDArray[np.bool_], local: Floats
) -> tuple[Floats, Floats, Floats]:
    """Lines that clearly come in bunches count as fewer and larger orders."""
    orders = np.array([len(own) for own in lines])
    squares = np.array([own["size"] @ own["size"] for own in lines])
    total = units.sum(axis=1)
    size, dispersion = np.maximum([total / np.maximum(orders, 1), squares / (total + 1e-300)], 1)
    by_chance = 1 + 3 * np.sqrt(3 / np.maximum(alive.sum(axis=1), 1) + 1 / np.maximum(orders, 1))
    bunching = np.where(local > by_chance * dispersion, local / dispersion, 1)
    return orders / bunching, size * bunching, dispersion * bunching


def _from_totals(
    units: Floats, alive: NDArray[np.bool_], dispersion: Floats
) -> tuple[Floats, Floats]:
    """A share exp(−λ) of periods is empty. Where few are, sizes are taken as geometric."""
    selling, mean = np.count_nonzero(units, axis=1), np.maximum(_mean(units, alive), 1e-9)
    by_empties = np.maximum(-np.log1p(-selling / (alive.sum(axis=1) + 0.5)), 1e-9)
    by_moments = 2 * mean / (dispersion + 1)
    weight = 1 / (1 + _MOMENT_WEIGHT * np.expm1(by_empties) ** 2)
    rate = by_empties**weight * by_moments ** (1 - weight)
    return selling.astype(float), np.maximum(mean / np.minimum(rate, _MOST_ORDERS), 1)


def _borrowed_sd(orders: Floats, size: Floats, dispersion: Floats) -> Floats:
    """A few orders seldom show the large ones, so their spread leans on that of all the rows.

    Spreads are compared as multiples of the geometric variance, k·(k − 1). A wide one takes more
    orders to measure.
    """
    geometric = size * (size - 1)
    own = np.clip(size * (dispersion - size) / np.maximum(geometric, 1e-9), 0, _WIDEST_SPREAD)
    telling = orders * (orders >= 5) * (size > 1.2)
    peers = (telling @ own + _PEER_ORDERS) / (telling.sum() + _PEER_ORDERS)
    weight = np.maximum(orders - 1, 0) * (2 / (1 + peers)) ** 2
    spread = (weight * own + _PEER_ORDERS * peers) / (weight + _PEER_ORDERS)
    return np.sqrt(geometric * spread)


def _volatility(units: Floats, dispersion: Floats) -> Floats:
    """Among the means of a few stretches, shrunk where chance could explain as much."""
    periods = units.shape[1]
    if periods < _STRETCHES:
        return np.full(len(units), _CALM)
    mean = np.maximum(units.mean(axis=1), 1e-9)
    levels = [stretch.mean(axis=1) / mean for stretch in np.array_split(units, _STRETCHES, axis=1)]
    chance = dispersion / (mean * periods / _STRETCHES)
    beyond = np.clip(np.var(levels, axis=0, ddof=1) - chance, 0, _MOST_VOLATILITY)
    return _CALM + beyond * _SWING / (_SWING + chance)
