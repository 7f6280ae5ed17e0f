"""Makes a history of rows that are totals for a period, in any of the three layouts."""

import itertools
from typing import NamedTuple

import numpy as np
import pandas as pd

from serialsim.demand.history import DAY, MOST_CELLS, History, Key, Period, in_whole_units
from serialsim.inputs.errors import InputError, inside
from serialsim.io.history.findings import Findings
from serialsim.io.history.layout import full_header
from serialsim.io.history.periods import (
    IN_A_YEAR,
    Label,
    Places,
    Timeline,
    dated_places,
    may_start_again,
    periods_in,
    timeline_of,
)
from serialsim.io.history.reversals import totals_without_returns
from serialsim.io.history.rows import Rows
from serialsim.io.history.running_totals import sales_by_period
from serialsim.io.tables.dates import date_of
from serialsim.io.tables.faults import some
from serialsim.io.tables.texts import Mask
from serialsim.model.distribution import Floats

FRACTIONS = "fractions are rounded up, and the excess is taken off later sales"

_LISTED_ZEROS = 0.02  # with more, rows by day are totals, as nobody orders nothing


class PeriodTotals(NamedTuple):
    """`figures` has a row for each key and a column for each period. NaN is a blank."""

    keys: list[Key]
    figures: Floats
    timeline: Timeline


def are_totals(rows: Rows, period: Period | None) -> bool:
    """Whether each row is a period's total, and not a single order.

    It is if it names a period, or if the times fill a grid too coarse for real orders.
    """
    times = rows.times
    if times is None or times.labels or rows.layout.parts:
        return True
    if not times.step:
        return False
    distinct = np.unique(times.values)
    if times.dated:
        places, step = dated_places(distinct.astype(int).astype("datetime64[D]"))
    else:
        places, step = distinct.astype(int), Period(1, times.unit or "week")
    fills_a_grid = len(places) > max(3, np.ptp(places) / 2)
    if not fills_a_grid or (period and (not times.dated or not _are_alike(period, step))):
        return False
    if step.length("day") >= 28:  # real orders do not all come on one day of the month
        return True
    if not rows.layout.quantity or not rows.has_one_for_each_time():
        return False
    return step.length("day") >= 7 or bool(np.mean(rows.figures == 0) > _LISTED_ZEROS)


def totals_of(rows: Rows, findings: Findings) -> PeriodTotals:
    """Add up the rows of each part, location and period."""
    layout = rows.layout
    if rows.times is None:
        labels, columns = _labels_in_headers(rows)
        keys, owners = rows.keys, rows.key_codes[:, None]
    else:
        labels, columns = _labels_of(rows, findings)
        columns = columns[:, None]
        parts = [rows.table.header(name) for name in layout.parts]
        keys = [(part, place) for _, place in rows.keys for part in parts] or rows.keys
        width = rows.figures.shape[1]
        owners = rows.key_codes[:, None] * width + np.arange(width)
    try:
        timeline = timeline_of(labels, layout.names_last_days(rows.table))
    except InputError as error:
        raise findings.mistake(str(error)) from None
    if rows.times is None and layout.year is None:
        _check_headers(rows, timeline, findings)

    count = len(timeline.labels)
    if len(keys) * count > MOST_CELLS:
        raise findings.mistake(f"has too many rows times periods; the limit is {MOST_CELLS:,}")
    is_given = ~np.isnan(rows.figures)
    cells = (owners * count + timeline.places[columns])[is_given]
    figures = np.bincount(cells, rows.figures[is_given], len(keys) * count).astype(float)
    terms = np.bincount(cells, minlength=len(figures))
    figures[terms == 0] = np.nan
    if terms.max() > 1:
        findings.note("several rows for one part and period are added up")
    return PeriodTotals(keys, figures.reshape(len(keys), count), timeline)


