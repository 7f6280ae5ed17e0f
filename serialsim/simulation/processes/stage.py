"""A stocking point."""

from collections.abc import Mapping, Sequence

from .context import Context
from .customer import Customer
from .inventory import Inventory
from .link import Link
from .records import Shipment


class Stage(Link):
    """Keeps a base stock, and earmarks a unit for each order: on the shelf, or on its way.

    Override `release_time` for delays that can be known ahead, `run` for those that cannot, and
    `offer` for the retailer's choice of unit. A unit is on hand until it is released.
    """

    role = "stage"
    hooks = ("release_time", "offer", "run")

    def __init__(self, context: Context, stock: Inventory, parameters: Mapping) -> None:
        super().__init__(context, stock, parameters)
        self.stock, self.reserve, self.__inventory = stock.base_stock, stock.reserve, stock

    def release_time(self, ready: float, ahead: float, draw: float) -> float:
        """When a unit leaves that is both here and ordered at `ready`: a pure function.

        The unit before it leaves at `ahead`, and must not be overtaken. `draw` is uniform on
        [0, 1), and new for each customer.
        """
        return ready

    def offer(self, customer: Customer, supply: Sequence[Shipment]) -> Shipment | None:
        """The retailer's choice among its unpromised units, or None to turn the customer away.

        They come in order of `due`, and the last is the one that this purchase would order.
        """
        return supply[self.reserve if customer.rank else 0]

    @property
    def on_hand(self) -> int:
        return self.__inventory.on_hand
