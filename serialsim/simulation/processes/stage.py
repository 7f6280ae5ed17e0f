"""A stocking point."""

from bisect import insort
from collections import deque
from collections.abc import Sequence
from typing import TYPE_CHECKING

from serialsim.inputs.values import shown

from .ledger import Level
from .link import Link
from .promises import broken, overrides
from .shipment import Shipment

if TYPE_CHECKING:
    from .customer import Customer
    from .system import System


class Stage(Link):
    """Keeps a base stock, and earmarks a unit for each order: on the shelf, or on its way.

    Override `release_time` for delays that can be known ahead, `run` for those that cannot, and
    `offer` for the retailer's choice of unit. A unit is on hand until it is released.
    """

    role = "stage"
    hooks = ("release_time", "offer", "run")

    stock: int
    reserve: int
    shelf: Level
    unpromised: deque[Shipment]

    def __init__(self, system: "System", index: int, parameters: dict) -> None:
        super().__init__(system, index, parameters)
        self.stock = system.policy.stock[index]
        self.reserve = 0 if index else system.policy.reserve
        self.shelf = Level(self.stock, self.env.now)
        self.unpromised = deque(system.opening_stock(index))
        self._chooses = overrides(type(self), "offer")

    def release_time(self, ready: float, ahead: float, draw: float) -> float:
        """When a unit leaves that is both here and ordered at `ready`: a pure function.

        The unit before it leaves at `ahead`, and must not be overtaken. `draw` is uniform on
        [0, 1), and new for each customer.
        """
        return ready

    def offer(self, customer: "Customer", supply: Sequence[Shipment]) -> Shipment | None:
        """The retailer's choice among its unpromised units, or None to turn the customer away.

        They come in order of `due`, and the last is the one that this purchase would order.
        """
        return supply[self.reserve if customer.rank else 0]

    @property
    def on_hand(self) -> int:
        return self.shelf.count

    # The rest is the engine's side.

    def checked_offer(self, customer: "Customer", ordered: Shipment | None) -> Shipment | None:
        supply = self.unpromised
        if ordered:
            supply.append(ordered)
        offered = self.offer(customer, tuple(supply) if self._chooses else supply)
        if self._chooses and offered is not None and not any(offered is s for s in supply):
            raise broken(self, f"offers {shown(offered)}, which is not an item of its supply")
        if ordered:
            supply.pop()
        return offered

    def earmark(self, source: Shipment, outbound: Shipment) -> None:
        """Promise the unit that `source` brings, or has brought."""
        self.unpromised.remove(source)
        self._last_booked = source.onward = outbound
        if source.done:
            self.enqueue(outbound)

    def take_back(self, source: Shipment, outbound: Shipment) -> None:
        """Undo `earmark`. If the unit is being handled, that ends without a release."""
        if outbound in self._queue:
            self._queue.remove(outbound)
        source.onward, outbound.done = None, True
        insort(self.unpromised, source, key=lambda shipment: (shipment.due, shipment.unit.ordered))

    def take_in(self, shipment: Shipment) -> None:
        shipment.done = True
        self.shelf.change(+1, self.env.now)
        if self._system.watcher:
            self._system.watcher("arrival", self, shipment)
        if shipment.onward:
            self.enqueue(shipment.onward)

    def _finish(self, shipment: Shipment) -> None:
        if shipment.done:
            return
        shipment.done = True
        self.shelf.change(-1, self.env.now)
        if shipment.onward:
            if self._system.watcher:
                self._system.watcher("shipment", self, shipment.onward)
            self._system.pipes[self.index - 1].load_shipment(shipment.onward)
        else:
            self._system.sales.hand_over(shipment)
