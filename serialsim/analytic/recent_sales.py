"""The units that one stage has sold over more than its window w = L − τ, with whole orders.

Sales within one window have the Kaufman-Roberts distribution. Over a longer time they have no
closed form, since each sale was limited by the sliding window before it. So cut that time into
strands of length w and run them side by side. The window behind a moment in one strand is then
what that strand has `sold` so far, plus what the strand before it has `left` to sell, and those
counts form a Markov chain. A path's weight is Π λ·p_k·exp(−∫ the rate of sales).
"""

import math
from collections.abc import Iterator
from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import gammaln, xlogy

from serialsim.analytic.compound import Packs
from serialsim.analytic.counts import reach
from serialsim.analytic.oldest_age import ORDER, gauss
from serialsim.model.distribution import Floats, Ints

_CUSTOMERS_IN_A_PANEL = 12


class RecentSales(NamedTuple):
    """P(sales ≤ n) for n = 0..S: over the whole time, and on average over the times from w up."""

    at_end: Floats
    until: Floats


def work(packs: Packs, customers: float, windows: float, stock: int) -> float:
    """About how many multiplications `recent_sales` takes."""
    strands = math.ceil(windows)
    if (2 * strands - 1) * math.log2(stock + 2) > 62 or customers > 200:
        return math.inf
    states = math.comb(stock + 2 * strands - 1, stock)
    moves = strands * np.maximum(0, 1 - packs.sizes / (stock + 1)).sum()
    nodes = ORDER * (1 + customers / _CUSTOMERS_IN_A_PANEL)
    return 2 * states * (moves + nodes) * _terms(2 * strands * customers)


def recent_sales(packs: Packs, customers: float, windows: float, stock: int) -> RecentSales:
    """The sales over `windows` > 1 windows, in each of which `customers` come on average."""
    until = np.zeros(stock + 1)
    for strands in range(2, math.ceil(windows) + 1):
        last = min(1.0, windows - strands + 1)
        edges = np.linspace(0, last, math.ceil(last * customers / _CUSTOMERS_IN_A_PANEL) + 2)
        nodes, weights = map(np.ravel, gauss(edges[:-1], edges[1:]))
        chances = _Strands(packs, customers, strands, stock).at_most(np.append(nodes, last))
        until += weights @ chances[:-1]
    return RecentSales(chances[-1], until / (windows - 1))


class _Strands:
    """A state has `left` and `sold` for each strand in turn, but no `left` for the last.

    Time is counted in windows. The last strand ends early, and the others run on without it.
    """

    def __init__(self, packs: Packs, customers: float, count: int, stock: int) -> None:
        self.packs, self.customers, self.count, self.stock = packs, customers, count, stock
        states = _all_within(2 * count - 1, stock)
        self.places = (stock + 1) ** np.arange(2 * count - 2, -1, -1)
        self.codes, self.totals = states @ self.places, states.sum(axis=1)
        self.left, self.sold = states[:, :-1:2].T, np.vstack([states[:, 1::2].T, states[:, -1]])

    def at_most(self, ends: Floats) -> Floats:
        """P(total ≤ n), with a row for each time at which the last strand may end."""
        early = reduce(add, map(self._moves, range(self.count - 1)))
        both = early + self._moves(self.count - 1)
        opening = np.where(self.sold.sum(axis=0) == 0, 1.0, 0.0)  # nothing is sold yet
        closing = np.where(self.left.sum(axis=0) == 0, 1.0, 0.0)  # nothing is left to sell
        weights = self._evolved(both, opening, ends)
        weights *= self._evolved(early.T, closing, 1 - ends)
        by_total = np.array([np.bincount(self.totals, row, self.stock + 1) for row in weights])
        fits = self.packs.log_at_most(self.customers, self.stock)[-1]
        return by_total.cumsum(axis=1) * math.exp(-fits)

    def _moves(self, strand: int) -> sparse.csr_array:
        """The rates of this strand's sales, from the state in a column to that in a row.

        The first strand is weighted as Poisson demand. Each other sells only the sizes that fit.
        """
        rates = self.customers * self.packs.weights
        room = self.stock - self.left[strand - 1] - self.sold[strand]
        fitting = np.append(0.0, rates.cumsum())[np.searchsorted(self.packs.sizes, room, "right")]
        every = np.arange(len(self.codes))
        if strand == 0:
            fitting = np.full(len(every), self.customers)
        parts = [(-fitting, every, every)]
        if strand < self.count - 1:
            step, free = self.places[2 * strand + 1] - self.places[2 * strand], self.left[strand]
        else:
            step, free = 1, self.stock - self.totals
        for size, rate in zip(self.packs.sizes, rates, strict=True):
            before = np.flatnonzero(free >= size)
            after = np.searchsorted(self.codes, self.codes[before] + size * step)
            parts.append((np.full(len(before), rate), after, before))
        values, *places = map(np.concatenate, zip(*parts, strict=True))
        return sparse.csr_array((values, tuple(places)), shape=(len(every), len(every)))

    def _evolved(self, moves: sparse.csr_array, start: Floats, times: Floats) -> Floats:
        """exp(time·moves)·start for each time, by uniformisation: no term is negative."""
        pace = 2 * self.count * self.customers
        counts, means = np.arange(_terms(pace)), pace * times[:, None]
        weights = np.exp(xlogy(counts, means) - means - gammaln(counts + 1))

        def powers(vector: Floats) -> Iterator[Floats]:
            for _ in counts:
                yield vector
                vector = vector + moves @ vector / pace

        return weights @ np.array(list(powers(start)))


def _terms(mean: float) -> int:
    """How many terms of a Poisson series matter."""
    return int(mean + reach(mean))


def _all_within(parts: int, total: int) -> Ints:
    """Every row of so many counts whose sum is at most `total`, in rising order."""
    rows = np.zeros((1, 0), np.int64)
    for _ in range(parts):
        choices = total + 1 - rows.sum(axis=1)
        added = np.arange(choices.sum()) - np.repeat(choices.cumsum() - choices, choices)
        rows = np.column_stack([np.repeat(rows, choices, axis=0), added])
    return rows
