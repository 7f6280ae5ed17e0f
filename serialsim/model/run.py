"""Defines a `Run`: how long a simulation lasts, how it starts, and which random numbers it uses."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np


class Purpose(IntEnum):
    """What a run is for. Each purpose has its own random numbers.

    So a stock that won a search by luck is measured afresh, and that luck cannot bias its result.
    """

    MEASURE = 0
    SEARCH = 1
    CONFIRM = 2
    REPLAY = 3
    PILOT = 4
    CHECK = 5


@dataclass(frozen=True)
class Run:
    """Independent replications. Every policy measured with one `Run` sees the same draws.

    Attributes
    ----------
    part
        Tells apart the runs that one purpose needs, each of which has its own random numbers.
    warm_up, length
        How much of each replication is discarded, and how much is then measured. They count
        purchases or expected arrivals, whichever the engine steps by.
    opening_share
        An engine that starts from full shelves admits only this share of the first lead time's
        customers. A rush of early orders would circle an overloaded chain for a very long time.
    opening_age
        How old the stock is at the start.
    stagger
        The most arrivals that are added to a replication's warm-up, by a triangular draw. The
        replications then start measuring at different points in the cycle of batch orders.
    calendar
        Replications start at times spread from this time to twice it. At 0, they start in the
        first cycle of the chain's season and departures.
    """

    seed: int = 0
    purpose: Purpose = Purpose.MEASURE
    part: int = 0
    replications: int = 1
    warm_up: int = 0
    length: int = 0
    opening_share: float = 1.0
    opening_age: float = 0.0
    stagger: int = 0
    calendar: float = 0.0

    def generator(self, replication: int, stream: int = 0) -> np.random.Generator:
        """Return one stream of a replication's random numbers, the same in any batch or worker."""
        key = (int(self.purpose), self.part, replication, stream)
        return np.random.Generator(
            np.random.SFC64(np.random.SeedSequence(self.seed, spawn_key=key))
        )
