"""Says when a log's arrivals are clearly not Poisson.

Given their number, Poisson arrivals are uniform over the span. A finding must be both very
unlikely under that law and large enough to matter, since a long log shows up any trifle.
"""

from collections.abc import Iterator

import numpy as np
from scipy import special

from serialsim.demand.quote_log import QuoteLog
from serialsim.inputs.units import seconds_in
from serialsim.model.distribution import Floats

FALSE_ALARM = 1e-4
FEWEST_ARRIVALS = 40
_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")


def not_poisson(log: QuoteLog, cases: int = 1) -> list[str]:
    """The findings for one of so many `cases`, which share the chance of a false alarm."""
    if len(log.time) < FEWEST_ARRIVALS:
        return []
    times = log.spread_times(np.random.default_rng(0))
    level = FALSE_ALARM / cases
    patterns = [*_trend(times / log.span, level), *_weekdays(times, log, level)]
    findings = patterns or list(_dispersion(times / log.span, level))[:1]
    return [f"arrivals are clearly not Poisson: {finding}" for finding in findings]


def _trend(shares: Floats, level: float) -> Iterator[str]:
    """Laplace's test: the mean of n uniform points has variance 1/(12n)."""
    score = (shares.mean() - 0.5) * np.sqrt(12 * len(shares))
    late = float(np.mean(shares >= 0.5))
    if 2 * special.ndtr(-abs(score)) < level and abs(late - 0.5) > 0.025:
        yield (
            f"the rate has a trend, with {late:.0%} of customers in the log's second half; "
            "fit a recent part of it"
        )


def _weekdays(times: Floats, log: QuoteLog, level: float) -> Iterator[str]:
    if log.week_start is None or log.time_unit is None:
        return
    day = seconds_in("day") / seconds_in(log.time_unit)
    start, end = log.week_start / day, (log.week_start + log.span) / day
    if end - start < 14 or log.step > 1.5 * day:
        return
    counts = np.bincount((start + times / day).astype(int) % 7, minlength=7)
    expected = len(times) * (_days_until(end) - _days_until(start)) / (end - start)
    factors = counts / expected
    if (
        special.chdtrc(6, np.sum((counts - expected) ** 2 / expected)) < level
        and np.ptp(factors) > 0.2
    ):
        listed = ", ".join(f"{factor:.2f}" for factor in factors)
        yield (
            f"the rate varies by weekday, and is highest on {_WEEKDAYS[factors.argmax()]}; from "
            f"Monday that is 'season: {{period: 1 week, factors: [{listed}]}}'"
        )


def _days_until(end: float) -> Floats:
    """How much of each weekday lies between a Monday's midnight and `end` days later."""
    return end // 7 + np.clip(end % 7 - np.arange(7), 0, 1)


def _dispersion(shares: Floats, level: float) -> Iterator[str]:
    """Counts in equal periods, short and then long, should vary as much as their mean."""
    short = len(shares) // 5
    for periods in (short, min(short, 24)):
        counts = np.histogram(shares, periods, (0, 1))[0]
        ratio = counts.var(ddof=1) / counts.mean()
        above = special.chdtrc(periods - 1, ratio * (periods - 1))
        matters = abs(ratio - 1) > max(0.2, 0.05**2 * counts.mean())
        if 2 * min(above, 1 - above) < level and matters:
            yield (
                f"they are {'burstier' if ratio > 1 else 'steadier'}, as counts by period have "
                f"{ratio:.2g} times the variance; see the chain's gap_cv and season"
            )
