"""Reads a sales history from its table. The package's own docstring lists the steps."""

import dataclasses
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
import pandas as pd

from serialsim.demand.history import MOST_PERIODS, History
from serialsim.inputs.errors import InputError, inside
from serialsim.inputs.notices import Kind, texts_of
from serialsim.io.history.by_period import are_totals, history_by_period
from serialsim.io.history.cleaning import sales_among
from serialsim.io.history.findings import Findings
from serialsim.io.history.keys import COLUMNS, EVERY_PART, Options, read_options
from serialsim.io.history.layout import Layout, column_headed, is_headed, layout_of
from serialsim.io.history.names import by_spelling, same_name, with_listed_names
from serialsim.io.history.order_lines import history_of_lines
from serialsim.io.history.oversights import doubt_far_sales, without_unfinished_end
from serialsim.io.history.periods import periods_in
from serialsim.io.history.rows import Rows, read_rows
from serialsim.io.history.side_tables import (
    stock_outs_in_column,
    stock_outs_in_table,
    with_stock_outs,
)
from serialsim.io.tables.source import Source
from serialsim.io.tables.table import Table
from serialsim.io.tables.table_reader import read_table

# Finds another table from what the user gave for it, and from the key that it stands under.
SourceFinder = Callable[[object, str], Source]

_IN_STOCK_HEADER = "(?:is|was|days)?(?:instock|available|availability)(?:days|flag)?"
_OUT_OF_STOCK_HEADER = "(?:is|was|days)?(?:outofstock|stockouts?|oos)(?:days|flag)?|fehltage"


class SalesTable(NamedTuple):
    """A history's table, with its columns found but its cells not yet read."""

    table: Table
    layout: Layout
    findings: Findings


def history_table(source: Source) -> Table:
    """Read a table in any layout of a history. It need have none of our names."""
    return read_table(source, COLUMNS, names=("case", "location"), any_header=True)


def open_sales(table: Table, options: Options) -> SalesTable:
    findings = Findings(table.source, options)
    findings.notices += table.notices
    with _with_doubts_so_far(findings):
        return SalesTable(table, layout_of(table, findings), findings)


def read_history(
    sales: SalesTable,
    time_unit: str | None,
    find_source: SourceFinder,
    listed: Collection[str] = (),
) -> History:
    """Read the sales. Any doubts are among the history's `notices`, for the caller to refuse.

    `time_unit` is that of times without a date or a unit. Parts take the spellings of `listed`.
    """
    table, layout, findings = sales
    options = findings.options
    with _with_doubts_so_far(findings):
        flag_column, means_in_stock = _column_of_stock_outs(sales)
        rows = read_rows(table, layout, time_unit, findings)
        rows = sales_among(with_listed_names(rows, listed, findings), findings)
        if are_totals(rows, options.period):
            history = history_by_period(rows, time_unit, findings)
        else:
            history = history_of_lines(rows, findings)

        if flag_column:
            flags = stock_outs_in_column(rows, flag_column, means_in_stock)
            history = with_stock_outs(history, flags, findings)
        else:
            history = _with_table_of_stock_outs(history, time_unit, find_source, findings)
        history = _with_periods_left_out(history, findings)
        if history.lines is None:
            history = without_unfinished_end(history, findings)
        if not np.nansum(history.units):
            raise findings.mistake("has no sales in the periods that are used")
        doubt_far_sales(history, rows, listed, findings)
        history = _with_today(history, findings)
        prices = _prices(rows, history, findings)

    unused = [table.header(name) for name in layout.unused(table)]
    return dataclasses.replace(
        history,
        prices=prices,
        currency=table.currency,
        notices=findings.notices,
        unused=tuple(unused),
    )


@contextmanager
def _with_doubts_so_far(findings: Findings) -> Iterator[None]:
    """List the earlier doubts with a mistake in a table, since they may be its cause."""
    try:
        yield
    except InputError as error:
        doubts = texts_of(findings.notices, Kind.DOUBT)
        if error.place or not doubts:
            raise
        raise InputError("\n".join([*doubts, str(error)])) from None


def _column_of_stock_outs(sales: SalesTable) -> tuple[str | None, bool]:
    """The history's own column of stock-outs, if it has one, and whether true means in stock."""
    table, layout, findings = sales
    options = findings.options
    column, means_in_stock = None, options.out_of_stock is None
    if not layout.time or layout.parts:
        return column, means_in_stock
    if options.in_stock is not None or options.out_of_stock is not None:
        column = column_headed(table, options.in_stock if means_in_stock else options.out_of_stock)
    else:
        for name in layout.unused(table):
            is_flag = is_headed(table, name, f"{_IN_STOCK_HEADER}|{_OUT_OF_STOCK_HEADER}")
            if is_flag and not findings.accepts(table.header(name)) and _changes(sales, name):
                column, means_in_stock = name, is_headed(table, name, _IN_STOCK_HEADER)
                findings.note(f"'{table.header(name)}' is read as saying when stock ran out")
                break
    if column:
        layout.others.add(column)
    return column, means_in_stock


