"""Why the fit may serve a part, or a whole history, badly.

The model has one level for each part, and orders that come at random.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import special

from serialsim.model.distribution import Floats

from .evidence import Evidence
from .sales import History

_UNLIKELY = 0.002
_MATTERS = 1.5  # times the level before
_FEW_ORDERS = 3
_YEAR = 365  # days
_UNLIKELY_SILENCE = 15  # orders that would be expected in it
_HOLIDAY = 25  # days
_WIDE_SWING = 2.0  # a peak's sales over a lull's
_CLEAR_SWING = 3.5  # between the roots of two counts, whose standard deviations are 1/2


def flags_of(history: History, evidence: Evidence) -> list[tuple[str, ...]]:
    """By row, in a few words each."""
    units, selling = evidence.units, evidence.has_sold & ~evidence.has_ended
    is_new = selling & (evidence.alive.sum(axis=1) <= units.shape[1] / 3)
    few = selling & (evidence.orders < _FEW_ORDERS)
    rising, falling = _moved(evidence)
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


def cautions_of(history: History, evidence: Evidence) -> Iterator[str]:
    """Sales count in units over the dispersion, so that their sums are about Poisson."""
    counts, labels = evidence.units / evidence.dispersion[:, None], history.labels
    days = history.length("day") if history.interval.unit else _YEAR / 12
    if silence := _silence(counts.sum(axis=0), days):
        first, last = (labels[at] or f"period {at + 1}" for at in silence)
        when = f"in {first}" if first == last else f"from {first} to {last}"
        yield (
            f"nothing at all was sold {when}, and the fit takes that as real; if sales are missing "
            "there, or a date is mistyped, mend the history, or cut it with `from` and `until`"
        )
    throughout = evidence.alive.all(axis=1)
    swing = None if silence else _swing(counts[throughout].sum(axis=0), days)
    seasonal = counts[_seasonal(history, evidence)].sum() / max(counts.sum(), 1e-9)
    if swing:
        peak, lull, high, low = swing
        shown = (
            f"sales swing widely: they were {high:.0%} of their mean around {labels[peak]}, and "
            f"{low:.0%} around {labels[lull]}"
        )
    elif seasonal > 1 / 4:
        shown = f"parts with {seasonal:.0%} of the orders are seasonal"
    else:
        return
    yield (
        f"{shown}. The fit foresees no season and no trend, so its stock may fall short in a peak "
        "and lie idle in a lull; try the level that you expect with a `what_if` on the rate"
    )


def _silence(counts: Floats, days: float) -> tuple[int, int] | None:
    """The first and the last period of the longest run without a sale, if it is too long for
    chance and for a holiday. A period has so many `days`."""
    selling = np.flatnonzero(np.pad(counts, 1, constant_values=1)) - 1
    at = np.diff(selling).argmax()
    first, last = int(selling[at]) + 1, int(selling[at + 1]) - 1
    length = last - first + 1
    expected = length * counts.sum() / max(len(counts) - length, 1)
    return (first, last) if expected > _UNLIKELY_SILENCE and length * days > _HOLIDAY else None


def _swing(counts: Floats, days: float) -> tuple[int, int, float, float] | None:
    """The middle periods of the best and the worst month, and their shares of the mean, if these
    lie far apart."""
    month = min(max(round(_YEAR / 12 / days), 1), len(counts))
    sums = np.convolve(counts, np.ones(month), "valid")
    high, low = sums.max(), sums.min()
    if high < _WIDE_SWING * low or np.sqrt(high) - np.sqrt(low) < _CLEAR_SWING:
        return None
    peak, lull = (int(at) + month // 2 for at in (sums.argmax(), sums.argmin()))
    return peak, lull, high / sums.mean(), low / sums.mean()


def _moved(evidence: Evidence) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """At a steady rate, the last third's share of the orders is binomial."""
    split = round(2 * evidence.units.shape[1] / 3)
    before, after = (
        part.sum(axis=1) / evidence.dispersion for part in np.split(evidence.units, [split], axis=1)
    )
    share = evidence.alive[:, split:].sum(axis=1) / np.maximum(evidence.alive.sum(axis=1), 1)
    late, early = after * (1 - share), before * share
    rising = special.betainc(after + 1e-9, before + 1, share) < _UNLIKELY
    falling = special.betainc(before + 1e-9, after + 1, 1 - share) < _UNLIKELY
    return rising & (late > _MATTERS * early), falling & (early > _MATTERS * late)


def _seasonal(history: History, evidence: Evidence) -> NDArray[np.bool_]:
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
