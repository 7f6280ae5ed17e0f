"""The rows of comparison.csv: an approximation, judged by simulation.

Δq = 100·(its own cost of its stock − the true cost of its stock) / that true cost
Δg = 100·(the true cost of its stock − the true cost of the best) / that best cost
"""

import math

from serialsim.model.costs import pipeline_constant
from serialsim.model.estimate import Estimate
from serialsim.model.policy import stock_text
from serialsim.model.result import Result
from serialsim.model.rounding import allowance

from .outcome import Row, interval_columns, with_interval

GAPS = ("delta_q_pct", "delta_g_pct", "delta_q_pct_net", "delta_g_pct_net", "delta_lost_pct")
COMPARISON_COLUMNS = (
    *("method", "status", "stock", "best_stock", "same_stock", "same_total"),
    *interval_columns(*GAPS),
)


def compare(claimed: Result, true: Result, best: Result) -> Row:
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
        "same_stock": (true.stock, true.reserve) == (best.stock, best.reserve),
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
