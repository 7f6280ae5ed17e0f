"""A history's sales as the models see them, and the running sums that all of them use.

An origin is a moment between periods. Origin t has seen the first t periods, so n periods have the
origins 0 to n.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from serialsim.demand.history import History
from serialsim.model.distribution import Floats

Rows = NDArray[np.intp]
Cells = NDArray[np.bool_]

TINY = 1e-9

_LAUNCH_CHANCE = 0.02  # sales that begin this late by chance mark a launch
_USUAL_YEAR = 24.0  # periods, where they have no unit: between months and weeks


class SalesRows(NamedTuple):
    """Some rows of a history, by row and period.

    `units` are 0 where demand is not `known`: before a launch, out of stock, or left out.
    `at_least` has what was sold in the periods out of stock. `part` numbers each row's part.
    `year` is the number of periods in a year, or a stand-in for it.
    """

    units: Floats
    known: Cells
    at_least: Floats
    part: Rows
    year: float

    @property
    def periods(self) -> int:
        return self.units.shape[1]

    @property
    def mean(self) -> Floats:
        """Each row's units in a known period, as a column."""
        return ratio(total(self.units), total(self.known))

    def dispersion(self, lag: int = 1) -> Floats:
        """Each row's variance over its mean, as a column. That of a Poisson count is 1.

        It comes from the differences between periods that lie `lag` apart, so that a level which
        moves slowly is not taken for chance. Units over their dispersion vary as counts do, and
        that makes rows comparable whatever their scale.
        """
        both = self.known[:, lag:] & self.known[:, :-lag]
        later, earlier = self.units[:, lag:] * both, self.units[:, :-lag] * both
        return np.maximum(ratio(total((later - earlier) ** 2), total(later + earlier)), 1)

    def everywhere(self, figures: Floats) -> Floats:
        """For each row, the sum of these figures over all its part's locations."""
        parts = self.part.max() + 1
        if parts == len(self.part):
            return figures
        sums = np.zeros((parts, figures.shape[1]))
        np.add.at(sums, self.part, figures)
        return sums[self.part]

    def elsewhere(self, figures: Floats) -> Floats:
        """For each row, the sum of these figures over its part's other locations."""
        return np.maximum(self.everywhere(figures) - figures, 0)


def sales_of(history: History, rows: Rows) -> SalesRows:
    """The sales of these rows of a history."""
    figures = history.units[rows]
    sold = np.nan_to_num(figures)
    known = ~np.isnan(figures)
    if history.out_of_stock is not None:
        known &= ~history.out_of_stock[rows]
    _, part = np.unique([history.keys[row][0] for row in rows], return_inverse=True)
    year = history.periods_in_year or _USUAL_YEAR
    sales = SalesRows(sold * known, known, sold * ~known, part, year)
    # A part's launch shows in all its locations together, where each alone sells too seldom.
    has_sale = (sold > 0).astype(float)
    known = _since_launch(sales.everywhere(has_sale), known)
    return sales._replace(known=_since_launch(has_sale, known))


def _since_launch(sales: Floats, listed: Cells) -> Cells:
    """The listed periods, less a run of zeros at the start that is too long for chance.

    If n `sales` fall at random, all of them lie in the last share s of the periods with chance sⁿ.
    The first is not counted, since it marks the start.
    """
    started = listed & (np.cumsum(sales, axis=1) > 0)
    share = ratio(total(started), total(listed))
    later_sales = np.maximum(total(sales * listed) - 1, 0)
    return np.where(share**later_sales < _LAUNCH_CHANCE, started, listed)


def total(figures: Floats | Cells) -> Floats:
    """Each row's sum, as a column."""
    return figures.sum(axis=-1, keepdims=True, dtype=float)


def ratio(above: Floats | float, below: Floats) -> Floats:
    """The quotient of figures that are not negative. It is 0 where both are 0."""
    return above / np.maximum(below, TINY)


def fading_sums(figures: Floats | Cells, kept: float = 1.0) -> Floats:
    """At each origin, the sum of the periods before it. The share `kept` outlasts each period."""
    sums = np.zeros((*figures.shape[:-1], figures.shape[-1] + 1))
    sums[..., 1:] = figures
    if kept == 1:
        return np.cumsum(sums, axis=-1, out=sums)
    # The recursion s[t] − kept·s[t − 1] = x[t] is a triangular system with two diagonals.
    diagonals = np.tile([[1.0], [-kept]], sums.shape[-1])
    by_origin = sums.reshape(-1, sums.shape[-1]).T
    solved, _ = linalg.lapack.dtbtrs(diagonals, by_origin, uplo="L", diag="U", overwrite_b=True)
    return solved.T.reshape(sums.shape)


def coming_sums(figures: Floats | Cells, first: int, end: int) -> Floats:
    """At each origin t, the sum of the periods from t + `first` to before t + `end`."""
    sums = fading_sums(figures)
    count = figures.shape[-1]
    origins = np.arange(count + 1)
    until, since = np.minimum(origins + end, count), np.minimum(origins + first, count)
    return sums[..., until] - sums[..., since]
