"""How a base stock rises and falls with the forecast.

A stage's stock has to cover the demand of its lead time. With a mean of m units that demand has a
standard deviation of about √(a·m + b·m²), where a comes from the order sizes and b from the
forecast's error. So a stock is written as m + z·sd. Simulation finds today's stock, which gives z,
and later dates keep that z with their own m. This is an approximation, and each new plan mends it.
"""

import math

import numpy as np
from scipy.special import ndtri

from serialsim.model.chain import Chain
from serialsim.model.distribution import Floats, Ints
from serialsim.model.policy import Stock
from serialsim.model.target import Target
from serialsim.planning.ahead.part import Follow, Part
from serialsim.planning.orders import own_cover, unit_flows

# Just after a departure, as a share of a period. An order placed then waits for the next one.
MOMENT = 1e-6

_MOST_UPSTREAM_FACTOR = 0.4  # a depot keeps little safety stock, since its stores keep their own
_MOST_ABOVE_TEXTBOOK = 1.0  # in z
_TINY = 1e-12


def own_covers(chain: Chain) -> Floats:
    """By stage, the time that its stock has to last."""
    return np.array([own_cover(chain, stage) for stage in range(chain.size)])


def steady_cover(chain: Chain) -> tuple[Floats, Floats]:
    """By stage, the mean and the standard deviation of the steady demand that it has to cover."""
    squares = [chain.rate * g.share * g.order_size.second_moment for g in chain.segments]
    times = own_covers(chain)
    mean = unit_flows(chain) * times
    variance = (chain.serves * squares).sum(axis=1) * times + (chain.rate_cv * mean) ** 2
    return mean, np.sqrt(variance)


def textbook_factors(chain: Chain, target: Target | None) -> Floats:
    """By stage, the safety factor z of a normal approximation: from the target, or the newsvendor.

    The newsvendor's unit is held for a review interval and about half a lead time.
    """
    chance = 1 - target.allowed if target else 0.0
    for group in chain.segments:
        held = own_cover(chain, group.stage) - chain.mean_transit[group.stage] / 2
        too_few = (group.lost_sale_cost or 0.0) + group.backorder_cost * held
        too_many = chain.holding[group.stage] * held
        chance = max(chance, too_few / (too_few + too_many + _TINY))
    factors = np.full(chain.size, ndtri(min(max(chance, 0.02), 0.999)))
    for supplier in set(chain.suppliers) - {None}:
        factors[supplier] = min(factors[supplier], _MOST_UPSTREAM_FACTOR)
    return factors


def next_departures(chain: Chain, stage: int, times: Floats) -> Floats:
    """When an order for this stage leaves, if it is placed just after each of the times."""
    interval = chain.review_intervals[stage]
    if not interval:
        return times
    return (np.floor(times / interval + MOMENT) + 1) * interval


