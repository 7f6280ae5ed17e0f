"""Quotes and shelves at the oldest unit's age x, if the other orders are uniform on [0, x].

Everything follows from how many orders m fall in a window that reaches back from now. That count
is binomial, and what happens given m does not depend on x.
"""

import math
from collections.abc import Callable
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy.fft import dct

from serialsim.analytic.binomial_kernels import counts_within, in_time, mix, serve, thinning
from serialsim.analytic.oldest_age import ORDER, gauss, landmarks
from serialsim.model.distribution import Distribution, Floats
from serialsim.model.policy import Stock
from serialsim.model.rounding import ROUNDING

# Gives the waits and the weights of an integral over each panel (low, high).
Rule = Callable[[Floats, Floats], tuple[Floats, Floats]]


class _Terms(NamedTuple):
    """Σ weight·P(quote ≤ u | x) for some waits u. The windows Λ_N − u ascend."""

    chances: Floats
    windows: Floats
    weights: Floats

    def at(self, ages: Floats) -> Floats:
        reached = np.searchsorted(self.windows, ages, side="right")
        return mix(*self, ages, np.zeros_like(reached), reached)


class UniformOrders:
    """One chain with constant transit times and some stock."""

    def __init__(self, transit: tuple[float, ...], stock: Stock, tolerance: Distribution) -> None:
        self._tolerance = tolerance
        self._echelons = list(accumulate(stock))
        self._lead_times = np.cumsum(transit)
        self._lead_time = float(self._lead_times[-1])
        # The oldest unit reaches stage i at the age L_i + .. + L_N.
        self._arrivals = [*reversed(list(accumulate(reversed(transit)))), 0.0]
        self._supplied, self._shelves = self._pass_down(stock)
        self._series: dict[int, Floats] = {}

    def kinks(self) -> list[float]:
        """Ages at which a measure jumps or bends, and where its steep start has died away."""
        ages = sorted({*self._arrivals, *(self._lead_time - landmarks(self._tolerance))})
        steps = [1 + width / self._echelons[-1] for width in (12, 48)]
        return ages + [
            age * step
            for age, following in pairwise([*ages, math.inf])
            for step in steps
            if step < 2 and 0 < age * step < following
        ]

    def on_hand(self, ages: Floats, weights: Floats) -> list[Floats]:
        """Each stage's distribution of stock on hand, mixed over the ages."""
        shelves = []
        for arrival, shelf in zip(self._arrivals, self._shelves, strict=False):
            shelves.append(counts_within(self._echelons[-1], arrival, ages, weights) @ shelf)
            shelves[-1][0] += weights[ages <= arrival].sum()
        return shelves

    def in_stock(self, ages: Floats) -> Floats:
        """P(quote = 0 | x)."""
        return self._terms(np.zeros(1), np.ones(1)).at(ages)

    def accepted(self, ages: Floats) -> Floats:
        """P(quote ≤ τ | x)."""
        chance = self._point_masses.at(ages)
        if self._tolerance.smooth is not None:
            chance += self._integral(self._smooth_rule, self._smooth_part, ages)
        return chance

    def accepted_wait(self, ages: Floats) -> Floats:
        """E[r·1(r ≤ τ) | x] = E[τ·G(τ)] − ∫ P(τ ≥ u)·G(u) du, where G(u) = P(r ≤ u | x)."""

        def wait_rule(low: Floats, high: Floats) -> tuple[Floats, Floats]:
            waits, weights = self._smooth_rule(low, high)
            return waits, weights * waits

        def survival_rule(low: Floats, high: Floats) -> tuple[Floats, Floats]:
            waits, weights = gauss(low, high)
            return waits, -weights * self._tolerance.survival(waits)

        masses = self._point_masses
        wait = masses._replace(weights=masses.weights * (self._lead_time - masses.windows)).at(ages)
        if len(self._edges) > 1:
            wait += self._integral(survival_rule, self._whole_panels(survival_rule), ages)
            if self._tolerance.smooth is not None:
                wait += self._integral(wait_rule, self._whole_panels(wait_rule), ages)
        return wait

    def _pass_down(self, stock: Stock) -> tuple[list[Floats], list[Floats]]:
        """Follow m orders in each stage's window from the top stage down.

        By stage, this gives the chance that those above it have supplied d of them, by (m, d), and
        the chance that it has k units on hand, by (m, k).
        """
        size = self._echelons[-1]
        supplied = np.zeros((size, size))
        supplied[:, 0] = 1.0
        from_above, shelves = [], []
        for stage in reversed(range(len(stock))):
            from_above.append(supplied)
            window, upstream = self._arrivals[stage : stage + 2]
            supplied = thinning(size, upstream / window if window else 1.0) @ supplied
            shelves.append(np.zeros((size, stock[stage] + 1)))
            serve(supplied, stock[stage], shelves[-1])
        return from_above[::-1], shelves[::-1]

    def _in_time(self, stage: int, shares: Floats) -> Floats:
        """The chance of a quote in time, if each of m orders is above this stage with some share.

        It has the axes (share, m). It is a polynomial in the share, whose Chebyshev terms fall off
        as exp(−k²/m), so one short series serves any number of shares.
        """
        size = self._echelons[-1]
        terms = min(size, int(6 * math.sqrt(size)))

        def direct(shares: Floats) -> Floats:
            at_least = np.zeros((size + 1, size))
            at_least[:-1] = self._supplied[stage][:, ::-1].cumsum(axis=1).T[::-1]
            chances = np.ones((len(shares), size))
            in_time(at_least, self._echelons[stage], shares, chances)
            return chances

        if stage not in self._series:
            if len(shares) <= ORDER:
                return direct(shares)
            nodes = (1 + np.cos(np.pi * (np.arange(terms) + 0.5) / terms)) / 2
            self._series[stage] = dct(direct(nodes), axis=0) / terms
            self._series[stage][0] /= 2
        return np.clip(chebvander(2 * shares - 1, terms - 1) @ self._series[stage], 0.0, 1.0)

    def _terms(self, waits: Floats, weights: Floats) -> _Terms:
        """The terms of a weighted sum over these waits u.

        The quote is at most u if fewer than σ_k orders are outstanding at the first stage k with
        Λ_k > u, once the last u of its transit is left out.
        """
        windows = np.maximum(0.0, self._lead_time - waits)
        stages = np.searchsorted(self._lead_times * (1 - ROUNDING), waits, side="right")
        chances = np.ones((len(waits), self._echelons[-1]))
        for stage in set(stages.tolist()) - {len(self._echelons)}:
            rows = stages == stage
            shares = np.minimum(1.0, self._arrivals[stage + 1] / windows[rows])
            chances[rows] = self._in_time(stage, shares)
        return _Terms(chances, windows, weights)

    @cached_property
    def _point_masses(self) -> _Terms:
        """The tolerance's point masses. Its smooth weight past Λ_N or its cut-off is one more."""
        tolerance = self._tolerance
        waits, weights = list(tolerance.values), list(tolerance.weights)
        if tolerance.smooth is not None:
            waits.append(min(tolerance.longest, self._lead_time))
            weights.append(tolerance.smooth_weight * float(tolerance.smooth.sf(waits[-1])))
        points, position = np.unique(np.minimum(waits, self._lead_time), return_inverse=True)
        return self._terms(points[::-1], np.bincount(position, weights)[::-1].astype(float))

    @cached_property
    def _smooth_part(self) -> _Terms:
        return self._whole_panels(self._smooth_rule)

    def _smooth_rule(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """Nodes are spread by probability, because the density may be unbounded."""
        smooth, longest = self._tolerance.smooth, self._tolerance.longest
        levels, weights = gauss(*smooth.sf(np.minimum([high, low], longest)))
        waits = np.clip(smooth.isf(levels[:, ::-1]), low[:, None], high[:, None])
        return waits, self._tolerance.smooth_weight * weights

    @cached_property
    def _edges(self) -> Floats:
        """The edges of panels over the waits that anyone accepts, longest first.

        They are narrow enough for G(u) = P(quote ≤ u), which can change by a factor e when the
        window Λ_N − u grows by a share 1/σ.
        """
        marks = landmarks(self._tolerance)
        longest = min(marks[-1], self._lead_time)
        kinks = np.unique(np.minimum([0.0, *self._lead_times, *marks], longest))[::-1]
        edges = [kinks[0]]
        for kink in kinks[1:]:
            while edges[-1] > kink:
                window = max(self._lead_time - edges[-1], self._shortest_window)
                edges.append(max(kink, edges[-1] - window * 24 / self._echelons[-1]))
        return np.array(edges)

    @cached_property
    def _shortest_window(self) -> float:
        """In windows shorter than this, no stage below the top one can be short of stock."""
        return max(min((age for age in self._arrivals if age), default=0), 1e-9 * self._lead_time)

    def _whole_panels(self, rule: Rule) -> _Terms:
        waits, weights = rule(self._edges[1:], self._edges[:-1])
        return self._terms(waits[:, ::-1].ravel(), weights[:, ::-1].ravel())

    def _integral(self, rule: Rule, whole: _Terms, ages: Floats) -> Floats:
        """Integrate G by the rule, for each age x.

        G is 0 below the wait Λ_N − x, so each x takes some whole panels and a part of one.
        """
        shortest = self._lead_time - ages
        panel = np.searchsorted(-self._edges, -shortest, side="right") - 1
        total = mix(*whole, ages, np.zeros_like(panel), ORDER * np.maximum(panel, 0))
        cut = (panel >= 0) & (panel < len(self._edges) - 1)
        if cut.any():
            waits, weights = rule(shortest[cut], self._edges[panel[cut]])
            first = ORDER * np.arange(len(waits))
            parts = self._terms(waits.ravel(), weights.ravel())
            total[cut] += mix(*parts, ages[cut], first, first + ORDER)
        return total
