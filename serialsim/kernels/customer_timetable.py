"""Scheduled departures. Number k leaves at k·interval, loaded or not, and none overtakes:

    arrival(k) = max over j ≤ k of (j·interval + duration(j))

A duration is a function of the departure's number, so every policy meets the same timetable.
"""

from collections.abc import Sequence

import numpy as np

from ..model.compiling import compiled
from ..model.distribution import Distribution, Floats
from ..model.rounding import ROUNDING
from .customer_quantiles import largest_draw, quantile, quantile_table

# A timetable is a row of an array: these figures, then the quantile table of its durations.
_INTERVAL, _KEY, _LONGEST, _SIZE, _LAST_ASKED, _LAST_ARRIVAL, _TABLE = range(7)


def make_timetables(services: Sequence[tuple[float, float | Distribution, int]]) -> Floats:
    """From the interval, the transit time and the random key of each."""
    rows = []
    for interval, transit, key in services:
        law = transit if isinstance(transit, Distribution) else Distribution.fixed(transit)
        table = quantile_table(law)
        rows.append(np.concatenate([[interval, key, largest_draw(law), len(table), -1, 0], table]))
    timetables = np.empty((len(rows), max(map(len, rows), default=0)))
    for padded, row in zip(timetables, rows, strict=True):
        padded[: len(row)] = row
    return timetables


@compiled
def next_arrival(timetables: Floats, row: int, sent: float) -> float:
    """When the first departure at or after `sent` arrives."""
    number = np.ceil(sent * (1 - ROUNDING) / timetables[row, _INTERVAL])
    if number != timetables[row, _LAST_ASKED]:
        _look_up(timetables[row], int(number))
    return max(sent, timetables[row, _LAST_ARRIVAL])


@compiled
def _look_up(timetable: Floats, number: int) -> None:
    """Look back only as far as the last answer, or as a departure could still be on its way."""
    known, arrival = timetable[_LAST_ASKED], timetable[_LAST_ARRIVAL]
    if number < known:
        known, arrival = -1.0, 0.0
    durations = timetable[_TABLE : _TABLE + int(timetable[_SIZE])]
    for earlier in range(number, int(known), -1):
        leaves = earlier * timetable[_INTERVAL]
        if leaves + timetable[_LONGEST] <= arrival:
            break
        arrival = max(arrival, leaves + quantile(durations, _uniform(timetable[_KEY], earlier)))
    timetable[_LAST_ASKED], timetable[_LAST_ARRIVAL] = number, arrival


@compiled
def _uniform(key: float, number: int) -> float:
    """Output `number` of the SplitMix64 generator, which needs none of those before it."""
    bits = np.uint64(key) + np.uint64(number) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53
