"""The random numbers of one replication, for both the SimPy engine and the compiled one.

Each kind of draw has its own stream, indexed by customer. So the two engines, and any two
policies, meet the same customers, however many they ask for at a time.

One uniform picks a customer's segment (a class at a stage that sells), and one their order size:
each is the first whose cumulative share is above it. `TRANSIT` and `RELEASE` have a stream for
each step of a customer's route, where step 0 is the stage at which they buy.
"""

from collections.abc import Iterator
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from serialsim.compiling import compiled
from serialsim.model.chain import Chain
from serialsim.model.distribution import Floats, Ints
from serialsim.model.extensions import Season
from serialsim.model.run import Run
from serialsim.model.state import Schedule, State

_LONGEST_SEASON = 10**9  # in customers; past it, the clock is too coarse to tell them apart
_MOST_DEPARTURES = 100_000  # for each customer


class Stream(IntEnum):
    """What a stream of random numbers is for."""

    PHASE = 0
    GAP = 1
    OPENING = 2
    CLASS = 3
    TOLERANCE = 4
    AGE = 5
    TRANSIT = 6
    RELEASE = 7
    KEYS = 8
    # Those that users' classes have to themselves.
    CUSTOMER = 9
    DEMAND = 10
    STAGE = 11
    PIPE = 12
    # The second block.
    SIZE = 13
    STAGGER = 14
    RATE = 16


def stream_key(stream: int, stage: int) -> int:
    """The key of one stage's stream. Streams come in blocks, so that a new one moves no other."""
    block, place = divmod(stream, 13)
    return (block << 24) + 13 * stage + place


class Window(NamedTuple):
    """A replication starts with full shelves, and is measured from `opens` until `closes`."""

    starts: float
    opens: float
    closes: float

    @property
    def length(self) -> float:
        return self.closes - self.opens


class Given(NamedTuple):
    """The customers of a replay. What is None is drawn, and a count stands for drawn times.

    With a `schedule`, the stages order at its dates. Without a `start`, their shelves are full.
    """

    times: Floats | int
    tolerances: Floats | None = None
    sizes: Ints | None = None
    segments: Ints | None = None
    schedule: Schedule | None = None
    start: State | None = None


class Draws:
    """The streams of one replication. Where that plays several futures, they run on through all."""

    def __init__(self, chain: Chain, run: Run, replication: int = 0) -> None:
        self.chain, self.run, self.replication = chain, run, replication
        self._generators: dict[int, np.random.Generator] = {}

    def generator(self, stream: Stream, stage: int = 0) -> np.random.Generator:
        key = stream_key(stream, stage)
        if key not in self._generators:
            self._generators[key] = self.run.generator(self.replication, key)
        return self._generators[key]

    def window(self) -> Window:
        """When this replication starts, and when it is measured.

        Replications start at phases spread over the cycle of the season or the departures, and
        measure whole cycles where one fits.
        """
        chain, run = self.chain, self.run
        starts, length = 0.0, run.length / chain.rate
        cycle = max(chain.review_intervals)
        if chain.season:
            cycle = max(cycle, chain.season.period)
        if cycle:
            phase = self.replication + self.generator(Stream.PHASE).random()
            starts = cycle * phase / run.replications
            if length >= cycle:
                length = cycle * round(length / cycle)
        if run.calendar:
            part_way = (self.replication + self.generator(Stream.PHASE).random()) / run.replications
            later = run.calendar * (1 + part_way)
            # Whole cycles leave the replication its place in the season and the timetable.
            starts += later - later % cycle if cycle else later
        longer = self.generator(Stream.STAGGER).random(2).mean() * run.stagger if run.stagger else 0
        opens = starts + (run.warm_up + float(longer)) / chain.rate
        return Window(starts, opens, opens + length)

    def times(self, starts: float, block: int) -> Iterator[Floats]:
        """Arrival times for ever, `block` at a time. A season stretches a steady clock."""
        chain, gaps = self.chain, self.generator(Stream.GAP)
        shape = chain.gap_cv**-2
        scale = 1 / (shape * chain.rate)
        steady = _steady_time(chain.season, starts) if chain.season else starts
        # The start falls at a random point of a gap, and more likely in a long one.
        steady += gaps.random() * gaps.standard_gamma(shape + 1) * scale
        while True:
            times = _gaps(gaps, shape, block)
            steady = _add_up(times, scale, steady)
            if chain.season:
                whole = np.array([0, block])
                _stretch(times, whole, chain.season.period, np.array(chain.season.factors))
            yield times

    def admitted(self, count: int) -> NDArray[np.bool_]:
        """Which of the next customers of the first lead time are let in."""
        return self.generator(Stream.OPENING).random(count) < self.run.opening_share

    def segments(self, count: int) -> Ints:
        """The positions in `chain.segments` of the next customers."""
        segments = self.chain.segments
        if len(segments) == 1:
            return np.zeros(count, dtype=np.int64)
        edges = np.cumsum([group.share for group in segments[:-1]])
        return edges.searchsorted(self.generator(Stream.CLASS).random(count), "right")

    def futures(self, count: int, horizon: float) -> tuple[Ints, Floats]:
        """The arrival times of so many futures, end to end, and where each future begins.

        With `rate_cv`, each future has a rate of its own.
        """
        chain, random = self.chain, self.generator(Stream.GAP)
        first = np.zeros(count + 1, np.int64)
        if not chain.rate:
            return first, np.empty(0)
        shape = chain.gap_cv**-2
        rates = chain.rate * self.rate_factors(count)
        end = _steady_time(chain.season, horizon) if chain.season else horizon
        first_gaps = random.random(count) * random.standard_gamma(shape + 1, count)
        expected = end * rates.sum()
        gaps = np.empty(0)
        while True:
            more = int(expected + 4 * chain.gap_cv * expected**0.5) + 8
            gaps = np.append(gaps, _gaps(random, shape, more))
            times = np.empty_like(gaps)
            if _deal_out(gaps, first_gaps, 1 / (shape * rates), end, first, times):
                break
        if chain.season:
            _stretch(times, first, chain.season.period, np.array(chain.season.factors))
        return first, times[: first[-1]]

    def at_drawn_rate(self) -> "Draws":
        """For a single future: with `rate_cv`, the draws of the chain at one true rate."""
        if not self.chain.rate_cv:
            return self
        return Draws(self.chain.at_rate(self.rate_factors(1).item()), self.run, self.replication)

    def rate_factors(self, count: int) -> Floats:
        """The true rate over the chain's `rate`, for each of so many futures."""
        if not self.chain.rate_cv:
            return np.ones(count)
        variance = self.chain.rate_cv**2
        return np.maximum(self.generator(Stream.RATE).gamma(1 / variance, variance, count), 1e-12)

    @cached_property
    def keys(self) -> Floats:
        """By stage, what the draws of its timetable and of its dated orders follow from.

        Future f of a replication adds f to each.
        """
        return self.generator(Stream.KEYS).integers(2**52, size=self.chain.size).astype(float)


