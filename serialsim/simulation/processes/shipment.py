"""Units, and their booked passages through pipes and stages."""

from dataclasses import dataclass
from typing import NamedTuple


class Unit(NamedTuple):
    """`ordered` is the time of its order at the supplier, from which its age runs."""

    number: int
    ordered: float


@dataclass(slots=True, eq=False)
class Shipment:
    """One unit's passage through one pipe, or out of one stage, from `start` until `due`.

    `ahead` and `draw` are what the timing hook was given. `onward` is the unit's next passage,
    once that is booked.
    """

    unit: Unit
    start: float
    ahead: float
    draw: float
    due: float
    onward: "Shipment | None" = None
    dispatched: bool = False
    done: bool = False
