"""The way into a stage."""

from typing import TYPE_CHECKING

from serialsim.model.distribution import Distribution
from serialsim.simulation.quantiles import quantile, quantile_table
from serialsim.simulation.timetable import next_arrival

from .link import Link
from .shipment import Shipment

if TYPE_CHECKING:
    from .system import System


class Pipe(Link):
    """Carries units to a stage from the one above it, or from the supplier.

    Override `arrival_time` for dates that can be known ahead, and `run` for those that cannot.
    """

    role = "pipe"
    hooks = ("arrival_time", "run")

    transit: float

    def __init__(self, system: "System", index: int, parameters: dict) -> None:
        super().__init__(system, index, parameters)
        self.transit = self.chain.mean_transit[index]
        law = self.chain.transit[index]
        self._durations = quantile_table(law) if isinstance(law, Distribution) else None
        self._timetable = system.draws.timetable(index)

    def arrival_time(self, sent: float, ahead: float, draw: float) -> float:
        """When a unit that is sent at `sent` arrives: a pure function of the arguments.

        The unit before it arrives at `ahead`, and must not be overtaken. `draw` is uniform on
        [0, 1), and new for each customer.
        """
        if len(self._timetable):
            arrival = next_arrival(self._timetable, 0, sent)
        elif self._durations is not None:
            arrival = sent + quantile(self._durations, 0, draw)
        else:
            arrival = sent + self.transit
        return arrival if arrival > ahead else ahead

    # The rest is the engine's side.

    def book_shipment(self, shipment: Shipment) -> None:
        self._last_booked = shipment

    def load_shipment(self, shipment: Shipment) -> None:
        """Take a unit from the stage above, or from the supplier."""
        if not self._exact:
            self._system.ledger.moved(self.index, +1, self.env.now)
        self.enqueue(shipment)

    def expected_arrival(self, shipment: Shipment) -> float:
        """For estimates: a unit that should have left, and has not, is dated as if it left now."""
        now = self.env.now
        if shipment.dispatched or shipment.start >= now:
            return shipment.due
        estimate = self._checked(self._hook(now, self.ahead, shipment.draw), now, self.ahead)
        return max(shipment.due, estimate)

    def _finish(self, shipment: Shipment) -> None:
        if not self._exact:
            self._system.ledger.moved(self.index, -1, self.env.now)
        self._system.stages[self.index].take_in(shipment)