class StockPath:
    """The base stock of each stage at any date, from today's and the forecast."""

    def __init__(self, part: Part, stock: Stock, follow: Follow) -> None:
        self.part, self.stock, self.follow = part, stock, follow
        chain, forecast = part.chain, part.forecast
        # By stage and period: the units that are asked for there or below, and their a·m.
        units, variances = np.zeros((2, chain.size, forecast.periods))
        dispersion = forecast.size + forecast.size_sd**2 / forecast.size
        for row, mean in enumerate(forecast.mean):
            route = list(chain.route(part.stage_of(row)))
            units[route] += mean
            variances[route] += dispersion[row] * mean
        self._dispersion = variances.sum(axis=1) / np.maximum(units.sum(axis=1), _TINY)
        self._times = (np.arange(forecast.periods + 1) - part.start) * part.period
        self._sums = np.pad(units.cumsum(axis=1), ((0, 0), (1, 0)))
        self._last_rates = units[:, -1] / part.period
        self._covers, self.leads = own_covers(chain), _leads(chain)
        self._factors, self._fixed_units = self._safety_of(np.array(stock))

    def demand_until(self, times: Floats) -> Floats:
        """By stage and time, the mean units that are asked for there or below, from today on."""
        stages = range(self.part.chain.size)
        return np.array([self._sum(stage, times) - self._sum(stage, 0.0) for stage in stages])

    def at(self, times: Floats) -> Ints:
        """By time and stage, the stock for an order that leaves then."""
        return np.column_stack([self._stock(at, times) for at in range(self.part.chain.size)])

    def by_step(self, edges: Floats) -> Ints:
        """By step and stage, the stock as each step starts. The first row is today's."""
        return np.vstack([self.stock, self.at(edges[1:-1])])

    def between(self, dates: Floats, spacing: float) -> Ints:
        """By date and stage, the stock to keep from just after each date until the next.

        The stock must do for the first order of that stretch and for the last.
        """
        chain, columns = self.part.chain, []
        for stage in range(chain.size):
            first, last = next_departures(chain, stage, dates), dates + spacing
            interval = chain.review_intervals[stage]
            if interval:
                last = np.maximum(np.floor(last / interval + MOMENT) * interval, first)
            columns.append(self._stock(stage, np.array([first, last])).max(axis=0))
        return np.column_stack(columns)

    def _stock(self, stage: int, times: Floats) -> Ints:
        if self.follow is Follow.EXACTLY:
            return np.full(times.shape, self.stock[stage])
        chain, cover = self.part.chain, self._covers[stage]
        mean = self._demand_after(stage, times, cover)
        sd = np.sqrt(self._dispersion[stage] * mean + (chain.rate_cv * mean) ** 2)
        safety = self._factors[stage] * sd
        if self._factors[stage] > 0 and not chain.everyone_waits:
            # Before a fall in demand, an order comes too late to save the sales that the safety
            # stock is for, and then lies on the shelf.
            on_arrival = self._demand_after(stage, times + chain.mean_transit[stage], cover)
            safety *= np.sqrt(np.minimum(on_arrival / np.maximum(mean, _TINY), 1))
        still_sells = self._demand_after(stage, times, cover + self.part.period) > _TINY
        safety += np.where(still_sells, self._fixed_units[stage], 0)
        most = self.stock[stage] if self.follow is Follow.AT_MOST else math.inf
        return np.clip(np.round(mean + safety), 0, most).astype(np.int64)

    def _demand_after(self, stage: int, times: Floats, length: float) -> Floats:
        """The mean units that a stage is asked for in a stretch that starts at each time."""
        opens = times + self.leads[stage]
        return np.maximum(self._sum(stage, opens + length) - self._sum(stage, opens), 0)

    def _sum(self, stage: int, times: Floats | float) -> Floats:
        """Units up to these times. Past its end, the forecast stays at its last level."""
        beyond = np.maximum(times - self._times[-1], 0) * self._last_rates[stage]
        return np.interp(times, self._times, self._sums[stage]) + beyond

    def _safety_of(self, stock: Ints) -> tuple[Floats, Floats]:
        """The z that gives today's stock, and the units of that stock which no z explains.

        Where many z do, it is the nearest to the textbook's. A slow mover's stock is there for one
        whole order, and would give a z far too high for a peak. So z has a limit.
        """
        chain = self.part.chain
        mean = unit_flows(chain) * self._covers
        sd = np.maximum(np.sqrt(self._dispersion * mean + (chain.rate_cv * mean) ** 2), _TINY)
        lowest = np.where(stock > 0, (stock - 0.25 - mean) / sd, -math.inf)
        highest = (stock + 0.25 - mean) / sd
        textbook = textbook_factors(chain, self.part.target)
        needed = np.clip(textbook, lowest, highest)
        factors = np.minimum(needed, np.maximum(textbook, 0) + _MOST_ABOVE_TEXTBOOK)
        return factors, (needed - factors) * sd


def _leads(chain: Chain) -> Floats:
    """By stage, how far its demand runs ahead of customers': the transit to its last seller."""
    leads = np.zeros(chain.size)
    for seller in chain.sellers:
        elapsed = 0.0
        for stage in chain.route(seller):
            leads[stage] = max(leads[stage], elapsed)
            elapsed += chain.mean_transit[stage]
    return leads