def history_by_period(rows: Rows, time_unit: str | None, findings: Findings) -> History:
    keys, figures, timeline = totals_of(rows, findings)
    interval = _interval(timeline, time_unit, findings)
    figures = sales_by_period(rows, figures, findings)
    left_off = len(timeline.labels) - figures.shape[1]
    first, end = _asked_periods(timeline, findings)
    first = max(first, left_off)
    figures = figures[:, first - left_off : end - left_off]
    skipped = ~np.isin(np.arange(first, end), timeline.places)
    if rows.times is None or rows.layout.parts:
        findings.count("blanks are read as no sales", np.isnan(figures[:, ~skipped]).sum())

    units = totals_without_returns(np.nan_to_num(figures), findings)
    findings.count(FRACTIONS, np.count_nonzero(units % 1))
    history = History(
        tuple(keys),
        timeline.labels[first:end],
        in_whole_units(units),
        interval,
        edges=None if timeline.edges is None else timeline.edges[first : end + 1],
        lengths=None if timeline.lengths is None else timeline.lengths[first:end],
    )
    _look_at_skipped(history, skipped, findings)
    return history


def _are_alike(one: Period, other: Period) -> bool:
    """A month is near enough to the mean of 4, 4 and 5 weeks."""
    return bool(np.isclose(one.length("day"), other.length("day"), rtol=0.01))


def _labels_in_headers(rows: Rows) -> tuple[list[Label], Places]:
    """The periods of a wide table, and which of them is each cell's. A row may name its year."""
    labels = list(rows.layout.periods.values())
    columns = np.arange(len(labels))[None, :]
    if rows.layout.year is None:
        return labels, columns
    which, years = pd.factorize(rows.moments)
    dated = [
        label._replace(text=f"{year} {label.text}", year=year)
        for year in map(int, years)
        for label in labels
    ]
    return dated, which[:, None] * len(labels) + columns


def _labels_of(rows: Rows, findings: Findings) -> tuple[list[Label], Places]:
    """The periods of a long table in order, and which of them is each row's."""
    times = rows.times
    assert times is not None
    columns, distinct = pd.factorize(times.values)
    if times.labels:
        labels = [times.labels[int(value)] for value in distinct]
    elif times.dated:
        labels = [Label(str(date_of(day)), day=date_of(day)) for day in distinct]
    else:
        labels = [Label(f"{value:g}", times.unit, int(value)) for value in distinct]
    if len({(label.unit, label.year is None) for label in labels}) > 1:
        raise findings.mistake("its periods are of several kinds; write them all alike, as 2024-01")

    numbers = [label.number for label in labels]
    if times.labels and may_start_again(labels):
        _require_one_year(rows, columns, labels[0].unit, findings)
        # The file's order holds if it runs past one new year, as from July to June.
        if set(np.abs(np.diff(numbers))) == {1, np.ptp(numbers)}:
            return labels, columns
    order = sorted(range(len(labels)), key=lambda at: (labels[at].year or 0, numbers[at]))
    return [labels[at] for at in order], np.argsort(order)[columns]


def _require_one_year(rows: Rows, columns: Places, unit: str | None, findings: Findings) -> None:
    """Without a year, the week 12 of two years would be added up."""
    order = np.argsort(rows.key_codes, kind="stable")
    cells = rows.key_codes[order] * (columns.max() + 1) + columns[order]
    visits = cells[np.diff(cells, prepend=-1) != 0]
    if len(np.unique(visits)) < len(visits):
        raise findings.mistake(
            f"its {unit}s come round again, so they may be of several years; add a column "
            "`year`, or give dates"
        )


