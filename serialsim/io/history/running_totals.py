"""Turns running totals, for the year or for a part's whole life, into the sales that raise them.

Real sales fall about as often as they rise, so figures that hardly ever fall are suspect.
"""

import re

import numpy as np
import pandas as pd

from serialsim.io.history.findings import Findings
from serialsim.io.history.layout import full_header
from serialsim.io.history.rows import Rows
from serialsim.io.tables.texts import Mask
from serialsim.model.distribution import Floats

_HEADER = re.compile(
    r"\b(?:[yq]td|[ck]um(?:ul\w*)?|running|to date|life ?time|all[- ]time)\b", re.IGNORECASE
)
_STARTS_ANEW = 0.6  # a total that falls below this share of the last one has been reset
_FEWEST_RISES = 10


def sales_by_period(rows: Rows, figures: Floats, findings: Findings) -> Floats:
    """Each period's own sales. The first period is left off if the totals began before it."""
    if findings.options.cumulative is False or figures.shape[1] < 3:
        return figures
    filled = pd.DataFrame(figures).ffill(axis=1).to_numpy()
    running = np.nan_to_num(filled)
    totals = running.sum(axis=0)
    starts_anew = totals[1:] < _STARTS_ANEW * totals[:-1]
    sales = np.where(starts_anew, running[:, 1:], np.diff(running))
    is_first = np.isnan(filled[:, :-1])  # no figure of the part comes before it
    rises = np.where(is_first, 0, sales)

    only_rise = bool(np.mean(sales < 0) < 0.02 and starts_anew.mean() <= 1 / 9)
    # A made-up trend never falls either, but its steps are all alike.
    is_uneven = np.abs(np.diff(rises)).max() > 1
    rises_often = np.sum(np.diff(totals) > 0) >= _FEWEST_RISES / 2 and _mostly_rise(rises)
    if not _are_running(rows, only_rise, bool(is_uneven and rises_often), findings):
        return figures
    if totals[0] <= 1.5 * np.median(sales.sum(axis=0)):
        return np.column_stack([running[:, 0], sales])
    return np.where(is_first & _is_an_opening(sales, rises.max(axis=1, keepdims=True)), 0, sales)


def sales_by_line(rows: Rows, findings: Findings) -> Floats:
    """Each line's own units, where a part may have a line on any day."""
    assert rows.times is not None
    figures, times = np.nan_to_num(rows.figures[:, 0]), rows.times.values
    if findings.options.cumulative is False:
        return figures
    order = np.flatnonzero(figures)
    if times[0] > times[-1]:
        order = order[::-1]  # the lines of one day are newest first too
    order = order[np.argsort(times[order], kind="stable")]
    running, keys = figures[order], rows.key_codes[order]
    before = pd.Series(running).groupby(keys).shift().to_numpy()
    steps = np.nan_to_num(running - before)
    only_rise = _mostly_rise(steps)
    if not _are_running(rows, only_rise, only_rise and len(np.unique(steps)) > 2, findings):
        return figures

    rises = np.where(running < _STARTS_ANEW * before, running, steps)
    largest = pd.Series(rises).groupby(keys).transform("max").to_numpy()
    is_a_first_sale = np.isnan(before) & ~_is_an_opening(running, largest)
    figures[order] = np.where(is_a_first_sale, running, rises)
    return figures


def _mostly_rise(steps: Floats) -> bool:
    """Returns and a new year may lower a running total now and then."""
    rises, falls = int(np.sum(steps > 0)), int(np.sum(steps < 0))
    return rises >= max(_FEWEST_RISES, 10 * falls)


def _is_an_opening(first: Floats, largest_rise: Floats) -> Mask:
    """Whether a part's first figure is too large to be one sale, and so holds earlier ones."""
    return first > 2 * largest_rise


def _are_running(rows: Rows, only_rise: bool, is_no_chance: bool, findings: Findings) -> bool:
    """Whether to read running totals. Unless the header and the figures both say so, ask."""
    if findings.options.cumulative is None:
        headers = (full_header(rows.table, name) for name in rows.layout.figures)
        is_headed_so = any(map(_HEADER.search, headers))
        if not is_headed_so and not (only_rise and is_no_chance):
            return False
        if not (is_headed_so and only_rise):
            findings.doubt(
                "its figures look like running totals. If they are, add "
                f"{findings.line('cumulative', True)}. If each is a sale or one period's sales, "
                f"add {findings.line('cumulative', False)}"
            )
    findings.note("its figures are running totals, so the sales are their rise")
    return True
