"""Tells a reversal from a return.

A reversal takes back a sale that was mistyped or called off, so it is taken off that sale. After a
return the sale stands, since it was met from stock.
"""

import math

import numpy as np
import pandas as pd

from serialsim.inputs.units import seconds_in
from serialsim.io.history.findings import Findings
from serialsim.io.history.rows import Times
from serialsim.io.tables.dates import DAY
from serialsim.io.tables.texts import Mask, Positions
from serialsim.model.distribution import Floats

MANY_BELOW_ZERO = 0.25  # of the lines: more than returns would explain

_LARGE = 3  # times a part's usual sale
_HUGE = 10  # times too; returns add up to smaller sales by chance
_NEARLY_ALL = 0.9  # of a sale, which is what one zero too many needs
_SOON = 28  # days
_LATE = 90  # days


def totals_without_returns(units: Floats, findings: Findings) -> Floats:
    """A large figure below 0 reverses a large sale just before it. Any other is a return."""
    reversals = 0
    for row, period in np.argwhere(units < 0):
        own, amount = units[row], -units[row, period]
        earlier = max(period - 3, 0) + np.flatnonzero(own[max(period - 3, 0) : period] >= amount)
        if not len(earlier):
            continue
        others = np.delete(own, earlier[-1])
        usual = np.median(others[others > 0]) if (others > 0).any() else 1
        if amount >= _LARGE * usual:
            own[earlier[-1]] -= amount
            own[period] = 0
            reversals += 1
    findings.count("large figures below 0 cancel a sale just before them", reversals)
    findings.count("figures below 0 are returns, and are read as no sales", np.sum(units < 0))
    return np.maximum(units, 0)


def lines_after_reversals(
    keys: Positions, times: Times, quantities: Floats, findings: Findings
) -> Floats:
    """Each line's quantity, with 0 for a reversal, and what is left of the sale that it is for."""
    is_sale = quantities > 0
    if not is_sale.any() or not (quantities < 0).any():
        return quantities
    medians = pd.Series(quantities[is_sale]).groupby(keys[is_sale]).median()
    usual = medians.reindex(range(keys.max() + 1), fill_value=math.inf).to_numpy()[keys]
    is_large = np.abs(quantities) >= _LARGE * usual
    left = np.where(_cancelled_whole(keys, times, quantities, is_large), 0, quantities)
    # In a ledger, a large issue is often followed by a receipt that nearly makes up for it.
    if findings.options.sign != "negative":
        _take_off_partial_reversals(keys, times, left, left >= _HUGE * usual)
    return left


def _cancelled_whole(keys: Positions, times: Times, quantities: Floats, is_large: Mask) -> Mask:
    """Mark each reversal of a whole sale, and that sale.

    A line below 0 reverses the part's latest sale of the same size, if that was on the same day or
    is unusually large.
    """
    cancelled = np.zeros(len(keys), bool)
    is_sale, is_return = quantities > 0, quantities < 0
    # Among a ledger's many receipts, some match an issue by chance.
    are_few = is_return.sum() < MANY_BELOW_ZERO * np.count_nonzero(quantities)
    days = np.floor(times.values)
    # Sorting is slow, so only the lines with a return's part and size are sorted.
    kinds = pd.factorize(np.abs(quantities))[0] * (keys.max() + 1) + keys
    order = np.flatnonzero(np.isin(kinds, kinds[is_return]))
    order = order[np.lexsort((is_return[order], days[order], kinds[order]))]
    for place in np.flatnonzero(is_return[order]).tolist():
        line = order[place]
        if not (are_few or is_large[line]):
            continue
        for earlier in order[:place][::-1]:
            if kinds[earlier] != kinds[line] or not (is_large[line] or days[earlier] == days[line]):
                break
            if is_sale[earlier] and not cancelled[earlier]:
                cancelled[[earlier, line]] = True
                break
    return cancelled


def _take_off_partial_reversals(keys: Positions, times: Times, left: Floats, is_huge: Mask) -> None:
    """Lessen each huge sale that lines below 0 soon take nearly all of.

    A sale far above all the part's others is more likely a slip, so half will do, and later.
    """
    is_lone = _lone_peaks(keys, left)
    sales = np.flatnonzero(is_lone | is_huge)
    needed = np.where(is_lone[sales], 0.5, _NEARLY_ALL) * left[sales]
    reach = np.where(is_lone[sales], _LATE, _SOON)

    # The parts' days are laid end to end, so that one search finds the returns after each sale.
    days = np.floor(times.values * seconds_in(times.unit or "day") / DAY)
    moments = keys * (np.ptp(days) + _LATE + 1) + days
    returns = np.flatnonzero(left < 0)
    returns = returns[np.argsort(moments[returns])]
    first = np.searchsorted(moments[returns], moments[sales])
    end = np.searchsorted(moments[returns], moments[sales] + reach, side="right")
    returned = np.cumsum(np.append(0, -left[returns]))
    may_be_reversed = np.flatnonzero(returned[end] - returned[first] >= needed)

    latest_first = may_be_reversed[np.argsort(-moments[sales[may_be_reversed]])]
    for at in latest_first:
        sale = sales[at]
        reversals = _lines_that_fit(left[sale], returns[first[at] : end[at]], left)
        taken = -left[reversals].sum()
        if taken >= needed[at]:
            left[sale] -= taken
            left[reversals] = 0


def _lone_peaks(keys: Positions, quantities: Floats) -> Mask:
    """Mark each sale that is large beside all the part's others, or the file's if it has none."""
    largest = np.zeros(keys.max() + 1)
    np.maximum.at(largest, keys, quantities)
    is_near_the_top = _LARGE * quantities > largest[keys]
    is_alone = np.bincount(keys, is_near_the_top) == 1
    has_others = np.bincount(keys, quantities > 0) > 1
    is_large = largest >= _LARGE * np.median(np.abs(quantities))
    return is_near_the_top & (is_alone & (has_others | is_large))[keys]


def _lines_that_fit(size: float, returns: Positions, quantities: Floats) -> list[int]:
    """The largest of these lines below 0 that together are no more than a sale of this size."""
    found, rest = [], size
    for line in returns[np.argsort(quantities[returns])]:
        amount = -quantities[line]
        # A small line is another customer's return, unless it is just what is left.
        if amount == rest or size / 10 <= amount < rest:
            found.append(line)
            rest -= amount
    return found
