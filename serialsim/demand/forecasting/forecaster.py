"""Forecasts a history's demand, from its end or from any earlier period.

A period's mean is its row's level times its seasonal index. The steps are:

1. `seasons` finds the indices.
2. `shortages` finds the periods whose sales were not their demand.
3. `levels` blends the `smoothers` into a level for each coming period.
4. `pooling` lets a slow mover's locations borrow their level from each other.
5. `spread` sizes the uncertainty from the errors of past periods.
6. `flags` says what a planner should know of each row.

What rows learn from each other is learnt first, from a sample if the table is large. The rows are
then forecast a block at a time, so time and memory grow in step with the table.
"""

import dataclasses
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from serialsim.demand.forecast import Forecast
from serialsim.demand.forecasting.flags import flags_of, general_notices
from serialsim.demand.forecasting.levels import Blend, learn_blend, levels_of
from serialsim.demand.forecasting.pooling import pooled
from serialsim.demand.forecasting.sales_rows import Rows, SalesRows, sales_of
from serialsim.demand.forecasting.seasons import (
    SeasonProfile,
    cycles_of,
    learn_seasons,
    seasonal_index,
)
from serialsim.demand.forecasting.shortages import Silences, silences_in, with_lost_sales
from serialsim.demand.forecasting.spread import spread_of
from serialsim.demand.history import History
from serialsim.demand.sizes import size_table
from serialsim.model.distribution import Floats
from serialsim.model.order_size import OrderSize

_SAMPLE_CELLS = 300_000  # rows times periods
_BLOCK_CELLS = 40_000  # few enough for the processor's cache
_FEWEST_SAMPLED = 200  # rows
_MOST_ERROR = 8.0


class _Lessons(NamedTuple):
    """What the rows of a table learn from each other."""

    seasons: list[SeasonProfile]
    blend: Blend


class Forecaster:
    """Makes the forecasts of one history, and keeps what it has learnt for each origin."""

    def __init__(self, history: History) -> None:
        self.history = history
        self._lessons: dict[int, _Lessons] = {}

    def at(
        self, origin: int | None = None, *, periods: int, cases: Iterable[str] | None = None
    ) -> Forecast:
        """The forecast of so many periods, from the first `origin` periods and nothing later.

        Without an origin it follows the whole history, and has the user's own mean where the
        history holds one. It is for these `cases`, or else for all. A part's forecast is the same
        whichever others are asked for.
        """
        history = self.history if origin is None else self.history.first(origin)
        seen = len(history.labels)
        if seen not in self._lessons:
            self._lessons[seen] = _learn(history, self.history.rows.values())
        parts = [self.history.rows[case] for case in cases or self.history.rows]
        blocks = list(_blocks(parts, _BLOCK_CELLS // (seen + periods)))
        made = [_forecast(history, rows, self._lessons[seen], periods) for rows in blocks]
        forecast = _joined(made, np.argsort(np.concatenate(blocks)))
        return dataclasses.replace(forecast, general=general_notices(history))


def _blocks(parts: Iterable[Sequence[int]], size: int) -> Iterator[Rows]:
    """The parts' rows in blocks of about this size. A part's locations stay together."""
    block: list[int] = []
    for rows in parts:
        block += rows
        if len(block) >= size:
            yield np.array(block)
            block = []
    if block:
        yield np.array(block)


def _learn(history: History, parts: Iterable[Sequence[int]]) -> _Lessons:
    seen = len(history.labels)
    has_sold = np.nansum(history.units, axis=1) > 0
    parts = list(parts)
    selling = [rows for rows in parts if has_sold[rows].any()] or parts[:1]
    stride = sum(map(len, selling)) / max(_SAMPLE_CELLS // seen, _FEWEST_SAMPLED)
    sales = sales_of(history, np.concatenate(selling[:: math.ceil(stride)]))

    cycles, lengths = cycles_of(history.periods_in_year, seen), history.lengths_of(0, seen)
    seasons = learn_seasons(sales, cycles, lengths)
    if sales.at_least.any():
        filled = with_lost_sales(sales, seasonal_index(sales, seasons, lengths))
        seasons = learn_seasons(filled, cycles, lengths)
    sales, index, _ = _demand_in(sales, seasons, lengths)
    return _Lessons(seasons, learn_blend(sales, index))


def _demand_in(
    sales: SalesRows, seasons: Sequence[SeasonProfile], lengths: Floats
) -> tuple[SalesRows, Floats, Silences]:
    """The sales as far as they show demand, their seasonal index, and their silences."""
    index = seasonal_index(sales, seasons, lengths)
    if sales.at_least.any():
        sales = with_lost_sales(sales, index)
        index = seasonal_index(sales, seasons, lengths)
    silences = silences_in(sales, index)
    return sales._replace(known=sales.known & ~silences.pauses), index, silences


def _forecast(history: History, rows: Rows, lessons: _Lessons, periods: int) -> Forecast:
    """The forecast of one block of rows."""
    seen = len(history.labels)
    lengths = history.lengths_of(0, seen + periods)
    sales, index, silences = _demand_in(sales_of(history, rows), lessons.seasons, lengths)
    alive = silences.alive[:, None]
    levels = pooled(levels_of(sales, index, lessons.blend, periods), sales, index, alive)
    lines = None if history.lines is None else [history.lines[row] for row in rows]
    spread = spread_of(sales, index, levels, lines)

    level_error = (1 + spread.level_error) * (1 + silences.error[:, None]) - 1
    flags, notices = flags_of(history, rows, sales, index, levels, silences)
    tables: dict[int, OrderSize] = {}
    for position, own in enumerate(lines or ()):
        if table := size_table(own["size"]):
            tables[position] = table
    forecast = Forecast(
        keys=tuple(history.keys[row] for row in rows),
        mean=alive * levels.coming * index[:, seen:],
        level_error=np.minimum(level_error, _MOST_ERROR),
        noise=spread.noise,
        size=spread.size,
        size_sd=spread.size_sd,
        flags=flags,
        notices=notices,
        size_tables=tables,
    )
    if history.forecast is None:
        return forecast
    given = np.full((len(rows), periods), np.nan)
    given[:, : history.forecast.shape[1]] = history.forecast[rows, :periods]
    return forecast.with_mean(given)


def _joined(blocks: Sequence[Forecast], order: Rows) -> Forecast:
    """The blocks as one forecast, with their rows in this order."""
    tables: dict[int, OrderSize] = {}
    first = 0
    for block in blocks:
        tables |= {first + row: table for row, table in block.size_tables.items()}
        first += len(block.keys)
    whole = Forecast(
        keys=tuple(key for block in blocks for key in block.keys),
        mean=np.concatenate([block.mean for block in blocks]),
        level_error=np.concatenate([block.level_error for block in blocks]),
        noise=np.concatenate([block.noise for block in blocks]),
        size=np.concatenate([block.size for block in blocks]),
        size_sd=np.concatenate([block.size_sd for block in blocks]),
        flags=[flags for block in blocks for flags in block.flags],
        notices=[notices for block in blocks for notices in block.notices],
        size_tables=tables,
    )
    return whole.of_rows(order.tolist())
