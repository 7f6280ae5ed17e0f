"""Why the fit may serve a part badly. The model has one level, and orders that come at random."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from .evidence import Evidence
from .sales import History

_UNLIKELY = 0.002
_MATTERS = 1.5  # times the level before
_FEW_ORDERS = 3
_YEAR = 365  # days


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
