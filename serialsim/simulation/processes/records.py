"""The plain records that the processes pass to each other."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple


class Unit(NamedTuple):
    """`ordered` is the time of its order at the supplier, from which its age runs."""

    number: int
    ordered: float


@dataclass(slots=True, eq=False)
class Shipment:
    """One unit's passage through one pipe, or out of one stage, from `start` until `due`.

    `source` is the passage before it. `ahead` and `draw` are what the timing hook was given.
    """

    unit: Unit
    source: "Shipment"
    start: float
    ahead: float
    draw: float
    due: float
    dispatched: bool = False
    done: bool = False
    _next: tuple[tuple[Callable[["Shipment"], None], "Shipment"], ...] = ()

    @classmethod
    def at_hand(cls, unit: Unit, now: float) -> "Shipment":
        """A unit with no past: one of the opening stock, or the supplier's."""
        return cls(unit, None, now, -math.inf, 0.0, now, True, True)  # type: ignore[arg-type]

    def then(self, action: Callable[["Shipment"], None], shipment: "Shipment") -> None:
        """Call `action(shipment)` as soon as this passage is over."""
        if self.done:
            action(shipment)
        else:
            self._next += ((action, shipment),)

    def finish(self) -> None:
        if not self.done:  # as a cancelled one is
            self.done, actions, self._next = True, self._next, ()
            for action, shipment in actions:
                action(shipment)


@dataclass(slots=True, eq=False)
class Visit:
    """What one customer brings, and what becomes of them."""

    number: int
    time: float
    rank: int
    tolerance: float
    least_appeal: float  # buys only if φ(age) is above this
    transit_draws: Sequence[float]  # from the retailer up: the `draw` of each pipe's hook
    release_draws: Sequence[float]  # and of each stage's
    quote: float = math.inf
    bought: bool = False
    due: float = math.nan
    delivered: float = math.nan
    cancelled: bool = False
