"""Makes a history of single orders, by counting them into periods."""

import math

import numpy as np

from serialsim.demand.history import (
    LINE,
    MONTH,
    MOST_CELLS,
    MOST_PERIODS,
    History,
    Lines,
    Period,
    in_whole_units,
)
from serialsim.inputs import values
from serialsim.inputs.errors import InputError, inside
from serialsim.inputs.units import Units, seconds_in
from serialsim.io.history.by_period import FRACTIONS
from serialsim.io.history.findings import Findings
from serialsim.io.history.periods import read_label
from serialsim.io.history.reversals import lines_after_reversals
from serialsim.io.history.rows import Rows, Times
from serialsim.io.history.running_totals import sales_by_line
from serialsim.io.tables.dates import DAY, date_of, day_of
from serialsim.io.tables.texts import Mask, Positions
from serialsim.model.distribution import Floats

_WEEKS_NEEDED = 12  # a shorter history goes by days
_UNDATED_PERIODS = 48
_NEARLY_WHOLE = 3  # days that a month may lack, since it may begin or end on a holiday
_UNLIKELY_LULL = 7  # orders that would be expected in it
_LINES_TO_SHOW_CLOSED_DAYS = 50


def history_of_lines(rows: Rows, findings: Findings) -> History:
    times, booked = rows.times, sales_by_line(rows, findings)
    assert times is not None
    start, end = _span(times, booked > 0, findings)
    interval = findings.options.period or _usual_period(times, end - start)
    edges = _edges(times, start, end, interval, findings)
    count = len(edges) - 1
    if count * len(rows.keys) > MOST_CELLS:
        raise findings.mistake(f"has too many parts times periods; the limit is {MOST_CELLS:,}")

    asked = (times.values >= start) & (times.values < end)
    used = asked & (times.values >= edges[0]) & (times.values < edges[-1])
    quantities = lines_after_reversals(rows.key_codes, times, booked * asked, findings)
    reversed_sales = asked & (quantities < booked)
    sold = used & (quantities > 0)
    for rule, lines in {
        "lines in a first or last period that is cut short are left out": asked & ~used,
        "sales that a later line reverses are left out": reversed_sales & (quantities == 0),
        "sales that later lines partly reverse count for the rest": reversed_sales & sold,
        "lines with a quantity below 0 are no sales, and are left out": used & (quantities < 0),
        "lines with a quantity of 0 or none are left out": used & (booked == 0),
        FRACTIONS: sold & (quantities % 1 > 0),
    }.items():
        findings.count(rule, lines.sum())

    in_periods = np.interp(times.values[sold], edges, np.arange(count + 1))
    present = np.unique(rows.key_codes[asked])
    owners = np.searchsorted(present, rows.key_codes[sold])
    orders = _lines_by_row(
        owners, np.minimum(in_periods, count - 1e-9), quantities[sold], len(present)
    )
    units = [np.bincount(own["time"].astype(int), own["size"], count) for own in orders]
    return History(
        tuple(rows.keys[code] for code in present),
        tuple(_label(edge, times, interval) for edge in edges[:-1]),
        np.array(units, float),
        interval,
        orders,
        times.step / interval.length(times.unit),
        edges=np.floor(edges).astype(int).astype("datetime64[D]") if times.dated else None,
    )


def _lines_by_row(owners: Positions, times: Floats, sizes: Floats, rows: int) -> list[Lines]:
    """Each row's orders, in order of time and in whole units."""
    order = np.lexsort((sizes, times, owners))
    every = np.empty(len(order), LINE)
    every["time"], every["size"] = times[order], sizes[order]
    by_row = np.split(every, np.cumsum(np.bincount(owners, minlength=rows))[:-1])
    for row in np.unique(owners[sizes % 1 > 0]):
        own = by_row[row]
        own["size"] = in_whole_units(own["size"])
        by_row[row] = own[own["size"] > 0]
    return by_row


def _span(times: Times, is_sale: Mask, findings: Findings) -> tuple[float, float]:
    """When the history begins and ends: with its sales, unless the user says otherwise."""
    if not is_sale.any():
        raise findings.mistake("has no sales")
    start, end = _extent(times, times.values[is_sale])
    lull = _UNLIKELY_LULL * (end - start) / is_sale.sum() + (3 if times.dated else 0)
    # Rows that are no sales may show that the export goes on, though nothing was sold.
    earliest, latest = _extent(times, times.values)
    if earliest < start - lull:
        start = earliest
    if latest > end + lull:
        end = latest
    options = findings.options
    asked_start = _moment("from", options.start, times, start, findings)
    asked_end = _moment("until", options.until, times, start, findings)
    if times.dated:
        start, end = _with_closed_days(times.values, start, end)

    # A bound far beyond the lines is more likely a loose one than a long time without sales.
    beyond = "the lines do not reach `{}`, so the history stops where they do"
    if asked_start is not None and asked_start < start - lull:
        findings.note(beyond.format("from"))
    elif asked_start is not None:
        start = asked_start
    if asked_end is not None and asked_end > end + lull:
        findings.note(beyond.format("until"))
    elif asked_end is not None:
        end = asked_end
    if times.dated:
        end = min(end, day_of(options.limit))
    if start >= end:
        raise findings.mistake("no line lies between `from` and `until`")
    return start, end


