"""Reads the tables that go with a history: when parts were in stock, and the user's forecast.

Either may have any layout of a history, and periods of its own. They are put on the history's.
"""

import dataclasses
import math
import re

import numpy as np

from serialsim.demand.history import DAY, SHARE_OUT_OF_STOCK, History, Key
from serialsim.inputs.errors import InputError
from serialsim.inputs.values import shown
from serialsim.io.history.by_period import are_totals, totals_of
from serialsim.io.history.counting_units import in_one_unit
from serialsim.io.history.findings import Findings
from serialsim.io.history.kind_words import NO, YES
from serialsim.io.history.layout import layout_of
from serialsim.io.history.names import same_name, spellings_of
from serialsim.io.history.periods import Label, Timeline, periods_between, read_label, read_labels
from serialsim.io.history.rows import (
    Rows,
    read_rows,
    read_times,
    with_known_times,
    with_parts_and_times,
)
from serialsim.io.history.unused_columns import without_doubtful_kinds
from serialsim.io.tables.faults import some
from serialsim.io.tables.headers import squeezed
from serialsim.io.tables.table import Table
from serialsim.model.distribution import Floats

_SHARE_PERIODS = 13  # whose sales split a part's forecast between its locations


def stock_outs_in_table(
    table: Table, means_in_stock: bool, time_unit: str | None, findings: Findings
) -> Rows:
    """The rows of a table of flags, with 1 where a part was out of stock."""
    layout = layout_of(table, findings, of_sales=False)
    table = with_parts_and_times(table, layout, findings)
    times = read_times(table, layout.time, time_unit, findings) if layout.time else None
    flags = [_stock_outs(table, column, means_in_stock) for column in layout.figures]
    return with_known_times(Rows(table, layout, np.column_stack(flags), times), findings)


def stock_outs_in_column(rows: Rows, column: str, means_in_stock: bool) -> Rows:
    """A long history's own rows, with 1 where this column says that stock ran out."""
    return rows.with_figures(_stock_outs(rows.table, column, means_in_stock)[:, None])


def _stock_outs(table: Table, column: str, means_in_stock: bool) -> Floats:
    """A number says yes if it is above 0, so it may be the units on hand, or days without any."""

    def is_out(text: str) -> bool:
        words = text.casefold()
        if words in ("", "-", "nan", "n/a"):
            return False
        if words in ("in stock", "out of stock"):
            return words == "out of stock"
        if YES.fullmatch(text) or NO.fullmatch(text):
            return bool(YES.fullmatch(text)) != means_in_stock
        if not re.fullmatch(r"-?[\d.,]*\d ?%?", text):
            raise InputError(f"expected true/false, yes/no or a number, not {shown(text)}")
        is_above_zero = bool(re.search("[1-9]", text)) and not text.startswith("-")
        return is_above_zero != means_in_stock

    return table.read(column, is_out).astype(float)


def with_stock_outs(history: History, flags: Rows, findings: Findings) -> History:
    """Mark each period of the history that overlaps one in which `flags` has a 1."""
    times = flags.times
    # A list of the days without stock has no periods of its own.
    is_a_list = not flags.layout.parts and (history.lines is None or not are_totals(flags, None))
    if times and times.dated and history.edges is not None and is_a_list:
        keys, days = flags.keys, np.floor(times.values).astype(int).astype("datetime64[D]")
        first, stop = periods_between(history.edges, days, days + DAY)
        is_out = (first < stop) & (flags.totals > 0)
        marks = np.zeros((len(keys), len(history.labels)), bool)
        marks[flags.key_codes[is_out], first[is_out]] = True
    else:
        # How its rows were added up is of no interest to the user.
        keys, figures, timeline = totals_of(flags, Findings(findings.source, findings.options))
        edges = _edges_by_date(history, timeline)
        if edges is None:
            edges = _edges_from(_start_by_names(history, timeline, findings), history, timeline)
        overlaps = _overlaps(edges, 0, len(history.labels))
        if not overlaps.any():
            raise findings.mistake(f"has no period of the history, from '{history.labels[0]}' on")
        if times is None:
            figures = figures / np.bincount(flags.key_codes)[:, None]
        marks = (np.nan_to_num(figures) > SHARE_OUT_OF_STOCK) @ overlaps > 0

    # The history may have one row where the flags have one for each location.
    counts, places = np.zeros(history.units.shape), np.zeros((len(history.keys), 1))
    owners = _rows_for(_as_named(keys, history, findings), history)
    for own, rows in zip(marks, owners, strict=True):
        counts[rows] += own
        places[rows] += 1
    out_of_stock = counts > SHARE_OUT_OF_STOCK * places
    findings.count("periods out of stock, in which demand may have been higher", out_of_stock.sum())
    return dataclasses.replace(history, out_of_stock=out_of_stock)


