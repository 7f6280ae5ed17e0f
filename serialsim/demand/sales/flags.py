"""Why the fit may serve a part, or a whole history, badly.

The model has one level for each part, and orders that come at random.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import special

from serialsim.demand.history import History
from serialsim.demand.sales.evidence import Evidence
from serialsim.model.distribution import Floats

Rows = NDArray[np.bool_]

_UNLIKELY = 0.002
_MATTERS, _MATTERS_IN_ALL = 1.5, 1.2  # times the level before, for one part and for their total
_FEW_ORDERS = 3
_YEAR = 365  # days
_UNLIKELY_SILENCE = 15  # orders that would be expected in it
_SEASONAL_SHARE = 0.25
_HOLIDAY = 25  # days
_WIDE_SWING = 2.0  # a peak's sales over a lull's
_CLEAR_SWING = 3.5  # between the roots of two counts, whose standard deviations are 1/2
_SILENT = (
    "nothing at all was sold {}, and the fit takes that as real; if sales are missing there, or a "
    "date is mistyped, mend the history, or cut it with `from` and `until`"
)
_UNFORESEEN = (
    "{}. The fit foresees no season and no trend, so the stock may fall short in a peak and lie "
    "idle in a lull; try the level that you expect with a `what_if` on the rate"
)


def flags_of(history: History, evidence: Evidence) -> list[tuple[str, ...]]:
    """By row, in a few words each."""
    units, selling = evidence.units, evidence.is_selling
    is_new = selling & (evidence.alive.sum(axis=1) <= units.shape[1] / 3)
    few = selling & (evidence.orders < _FEW_ORDERS)
    rising, falling = _moved(evidence.counts, evidence.alive, _MATTERS)
    quiet = np.argmax(units[:, ::-1] > 0, axis=1)
    expected = quiet * evidence.mean / evidence.size
    stopped = selling & (quiet >= units.shape[1] / 6) & (np.exp(-expected) < _UNLIKELY)
    found = {
        "new": is_new,
        "has ended": evidence.has_ended,
        "has stopped selling": stopped,
        "too few sales to tell": few,
        "rising": selling & rising,
        "falling": selling & falling & ~stopped,
        "one period has most of its sales": (
            selling
            & (evidence.orders >= 2 * _FEW_ORDERS)
            & (2 * units.max(axis=1) > units.sum(axis=1))
        ),
        "seasonal": selling & _seasonal(history, evidence),
    }
    return [tuple(flag for flag, rows in found.items() if rows[row]) for row in range(len(units))]


def cautions_of(history: History, evidence: Evidence) -> tuple[str, ...]:
    """Of the history as a whole."""
    counts, labels = evidence.counts, history.labels
    days = history.length("day") if history.interval.unit else _YEAR / 12
    if when := _silence(counts.sum(axis=0), labels, days):
        return (_SILENT.format(when),)
    total = counts[evidence.alive.all(axis=1)].sum(axis=0, keepdims=True)  # launches aside
    seasonal = counts[_seasonal(history, evidence)].sum() / max(counts.sum(), 1e-9)
    rising, falling = _moved(total, np.ones_like(total, bool), _MATTERS_IN_ALL)
    if swing := _swing(total[0], labels, days):
        finding = swing
    elif seasonal > _SEASONAL_SHARE:
        finding = f"parts with {seasonal:.0%} of the orders are seasonal"
    elif rising[0] or falling[0]:
        finding = f"sales {'rose' if rising[0] else 'fell'} clearly in the history's last third"
    else:
        return ()
    return (_UNFORESEEN.format(finding),)


def _silence(counts: Floats, labels: Sequence[str], days: float) -> str | None:
    """The longest run of periods without a sale, if it is too long for chance and for a holiday.
    A period has so many `days`."""
    selling = np.flatnonzero(np.pad(counts, 1, constant_values=1)) - 1
    at = np.diff(selling).argmax()
    run = [labels[n] or f"period {n + 1}" for n in range(selling[at] + 1, selling[at + 1])]
    expected = len(run) * counts.sum() / max(len(counts) - len(run), 1)
    if expected < _UNLIKELY_SILENCE or len(run) * days < _HOLIDAY:
        return None
    return f"from {run[0]} to {run[-1]}" if run[1:] else f"in {run[0]}"


def _swing(counts: Floats, labels: Sequence[str], days: float) -> str | None:
    """The worst and the best month, if they lie far apart."""
    month = min(max(round(_YEAR / 12 / days), 1), len(counts))
    sums = np.convolve(counts, np.ones(month), "valid")
    if sums.max() < _WIDE_SWING * sums.min() or np.ptp(np.sqrt(sums)) < _CLEAR_SWING:
        return None
    lull, peak = (
        f"{sums[at] / sums.mean():.0%} of their mean around {labels[at + month // 2]}"
        for at in (int(sums.argmin()), int(sums.argmax()))
    )
    return f"sales swing widely, from {lull} to {peak}"


def _moved(counts: Floats, alive: Rows, factor: float) -> tuple[Rows, Rows]:
    """The rows that clearly rose by this factor, and those that fell. At a steady rate, the last
    third's share of the orders is binomial."""
    split = round(2 * counts.shape[1] / 3)
    before, after = (part.sum(axis=1) for part in np.split(counts, [split], axis=1))
    share = alive[:, split:].sum(axis=1) / np.maximum(alive.sum(axis=1), 1)
    late, early = after * (1 - share), before * share
    rising = special.betainc(after + 1e-9, before + 1, share) < _UNLIKELY
    falling = special.betainc(before + 1e-9, after + 1, 1 - share) < _UNLIKELY
    return rising & (late > factor * early), falling & (early > factor * late)


def _seasonal(history: History, evidence: Evidence) -> Rows:
    """Whether the swings about a row's trend are much like those of a year before."""
    year = round(_YEAR / history.length("day")) if history.interval.unit else 0
    rows, periods = evidence.units.shape
    if year < 4 or periods < 2 * year:
        return np.zeros(rows, bool)
    roots = np.sqrt(evidence.units)
    steps = np.linspace(-1, 1, periods)
    swings = (
        roots - roots.mean(axis=1, keepdims=True) - np.outer(roots @ steps / (steps @ steps), steps)
    )
    now, before = swings[:, year:], swings[:, :-year]
    scale = np.sqrt((now**2).sum(axis=1) * (before**2).sum(axis=1))
    alike = (now * before).sum(axis=1) / np.maximum(scale, 1e-6)
    clear = np.tanh(-special.ndtri(_UNLIKELY) / np.sqrt(max(periods - year - 3, 1)))
    return (alike > max(clear, 0.5)) & (np.count_nonzero(evidence.units, axis=1) >= periods / 3)
