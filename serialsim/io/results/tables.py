"""Declares every result table: its name, its columns and their types, and when a run writes it.

The writer and the reader both work from `TABLES`, so they cannot disagree.
"""

from collections.abc import Iterable, Iterator, Sequence
from enum import StrEnum
from typing import Any, NamedTuple

from serialsim.model.measures import CLASS_MEASURES, MEASURES, SCALAR_MEASURES, STAGE_MEASURES
from serialsim.model.target import TARGET_MEASURES
from serialsim.planning.tasks import GIVEN as GIVEN

Row = dict[str, Any]

OK = "ok"  # the status of a row that has figures
TODAY = "today"
BEST = "best"
ALL_WAIT = "all_wait"
NONE_WAIT = "none_wait"
GAPS = {
    "delta_q_pct": "Δq",
    "delta_g_pct": "Δg",
    "delta_q_pct_net": "Δq, net of pipeline",
    "delta_g_pct_net": "Δg, net of pipeline",
    "delta_lost_pct": "Error in lost rate",
}
OUTLOOK_MEASURES = ("cost", "demand_units", "lost_units", "fill_rate")


class Has(StrEnum):
    """What an experiment may have, on which a table or a column depends."""

    CLASSES = "classes"
    PRICES = "unit_value"
    TREES = "supplied_by"
    TARGET = "a target"
    POSITION = "today's shelves"
    TRANSFERS = "today's shelves at a stage that another feeds"
    SUPPLIERS = "a named supplier, or transfers"
    TODAY = "today's date"
    DEPARTURES = "departures"
    TREE_TARGET = "a target for a tree"
    MIN_MAX = "today's policy as a Min and a Max"
    HISTORY = "a history"
    CHECK = "a check against the history"
    WHAT_IF = "what-ifs"
    CHOICES = "choices beside the stock"
    EARMARKING = "a comparison with earmarked stock"
    COMPARISON = "approximations to judge"
    FRONTIER = "a frontier"
    PLAN = "a plan"
    TOTALS = "cases that add up"
    NEIGHBOURS = "few enough searches for a closer look"
    QUOTES = "few enough cases for a closer look"
    DATES = "any run over dates"
    PROJECT = "the task project"


class ResultColumn(NamedTuple):
    """One column of a result table. It is written only if the experiment has what it `needs`.

    A name with `{}` in it stands for a column for each stage, numbered from 1.
    """

    name: str
    kind: type[str | float | bool]
    needs: Has | None = None

    @property
    def is_by_stage(self) -> bool:
        return "{}" in self.name


class ResultTable(NamedTuple):
    """One result table. It is written only if the experiment has what it `needs`.

    In one that is `labelled`, the user's own columns may follow `case`. One that is `typeset` is
    written as LaTeX too.
    """

    columns: Sequence[ResultColumn]
    needs: Has | None = None
    labelled: bool = False
    typeset: bool = False

    def headers(self, has: frozenset[Has], stages: int) -> Iterator[str]:
        """The names of its columns, for an experiment that `has` this and so many `stages`."""
        for column in self.columns:
            if column.needs and column.needs not in has:
                continue
            if column.is_by_stage:
                yield from (column.name.format(stage + 1) for stage in range(stages))
            else:
                yield column.name


def tables_for(has: frozenset[Has]) -> list[str]:
    return [name for name, table in TABLES.items() if not table.needs or table.needs in has]


def file_name(table: str, ending: str = "csv") -> str:
    return f"{table}.{ending}"


def files_of(tables: Iterable[str]) -> list[str]:
    files = []
    for table in tables:
        files.append(file_name(table))
        if TABLES[table].typeset:
            files.append(file_name(table, "tex"))
    return files


def interval_columns(*names: str) -> list[str]:
    return [name + end for name in names for end in ("", "_low", "_high")]


def with_interval(name: str, mean: float, interval: tuple[float, float] | None) -> Row:
    low, high = interval or (None, None)
    return {name: mean, f"{name}_low": low, f"{name}_high": high}


def _text(names: str, needs: Has | None = None) -> list[ResultColumn]:
    return [ResultColumn(name, str, needs) for name in names.split()]


