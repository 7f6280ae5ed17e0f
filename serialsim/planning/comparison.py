"""Judges approximations by simulation, with the two gaps that the paper reports.

Δq = 100·(its own cost of its stock − the true cost of its stock) / that true cost
Δg = 100·(the true cost of its stock − the true cost of the best) / that best cost
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from serialsim.model.costs import pipeline_constant
from serialsim.model.estimate import Estimate
from serialsim.model.policy import Stock
from serialsim.model.result import Result
from serialsim.model.rounding import allowance
from serialsim.planning.measurements import Measurements, Pair, is_same_stock

_NET_GAPS = ("delta_q_pct_net", "delta_g_pct_net")


@dataclass(frozen=True)
class Comparison:
    """One approximation on one case: its `gaps` by name, or the `failure` that left it unjudged."""

    method: str
    failure: str | None = None
    stock: Stock = ()
    best_stock: Stock = ()
    is_same_stock: bool = False
    has_pipeline_cost: bool = False
    gaps: Mapping[str, Estimate] = field(default_factory=dict)


class GapSummary(NamedTuple):
    """One gap of one method over all the cases. `mean_size` is the mean of its absolute value."""

    method: str
    gap: str
    cases: int
    mean: float
    median: float
    max: float
    min: float
    mean_size: float


def comparisons(found: Measurements) -> Iterator[Comparison]:
    """Compare each of the other methods with the lead method, whose figures count as true."""
    judge = found.lead
    for name in found.methods:
        if name == judge:
            continue
        needed = [Pair(name, name), Pair(name, judge), Pair(judge, judge)]
        if failure := found.failure_among(needed):
            yield Comparison(name, failure)
        else:
            yield _compared(name, *(found.results[pair] for pair in needed))


def _compared(method: str, claimed: Result, true: Result, best: Result) -> Comparison:
    """Work out one approximation's gaps from three results.

    `claimed` is its own figures for its stock, and `true` the judge's figures for that stock.
    `best` is the judge's own best stock, measured on the same customers as `true`.
    """
    claimed_cost, true_cost, best_cost = (each.estimate("cost") for each in (claimed, true, best))
    constant = pipeline_constant(true.chain)
    gaps = {
        "delta_q_pct": percent_above(claimed_cost, true_cost),
        "delta_g_pct": percent_above(true_cost, best_cost),
        "delta_q_pct_net": percent_above(claimed_cost, true_cost, constant),
        "delta_g_pct_net": percent_above(true_cost, best_cost, constant),
        "delta_lost_pct": percent_above(claimed.estimate("lost_rate"), true.estimate("lost_rate")),
    }
    is_same = is_same_stock(true, best)
    return Comparison(method, None, true.stock, best.stock, is_same, bool(constant), gaps)


def percent_above(figure: Estimate, base: Estimate, constant: float = 0.0) -> Estimate:
    """100·(figure − base) / |base − constant|: 0 if they are equal, and NaN over a base of 0."""
    rounding = allowance(base.mean)
    if abs(figure.mean - base.mean) <= rounding:
        return base * 0.0
    net = base - constant
    if abs(net.mean) <= rounding:
        return base * math.nan
    return ((figure - constant) / net - 1) * math.copysign(100, net.mean)


def gap_summaries(judged: Iterable[Comparison]) -> Iterator[GapSummary]:
    """Summarise each method's gaps over the cases that have them.

    The net gaps are left out if no case has a pipeline cost, since they then repeat the others.
    """
    figures: dict[tuple[str, str], list[float]] = defaultdict(list)
    has_pipeline_cost = False
    for comparison in judged:
        has_pipeline_cost |= comparison.has_pipeline_cost
        for name, gap in comparison.gaps.items():
            figures[comparison.method, name].append(gap.mean)
    for (method, name), listed in figures.items():
        known = np.array(listed)[np.isfinite(listed)]
        if known.size and (has_pipeline_cost or name not in _NET_GAPS):
            spread = (known.mean(), np.median(known), known.max(), known.min(), abs(known).mean())
            yield GapSummary(method, name, known.size, *map(float, spread))
