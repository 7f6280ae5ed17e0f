"""Looks at a whole history for what its owner may have overlooked.

A table exported in mid-month has a last period that is cut short. A template has zeros for the
months to come. And a barcode may have been typed as a quantity.
"""

import dataclasses
from collections.abc import Collection

import numpy as np
import pandas as pd

from serialsim.demand.history import History
from serialsim.inputs import limits
from serialsim.io.history.findings import Findings
from serialsim.io.history.keys import EVERY_PART
from serialsim.io.history.rows import Rows
from serialsim.io.tables.texts import Mask, Positions
from serialsim.model.distribution import Floats

_RECENT = 12  # periods
_FEWEST_RECENT = 4
_CUT_SHORT = 0.6  # of the usual sales
_CLEARLY = 3.5  # standard deviations
_MANY_PARTS = 5  # so many steady sellers do not all stop in one period
_MOST_NAMED = 10


def without_unfinished_end(history: History, findings: Findings) -> History:
    """Leave out last periods whose sales are too few to be whole, unless `until` names the end."""
    units = history.units
    if history.out_of_stock is not None:  # that explains few sales
        units = units[~history.out_of_stock[:, -1]]
    if findings.options.until or not np.nansum(units) or np.isnan(units[:, -1]).all():
        return history
    labels = history.labels
    rates = np.nan_to_num(units) / history.lengths_of(0, len(labels))
    end, stopped = len(labels), 0
    after_last_sale = int(np.flatnonzero(rates.any(axis=0)).max()) + 1
    if end - after_last_sale > 1:
        stopped = _parts_that_stop_at_once(rates, after_last_sale)
        if stopped < 2:
            return history
        end = after_last_sale
    rates, last = rates[:, :end], labels[end - 1]
    year = round(history.periods_in_year or 0)
    is_cut_short = _is_cut_short(rates) and not _fell_a_year_ago(rates, year)
    whole = end - 1 if is_cut_short else end

    finding, keeping_all = (
        f"no part has any sales after '{last}'",
        findings.line("until", labels[-1]),
    )
    if stopped >= _MANY_PARTS:
        findings.note(f"{finding}, so the history ends there. If not, add {keeping_all}")
    elif stopped:
        findings.doubt(
            f"{finding}. If the later periods are yet to come, add "
            f"{findings.line('until', labels[whole - 1])}. If the parts have stopped selling, "
            f"add {keeping_all}"
        )
    if not is_cut_short:
        return history.first(end) if stopped else history
    findings.note(
        f"'{last}' has far fewer sales than usual, so it is taken to be cut short, and is left "
        f"out. If it is whole, add {findings.line('until', last)}"
    )
    # The plan is still for the day after that period.
    return dataclasses.replace(history.first(whole), gap=1.0)


