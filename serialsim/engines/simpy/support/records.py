"""The plain records that the processes pass to each other."""

import math
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from simpy import Event

Steps = Generator[Event, object, None]  # of a SimPy process


class Unit(NamedTuple):
    """`ordered` is the time of its order at the supplier, from which its age runs."""

    number: int
    ordered: float


@dataclass(slots=True, eq=False)
class Shipment:
    """The passage of some units through one pipe, or out of one stage, from `start` until `due`.

    They are numbered on from `number`. `source` is the passage before it. `ahead` and `draw` are
    what the timing hook was given.
    """

    number: int
    units: int
    ordered: float
    source: "Shipment"
    start: float
    ahead: float
    draw: float
    due: float
    dispatched: bool = False
    done: bool = False
    _next: list[tuple[Callable[["Shipment"], None], "Shipment"]] | None = None

    @classmethod
    def at_hand(cls, number: int, units: int, ordered: float, now: float) -> "Shipment":
        """Units with no past, such as the opening stock."""
        return cls(number, units, ordered, None, now, -math.inf, 0.0, now, True, True)  # type: ignore[arg-type]

    @property
    def unit(self) -> Unit:
        """The first of its units."""
        return Unit(self.number, self.ordered)

    def then(self, action: Callable[["Shipment"], None], shipment: "Shipment") -> None:
        """Call `action(shipment)` as soon as this passage is over."""
        if self.done:
            action(shipment)
        elif self._next:
            self._next.append((action, shipment))
        else:
            self._next = [(action, shipment)]

    def finish(self) -> None:
        if not self.done:  # as a cancelled one is
            self.done, actions, self._next = True, self._next, None
            for action, shipment in actions or ():
                action(shipment)


# The source of all that the outside supplier sends, which is at hand whenever it is ordered.
SUPPLIER = Shipment.at_hand(0, 0, math.inf, -math.inf)

# Some of a shipment's units: the shipment, the number of the first, and how many. Queues hold
# lots, so that an order of thousands costs no more than an order of one.
Lot = tuple[Shipment, int, int]


@dataclass(slots=True, eq=False)
class Visit:
    """What one customer brings, and what becomes of them."""

    number: int
    time: float
    stage: int
    transit_draws: Sequence[float]  # from that stage up: the `draw` of each pipe's hook
    release_draws: Sequence[float]  # and of each stage's
    rank: int = 0
    segment: int = 0
    tolerance: float = 0.0
    size: int = 0
    least_appeal: float = 0.0  # buys only if φ(age) is above this

    quote: float = math.inf  # for the whole order, as it was stated
    stocked_out: bool = True
    units: int = 0  # those on offer, and then those bought
    wait: float = 0.0  # for the last of them, by the booked dates
    due: float = math.nan
    promised: float = math.nan  # the date that they were told
    owed: dict[Shipment, float] = field(default_factory=dict)  # with its date of handing over
    coming: int = 0  # units that the stage has yet to release
    delivered: float = math.nan
    cancelled: bool = False

    @property
    def bought(self) -> bool:
        return self.units > 0
