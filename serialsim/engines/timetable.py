"""Scheduled departures. Number k leaves at k·interval, loaded or not, and none overtakes:

    arrival(k) = max over j ≤ k of (j·interval + duration(j))

A duration is a function of the departure's number, so every policy meets the same timetable.
"""

import math

import numpy as np

from serialsim.compiling import compiled, inlined
from serialsim.engines.quantiles import inlined_quantile, largest_draw, quantile_table
from serialsim.model.distribution import Distribution, Floats
from serialsim.model.rounding import ROUNDING


class Timetable:
    """One pipe's, for the SimPy engine. It remembers the last departure that it was asked for."""

    def __init__(self, interval: float, transit: Distribution, key: int) -> None:
        self._figures = quantile_table(transit), 0, interval, largest_draw(transit), float(key)
        self._known, self._arrival = -1, 0.0

    def arrival(self, sent: float) -> float:
        """When the first departure at or after `sent` arrives."""
        found = _from_python(*self._figures, float(sent), self._known, self._arrival)
        self._known, self._arrival = found
        return max(sent, self._arrival)


@inlined
def scheduled_arrival(
    tables: Floats,
    law: int,
    interval: float,
    longest: float,
    key: float,
    sent: float,
    known: int,
    arrival: float,
) -> tuple[int, float]:
    """The number of the first departure at or after `sent`, and when it arrives.

    It looks back only as far as departure `known`, which comes in at `arrival`, or as a departure
    could still be on its way. The quantiles of the durations begin at `law`.
    """
    asked = number = math.ceil(sent * (1 - ROUNDING) / interval)
    if asked < known:
        known, arrival = -1, 0.0
    while number > known and number * interval + longest > arrival:
        duration = inlined_quantile(tables, law, _uniform(key, number))
        arrival = max(arrival, number * interval + duration)
        number -= 1
    return asked, arrival


_from_python = compiled(scheduled_arrival.py_func)  # type: ignore[attr-defined]


@inlined
def _uniform(key: float, number: int) -> float:
    """Output `number` of the SplitMix64 generator, which needs none of those before it."""
    bits = np.uint64(key) + np.uint64(number) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53
