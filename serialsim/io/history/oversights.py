"""Looks at a whole history for what its owner may have overlooked.

A table exported in mid-month has a last period that is cut short. A template has zeros for the
months to come. And a barcode may have been typed as a quantity.
"""

import dataclasses
from collections.abc import Collection

import numpy as np

from serialsim.demand.history import History
from serialsim.inputs import limits
from serialsim.io.history.findings import Findings
from serialsim.io.history.rows import Rows
from serialsim.io.tables.texts import Mask
from serialsim.model.distribution import Floats

_RECENT = 12  # periods
_FEWEST_RECENT = 4
_CUT_SHORT = 0.6  # of the usual sales
_MOST_NAMED = 10


def without_unfinished_end(history: History, findings: Findings) -> History:
    """Leave out last periods whose sales are too few to be whole, unless `until` names the end."""
    if findings.options.until:
        return history
    units = history.units
    if history.out_of_stock is not None:  # that explains few sales
        units = units[~history.out_of_stock[:, -1]]
    if not np.nansum(units) or np.isnan(units[:, -1]).all():
        return history
    count = len(history.labels)
    units = np.nan_to_num(units) / history.lengths_of(0, count)
    keep_line = findings.line("until", history.labels[-1] or count)

    end = int(np.flatnonzero(units.any(axis=0)).max()) + 1
    if count - end > 1:
        stopped = _parts_that_stop_at_once(units, end)
        if stopped < 2:
            return history
        text = f"no part has any sales after '{history.labels[end - 1]}'"
        if stopped < 5:
            findings.doubt(
                f"{text}. If the later periods are yet to come, add "
                f"{findings.line('until', history.labels[end - 1])}. If the parts have stopped "
                f"selling, add {keep_line}"
            )
        else:
            findings.note(
                f"{text}, so the later periods are left out. To keep them, add {keep_line}"
            )
        history, units = history.first(end), units[:, :end]
    if _is_cut_short(units, round(history.periods_in_year or 0)):
        findings.note(
            f"'{history.labels[-1]}' has far fewer sales than usual, so it is taken to be cut "
            f"short, and is left out. If it is whole, add "
            f"{findings.line('until', history.labels[-1])}"
        )
        # The plan is still for the day after that period.
        return dataclasses.replace(history.first(len(history.labels) - 1), gap=1.0)
    return history


def _parts_that_stop_at_once(units: Floats, end: int) -> int:
    """How many parts would be expected to sell in each of the empty periods from `end` on."""
    is_empty = ~units[:, :end].any(axis=0)
    ends_of_runs = np.flatnonzero(~is_empty)
    longest_pause = np.diff(ends_of_runs, prepend=-1).max() - 1
    recent = units[:, :end][:, ~is_empty][:, -6:]
    if 2 * longest_pause >= units.shape[1] - end or recent.shape[1] < _FEWEST_RECENT:
        return 0  # as in a season's or a weekend's pause
    steady = np.sum(recent.all(axis=1) & (recent.mean(axis=1) >= 3))
    selling = np.median(np.count_nonzero(recent, axis=0))
    return int(selling if selling >= 8 else steady)


def _is_cut_short(units: Floats, year: int) -> bool:
    """Whether the last period's sales are clearly below all recent ones, unlike a year ago."""
    recent = units[:, -_RECENT - 1 :]
    if recent.shape[1] <= _FEWEST_RECENT:
        return False
    *before, last = _levels(recent)
    usual = np.median(before)
    # Against the typical change from one period to the next, which a trend does not widen much.
    noise = np.sqrt(np.mean(np.diff(before) ** 2) / 2)
    is_low = last < _CUT_SHORT * min(usual, before[-1]) and last < 0.8 * min(before)
    *totals, last_total = recent.sum(axis=0)
    is_clear = last < before[-1] - 3.5 * noise and last_total < np.median(totals) - 3 * np.sqrt(
        np.median(totals)
    )
    if not (is_low and is_clear):
        return False
    if year > 1 and units.shape[1] > year + 1:
        # A holiday may move by a week from year to year.
        reach = 1 if year > 26 else 0
        then = _levels(
            units[:, max(0, units.shape[1] - year - 3 - reach) : units.shape[1] - year + reach]
        )
        falls = then[1:][-1 - 2 * reach :] < 0.75 * then[:-1][-1 - 2 * reach :]
        return not falls.any()
    return True