def _numbers(names: str, needs: Has | None = None) -> list[ResultColumn]:
    return [ResultColumn(name, float, needs) for name in names.split()]


def _flags(names: str, needs: Has | None = None) -> list[ResultColumn]:
    return [ResultColumn(name, bool, needs) for name in names.split()]


def _estimates(*names: str, needs: Has | None = None) -> list[ResultColumn]:
    return [ResultColumn(name, float, needs) for name in interval_columns(*names)]


def _measures(*names: str, needs: Has | None = None) -> list[ResultColumn]:
    """The measures' columns, with an interval for those that are declared with one."""
    columns = []
    for name in names:
        if MEASURES[name].with_interval:
            columns += _estimates(name, needs=needs)
        else:
            columns += _numbers(name, needs)
    return columns


def _each(sides: str, names: str) -> list[ResultColumn]:
    """Make a numeric column `side_name` for each of the space-separated `sides` and `names`."""
    return [
        ResultColumn(f"{side}_{name}", float) for name in names.split() for side in sides.split()
    ]


def _assumed(name: str) -> list[ResultColumn]:
    return _text(f"{name}_stock") + _estimates(f"{name}_extra_cost", f"{name}_lost_rate_change")


_POLICY = _text("stock") + _numbers("reserve total_stock")
_TARGET = _text("target_measure", Has.TARGET) + _numbers("target_limit", Has.TARGET)

