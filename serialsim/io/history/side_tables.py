"""Reads the tables that go with a history: when parts were in stock, and the user's forecast.

Either may have any layout of a history, and periods of its own. They are put on the history's.
"""

import dataclasses
import math
import re

import numpy as np

from serialsim.demand.history import History, Key
from serialsim.inputs.errors import InputError
from serialsim.inputs.values import shown
from serialsim.io.history.by_period import Totals, are_totals, totals_of
from serialsim.io.history.findings import Findings
from serialsim.io.history.labels import IN_A_YEAR, read_labels
from serialsim.io.history.layout import layout_of
from serialsim.io.history.names import same_name, spellings_of
from serialsim.io.history.periods import Timeline, periods_between
from serialsim.io.history.rows import Rows, read_rows, with_known_times, with_parts_and_times
from serialsim.io.history.statuses import without_doubtful_kinds
from serialsim.io.history.times import read_times
from serialsim.io.tables.faults import some
from serialsim.io.tables.table import Table
from serialsim.model.distribution import Floats

YES = re.compile(r"yes|y|true|t|ja|wahr|oui|vrai|s[ií]|verdadero|evet", re.IGNORECASE)
NO = re.compile(r"no|n|false|f|nein|falsch|non|faux|falso|hayır", re.IGNORECASE)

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
    is_by_date = (
        times is not None and times.dated and history.edges is not None and not flags.layout.parts
    )
    if times and is_by_date and (history.lines is None or not are_totals(flags, None)):
        # Such a table may list only the days without stock.
        assert history.edges is not None
        keys, days = flags.keys, np.floor(times.values).astype(int).astype("datetime64[D]")
        first, stop = periods_between(history.edges, days, days + 1)
        overlaps = first < stop
        is_out = overlaps & (flags.totals > 0)
        marks = np.zeros((len(keys), len(history.labels)), bool)
        marks[flags.key_codes[is_out], first[is_out]] = True
    else:
        keys, figures, timeline = totals_of(flags, Findings(findings.source, findings.options))
        ours, theirs = _common_edges(history, timeline, len(history.labels), findings)
        overlaps = _overlaps(theirs, ours) > 0
        marks = (np.nan_to_num(figures) @ overlaps) > 0
    if not overlaps.any():
        raise findings.mistake(f"has no period of the history, from '{history.labels[0]}' on")

    out_of_stock = np.zeros(history.units.shape, bool)
    for own, rows in enumerate(_rows_for(keys, history, findings)):
        out_of_stock[rows] |= marks[own]
    findings.count("periods out of stock, in which demand may have been higher", out_of_stock.sum())
    return dataclasses.replace(history, out_of_stock=out_of_stock)


def with_forecast(
    history: History, table: Table, time_unit: str | None, findings: Findings
) -> History:
    """Add the user's mean demand for the periods after the history."""
    layout = layout_of(table, findings, of_sales=False)
    rows = without_doubtful_kinds(read_rows(table, layout, time_unit, findings), findings)
    findings.count("forecasts below 0 are read as 0", np.sum(rows.figures < 0))
    keys, figures, timeline = _forecast_totals(
        rows.with_figures(np.maximum(rows.figures, 0)), history, findings
    )

    past = len(history.labels)
    ours, theirs = _common_edges(history, timeline, None, findings)
    overlaps = _overlaps(theirs, ours[past:])
    if not overlaps.any():
        raise findings.mistake(f"has no period after the history's last, '{history.labels[-1]}'")
    # A period that the forecast covers only in part is filled at the same rate.
    rates = figures / np.diff(theirs)
    covered = ~np.isnan(rates) @ overlaps
    means = np.full(covered.shape, np.nan)
    np.divide(
        (np.nan_to_num(rates) @ overlaps) * np.diff(ours[past:]), covered, means, where=covered > 0
    )

    forecast = np.full((len(history.keys), means.shape[1]), np.nan)
    recent = np.nansum(history.units[:, -_SHARE_PERIODS:], axis=1) + 1e-9
    for own, rows_of_key in enumerate(_rows_for(keys, history, findings)):
        shares = recent[rows_of_key] / recent[rows_of_key].sum()
        so_far = forecast[rows_of_key]
        more = np.outer(shares, means[own])
        forecast[rows_of_key] = np.where(np.isnan(more), so_far, np.nan_to_num(so_far) + more)
    findings.count(
        "parts or locations whose mean demand is the forecast's",
        np.sum(~np.isnan(forecast).all(axis=1)),
    )
    return dataclasses.replace(history, forecast=forecast)