def with_forecast(history: History, table: Table, findings: Findings) -> History:
    """Add the user's mean demand for the periods after the history."""
    rows = read_rows(table, layout_of(table, findings, of_sales=False), None, findings)
    rows = in_one_unit(without_doubtful_kinds(rows, findings), findings)
    findings.count("forecasts below 0 are read as 0", np.sum(rows.figures < 0))
    keys, figures, timeline = totals_of(rows.with_figures(np.maximum(rows.figures, 0)), findings)
    means = _by_coming_period(figures, _forecast_edges(history, timeline, findings), history)
    if np.isnan(means).all():
        raise findings.mistake(f"has no figure for a period after '{history.labels[-1]}'")

    keys = _as_named(keys, history, findings)
    history = _with_rows_for(keys, history)
    forecast = np.full((len(history.keys), means.shape[1]), np.nan)
    recent = np.nansum(history.units[:, -_SHARE_PERIODS:], axis=1) + 1e-9
    for own, owners in zip(means, _rows_for(keys, history), strict=True):
        more = np.outer(recent[owners] / recent[owners].sum(), own)
        so_far = forecast[owners]
        forecast[owners] = np.where(np.isnan(more), so_far, np.nan_to_num(so_far) + more)
    given = np.sum(~np.isnan(forecast).all(axis=1))
    findings.count("parts, at each location, whose mean demand is this forecast's", given)
    return dataclasses.replace(history, forecast=forecast)


def _by_coming_period(figures: Floats, edges: Floats, history: History) -> Floats:
    """Spread a forecast over the periods after the history.

    A period that it covers only in part is filled at the same rate.
    """
    past = len(history.labels)
    overlaps = _overlaps(edges, past, max(math.ceil(edges[-1]), past))
    rates = figures / np.diff(edges)
    covered = ~np.isnan(rates) @ overlaps
    units = np.nan_to_num(rates) @ overlaps
    return np.divide(units, covered, out=np.full(covered.shape, np.nan), where=covered > 0)


def _forecast_edges(history: History, timeline: Timeline, findings: Findings) -> Floats:
    """Where a forecast's periods begin and end, counted in the history's periods.

    Unless it says otherwise, they are as long as the history's and start today.
    """
    first = read_label(timeline.labels[0], findings.source)
    assert first is not None
    interval = findings.options.period or history.interval
    if first.day and len(timeline.labels) == 1 and not interval.months:
        edges = np.datetime64(first.day) + np.array([0, math.ceil(interval.length("day"))]) * DAY
        timeline = timeline._replace(edges=edges, interval=interval)
    elif timeline.interval.unit is None:
        timeline = timeline._replace(interval=interval)
    by_date = _edges_by_date(history, timeline)
    if by_date is not None:
        return by_date

    skipped = _periods_skipped(history, first, findings)
    if skipped is None:
        findings.note(f"its first period, '{first.text}', is taken to begin today")
        skipped = history.gap
    return _edges_from(len(history.labels) + skipped, history, timeline)


