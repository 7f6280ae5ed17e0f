"""A rough model of one stage, from the mean and variance of its demand and of its supply's delay.

Time is counted in expected demand, so a rate that is not known is a lead time that is not known.
Every function takes arrays, with delays down the rows and stocks along the columns.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import gammainc, gammaincc, gammaln, xlogy

from serialsim.analytic.flows import Flow
from serialsim.model.chain import Chain
from serialsim.model.distribution import Floats
from serialsim.model.network import Segment

TINY = 1e-100

_LEAST_VARIATION = 1e-9


class Lumpy(NamedTuple):
    """An amount that is either nothing or gamma distributed: two_moments demand, or a delay.

    With the given `chance` it is a gamma amount of this `mean` and `variance`.
    """

    chance: Floats
    mean: Floats
    variance: Floats

    @classmethod
    def fit(cls, mean: Floats, variance: Floats, chance: Floats | None = None) -> "Lumpy":
        """The one with this overall mean and variance.

        Without `chance`, it takes the shape of a normal amount's excess over a level.
        """
        square = np.maximum(variance + mean**2, TINY)
        if chance is None:
            chance = 1 - (variance / square) ** 2
        chance = np.clip(np.maximum(chance, mean**2 / square), TINY, 1.0)
        given = np.maximum(mean / chance, TINY)
        return cls(
            chance, given, np.maximum(square / chance - given**2, _LEAST_VARIATION * given**2)
        )

    def at_most(self, level: Floats) -> Floats:
        """P(amount ≤ level)."""
        scale = self.variance / self.mean
        below = gammainc(self.mean / scale, np.maximum(level, 0.0) / scale)
        return np.where(level >= 0, 1 - self.chance + self.chance * below, 0.0)

    def excess(self, level: Floats | float, span: float = 0.0) -> list[Floats]:
        """G_k = E[(X − y)^k; X > y] for k = 0, 1, 2, with y uniform on `level` + [0, `span`]."""
        here = self._excess(level)
        if not span:
            return here[:3]
        there = self._excess(level + span)
        return [np.maximum(here[k] - there[k], 0.0) / (k * span) for k in (1, 2, 3)]

    def _excess(self, level: Floats | float) -> list[Floats]:
        """With the scale θ, G_{k+1} = (mean − y + k·θ)·G_k + k·θ·y·G_{k−1}."""
        scale = self.variance / self.mean
        shape, scaled = self.mean / scale, level / scale
        tail = gammaincc(shape, scaled)
        edge = scale * np.exp(xlogy(shape, scaled) - scaled - gammaln(shape))
        found = [tail, (self.mean - level) * tail + edge]
        for k in (1, 2):
            found += [(self.mean - level + k * scale) * found[k] + k * scale * level * found[k - 1]]
        return [self.chance * np.maximum(moment, 0.0) for moment in found]


# A random tolerance is taken in bands, the finest where customers are lost first.
_BANDS = np.array([0, 0.02, 0.15, 0.5, 1])
_UNLIKELY = 1e-12


class Time(NamedTuple):
    mean: Floats
    variance: Floats


class Outlook(NamedTuple):
    """How one stage fares, by the delay of its supply and by its stock."""

    cost: Floats  # at this stage alone
    delay: Time  # that it passes down
    lost: Floats  # the share of its own customers' units
    missed: Floats  # the share of its own customers or units that count against the target


@dataclass(frozen=True)
class StageModel:
    """One stage and its customers.

    `share` is its part of its supplier's demand, and `measure` is that of any target.
    """

    chain: Chain
    stage: int
    flow: Flow
    segments: list[Segment]
    share: float
    measure: str | None

    def stocks(self, delay: Time, count: int) -> Floats:
        """Levels worth trying: none, and `count` more that lie closest around mean demand."""
        time, flow = self._lead_time(delay), self.flow
        mean, spread = flow.units * time.mean, np.sqrt(self._variance(time))
        lump = flow.variance / max(flow.units, TINY)
        low = np.maximum(0.0, mean - 4 * spread - flow.span - flow.units * self._longest_wait)
        high = mean + 6 * spread + 6 * lump
        ends = np.arcsinh((np.hstack([low, high]) - mean) / (spread + lump / 8 + TINY))
        evenly = ends[:, :1] + np.diff(ends) * np.linspace(0, 1, count)
        levels = (mean + (spread + lump / 8) * np.sinh(evenly)) / flow.lattice
        return np.hstack([0 * mean, flow.lattice * np.maximum(0.0, levels.round())])

    def outlook(self, delay: Time, stock: Floats) -> Outlook:
        """Start from the stage in which everyone waits, and correct it for those who are lost."""
        chain, flow, time = self.chain, self.flow, self._lead_time(delay)
        units, demand = max(flow.units, TINY), flow.units * time.mean
        _, owed, square = self._demand(time).excess(stock, flow.span)
        on_hand = np.maximum(0.0, stock + flow.span / 2 - demand + owed)
        # Part of the variance of what is owed is that of demand during the delay.
        lump = flow.variance_over(time.mean) / np.maximum(demand, TINY)
        passed = Time(owed / units, np.maximum(0.0, square - owed * (owed + lump)) / units**2)

        cost, lost, missed = chain.holding[self.stage] * on_hand, 0 * stock, 0 * stock
        for group, share, tolerance in self._customers():
            late, window = self._window(delay, tolerance)
            gone = self._lost(group, late, window, stock, "lost_unit_share")
            spared = late * self._demand(window).excess(stock, flow.span)[1]
            beyond = late * window.mean
            # By flow balance, each lost unit is one fewer owed or one more on the shelf.
            shelved = np.maximum(0.0, gone * flow.units * beyond - spared)
            waiting = np.maximum(0.0, owed - spared - gone * flow.units * (time.mean - beyond))
            asked = share * chain.rates[self.stage] * group.order_size.mean
            cost = cost + asked * self._net_lost_sale_cost(group) * gone
            cost += asked / units * (chain.holding[self.stage] * shelved)
            cost += asked / units * (group.backorder_cost * waiting)
            lost = lost + share * gone
            if self.measure:
                missed = missed + share * self._missed(group, time, late, window, stock)
        return Outlook(cost, passed, lost, missed)

    def _customers(self) -> Iterator[tuple[Segment, float, float]]:
        """Each segment and tolerance, with its share of this stage's customers."""
        total = sum(group.share for group in self.segments)
        for group in self.segments:
            law = group.tolerance
            shares, waits = law.weights, law.values
            if law.smooth is not None or len(waits) >= len(_BANDS):
                quantiles = np.sort(law.draw((np.arange(200) + 0.5) / 200))
                middles = (100 * (_BANDS[1:] + _BANDS[:-1])).astype(int)
                shares, waits = tuple(np.diff(_BANDS)), tuple(quantiles[middles])
            for share, wait in zip(shares, waits, strict=True):
                yield group, share * group.share / total, wait

    @cached_property
    def _longest_wait(self) -> float:
        waits = [wait for *_, wait in self._customers()]
        return min(max(waits), self.chain.lead_time) if waits else 0.0

    def _net_lost_sale_cost(self, group: Segment) -> float:
        chain = self.chain
        cost = group.lost_sale_cost or 0.0
        if chain.pipeline_cost:  # a lost sale also saves its time in transit
            in_transit = np.multiply(chain.holding, chain.mean_transit)
            cost -= chain.along_route(in_transit.tolist(), self.stage)
        return cost

    def _lead_time(self, delay: Time, tolerance: float = 0.0) -> Time:
        """The transit less `tolerance`, plus the delay, which is longest when the rate is high."""
        chain, stage = self.chain, self.stage
        between = chain.departures[stage] if chain.departures else 0.0
        transit, cv = max(0.0, chain.mean_transit[stage] + between / 2 - tolerance), chain.rate_cv
        variance = delay.variance + (cv * transit) ** 2 + between**2 / 12
        if cv:
            above = chain.along_route(chain.mean_transit, stage) - chain.mean_transit[stage]
            shared = np.minimum(Lumpy.fit(*delay).chance * cv * above, np.sqrt(delay.variance))
            variance = variance + 2 * transit * cv * shared
        return Time(transit + delay.mean, variance)

    def _window(self, delay: Time, tolerance: float) -> tuple[Floats, Time]:
        """The chance that the lead time exceeds the tolerance, and then by how much."""
        slack = tolerance - float(self._lead_time(Time(np.zeros(1), np.zeros(1))).mean[0])
        if slack < 0:
            return np.ones(1), self._lead_time(delay, tolerance)
        chance, mean, square = Lumpy.fit(*delay).excess(min(slack, 1e30))
        chance = np.where((delay.mean > 0) & (chance > _UNLIKELY), chance, 0.0)
        mean, square = (moment / np.where(chance, chance, np.inf) for moment in (mean, square))
        return chance, Time(mean, np.maximum(0.0, square - mean**2))

    def _variance(self, time: Time) -> Floats:
        return self.flow.variance_over(time.mean) + self.flow.units**2 * time.variance

    def _demand(self, time: Time) -> Lumpy:
        """Units asked for. The chance of no request is that of a negative binomial count."""
        variation = np.maximum(time.variance / np.maximum(time.mean**2, TINY), _UNLIKELY)
        some = -np.expm1(-np.log1p(self.flow.requests * time.mean * variation) / variation)
        return Lumpy.fit(self.flow.units * time.mean, self._variance(time), some)

    def _as_customers_find(self, time: Time) -> Time:
        """The time as customers find it, of whom more come when the rate is high."""
        bias = 1 + self.chain.rate_cv**2
        return Time(time.mean * bias, time.variance * bias)

    def _needed(self, group: Segment, measure: str) -> tuple[Floats, Floats]:
        """The units that must be free for a customer or a unit to be served, and their chances."""
        sizes, weights = np.array(group.order_size.values), np.array(group.order_size.weights)
        if measure in ("lost_unit_share", "fill_rate"):
            weights = weights * sizes / group.order_size.mean
        if not self.chain.partial_orders or measure == "stockout_probability":
            return sizes, weights
        if measure == "lost_share":
            return np.array([self.flow.lattice]), np.ones(1)
        step, places = self.flow.lattice, (np.arange(8)[:, None] + 0.5) / 8
        ranks = step * np.ceil(places * sizes / step).ravel()
        order = np.argsort(ranks)
        return ranks[order], np.tile(weights / 8, 8)[order]

    def _with_own_order(self, demand: Lumpy, needed: tuple[Floats, Floats]) -> Lumpy:
        """Demand given that there is some, and all but the last step of what is needed."""
        more, weights = needed[0] - self.flow.lattice, needed[1]
        mean, variance = weights @ more, weights @ (more - weights @ more) ** 2
        return Lumpy(np.ones(1), demand.mean + mean, demand.variance + variance)

    def _served(self, demand: Lumpy, needed: tuple[Floats, Floats], stock: Floats) -> Floats:
        """P(demand + needed ≤ stock)."""
        alone = np.append(0.0, needed[1].cumsum())[np.searchsorted(needed[0], stock, "right")]
        behind = self._with_own_order(demand, needed).at_most(stock - self.flow.lattice / 2)
        return (1 - demand.chance) * alone + demand.chance * behind

    def _lost(
        self, group: Segment, late: Floats, window: Time, stock: Floats, measure: str
    ) -> Floats:
        """Erlang's share, 1 − P(demand + needed ≤ S)/P(demand ≤ S), and two corrections.

        A swing in the rate, or a delay that others cause, is not eased by these losses, and loses
        the whole excess of demand over stock. A batch adds span/e to the odds of a sale, where e is
        the mean shortage of one order cycle.
        """
        chain, flow, window = self.chain, self.flow, self._as_customers_find(window)
        demand, needed = self._demand(window), self._needed(group, measure)
        size = group.order_size
        overshoot = 0.0
        if chain.partial_orders:
            overshoot = (size.second_moment / size.mean - flow.lattice) / 2
        fits = demand.at_most(stock + flow.lattice / 2 + overshoot)
        erlang = 1 - self._served(demand, needed, stock) / np.maximum(fits, TINY)
        erlang = np.where(fits > _UNLIKELY, erlang, 0.0)
        overload = 1 - stock / np.maximum(flow.units * window.mean, TINY)
        chance, excess, _ = demand.excess(stock)
        of_rate = (chain.rate_cv * chain.along_route(chain.mean_transit, self.stage)) ** 2
        slow = np.minimum(window.variance, (1 - self.share) * window.variance + of_rate)
        swings = chance * excess / np.maximum(stock * chance + excess, TINY)
        swings *= flow.units**2 * slow / np.maximum(self._variance(window), TINY)
        lost = late * np.clip(np.maximum(erlang + (1 - erlang) * swings, overload), 0.0, 1.0)
        if not flow.span:
            return lost
        last = np.maximum(0.0, stock - flow.lattice)
        behind = self._with_own_order(demand, needed).excess(last)[1]
        alone = np.interp(stock, *_shortfalls(*needed))
        shortage = np.maximum(late * (demand.chance * behind + (1 - demand.chance) * alone), TINY)
        return np.where(stock > 0, lost / (1 + lost * flow.span / shortage), lost)

    def _missed(
        self, group: Segment, time: Time, late: Floats, window: Time, stock: Floats
    ) -> Floats:
        """Those who are lost and, for a measure that counts them, those who buy and wait."""
        measure = self.measure or ""
        lost = self._lost(group, late, window, stock, measure)
        if measure.startswith("lost"):
            return lost
        needed, span = self._needed(group, measure), self.flow.span
        positions = span * (np.arange(16) + 0.5) ** 2 / 256 if span else np.zeros(1)
        weights = np.arange(len(positions)) + 0.5

        def served(within: Time) -> Floats:
            demand = self._demand(self._as_customers_find(within))
            each = self._served(demand, needed, stock + positions[:, None, None])
            return np.tensordot(weights / weights.sum(), each, 1)

        at_once = np.where(time.mean > 0, served(time), 1.0)
        in_time = np.maximum(1 - late + late * served(window), TINY)
        return 1 - (1 - lost) * np.minimum(1.0, at_once / in_time)


def _shortfalls(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The corners of E[max(0, value − y)] as a function of y."""
    mean, beyond = weights @ values, 1 - weights.cumsum()
    shortfalls = mean - (weights * values).cumsum() - beyond * values
    return np.append(0.0, values), np.append(mean, np.maximum(0.0, shortfalls))
