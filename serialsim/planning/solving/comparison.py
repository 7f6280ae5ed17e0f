"""The rows of comparison.csv: an approximation, judged by simulation.

Δq = 100·(its own cost of its stock − the true cost of its stock) / that true cost
Δg = 100·(the true cost of its stock − the true cost of the best) / that best cost
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from serialsim.io.results.tables import GAPS, OK, Row, with_interval
from serialsim.model.costs import pipeline_constant
from serialsim.model.estimate import Estimate
from serialsim.model.policy import stock_text
from serialsim.model.result import Result
from serialsim.model.rounding import allowance
from serialsim.planning.solving.case_rows import CaseRows
from serialsim.planning.solving.measurements import Measurements, is_same_stock


def comparison_rows(found: Measurements) -> Iterator[tuple[str, Row]]:
    judge = found.lead
    for name in (name for name in found.methods if name != judge):
        needed = [(name, name), (name, judge), (judge, judge)]
        reason = found.failure_among(needed)
        gaps = {} if reason else _gaps(*(found.results[pair] for pair in needed))
        yield "comparison", {"method": name, "status": reason or OK, **gaps}


def comparison_summary(cases: Iterable[CaseRows]) -> Iterator[tuple[str, Row]]:
    """Each gap of each method, over the cases that have it. One without demand tests nothing."""
    found: dict[tuple[str, str], list[float]] = {}
    tests = (case for case in cases if not case.has_no_demand)
    for row in (row for case in tests for row in case.tables.get("comparison", ())):
        for gap in GAPS:
            found.setdefault((row["method"], gap), []).append(row.get(gap, math.nan))
    for (method, gap), figures in found.items():
        if (known := np.array(figures)[np.isfinite(figures)]).size:
            summary = {"mean": known.mean(), "median": np.median(known), "max": known.max()}
            summary |= {"min": known.min(), "mean_size": np.abs(known).mean()}
            row = {"method": method, "gap": gap, "cases": known.size}
            yield "comparison_summary", row | {name: float(x) for name, x in summary.items()}


def _gaps(claimed: Result, true: Result, best: Result) -> Row:
    """`claimed` and `true` measure one stock; `true` and `best` share their random numbers."""
    costs = [result.estimate("cost") for result in (claimed, true, best)]
    constant = pipeline_constant(true.chain)
    gaps = [
        percent_above(costs[0], costs[1]),
        percent_above(costs[1], costs[2]),
        percent_above(costs[0], costs[1], constant),
        percent_above(costs[1], costs[2], constant),
        percent_above(claimed.estimate("lost_rate"), true.estimate("lost_rate")),
    ]
    row: Row = {
        "stock": stock_text(true.stock),
        "best_stock": stock_text(best.stock),
        "same_stock": is_same_stock(true, best),
        "same_total": sum(true.stock) == sum(best.stock),
    }
    for name, gap in zip(GAPS, gaps, strict=True):
        row |= with_interval(name, gap.mean, gap.interval)
    return row


def percent_above(figure: Estimate, base: Estimate, constant: float = 0.0) -> Estimate:
    """100·(figure − base) / |base − constant|: 0 if they are equal, and NaN over a base of 0."""
    rounding = allowance(base.mean)
    if abs(figure.mean - base.mean) <= rounding:
        return base * 0.0
    net = base - constant
    if abs(net.mean) <= rounding:
        return base * math.nan
    return ((figure - constant) / net - 1) * math.copysign(100, net.mean)