def _periods_skipped(history: History, first: Label, findings: Findings) -> float | None:
    """How many periods lie between the history and a forecast's first, if their names tell."""
    following = history.date_of(len(history.labels))
    last = read_labels(history.labels, findings.source).get(history.labels[-1])
    year = round(history.periods_in_year or 0)
    if first.has_month_name and year == 12 and following:
        skipped = first.number - following.month
    elif last is None or first.day or last.day or first.unit not in (last.unit, None):
        return None
    elif first.year and last.year:
        return first.number - last.number - 1 + (first.year - last.year) * year
    elif first.number == 1 and not (first.has_month_name and last.has_month_name):
        return None  # `week 1` is the first week of the plan
    else:
        skipped = first.number - last.number - 1
    if not year:
        return skipped
    # Numbers without a year come round, and a forecast may start a little in the past.
    return (skipped + year // 4) % year - year // 4


def _edges_by_date(history: History, timeline: Timeline) -> Floats | None:
    """Another table's edges, counted in the history's periods, if both have dates."""
    if history.edges is None or timeline.edges is None:
        return None
    return history.in_periods(timeline.edges)


def _edges_from(start: float, history: History, timeline: Timeline) -> Floats:
    """Another table's edges, counted in the history's periods, if it begins at `start`."""
    length = 1.0
    if history.interval.unit and timeline.interval.unit:
        length = timeline.interval.length("day") / history.length("day")
    return start + length * np.arange(len(timeline.labels) + 1)


def _start_by_names(history: History, timeline: Timeline, findings: Findings) -> int:
    """The history's period at which another table begins, so that the most names agree."""
    ours, theirs = ([squeezed(text) for text in each.labels] for each in (history, timeline))
    for start in sorted(range(1 - len(theirs), len(ours)), key=abs):
        shared = ours[max(start, 0) : start + len(theirs)]
        if shared == theirs[max(-start, 0) :][: len(shared)]:
            return start
    raise findings.mistake(f"must name its periods as the history does, as '{history.labels[0]}'")


def _overlaps(edges: Floats, first: int, end: int) -> Floats:
    """How much each stretch between `edges` has of each of the history's periods in a range."""
    periods = np.arange(first, end)
    starts = np.maximum(edges[:-1, None], periods)
    ends = np.minimum(edges[1:, None], periods + 1)
    return np.maximum(ends - starts, 0).round(9)


def _as_named(keys: list[Key], history: History, findings: Findings) -> list[Key]:
    """Another table's keys, as the history spells them."""
    parts = list(dict.fromkeys(part for part, _ in keys))
    spelling = spellings_of(parts, history.cases, findings)
    if parts == [""] and len(history.cases) == 1:
        spelling = {"": history.cases[0]}
    if history.rows.keys().isdisjoint(spelling.values()):
        raise findings.mistake(
            f"none of its parts (such as {some(parts, 3)}) is in the history "
            f"(such as {some(history.cases, 3)})"
        )
    if not history.has_locations:
        return [(spelling[part], "") for part, _ in keys]
    places = {same_name(place): place for place in {place for _, place in history.keys}}
    named = [(spelling[part], places.get(same_name(place), place)) for part, place in keys]
    unknown = {place for part, place in named if place and part in history.rows} - {
        *places.values()
    }
    if unknown:
        raise findings.mistake(
            f"has the location {some(sorted(unknown))}, which the history lacks. Leave it out with "
            "`where`, or give the history a row for it"
        )
    return named


def _rows_for(keys: list[Key], history: History) -> list[list[int]]:
    """The history's rows for each key. A key without a location is for all those of its part."""
    return [
        [row for row in history.rows.get(part, []) if place in ("", history.keys[row][1])]
        for part, place in keys
    ]


def _with_rows_for(keys: list[Key], history: History) -> History:
    """Add a row for each part that is forecast where it has not sold yet."""
    groups = {key: [row] for row, key in enumerate(history.keys)}
    places = {place for _, place in history.keys}
    for part, place in keys:
        if place and place in places and part in history.rows:
            groups.setdefault((part, place), [])
    return history if len(groups) == len(history.keys) else history.regrouped(groups)