def _extent(times: Times, moments: Floats) -> tuple[float, float]:
    """From the first of these moments to just after the last, in whole days if they are dated."""
    if times.dated:
        return math.floor(moments.min()), math.floor(moments.max()) + 1
    return moments.min(), moments.max() + (times.step or 1e-9 * np.ptp(moments))


def _with_closed_days(days: Floats, start: float, end: float) -> tuple[float, float]:
    """Take in the weekend after a last line on a Friday, if nothing is ever sold on one."""
    if len(days) < _LINES_TO_SHOW_CLOSED_DAYS:
        return start, end
    open_days = set(np.unique(np.floor(days) % 7))
    while end % 7 not in open_days:
        end += 1
    while (start - 1) % 7 not in open_days and (end - start) % 7:
        start -= 1
    return start, end


def _moment(
    key: str, bound: str | None, times: Times, first_line: float, findings: Findings
) -> float | None:
    """When `from` begins or `until` ends. `week 26` and `26 weeks` count from the first line."""
    if bound is None:
        return None
    is_end = key == "until"
    with inside(key):
        if not times.dated:
            return Units(times.unit).duration(bound) + (times.step if is_end else 0)
        label = read_label(bound, findings.source)
        if label and label.days:
            return day_of(label.days[1] if is_end else label.days[0])
        if label and label.unit in ("day", "week"):
            periods = label.number if is_end else label.number - 1
            return first_line + periods * seconds_in(label.unit) / DAY
        if not label and bound[:1].isdigit() and bound[-1:].isalpha():
            return first_line + Units("day").duration(bound)
        example = "a date such as 2024-01-31, or week 26"
        raise InputError(f"expected {example}, not {values.shown(bound)}")


def _usual_period(times: Times, span: float) -> Period:
    """Weeks, or days for a short history. Times without a unit are cut into about 48 periods."""
    if times.unit is None:
        size = span / _UNDATED_PERIODS
        return Period(max(math.floor(size), 1) if times.step else size)
    days = span * seconds_in(times.unit) / DAY
    if not times.dated and times.step and seconds_in(times.unit) > DAY:
        return Period(1, times.unit)
    if not times.dated and days < 7:
        return Period(span / _UNDATED_PERIODS)
    return Period(1, "week" if days >= 7 * _WEEKS_NEEDED else "day")


def _edges(times: Times, start: float, end: float, interval: Period, findings: Findings) -> Floats:
    """When each whole period begins, and the last one ends. Months are the calendar's.

    They are counted back from the end, so that the latest sales are used, unless the user has
    said where to begin.
    """
    length = interval.length(times.unit)
    count = math.floor((end - start) / length + 1e-6)
    if count > MOST_PERIODS:
        raise findings.mistake(
            f"has {count:,} periods ({interval}), and the limit is {MOST_PERIODS:,}; set a longer "
            "`period`, or check its dates"
        )
    if times.dated and interval.months:
        first, last = (
            np.array([start - 31, end + 31], int).astype("datetime64[D]").astype("datetime64[M]")
        )
        edges = np.arange(first, last + MONTH).astype("datetime64[D]").astype(float)
        latest = min(end + _NEARLY_WHOLE, day_of(findings.options.limit) + 1)
        edges = edges[(edges >= start - _NEARLY_WHOLE) & (edges <= latest)]
        edges = edges[:: -interval.months][::-1]
    elif findings.options.start or not times.dated:
        edges = start + length * np.arange(count + 1)
    else:
        edges = end - length * np.arange(count, -1, -1)
    if len(edges) < 3:
        raise findings.mistake(
            f"has fewer than two whole periods ({interval}); set a shorter `period`, or check its "
            "dates, `from` and `until`"
        )
    return edges


def _label(edge: float, times: Times, interval: Period) -> str:
    if not times.dated:
        return f"{edge:.6g}"
    return (
        f"{date_of(math.floor(edge)):%Y-%m}" if interval.months else str(date_of(math.floor(edge)))
    )