def _parts_that_stop_at_once(rates: Floats, end: int) -> int:
    """How many parts should have sold in each of the empty periods from `end` on."""
    with_sales = np.flatnonzero(rates.any(axis=0))
    longest_pause = np.diff(with_sales, prepend=-1).max() - 1
    recent = rates[:, with_sales[-_RECENT // 2 :]]
    if 2 * longest_pause >= rates.shape[1] - end or recent.shape[1] < _FEWEST_RECENT:
        return 0  # it may be a season's or a weekend's pause
    usually_selling = int(np.median(np.count_nonzero(recent, axis=0)))
    if usually_selling >= 2 * _MANY_PARTS:
        return usually_selling
    return int(np.sum(recent.all(axis=1) & (recent.mean(axis=1) >= 3)))


def _is_cut_short(rates: Floats) -> bool:
    """Whether the last period's sales are far below all recent ones, by more than chance."""
    recent = rates[:, -_RECENT - 1 :]
    if recent.shape[1] <= _FEWEST_RECENT:
        return False
    *before, last = _levels(recent)
    if last >= _CUT_SHORT * min(np.median(before), before[-1]) or last >= 0.8 * min(before):
        return False
    # The spread is taken from the changes between periods, which a trend does not widen much.
    spread = np.sqrt(np.mean(np.diff(before) ** 2) / 2)
    *units_before, units_last = recent.sum(axis=0)
    usual = np.median(units_before)
    return bool(last < before[-1] - _CLEARLY * spread and units_last < usual - 3 * np.sqrt(usual))


def _fell_a_year_ago(rates: Floats, year: int) -> bool:
    """Whether sales fell in the same period of last year, as they do after Christmas."""
    then = rates.shape[1] - 1 - year
    if year < 2 or then < 1:
        return False
    reach = 1 if year > 26 else 0  # a holiday may move by a week
    levels = _levels(rates[:, max(then - reach - 1, 0) : then + reach + 1])
    return bool((levels[1:] < 0.75 * levels[:-1]).any())


def _levels(rates: Floats) -> Floats:
    """Each period's sales, with each part's as a share of its best, so that all count alike."""
    best = np.maximum(rates[:, :-1].max(axis=1, keepdims=True), 1)
    return np.minimum(rates / best, 1).sum(axis=0)


def doubt_far_sales(
    history: History, rows: Rows, listed: Collection[str], findings: Findings
) -> None:
    """Raise a doubt for each sale of a `listed` part that is far above all its others."""
    if history.lines is None:
        owners, periods = np.nonzero(np.nan_to_num(history.units))
        sizes = history.units[owners, periods]
    else:
        owners = np.repeat(np.arange(len(history.keys)), [len(own) for own in history.lines])
        lines = np.concatenate(history.lines)
        periods, sizes = lines["time"].astype(int), lines["size"]
    is_far = sizes > limits.ORDER_SIZE
    if not findings.accepts("far_sales"):
        is_far |= _far_above_the_rest(owners, sizes)
    if listed and rows.layout.case:
        wanted = set(listed)
        is_far &= np.array([part in wanted for part, _ in history.keys])[owners]

    far = np.flatnonzero(is_far)[:_MOST_NAMED]
    cells = [_cell_of(rows, history.keys[owners[at]][0], sizes[at]) for at in far]
    for at, (row, column) in zip(far, cells, strict=True):
        part, is_own = history.keys[owners[at]][0], owners == owners[at]
        # Doubts that share a key give the same line, so that it need be added only once.
        if history.lines is None:
            labels = [history.labels[period] for period in periods[is_own & is_far]]
            line = findings.line(f"leave_out.{part or EVERY_PART}", labels)
        else:
            typed = [rows.table.cells[name][number] for number, name in cells]
            line = findings.line(f"where.{rows.table.header(column)}", {"not": typed})
        next_largest = sizes[is_own & ~is_far].max(initial=0)
        text = (
            f"{sizes[at]:,.0f} units are far above the part's other sales, which reach "
            f"{next_largest:,.0f}. If that is a slip, or will not come again, mend it or add {line}"
        )
        if sizes[at] <= limits.ORDER_SIZE:
            text += f". To plan for such sales, add {findings.accepting('far_sales')}"
        findings.doubt(text, rows.table.place(column, np.array([row])))


def _far_above_the_rest(owners: Positions, sizes: Floats) -> Mask:
    """Mark the one or two sales of a row that dwarf its others.

    Lumpy demand does that too now and then. So the fewer other sales a row has, the further above
    them a sale must be, unless it also dwarfs the rest of the file.
    """

    def by_row(figures: Floats, how: str) -> Floats:
        return pd.Series(figures).groupby(owners).transform(how).to_numpy()

    is_top = sizes > by_row(sizes, "max") / 30
    others = by_row(np.where(is_top, 0.0, 1.0), "sum")
    ratio = sizes / by_row(np.where(is_top, 1.0, sizes), "max")
    stands_out = is_top & (by_row(is_top.astype(float), "sum") <= 2) & (ratio >= 50)

    dwarfs_its_part = ((others >= 20) & (ratio >= 200)) | ((others >= 3) & (ratio >= 10_000))
    rest = sizes[~stands_out]
    if len(rest) < 10:
        return stands_out & dwarfs_its_part
    dwarfs_the_file = sizes >= np.where(others >= 10, 20, 1000) * rest.max()
    return stands_out & (dwarfs_its_part | dwarfs_the_file)


def _cell_of(rows: Rows, part: str, size: float) -> tuple[int, str]:
    """The row and the column of the part's figure that is nearest to this size."""
    distance = np.abs(np.nan_to_num(rows.figures) - size)
    if rows.layout.case:
        distance[~rows.table.cells[rows.layout.case].equal(part)] = np.inf
    row, column = np.unravel_index(distance.argmin(), distance.shape)
    columns = rows.layout.figures or [rows.layout.time or ""]
    return int(row), columns[column]
