"""The random numbers of one replication, for both the SimPy engine and its compiled twin.

Each kind of draw has its own stream, indexed by customer. So the two engines, and any two
policies, meet the same customers, however many they ask for at a time.

One uniform picks a customer's segment (a class at a stage that sells), and one their order size:
each is the first whose cumulative share is above it. `TRANSIT` and `RELEASE` have a stream for
each step of a customer's route, where step 0 is the stage at which they buy.
"""

from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from serialsim.compiling import compiled
from serialsim.engines.quantiles import as_law
from serialsim.engines.timetable import Timetable
from serialsim.model.chain import Chain
from serialsim.model.distribution import Floats, Ints
from serialsim.model.extensions import Season
from serialsim.model.run import Run

_LONGEST_SEASON = 10**9  # in customers; past it, the clock is too coarse to tell them apart
_MOST_DEPARTURES = 100_000  # for each customer


class Stream(IntEnum):
    PHASE = 0
    GAP = 1
    OPENING = 2
    CLASS = 3
    TOLERANCE = 4
    AGE = 5
    TRANSIT = 6
    RELEASE = 7
    TIMETABLE = 8
    # Those that users' classes have to themselves.
    CUSTOMER = 9
    DEMAND = 10
    STAGE = 11
    PIPE = 12
    # The second block.
    SIZE = 13
    STAGGER = 14
    DISCARD = 15
    RATE = 16


def stream_key(stream: int, stage: int) -> int:
    """Seeded paths depend on these keys. Streams come in blocks, so a new one moves no other."""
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
    """The customers of a replay. What is None is drawn, and a count stands for drawn times."""

    times: Floats | int
    tolerances: Floats | None = None
    sizes: Ints | None = None
    segments: Ints | None = None


class Draws:
    def __init__(self, chain: Chain, run: Run, replication: int = 0) -> None:
        self.chain, self.run, self.replication = chain, run, replication
        self._generators: dict[int, np.random.Generator] = {}

    def generator(self, stream: Stream, stage: int = 0) -> np.random.Generator:
        key = stream_key(stream, stage)
        if key not in self._generators:
            self._generators[key] = self.run.generator(self.replication, key)
        return self._generators[key]

    def window(self) -> Window:
        """Whole cycles where one fits. Replications start at phases spread over the cycle."""
        chain, run = self.chain, self.run
        starts, length = 0.0, run.length / chain.rate
        if cycle := max(chain.season.period if chain.season else 0, *chain.departures or [0]):
            phase = self.replication + self.generator(Stream.PHASE).random()
            starts = cycle * phase / run.replications
            length = cycle * round(length / cycle) if length >= cycle else length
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
        draw = gaps.standard_exponential if shape == 1 else lambda n: gaps.standard_gamma(shape, n)
        while True:
            times = draw(block)
            steady = _add_up(times, scale, steady)
            if chain.season:
                _stretch(times, chain.season.period, np.array(chain.season.factors))
            yield times

    def admitted(self, count: int) -> NDArray[np.bool_]:
        """Which of the next customers of the first lead time are let in."""
        return self.generator(Stream.OPENING).random(count) < self.run.opening_share

    def segments(self, count: int) -> Ints:
        """The positions in `chain.segments` of the next customers."""
        if len(segments := self.chain.segments) == 1:
            return np.zeros(count, dtype=np.int64)
        edges = np.cumsum([group.share for group in segments[:-1]])
        return edges.searchsorted(self.generator(Stream.CLASS).random(count), "right")

    def timetable(self, stage: int) -> Timetable | None:
        """None for a stage without scheduled departures."""
        if not (self.chain.departures and (interval := self.chain.departures[stage])):
            return None
        return Timetable(interval, as_law(self.chain.transit[stage]), self.timetable_key(stage))

    def timetable_key(self, stage: int) -> int:
        """What the durations of a stage's scheduled departures follow from."""
        key = stream_key(Stream.TIMETABLE, stage)
        return int(self.run.generator(self.replication, key).integers(2**53))


def too_fine_to_draw(chain: Chain) -> str | None:
    """Why the chain's calendar cannot be simulated, if it cannot."""
    if chain.season and chain.season.period * chain.rate > _LONGEST_SEASON:
        return f"one period of its season has more than {_LONGEST_SEASON:,} customers"
    for name, interval in zip(chain.stages, chain.departures or (), strict=False):
        if 0 < interval * chain.rate * _MOST_DEPARTURES < 1:
            too_many = f"more than {_MOST_DEPARTURES:,} departures for each customer"
            return f"stage {name} has {too_many}; write 0 for a service without a timetable"
    return None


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
def _stretch(times: Floats, period: float, factors: Floats) -> None:
    """The inverse of `_steady_time`, in place."""
    width = period / len(factors)
    ends = np.cumsum(factors) * width
    last_open = np.flatnonzero(factors)[-1]
    cycle, part, latest = -1.0, 0, 0.0
    for position in range(len(times)):
        cycles = np.floor(times[position] / period)
        within = max(0.0, times[position] - cycles * period)
        if cycles != cycle:
            cycle, part = cycles, 0
        while part < last_open and ends[part] <= within:
            part += 1
        early = (ends[part] - within) / factors[part]
        latest = times[position] = max(latest, cycles * period + (part + 1) * width - early)
