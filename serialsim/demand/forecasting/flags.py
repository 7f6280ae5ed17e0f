"""What a planner should know of a forecast: a few words on each row, and notices."""

import numpy as np

from serialsim.demand.forecasting.levels import SalesLevels
from serialsim.demand.forecasting.sales_rows import Rows, SalesRows, ratio, total
from serialsim.demand.forecasting.shortages import Silences
from serialsim.demand.history import History
from serialsim.inputs.notices import Notice, note, warning
from serialsim.model.distribution import Floats

_FEW_SALES = 3  # periods with a sale
_CLEAR_CHANGE = 1.5  # times the mean level
_CLEAR_SEASON = 2.0  # the highest seasonal index over the mean one
_CLEAR_ERRORS = 3.0  # standard errors

_UNMARKED = (
    "sales understate demand where stock ran out; `history.in_stock` marks such periods, so that "
    "they count as unknown"
)
_NO_SEASON = "the history is shorter than a year, so the forecast can foresee no season"
_NO_CALENDAR = "the periods have no unit, so the forecast looks for no season; give their `period`"
_UNKNOWN = "its history has no period that shows demand, so none is forecast; give it a `rate`"


def flags_of(
    history: History,
    rows: Rows,
    sales: SalesRows,
    index: Floats,
    levels: SalesLevels,
    silences: Silences,
) -> tuple[list[tuple[str, ...]], list[tuple[Notice, ...]]]:
    """Each row's flags and notices."""
    sold = np.nan_to_num(history.units[rows]) > 0
    count = total(sold)[:, 0]
    sold_anywhere = sales.everywhere(sold.astype(float))
    is_steady = (count > 0) & (silences.alive == 1)
    index = index[:, : sales.periods]
    mean = ratio(total(sales.units), total(sales.known * index))
    now = levels.coming[:, :1]
    error = np.sqrt(levels.gain / 2 * sales.dispersion() * np.maximum(mean, now))
    has_moved = is_steady & (np.abs(now - mean) > _CLEAR_ERRORS * error)[:, 0]
    is_short = np.zeros(len(rows), bool)
    if history.out_of_stock is not None:
        quarter = max(round(sales.year / 4), 1)
        is_short[:] = history.out_of_stock[rows, -quarter:].any(axis=1)
    found = {
        "new": (count > 0) & (sales.known.argmax(axis=1) >= sales.periods * 2 / 3),
        "has stopped selling": silences.alive == 0,
        "has gone quiet": (silences.alive > 0) & (silences.alive < 1),
        "too few sales to tell": (count > 0) & (total(sold_anywhere)[:, 0] < _FEW_SALES),
        "rising": has_moved & (now > _CLEAR_CHANGE * mean)[:, 0],
        "falling": has_moved & (mean > _CLEAR_CHANGE * now)[:, 0],
        "one period has most of its sales": (
            (count >= 2 * _FEW_SALES) & (2 * sales.units.max(axis=1) > sales.units.sum(axis=1))
        ),
        "seasonal": is_steady & (index.max(axis=1) > _CLEAR_SEASON * index.mean(axis=1)),
        "lately out of stock": is_short,
    }
    flags = [tuple(flag for flag in found if found[flag][row]) for row in range(len(rows))]

    notices: list[tuple[Notice, ...]] = [()] * len(rows)
    for row in np.flatnonzero(silences.alive < 1):
        location, its_sales = history.keys[rows[row]][1], sold[row]
        if silences.of_part[row]:
            location, its_sales = "", sold_anywhere[row]
        last_sale = history.labels[np.flatnonzero(its_sales)[-1]]
        notices[row] = (_of_silence(location, last_sale, silences.alive[row]),)
    for row in np.flatnonzero(is_short & ~sales.known.any(axis=1)):
        notices[row] = (warning(_UNKNOWN),)
    return flags, notices


def _of_silence(location: str, last_sale: str, alive: float) -> Notice:
    where = f" at {location}" if location else ""
    told = f"it has sold nothing{where} since {last_sale}, which is too long for chance"
    hint = "If it was out of stock, mark those periods with `history.in_stock`"
    if alive == 0:
        return note(f"{told}, so it is taken to have stopped. {hint}")
    return note(f"{told}. It is given a chance of {alive:.0%} of selling as before. {hint}")


def general_notices(history: History) -> tuple[Notice, ...]:
    """How the forecast was made, and what it cannot see."""
    count, year = len(history.labels), history.periods_in_year
    made = (
        f"demand was forecast from {count:,} periods of one {history.period}, from "
        f"{history.labels[0]} to {history.labels[-1]}"
    )
    notices = [note(made)]
    if history.forecast is not None:
        notices.append(note("the mean is your `forecast` where it has one, and the spread is ours"))
    elif year is None:
        notices.append(note(_NO_CALENDAR))
    elif count < round(year):
        notices.append(note(_NO_SEASON))
    if history.out_of_stock is None:
        notices.append(note(_UNMARKED))
    return tuple(notices)