TABLES = {
    "results": ResultTable(
        _text("case chosen_by method engine status")
        + _POLICY
        + _measures(*SCALAR_MEASURES)
        + _numbers("customers")
        + _TARGET
        + _flags("target_met", Has.TARGET)
        + _text("guarantee")
        + _numbers("within lower_bound gap move_gap")
        + _text("stopped_by notes doubts"),
        labelled=True,
    ),
    "stages": ResultTable(
        _text("case chosen_by method stage")
        + _numbers("stock echelon_stock")
        + _measures(*STAGE_MEASURES)
        + _numbers("realised_transit batch minimum_order min max safety_stock")
        + _numbers("mean_transit", Has.DEPARTURES)
        + _numbers("today_min today_max", Has.MIN_MAX)
        + _text("supplied_by", Has.TREES)
        + _numbers("rate", Has.TREES)
        + _measures(*CLASS_MEASURES, needs=Has.TREES)
    ),
    "notices": ResultTable(_text("case kind place text")),
    "classes": ResultTable(
        _text("case chosen_by method class") + _numbers("share") + _measures(*CLASS_MEASURES),
        Has.CLASSES,
    ),
    "comparison": ResultTable(
        _text("case method status stock best_stock")
        + _flags("same_stock same_total")
        + _estimates(*GAPS),
        Has.COMPARISON,
        labelled=True,
    ),
    "comparison_summary": ResultTable(
        _text("method gap") + _numbers("cases mean median max min mean_size"),
        Has.COMPARISON,
        typeset=True,
    ),
    "neighbours": ResultTable(
        _text("case method stage")
        + _numbers("change")
        + _text("stock")
        + _estimates("cost", "cost_change", "lost_share"),
        Has.NEIGHBOURS,
    ),
    "quotes": ResultTable(
        _text("case chosen_by stock")
        + _numbers("quote_from quote_to customers")
        + _estimates("share", "bought_share"),
        Has.QUOTES,
    ),
    "frontier": ResultTable(
        _text("case method status")
        + _numbers("target")
        + _POLICY
        + _text("choices", Has.CHOICES)
        + _estimates("cost", "cost_holding", *TARGET_MEASURES, "mean_wait")
        + _text("guarantee stopped_by notes"),
        Has.FRONTIER,
    ),
    "plan": ResultTable(
        _text("case status today_stock best_stock change")
        + _numbers("today_reserve best_reserve", Has.CLASSES)
        + _text("choices", Has.CHOICES)
        + _numbers("today_cost best_cost")
        + _estimates("saving", "lost_rate_change")
        + _numbers("saving_range_low saving_range_high", Has.HISTORY)
        + _each("today best", " ".join(TARGET_MEASURES))
        + _TARGET
        + _flags("today_target_met best_target_met", Has.TARGET)
        + _numbers("demand_units")
        + _numbers("today_value best_value value_change", Has.PRICES)
        + _numbers("order_now order_value", Has.POSITION)
        + _numbers("transfer_now transfer_value", Has.TRANSFERS)
        + _numbers("excess")
        + _numbers("excess_value", Has.PRICES)
        + _numbers("per_stage_extra_cost", Has.TREE_TARGET)
        + _numbers("earmarked_stock earmarked_cost", Has.EARMARKING)
        + _estimates("sharing_saving", needs=Has.EARMARKING)
        + _text("sharing_notes", Has.EARMARKING)
        + _text("reason")
        + _text("flag", Has.HISTORY)
        + _text("doubts method guarantee")
        + _numbers("gap")
        + _assumed(ALL_WAIT)
        + _assumed(NONE_WAIT)
        + _numbers("today_stock_{} best_stock_{} change_{}")
        + _numbers("order_now_{} excess_{}", Has.POSITION),
        Has.PLAN,
        labelled=True,
    ),
    "totals": ResultTable(_text("measure") + _numbers("value low high"), Has.TOTALS),
    "orders": ResultTable(
        _text("case stage")
        + _numbers("stock on_hand on_order owed order_now excess")
        + _numbers("order_value excess_value price", Has.PRICES)
        + _text("kind")
        + _text("supplier", Has.SUPPLIERS)
        + _text("runs_out", Has.TODAY)
        + _numbers("runs_out_in")
        + _numbers("send_now", Has.TRANSFERS)
        + _numbers("min max safety_stock")
        + _text("status"),
        Has.POSITION,
    ),
    "what_if": ResultTable(
        _text("what_if case status stock replanned_stock")
        + _estimates("cost", "cost_change", "replanned_cost", "gain")
        + _estimates(*TARGET_MEASURES, *(f"replanned_{name}" for name in TARGET_MEASURES))
        + _TARGET
        + _flags("target_met replanned_target_met", Has.TARGET)
        + _numbers("cases_missing_target", Has.TARGET)
        + _text("guarantee doubts"),
        Has.WHAT_IF,
    ),
    "projection": ResultTable(
        _text("case")
        + _numbers("time")
        + _text("period", Has.HISTORY)
        + _estimates(*OUTLOOK_MEASURES)
        + _estimates(*(n for n in SCALAR_MEASURES if n not in OUTLOOK_MEASURES), needs=Has.PROJECT)
        + _numbers("stock_{} on_hand_{}")
        + _numbers("on_hand_{}_low on_hand_{}_high", Has.PROJECT)
        + _numbers("on_hand_{}_band_low on_hand_{}_band_high")
        + _numbers("cost_band_low cost_band_high", Has.PROJECT)
        + _numbers("lost_units_band_low lost_units_band_high", Has.PROJECT)
        + _numbers("backorders_band_low backorders_band_high", Has.PROJECT)
        + _estimates("in_transit_{}", "order_rate_{}", needs=Has.PROJECT),
        Has.DATES,
    ),
    "history": ResultTable(_text("case units"), Has.HISTORY),
    "forecast": ResultTable(
        _text("case")
        + _text("stage", Has.TREES)
        + _text("period")
        + _numbers("units units_band_low units_band_high")
        + _numbers("total_band_low total_band_high", Has.TREES),
        Has.HISTORY,
    ),
    "check": ResultTable(
        _text("measure") + _estimates("promised") + _numbers("delivered moving_average"), Has.CHECK
    ),
    "period_checks": ResultTable(
        _text("period measure") + _numbers("promised delivered moving_average"), Has.CHECK
    ),
    "part_checks": ResultTable(
        _text("case status stock")
        + _each("promised delivered", "cost saving")
        + _each("promised delivered", "demand_units lost_units filled_units")
        + _each("promised delivered", "demand_value lost_value")
        + _text("doubts"),
        Has.CHECK,
    ),
}
