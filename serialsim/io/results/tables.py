"""Every result table: its name, its columns and their types, and when a run writes it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from serialsim.model.measures import CLASS_MEASURES, MEASURES, SCALAR_MEASURES, STAGE_MEASURES

Row = dict[str, Any]

OK = "ok"  # the status of a row that has figures
GIVEN = "given"  # in place of a method's name, for a stock that the user chose
TODAY, BEST = "today", "best"
ALL_WAIT = "all_wait"
NONE_WAIT = "none_wait"
ASSUMPTIONS = (ALL_WAIT, NONE_WAIT)
GAPS = {
    "delta_q_pct": "Δq",
    "delta_g_pct": "Δg",
    "delta_q_pct_net": "Δq, net of pipeline",
    "delta_g_pct_net": "Δg, net of pipeline",
    "delta_lost_pct": "Error in lost rate",
}
WITH_INTERVAL = [name for name, measure in MEASURES.items() if measure.with_interval]
SERVICE = ("lost_share", "stockout_probability", "lost_unit_share", "fill_rate")
# What an experiment may give besides a chain's fields.
POSITION, HISTORY, CHECK, WHAT_IF, CHOICES = "on_hand", "history", "check", "what_if", "choices"


@dataclass(frozen=True)
class Scope:
    """What an experiment covers, from which its tables and their columns follow.

    `given` holds the fields that any case gives, and whichever of POSITION, HISTORY, CHECK,
    WHAT_IF and CHOICES apply. `stages` is the most that any case has.
    """

    task: str
    given: frozenset[str]
    stages: int
    searched: bool
    planned: bool
    summed: bool
    detailed: bool
    frontier: bool


class Column(NamedTuple):
    """It is written only if what it `needs` is given.

    One that is `by_stage` stands for `name_1`, `name_2`, and so on. `since` is the version of
    experiment files that it came with: older folders lack it, and older files may use its name.
    """

    name: str
    kind: type[str | float | bool]
    needs: str | None = None
    by_stage: bool = False
    since: int = 1


class Table(NamedTuple):
    """The user's own columns follow `case` in a `labelled` table. One that is `typeset` is
    written as LaTeX too."""

    columns: Sequence[Column]
    written: Callable[[Scope], bool] = lambda scope: True
    labelled: bool = False
    typeset: bool = False

    def columns_in(self, scope: Scope) -> Iterator[Column]:
        for column in self.columns:
            if column.needs is None or column.needs in scope.given:
                ends = [f"_{n + 1}" for n in range(scope.stages)] if column.by_stage else [""]
                yield from (column._replace(name=column.name + end) for end in ends)


def file_name(table: str, ending: str = "csv") -> str:
    return f"{table}.{ending}"


def files_of(tables: Iterable[str]) -> list[str]:
    return [
        file_name(table, ending)
        for table in tables
        for ending in (("csv", "tex") if TABLES[table].typeset else ("csv",))
    ]


def interval_columns(*names: str) -> list[str]:
    return [name + end for name in names for end in ("", "_low", "_high")]


def with_interval(name: str, mean: float, interval: tuple[float, float] | None) -> Row:
    low, high = interval or (None, None)
    return {name: mean, f"{name}_low": low, f"{name}_high": high}


def _text(names: str) -> list[Column]:
    return [Column(name, str) for name in names.split()]


def _numbers(names: str, needs: str | None = None, by_stage: bool = False) -> list[Column]:
    return [Column(name, float, needs, by_stage) for name in names.split()]


def _estimates(*names: str) -> list[Column]:
    return [Column(name, float) for name in interval_columns(*names)]


def _measures(*names: str) -> list[Column]:
    return [
        column._replace(since=MEASURES[name].since)
        for name in names
        for column in (_estimates(name) if name in WITH_INTERVAL else _numbers(name))
    ]


def _since_2(columns: list[Column], needs: str | None = None) -> list[Column]:
    return [column._replace(since=2, needs=column.needs or needs) for column in columns]


def _assumed(name: str) -> list[Column]:
    return _text(f"{name}_stock") + _estimates(f"{name}_extra_cost", f"{name}_lost_rate_change")


def _each(sides: str, names: str) -> list[Column]:
    return [Column(f"{side}_{name}", float) for name in names.split() for side in sides.split()]


_POLICY = _text("stock") + _numbers("reserve total_stock")
_SAME = [Column("same_stock", bool), Column("same_total", bool)]
_ORDERS = "order_now excess"

TABLES = {
    "results": Table(
        _text("case chosen_by method engine status")
        + _POLICY
        + _measures(*SCALAR_MEASURES)
        + _numbers("customers")
        + _text("guarantee")
        + _numbers("within lower_bound")
        + _since_2(_numbers("gap move_gap"))
        + _text("stopped_by notes")
        + _since_2(_text("doubts")),
        labelled=True,
    ),
    "stages": Table(
        _text("case chosen_by method stage")
        + _numbers("stock echelon_stock")
        + _measures(*STAGE_MEASURES)
        + _numbers("realised_transit")
        + _since_2(_numbers("batch minimum_order"))
        + _since_2(_text("supplied_by") + _numbers("rate"), needs="supplied_by")
        + _since_2(_measures(*CLASS_MEASURES), needs="supplied_by")
    ),
    "classes": Table(
        _text("case chosen_by method class")
        + _numbers("share")
        + [
            column._replace(since=2) if column.name == "backorder_rate" else column
            for column in _measures(*CLASS_MEASURES)
        ],
        lambda scope: "classes" in scope.given,
    ),
    "comparison": Table(
        _text("case method status stock best_stock") + _SAME + _estimates(*GAPS),
        lambda scope: scope.task == "compare",
    ),
    "comparison_summary": Table(
        _text("method gap") + _numbers("cases mean median max min mean_size"),
        lambda scope: scope.task == "compare",
        typeset=True,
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
        + _since_2(_text("choices"), needs=CHOICES)
        + _estimates("cost", "cost_holding")
        + _measures(*SERVICE)
        + _estimates("mean_wait")
        + _text("guarantee stopped_by notes"),
        lambda scope: scope.frontier,
    ),
    "plan": Table(
        _text("case status today_stock best_stock change")
        + _numbers("today_reserve best_reserve", needs="classes")
        + _since_2(_text("choices"), needs=CHOICES)
        + _numbers("today_cost best_cost")
        + _estimates("saving", "lost_rate_change")
        + _since_2(_numbers("saving_range_low saving_range_high"), needs=HISTORY)
        + _numbers("today_lost_share best_lost_share")
        + _since_2(_each("today best", "lost_unit_share fill_rate") + _numbers("demand_units"))
        + _numbers("today_value best_value value_change", needs="unit_value")
        + _since_2(_numbers("order_now order_value"), needs=POSITION)
        + _since_2(_numbers("excess") + _numbers("excess_value", needs="unit_value"))
        + _since_2(_numbers("earmarked_stock earmarked_cost"), needs="supplied_by")
        + _since_2(_estimates("sharing_saving") + _text("sharing_notes"), needs="supplied_by")
        + _since_2(_text("reason"))
        + _since_2(_text("flag"), needs=HISTORY)
        + _text("method guarantee")
        + _since_2(_numbers("gap"))
        + _assumed(ALL_WAIT)
        + _assumed(NONE_WAIT)
        + _numbers("today_stock best_stock change", by_stage=True)
        + _since_2(_numbers(_ORDERS, by_stage=True), needs=POSITION),
        lambda scope: scope.planned,
        labelled=True,
    ),
    "totals": Table(_text("measure") + _numbers("value low high"), lambda scope: scope.summed),
    "orders": Table(
        _text("case stage")
        + _numbers(f"stock on_hand on_order owed {_ORDERS}")
        + _numbers("order_value excess_value", needs="unit_value"),
        lambda scope: POSITION in scope.given,
    ),
    "what_if": Table(
        _text("what_if case status stock replanned_stock")
        + _estimates("cost", "cost_change", "replanned_cost", "gain")
        + _estimates(*SERVICE, *(f"replanned_{name}" for name in SERVICE))
        + _since_2(_text("guarantee doubts")),
        lambda scope: WHAT_IF in scope.given,
    ),
    "check": Table(
        _text("measure") + _estimates("promised") + _numbers("delivered"),
        lambda scope: CHECK in scope.given,
    ),
    "part_checks": Table(
        _text("case status stock")
        + _each("promised delivered", "cost saving")
        + _each("promised delivered", "demand_units lost_units filled_units")
        + _each("promised delivered", "demand_value lost_value")
        + _since_2(_text("doubts")),
        lambda scope: CHECK in scope.given,
    ),
    "history": Table(_text("case units"), lambda scope: HISTORY in scope.given),
}
