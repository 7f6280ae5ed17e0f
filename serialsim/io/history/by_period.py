"""A history from the units that each part sold in each period."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from serialsim.demand.history import History, Key, in_whole_units
from serialsim.inputs.errors import InputError, inside
from serialsim.inputs.notices import Notice, note
from serialsim.io.history.periods import Label, Timeline, position_of
from serialsim.model.distribution import Floats

FRACTIONS = "fractions are rounded up, and the excess is taken off later sales"
_CUT_SHORT = 0.6  # of the usual sales in a period
_RECENT = 9  # periods
_CLEARLY = 4  # standard deviations


def history_by_period(
    keys: Sequence[Key], cells: Floats, periods: Timeline, start: object, until: object
) -> History:
    """`cells` has a row for each key and a column for each position, with NaN for a blank."""
    counts: Counter[str] = Counter()
    blank = np.isnan(cells)
    if not (cells == 0).any() and (blank & _in_life(blank)).any():  # as a pivot table has it
        counts["blanks are read as no sales, since the table has no zeros"] = int(blank.sum())
        cells = np.nan_to_num(cells)
    units = np.full((len(keys), len(periods.labels)), np.nan)
    units[:, periods.positions] = cells

    first, end = _span(periods.labels, start, until)
    complete = _complete_periods(units)
    if first < complete < end:
        counts["periods at the end that are empty or cut short are left out"] = end - complete
        end = complete
    lacking = sum(not label.text for label in periods.labels[first:end])
    counts["periods that the file skips are read as no sales"] = lacking
    units = _tidied(units[:, first:end], _in_life(np.isnan(units))[:, first:end], counts)
    labels = tuple(label.text for label in periods.labels[first:end])
    return History(tuple(keys), labels, units, periods.interval, notices=counted(counts))


def counted(counts: Mapping[str, int]) -> list[Notice]:
    return [note(f"{rule}: {count:,}") for rule, count in counts.items() if count]


def _span(labels: Sequence[Label], start: object, until: object) -> tuple[int, int]:
    with inside("from"):
        first = 0 if start is None else position_of(start, labels, last=False)
    with inside("until"):
        last = len(labels) - 1 if until is None else position_of(until, labels, last=True)
        if last < first:
            raise InputError("comes before `from`")
    return first, last + 1


def _in_life(blank: np.ndarray) -> np.ndarray:
    """From each row's first figure to its last."""
    return (np.cumsum(~blank, axis=1) > 0) & (np.cumsum(~blank[:, ::-1], axis=1)[:, ::-1] > 0)


def _complete_periods(units: Floats) -> int:
    """Those before any blank ones at the end, and before a last one with clearly too few sales."""
    end = int(np.flatnonzero(~np.isnan(units).all(axis=0)).max(initial=0)) + 1
    sold = np.nan_to_num(units) > 0
    selling = sold.sum(axis=0)
    usual = np.median(selling[:end])
    while usual > _CLEARLY**2 / 2 and not selling[end - 1]:
        end -= 1
    if end < 4:
        return end
    # Each part counts against its own best period, so that a large one does not hide the others.
    own = np.clip(np.nan_to_num(units[:, max(0, end - _RECENT) : end]), 0, None)
    sales = np.minimum(own / np.maximum(own[:, :-1].max(axis=1, keepdims=True), 1), 1).sum(axis=0)
    usual = np.median(sales[:-1])
    least = min(_CUT_SHORT * usual, sales[:-1].min(), usual - _CLEARLY * np.sqrt(usual / 3))
    return end - bool(sales[-1] < least)


def _tidied(units: Floats, in_life: np.ndarray, counts: Counter[str]) -> Floats:
    blank, lives = np.isnan(units), in_life.any(axis=1)
    found = {
        "figures below 0 are returns, and are read as no sales": units < 0,
        FRACTIONS: (units > 0) & (units % 1 > 0),
        "blanks within a part's life are read as no sales": blank & in_life & ~blank.all(axis=0),
        "parts with blanks at the start are fitted from their launch": lives & ~in_life[:, 0],
        "parts with blanks at the end have ended, and get no stock": lives & ~in_life[:, -1],
    }
    counts.update({rule: int(where.sum()) for rule, where in found.items()})
    return np.where(in_life, in_whole_units(np.maximum(np.nan_to_num(units), 0)), np.nan)
