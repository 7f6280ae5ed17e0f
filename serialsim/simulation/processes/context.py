"""What all the processes of one replication have in common."""

from serialsim.simulation.draws import Draws

from .clock import Clock
from .records import Shipment, Visit


class Observer:
    """Is told of each event, and changes nothing. `stage` is an index."""

    def quoted(self, visit: Visit, offered: Shipment | None) -> None:
        """A customer has heard the quote, and has decided."""

    def ordered(self, stage: int, shipment: Shipment, visit: Visit) -> None:
        """A stage has ordered a unit."""

    def earmarked(self, stage: int, shipment: Shipment, visit: Visit) -> None:
        """A stage has promised a unit."""

    def moved(self, now: float, event: str, stage: int, shipment: Shipment) -> None:
        """A unit for this stage had its "shipment" from above, its "departure" or its "arrival"."""

    def stock_changed(self, now: float, stage: int, on_hand: int) -> None:
        """A stage has taken in a unit, or given one out."""

    def wait_ended(self, now: float, visit: Visit, shipment: Shipment) -> None:
        """A customer has the unit, or has cancelled."""


class Context:
    def __init__(self, draws: Draws, start: float, observer: Observer) -> None:
        self.chain, self.draws, self.observer = draws.chain, draws, observer
        self.env = Clock(start)
        self.units_made = 0