def _levels(units: Floats) -> Floats:
    """Each period's sales, with each part's as a share of its best, so that all count alike."""
    best = np.maximum(units[:, :-1].max(axis=1, keepdims=True), 1)
    return np.minimum(units / best, 1).sum(axis=0)


def doubt_far_sales(
    history: History, rows: Rows, listed: Collection[str], findings: Findings
) -> None:
    """Raise a doubt for each sale that is far above all the others of its part."""
    if history.lines is None:
        owners, periods = np.nonzero(np.nan_to_num(history.units))
        sizes = history.units[owners, periods]
    else:
        owners = np.repeat(np.arange(len(history.keys)), [len(own) for own in history.lines])
        lines = np.concatenate(history.lines)
        periods, sizes = lines["time"].astype(int), lines["size"]
    is_far = sizes > limits.ORDER_SIZE
    if not findings.accepts("far_sales"):
        is_far |= _far_above_the_rest(owners, sizes, len(history.keys))
    if listed and history.cases != ("",):
        wanted = set(listed)
        is_far &= np.array([part in wanted for part, _ in history.keys])[owners]

    for at in np.flatnonzero(is_far)[:_MOST_NAMED]:
        key, size = history.keys[owners[at]], sizes[at]
        others = sizes[(owners == owners[at]) & ~is_far]
        text = f"{size:,.0f} units of '{key[0]}' are far above its other sales"
        if len(others):
            text += f", which reach {others.max():,.0f}"
        row, column = _cell_of(rows, key[0], size)
        if history.lines is None:
            part = key[0] or "all"
            far_periods = periods[is_far & (owners == owners[at])]
            fix = findings.line(f"leave_out.{part}", [history.labels[p] for p in far_periods])
        else:
            cells = rows.table.cells[column]
            typed = [
                cells[_cell_of(rows, history.keys[owners[k]][0], sizes[k])[0]]
                for k in np.flatnonzero(is_far)[:_MOST_NAMED]
            ]
            fix = findings.line(f"where.{rows.table.header(column)}", {"not": typed})
        text += f". If that is a slip, or will not come again, mend it or add {fix}"
        if size <= limits.ORDER_SIZE:
            text += f". If such sales are to be planned for, add {findings.accepting('far_sales')}"
        findings.doubt(text, rows.table.place(column, np.array([row])))


def _far_above_the_rest(owners: np.ndarray, sizes: Floats, count: int) -> Mask:
    """Mark the one or two sales of a row that dwarf its others.

    Lumpy demand does that too now and then. So the fewer other sales there are, the further above
    them a sale must be, unless it also dwarfs all in the file.
    """
    largest = np.zeros(count)
    np.maximum.at(largest, owners, sizes)
    is_top = sizes > largest[owners] / 30
    next_largest = np.zeros(count)
    np.maximum.at(next_largest, owners[~is_top], sizes[~is_top])
    tops, others = (
        np.bincount(owners[kind], minlength=count)[owners] for kind in (is_top, ~is_top)
    )
    ratio = sizes / np.maximum(next_largest[owners], 1)
    stands_out = is_top & (tops <= 2) & (ratio >= 50)
    rest = sizes[~stands_out]
    dwarfs_the_file = len(rest) >= 10 and sizes >= np.where(others >= 10, 20, 1000) * rest.max()
    dwarfs_its_part = ((others >= 20) & (ratio >= 200)) | ((others >= 3) & (ratio >= 10_000))
    return stands_out & (dwarfs_the_file | dwarfs_its_part)


def _cell_of(rows: Rows, part: str, size: float) -> tuple[int, str]:
    """The row and the column of the part's figure that is nearest to this size."""
    distance = np.abs(np.nan_to_num(rows.figures) - size)
    if rows.layout.case:
        distance[~rows.table.cells[rows.layout.case].equal(part)] = np.inf
    row, column = np.unravel_index(distance.argmin(), distance.shape)
    return int(row), (rows.layout.figures or [rows.layout.time or ""])[column]
