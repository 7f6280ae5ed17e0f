"""Scheduled departures, and the random numbers of orders that no customer causes.

Departure k leaves at k·interval, loaded or not, and arrives at k·interval + duration(k). Where
none may overtake, it arrives with the latest of those up to it.

A duration is a function of a stage's key and the departure's number, so every policy meets the
same timetable. So are the draws for a round of dated orders, of the round's number.
"""

import math

import numpy as np

from serialsim.compiling import compiled, inlined
from serialsim.engines.quantiles import constant_of, inlined_quantile, largest_draw, quantile_table
from serialsim.model.distribution import Distribution, Floats
from serialsim.model.rounding import ROUNDING


class Timetable:
    """One pipe's, for the SimPy engine. It remembers the last departure that it was asked for."""

    def __init__(
        self, interval: float, transit: Distribution, key: float, overtaking: bool
    ) -> None:
        longest = 0.0 if overtaking else largest_draw(transit)
        self._figures = quantile_table(transit), 0, interval, longest, key
        self._known, self._arrival = -1, 0.0

    def arrival(self, sent: float) -> float:
        """When the first departure at or after `sent` arrives."""
        found = _scheduled_arrival(*self._figures, float(sent), self._known, self._arrival)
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

    An earlier departure can hold it up for the `longest` duration, which is 0 if they overtake. It
    looks back no further than that, nor than departure `known`, which comes in at `arrival`. The
    quantiles of the durations begin at `law`.
    """
    asked = math.ceil(sent * (1 - ROUNDING) / interval)
    constant = constant_of(tables, law)
    if constant >= 0:
        arrival = asked * interval + constant
    elif asked != known:
        if asked < known or not longest:
            known, arrival = -1, -math.inf
        number = asked
        while number > known and number * interval + longest > arrival:
            duration = inlined_quantile(tables, law, _uniform(key, number))
            arrival = max(arrival, number * interval + duration)
            number -= 1
    # What arrives as a later departure leaves must be there for its review, whatever the rounding.
    departure = np.rint(arrival / interval) * interval
    return asked, departure if abs(departure - arrival) <= ROUNDING * arrival else arrival


@inlined
def round_draws(key: float, number: int, is_order: bool, to_customers: bool) -> tuple[float, float]:
    """The uniforms for the transit and the release of a stage's units in a round of dated orders.

    Its new order, what the stage above owed it, and what it owed its customers each have their own.
    """
    kind = 0 if is_order else 1
    if to_customers:
        kind = 2
    first = -1 - 2 * (3 * number + kind)  # departures have the numbers from 0 up
    return _uniform(key, first), _uniform(key, first - 1)


_scheduled_arrival = compiled(scheduled_arrival.py_func)  # type: ignore[attr-defined]
draws_of_round = compiled(round_draws.py_func)  # type: ignore[attr-defined]


@inlined
def _uniform(key: float, number: int) -> float:
    """Output `number` of the SplitMix64 generator, which needs none of those before it."""
    bits = np.uint64(key) + np.uint64(number) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53