def too_fine_to_draw(chain: Chain) -> str | None:
    """Why the chain's calendar cannot be simulated, if it cannot."""
    if chain.season and chain.season.period * chain.rate > _LONGEST_SEASON:
        return f"one period of its season has more than {_LONGEST_SEASON:,} customers"
    for name, interval in zip(chain.stages, chain.departures or (), strict=False):
        if 0 < interval * chain.rate * _MOST_DEPARTURES < 1:
            too_many = f"more than {_MOST_DEPARTURES:,} departures for each customer"
            return f"stage {name} has {too_many}; write 0 for a service without a timetable"
    return None


def _gaps(random: np.random.Generator, shape: float, count: int) -> Floats:
    """Gamma draws with a scale of 1. numpy has a quicker way for those of Poisson demand."""
    return random.standard_exponential(count) if shape == 1 else random.standard_gamma(shape, count)


def _steady_time(season: Season, time: float) -> float:
    """The time in which demand at its mean rate brings as many customers as the season has."""
    cycles, within = divmod(time, season.period)
    edges = np.linspace(0, season.period, len(season.factors) + 1)
    brought = np.append(0, np.cumsum(season.factors)) * edges[1]
    return cycles * season.period + float(np.interp(within, edges, brought))


@compiled
def _add_up(gaps: Floats, scale: float, time: float) -> float:
    """Replace each gap by the time at which it starts, and return the end of the last."""
    for position in range(len(gaps)):
        gaps[position], time = time, time + gaps[position] * scale
    return time


@compiled
def _deal_out(
    gaps: Floats, first_gaps: Floats, scales: Floats, end: float, first: Ints, times: Floats
) -> bool:
    """Give each future the gaps that take it to the `end`, and say whether there were enough."""
    used = 0
    for future in range(len(scales)):
        time = first_gaps[future] * scales[future]
        while time < end:
            if used == len(gaps):
                return False
            times[used] = time
            time += gaps[used] * scales[future]
            used += 1
        first[future + 1] = used
    return True


@compiled
def _stretch(times: Floats, first: Ints, period: float, factors: Floats) -> None:
    """The inverse of `_steady_time`, in place. The times rise from each of `first` to the next."""
    width = period / len(factors)
    ends = np.cumsum(factors) * width
    last_open = np.flatnonzero(factors)[-1]
    for future in range(len(first) - 1):
        cycle, part, latest = -1.0, 0, 0.0
        for position in range(first[future], first[future + 1]):
            cycles = np.floor(times[position] / period)
            within = max(0.0, times[position] - cycles * period)
            if cycles != cycle:
                cycle, part = cycles, 0
            while part < last_open and ends[part] <= within:
                part += 1
            early = (ends[part] - within) / factors[part]
            latest = times[position] = max(latest, cycles * period + (part + 1) * width - early)
