"""Every result table: its name, its columns and their types, and when a run writes it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from serialsim.model.measures import CLASS_MEASURES, MEASURES, SCALAR_MEASURES, Axis
from serialsim.model.target import TARGET_MEASURES

Row = dict[str, Any]

OK = "ok"  # the status of a row that has figures
GIVEN = "given"  # in place of a method's name, for a stock that the user chose
TODAY, BEST = "today", "best"
ASSUMPTIONS = ALL_WAIT, NONE_WAIT = "all_wait", "none_wait"
GAPS = ("delta_q_pct", "delta_g_pct", "delta_q_pct_net", "delta_g_pct_net", "delta_lost_pct")
WITH_INTERVAL = [name for name, measure in MEASURES.items() if measure.with_interval]
STAGE_MEASURES = [name for name, measure in MEASURES.items() if measure.axis is Axis.STAGE]


@dataclass(frozen=True)
class Scope:
    """What an experiment covers, from which its tables and their columns follow.

    `fields` are those that any case gives, and `stages` is the most that any case has.
    """

    task: str
    fields: frozenset[str]
    stages: int
    searched: bool
    planned: bool
    summed: bool
    detailed: bool
    frontier: bool


class Column(NamedTuple):
    """It is written only if some case gives the field that it `needs`.

    One that is `by_stage` stands for `name_1`, `name_2`, and so on.
    """

    name: str
    kind: type[str | float | bool]
    needs: str | None = None
    by_stage: bool = False


class Table(NamedTuple):
    """The user's own columns follow `case` in a `labelled` table."""

    columns: Sequence[Column]
    written: Callable[[Scope], bool] = lambda scope: True
    labelled: bool = False

    def headers(self, scope: Scope) -> Iterator[str]:
        for name, _, needs, by_stage in self.columns:
            if needs is None or needs in scope.fields:
                yield from (f"{name}_{n + 1}" for n in range(scope.stages)) if by_stage else [name]


def file_name(table: str) -> str:
    return f"{table}.csv"


def interval_columns(*names: str) -> list[str]:
    return [name + end for name in names for end in ("", "_low", "_high")]


def with_interval(name: str, mean: float, interval: tuple[float, float] | None) -> Row:
    return dict(zip(interval_columns(name), (mean, *(interval or (None, None))), strict=True))


def _text(names: str) -> list[Column]:
    return [Column(name, str) for name in names.split()]


def _numbers(names: str, needs: str | None = None, by_stage: bool = False) -> list[Column]:
    return [Column(name, float, needs, by_stage) for name in names.split()]


def _estimates(*names: str) -> list[Column]:
    return [Column(name, float) for name in interval_columns(*names)]


def _measures(*names: str) -> list[Column]:
    return [c for n in names for c in (_estimates(n) if n in WITH_INTERVAL else _numbers(n))]


def _assumed(name: str) -> list[Column]:
    return _text(f"{name}_stock") + _estimates(f"{name}_extra_cost", f"{name}_lost_rate_change")


_POLICY = _text("stock") + _numbers("reserve total_stock")
_SAME = [Column("same_stock", bool), Column("same_total", bool)]
_SEARCH = _text("guarantee") + _numbers("within lower_bound") + _text("stopped_by notes")

TABLES = {
    "results": Table(
        _text("case chosen_by method engine status")
        + _POLICY
        + _measures(*SCALAR_MEASURES, "customers")
        + _SEARCH,
        labelled=True,
    ),
    "stages": Table(
        _text("case chosen_by method stage")
        + _measures("stock", "echelon_stock", *STAGE_MEASURES, "realised_transit")
    ),
    "classes": Table(
        _text("case chosen_by method class") + _measures("share", *CLASS_MEASURES),
        lambda scope: "classes" in scope.fields,
    ),
    "comparison": Table(
        _text("case method status stock best_stock") + _SAME + _estimates(*GAPS),
        lambda scope: scope.task == "compare",
    ),
    "neighbours": Table(
        _text("case method stage")
        + _numbers("change")
        + _text("stock")
        + _estimates("cost", "cost_change", "lost_share"),
        lambda scope: scope.detailed and scope.searched,
    ),
    "quotes": Table(
        _text("case chosen_by stock")
        + _numbers("quote_from quote_to customers")
        + _estimates("share", "bought_share"),
        lambda scope: scope.detailed,
    ),
    "frontier": Table(
        _text("case method status")
        + _numbers("target")
        + _POLICY
        + _estimates("cost", "cost_holding", *TARGET_MEASURES, "mean_wait")
        + _text("guarantee stopped_by notes"),
        lambda scope: scope.frontier,
    ),
    "plan": Table(
        _text("case status today_stock best_stock change")
        + _numbers("today_reserve best_reserve", needs="classes")
        + _numbers("today_cost best_cost")
        + _estimates("saving", "lost_rate_change")
        + _numbers("today_lost_share best_lost_share")
        + _numbers("today_value best_value value_change", needs="unit_value")
        + _text("method guarantee")
        + _assumed(ALL_WAIT)
        + _assumed(NONE_WAIT)
        + _numbers("today_stock best_stock change", by_stage=True),
        lambda scope: scope.planned,
        labelled=True,
    ),
    "totals": Table(_text("measure") + _numbers("value low high"), lambda scope: scope.summed),
}