def _forecast_totals(rows: Rows, history: History, findings: Findings) -> Totals:
    """A lone date, or a period that is only numbered, is as long as the history's."""
    totals = totals_of(rows, findings)
    timeline = totals.timeline
    interval = findings.options.period or history.interval
    labels = read_labels(timeline.labels[:1], findings.source)
    if (
        len(timeline.labels) == 1
        and not interval.months
        and (day := labels[timeline.labels[0]].day)
    ):
        edges = np.datetime64(day) + np.array([0, math.ceil(interval.length("day"))])
        timeline = timeline._replace(edges=edges, interval=interval)
    elif timeline.interval.unit is None or (
        rows.times and not rows.times.dated and not rows.times.labels
    ):
        timeline = timeline._replace(interval=interval)
    return totals._replace(timeline=timeline)


def _common_edges(
    history: History, timeline: Timeline, count: int | None, findings: Findings
) -> tuple[Floats, Floats]:
    """The edges of the history's periods and of another table's, on one scale.

    The history's run to its period `count`, or else to the other table's end.
    """
    if history.edges is not None and timeline.edges is not None:
        days = history.edges.tolist()
        while count is None and days[-1] < timeline.edges[-1].item():
            days.append(history.date_of(len(days)))
        return np.array(days, "datetime64[D]").astype(float), timeline.edges.astype(float)

    length = 1.0
    if history.interval.unit and timeline.interval.unit:
        length = timeline.interval.length("day") / history.length("day")
    start = _first_period(history, timeline, is_coming=count is None, findings=findings)
    theirs = start + length * np.arange(len(timeline.labels) + 1)
    return np.arange((count or max(math.ceil(theirs[-1]), len(history.labels))) + 1.0), theirs


def _first_period(
    history: History, timeline: Timeline, is_coming: bool, findings: Findings
) -> float:
    """Where a table without dates begins, in the history's periods."""
    count = len(history.labels)
    known = read_labels([*history.labels, *timeline.labels], findings.source)
    ours, theirs = (
        [known[t].meaning if t in known else t for t in each.labels] for each in (history, timeline)
    )
    first, last = known.get(timeline.labels[0]), known.get(history.labels[-1])
    if not is_coming or (first and first.year):
        # The most periods whose names agree.
        for start in sorted(range(1 - len(theirs), count), key=abs):
            shared = ours[max(start, 0) : start + len(theirs)]
            if shared == theirs[max(-start, 0) :][: len(shared)]:
                return start
    if not is_coming:
        raise findings.mistake(f"has no period of the history, from '{history.labels[0]}' on")

    today = count + history.gap
    if first is None or last is None:
        return today
    date = history.date_of(count)
    if first.has_month_name and history.interval.months == 1:
        coming = date.month if date else last.number + 1
        return count + (first.number - coming + 3) % 12 - 3
    if first.unit in (last.unit, None) and (first.number > 1 or first.year):
        ahead = first.number - last.number - 1
        if first.year and last.year:
            ahead += (first.year - last.year) * round(history.periods_in_year or 0)
        elif ahead < -3:
            ahead %= IN_A_YEAR.get(first.unit or "", 1)
        return count + ahead if last.day is None else today
    return today  # `week 1` is the first week of the plan


def _overlaps(edges: Floats, other_edges: Floats) -> Floats:
    """How long each period of the first kind overlaps each of the second."""
    starts = np.maximum(edges[:-1, None], other_edges[None, :-1])
    ends = np.minimum(edges[1:, None], other_edges[None, 1:])
    return np.maximum(ends - starts, 0).round(9)


def _rows_for(keys: list[Key], history: History, findings: Findings) -> list[list[int]]:
    """The history's rows for each key. A key without a location is for all those of its part."""
    parts = list(dict.fromkeys(part for part, _ in keys))
    spelling = spellings_of(parts, history.cases, findings)
    if parts == [""] and len(history.cases) == 1:
        spelling = {"": history.cases[0]}
    found, misplaced = [], []
    for part, location in keys:
        rows = history.rows.get(spelling[part], [])
        places = [history.keys[row][1] for row in rows]
        if location and any(places):
            rows = [row for row in rows if same_name(history.keys[row][1]) == same_name(location)]
            if not rows:
                misplaced.append(f"'{part}' at '{location}'")
        found.append(rows)
    if not any(found):
        raise findings.mistake(
            f"none of its parts (such as {some(parts, 3)}) is in the history "
            f"(such as {some(history.cases, 3)})"
        )
    if misplaced:
        findings.warn(f"the history has no row for {some(misplaced, 3)}, so these are not used")
    return found
