"""A case's row of plan.csv, and its part in each of the totals: today's stock against the best."""

from collections.abc import Mapping

import numpy as np

from serialsim.model.estimate import Estimate
from serialsim.model.policy import stock_text
from serialsim.model.result import Result

from .outcome import Outcome, Row, interval_columns, with_interval

TODAY, BEST = "today", "best"
ASSUMPTIONS = ALL_WAIT, NONE_WAIT = "all_wait", "none_wait"
_EFFECTS = ("extra_cost", "lost_rate_change")


def plan_columns(stages: int, valued: bool, reserved: bool) -> list[str]:
    by_stage = ("today_stock", "best_stock", "change")
    return [
        *("status", *by_stage, *(("today_reserve", "best_reserve") if reserved else ())),
        *("today_cost", "best_cost", *interval_columns("saving", "lost_rate_change")),
        *("today_lost_share", "best_lost_share"),
        *(("today_value", "best_value", "value_change") if valued else ()),
        *("method", "guarantee"),
        *(
            f"{assumption}_{name}"
            for assumption in ASSUMPTIONS
            for name in ("stock", *interval_columns(*_EFFECTS))
        ),
        *(f"{name}_{stage + 1}" for name in by_stage for stage in range(stages)),
    ]


def add_plan(outcome: Outcome, results: Mapping[str, Result], facts: Row) -> None:
    """`results` share their random numbers. Any of them may be missing."""
    row: Row = {}
    for name in (TODAY, BEST) if BEST in results else ():
        if name in results:
            row |= _described(name, results[name])
            outcome.estimates |= _amounts(name, results[name])
    if TODAY in results and BEST in results:
        row |= _change(results[TODAY], results[BEST])
        effects = _effects(results)
        outcome.estimates |= effects
        for name, effect in effects.items():
            row |= with_interval(name, effect.mean + 0.0, effect.interval)
        row |= {f"{n}_stock": stock_text(results[n].stock) for n in ASSUMPTIONS if n in results}
    outcome.add("plan", row | facts)


def add_given(outcome: Outcome, result: Result | None) -> None:
    """Without a search there is no plan, but the given stock still counts in the totals."""
    outcome.add("plan", _described(TODAY, result) if result else {})
    outcome.estimates |= _amounts(TODAY, result) if result else {}


def _described(name: str, result: Result) -> Row:
    row: Row = {"stock": stock_text(result.stock), "reserve": result.reserve}
    row |= {"cost": result.cost, "lost_share": result.lost_share}
    row |= {f"stock_{stage}": level for stage, level in enumerate(result.stock, start=1)}
    if prices := result.chain.unit_value:
        row["value"] = float(np.dot(prices, result.stock))
    return {f"{name}_{column}": item for column, item in row.items()}


def _amounts(name: str, result: Result) -> dict[str, Estimate]:
    """Shares are kept as customers per time unit, so that their sums are weighted by demand."""
    rate = result.chain.rate
    return {
        f"{name}_cost": result.estimate("cost"),
        f"{name}_lost_share": result.estimate("lost_share") * rate,
        f"{name}_stockout_probability": result.estimate("stockout_probability") * rate,
        f"{name}_demand": Estimate.certain(rate),
    }


def _change(today: Result, best: Result) -> Row:
    steps = [new - old for old, new in zip(today.stock, best.stock, strict=True)]
    signed = " ".join(f"{step:+d}" if step else "0" for step in steps)
    row: Row = {"change": f"[{signed}]"}  # a spreadsheet takes a leading sign for a formula
    row |= {f"change_{stage}": step for stage, step in enumerate(steps, start=1)}
    if prices := best.chain.unit_value:
        row["value_change"] = float(np.dot(prices, steps)) + 0.0
    return row


def _effects(results: Mapping[str, Result]) -> dict[str, Estimate]:
    def more(measure: str, first: str, second: str) -> Estimate:
        one, other = results[first], results[second]
        if (one.stock, one.reserve) == (other.stock, other.reserve):
            other = one  # no error at all, not even a floor
        return one.estimate(measure) - other.estimate(measure)

    found = {
        "saving": more("cost", TODAY, BEST),
        "lost_rate_change": more("lost_rate", BEST, TODAY),
    }
    for name in (name for name in ASSUMPTIONS if name in results):
        found[f"{name}_extra_cost"] = more("cost", name, BEST)
        found[f"{name}_lost_rate_change"] = more("lost_rate", name, BEST)
    return found
