"""A log of quotes: when each customer came, the wait quoted, and whether they bought.

Its arrivals are also tested here for whether they are Poisson, as a fitted chain takes them to be.
"""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import special

from serialsim.demand.grouping import positions_of
from serialsim.inputs.notices import Notice, warning
from serialsim.inputs.units import seconds_in
from serialsim.model.distribution import Floats

_FALSE_ALARM = 1e-4
_FEWEST_ARRIVALS = 40
_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")


@dataclass(frozen=True)
class QuoteLog:
    """Rows in order of time, which runs from the first row and ends at `span`.

    Stamps as coarse as whole days only place a customer within `step` after their time.
    `week_start` is how long after a Monday's midnight a dated log begins.
    """

    time: Floats
    quote: Floats
    bought: NDArray[np.bool_]
    case: NDArray[np.object_]
    span: float
    step: float
    time_unit: str | None
    week_start: float | None
    notices: tuple[Notice, ...]
    quantity: NDArray[np.int64] | None = None

    def by_case(self) -> dict[str, "QuoteLog"]:
        """Each case's rows. A log without cases has one, named ''."""
        rows = positions_of(self.case)
        return {name: self.only(rows[name]) for name in sorted(rows)}

    def only(self, rows: list[int]) -> "QuoteLog":
        """These rows, over the whole log's span."""
        return dataclasses.replace(
            self,
            time=self.time[rows],
            quote=self.quote[rows],
            bought=self.bought[rows],
            case=self.case[rows],
            quantity=None if self.quantity is None else self.quantity[rows],
        )

    @cached_property
    def has_quantities(self) -> bool:
        """Whether anyone asked for more than one unit."""
        return self.quantity is not None and bool((self.quantity > 1).any())

    def spread_times(self, generator: np.random.Generator) -> Floats:
        """Each row's time, at a random point within its stamp."""
        return self.time + self.step * generator.random(len(self.time))


def not_poisson(log: QuoteLog, cases: int = 1) -> list[Notice]:
    """The warnings for one of so many `cases`, which share the chance of a false alarm.

    Given their number, Poisson arrivals are uniform over the span. A finding must be both very
    unlikely under that law and large enough to matter, since a long log shows up any trifle.
    """
    if len(log.time) < _FEWEST_ARRIVALS:
        return []
    times = log.spread_times(np.random.default_rng(0))
    level = _FALSE_ALARM / cases
    findings = [*_trend(times / log.span, level), *_weekdays(times, log, level)]
    if not findings:  # either pattern would also make the counts vary too much
        findings = list(_dispersion(times / log.span, level))[:1]
    return [warning(f"arrivals are clearly not Poisson: {finding}") for finding in findings]


def _trend(shares: Floats, level: float) -> Iterator[str]:
    """Laplace's test, on times as shares of the span: the mean of n has variance 1/(12n)."""
    score = (shares.mean() - 0.5) * np.sqrt(12 * len(shares))
    late = float(np.mean(shares >= 0.5))
    if 2 * special.ndtr(-abs(score)) < level and abs(late - 0.5) > 0.025:
        yield (
            f"the rate has a trend, with {late:.0%} of customers in the log's second half; "
            "fit a recent part of it"
        )


def _weekdays(times: Floats, log: QuoteLog, level: float) -> Iterator[str]:
    """Pearson's chi-squared test of the counts by weekday."""
    if log.week_start is None or log.time_unit is None:
        return
    day = seconds_in("day") / seconds_in(log.time_unit)
    start, end = log.week_start / day, (log.week_start + log.span) / day
    if end - start < 14 or log.step > 1.5 * day:
        return
    counts = np.bincount((start + times / day).astype(int) % 7, minlength=7)
    expected = len(times) * (_days_until(end) - _days_until(start)) / (end - start)
    factors = counts / expected
    chance = special.chdtrc(6, np.sum((counts - expected) ** 2 / expected))
    if chance < level and np.ptp(factors) > 0.2:
        listed = ", ".join(f"{factor:.2f}" for factor in factors)
        yield (
            f"the rate varies by weekday, and is highest on {_WEEKDAYS[factors.argmax()]}; from "
            f"Monday that is 'season: {{period: 1 week, factors: [{listed}]}}'"
        )


def _days_until(end: float) -> Floats:
    """How much of each weekday lies between a Monday's midnight and `end` days later."""
    return end // 7 + np.clip(end % 7 - np.arange(7), 0, 1)


def _dispersion(shares: Floats, level: float) -> Iterator[str]:
    """Fisher's dispersion test: counts in equal periods should vary as much as their mean."""
    short = len(shares) // 5  # the number of short periods, and long ones come next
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