def _check_headers(rows: Rows, timeline: Timeline, findings: Findings) -> None:
    """Each period must have one column, and none may go unread for a misspelt header."""
    table, layout = rows.table, rows.layout
    names = list(table.layout)
    seen: dict[int, str] = {}
    for name, place in zip(layout.periods, timeline.places.tolist(), strict=True):
        if seen.setdefault(place, name) != name:
            both = " and ".join(repr(full_header(table, each)) for each in (seen[place], name))
            raise findings.mistake(f"the columns {both} are for one period; keep the units sold")
    placed = zip(map(names.index, layout.periods), timeline.places, strict=True)
    for (left, one), (right, other) in itertools.pairwise(placed):
        unread = [name for name in names[left + 1 : right] if name not in layout.used]
        if abs(other - one) > 1 and unread:
            raise findings.mistake(
                f"the header '{table.header(unread[0])}' stands where a period is missing, but "
                "names none; write periods as 2024-01, or remove that column"
            )


def _interval(timeline: Timeline, time_unit: str | None, findings: Findings) -> Period:
    """The length of a period, by the table or by the user."""
    told, given = timeline.interval, findings.options.period
    if told.unit:
        if given and given.unit and not _are_alike(given, told):
            raise InputError(f"is {given}, but the file's periods are each {told}", ("period",))
        return told
    if given or not time_unit:
        return given or told
    count = len(timeline.labels)
    if count % 13 == 0 and count % 52:
        likeliest = "4 weeks"
    elif count % 12 == 0 and count % 52:
        likeliest = "month"
    else:
        likeliest = "week" if count >= 48 else time_unit
    if likeliest == time_unit and count % IN_A_YEAR.get(time_unit, 1) == 0:
        findings.note(f"each period is read as one {time_unit}")
    else:
        findings.doubt(
            f"its {count} periods, from '{timeline.labels[0]}' to '{timeline.labels[-1]}', do not "
            f"say how long they are. Say so, as in {findings.line('period', likeliest)}"
        )
    return Period(1, time_unit)


def _asked_periods(timeline: Timeline, findings: Findings) -> tuple[int, int]:
    """The first period to use and the one after the last: as the user asks, and not past today."""
    options, source = findings.options, findings.source
    first, end = 0, len(timeline.labels)
    if options.start:
        with inside("from"):
            first = periods_in((options.start, options.start), timeline, source).start
            if first >= end:
                raise InputError(f"comes after the last period, '{timeline.labels[-1]}'")
    if options.until:
        with inside("until"):
            end = periods_in((options.until, options.until), timeline, source).stop
            if end <= first:
                raise InputError(f"comes before the first period, '{timeline.labels[first]}'")
    if timeline.edges is None:
        return first, end
    # A period counts once its last day has come.
    limit = np.datetime64(options.limit)
    over = int(np.sum((timeline.edges[:-1] < limit) & (timeline.edges[1:] - DAY <= limit)))
    if over <= first:
        raise findings.mistake(f"has no period that is over by {limit}, so it has no sales yet")
    if over < end:
        findings.note(
            f"the periods from '{timeline.labels[over]}' on end after {limit}, and are left out"
        )
    return first, min(over, end)


def _look_at_skipped(history: History, skipped: Mask, findings: Findings) -> None:
    """A pivot table skips a period without sales, but a busy table may just lack one."""
    findings.count("periods that the file skips are read as no sales", skipped.sum())
    year = round(history.periods_in_year or 0)
    is_settled = findings.options.leave_out or findings.accepts("skipped_periods")
    if not skipped.any() or is_settled or not 0 < year <= 13:
        return  # a week or a day may be a holiday
    is_yearly = (skipped[year:] & skipped[:-year]).any()
    # A single lumpy part skips many periods, and sells much in the others.
    present = history.units[:, ~skipped]
    is_busy = present.sum(axis=0).min() >= 10 and skipped.mean() < 0.2
    if is_busy and not is_yearly:
        names = [history.labels[at] or str(at + 1) for at in np.flatnonzero(skipped)]
        findings.doubt(
            f"skips the periods {some(names)}. If their sales are missing, add "
            f"{findings.line('leave_out', names)}. If nothing was sold, add "
            f"{findings.accepting('skipped_periods')}"
        )