def _changes(sales: SalesTable, column: str) -> bool:
    """Whether a column differs between a part's rows. If not, it may be the stock of today."""
    table, layout, _ = sales
    owners = [table.cells[name].codes for name in (layout.case, layout.location) if name]
    by_owner = pd.Series(table.cells[column].codes).groupby(owners or np.zeros(len(table)))
    return bool(by_owner.nunique().max() > 1)


def _with_table_of_stock_outs(
    history: History, time_unit: str | None, find_source: SourceFinder, findings: Findings
) -> History:
    options = findings.options
    for key, given in {"in_stock": options.in_stock, "out_of_stock": options.out_of_stock}.items():
        if given is None:
            continue
        with inside(key):
            source = find_source(given, f"{findings.source.key}.{key}")
            own_options = read_options(given if isinstance(given, Mapping) else {})
        table, own = open_beside(source, own_options, findings)
        flags = stock_outs_in_table(table, key == "in_stock", time_unit, own)
        history = with_stock_outs(history, flags, own)
        findings.notices += own.notices
    return history


def open_beside(source: Source, options: Options, of_history: Findings) -> tuple[Table, Findings]:
    """Read a table that goes with a history. It is written as that is, unless it says otherwise."""
    history = of_history.source
    lent = {
        key: header
        for key, header in history.columns.items()
        if key in ("case", "location", "time", "date") and key not in source.columns
    }
    source = dataclasses.replace(
        source,
        columns={**lent, **source.columns},
        optional=frozenset(lent),
        encoding=source.encoding or history.encoding,
        dates=source.dates or history.dates,
        decimal=source.decimal or history.decimal,
    )
    options = dataclasses.replace(
        options,
        names={**of_history.options.names, **options.names},
        accept=of_history.options.accept | options.accept,
    )
    table, findings = history_table(source), Findings(source, options)
    findings.notices += table.notices
    return table, findings


def _with_periods_left_out(history: History, findings: Findings) -> History:
    """Make the periods of `leave_out` unknown."""
    if not findings.options.leave_out:
        return history
    left_out = np.zeros(history.units.shape, bool)
    spellings = by_spelling(history.cases)
    for part, spans in findings.options.leave_out.items():
        names = [part] if part in history.rows else spellings.get(same_name(part), [])
        rows = [row for name in names for row in history.rows[name]]
        if part == EVERY_PART:
            rows = list(range(len(history.keys)))
        elif not rows:
            raise InputError("is no part of the history", ("leave_out", part))
        for span in spans:
            with inside("leave_out"):
                periods = periods_in(span, history, findings.source)
                if periods.stop < periods.start:
                    raise InputError(f"'{span[1]}' comes before '{span[0]}'")
            left_out[rows, periods.start : periods.stop] = True
    findings.count("periods that `leave_out` makes unknown", left_out.any(axis=0).sum())
    history = dataclasses.replace(history, units=np.where(left_out, np.nan, history.units))
    if history.lines is None:
        return history
    lines = [
        own[~out[own["time"].astype(int)]] for own, out in zip(history.lines, left_out, strict=True)
    ]
    return dataclasses.replace(history, lines=lines)


def _with_today(history: History, findings: Findings) -> History:
    """Set the date of the plan, and count the periods from the history's end to it."""
    count, today = len(history.labels), findings.options.today
    if today is None:
        return dataclasses.replace(history, today=history.date_of(count + round(history.gap)))
    if history.edges is None:
        findings.note("its periods have no dates, so they are taken to end at `today`")
        return dataclasses.replace(history, today=today)
    if (today - history.edges[-1].item()).days > MOST_PERIODS * min(history.length("day"), 7):
        raise findings.mistake(f"ends with '{history.labels[-1]}', too long before {today}")
    gap = max(float(history.in_periods(np.array([today], "datetime64[D]"))[0]) - count, 0.0)
    if gap >= 1:
        findings.note(f"ends {gap:.3g} periods before {today}, and the sales since are unknown")
    return dataclasses.replace(history, today=today, gap=gap)


def _prices(rows: Rows, history: History, findings: Findings) -> dict[str, float]:
    """Each part's median price, which a discount or a slip does not move. A price of 0 is none."""
    if rows.layout.price is None:
        return {}
    try:
        prices = rows.table.numbers(rows.layout.price)
    except InputError:
        if history.lines:
            raise
        return {}  # a table of cases may have a value for each stage, and checks it itself
    if rows.factors is not None:
        prices = prices / rows.factors
    part_of_key, parts = pd.factorize(np.array([part for part, _ in rows.keys], object))
    by_part = pd.Series(np.where(prices > 0, prices, np.nan)).groupby(part_of_key[rows.key_codes])
    medians = by_part.median().set_axis(parts).reindex(history.cases)
    if history.lines and medians.notna().any():
        rule = "parts whose lines have no price above 0 take the median of the others"
        findings.count(rule, medians.isna().sum())
        medians = medians.fillna(medians.median())
    return {str(part): float(price) for part, price in medians.dropna().items()}
