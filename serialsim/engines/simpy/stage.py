"""A stocking point."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from serialsim.engines.draws import Stream
from serialsim.engines.simpy.checks.contracts import broken
from serialsim.engines.simpy.customer import Customer
from serialsim.engines.simpy.inventory import Inventory
from serialsim.engines.simpy.quoting import book, quote
from serialsim.engines.simpy.support.actor import Readable
from serialsim.engines.simpy.support.context import Context
from serialsim.engines.simpy.support.link import Link
from serialsim.engines.simpy.support.records import Shipment, Unit, Visit


class Stage(Link):
    """Keeps a base stock, and earmarks units for each order: on the shelf, or on their way.

    Override `release_time` for delays that can be known ahead, and `run` for those that cannot.
    Where it sells, override `offer` for the choice of unit, and `quote` for what customers are
    told. A unit is on hand until it is released.

    Attributes
    ----------
    name, index
        Its name, and its position from 0.
    stock, reserve, on_hand
        Its base stock, the units kept for the first customer class, and those that are here.
    oldest
        The unpromised lot that has been on the shelf longest, or None.
    waiting, ahead
        The units that could be released now, and the date of the last that was.
    env, chain, random, shared
        The SimPy environment, the chain, seeded random numbers, and a common namespace.

    Examples
    --------
    >>> class Packing(ss.Stage):
    ...     def release_time(self, ready, ahead, draw):
    ...         return max(ready, ahead) + 0.25
    >>> chain = ss.Chain(1, [1], [1], "inf", stage=Packing)
    >>> ss.replay(chain, [2], [0, 0], method="simpy")["quote"].tolist()
    [0.25, 0.5]
    """

    role = "stage"
    hooks = ("release_time", "offer", "run", "quote")

    def __init__(self, context: Context, stock: Inventory, parameters: Mapping) -> None:
        super().__init__(context, stock, parameters)
        self.reserve, self.__inventory, self.__context = stock.reserve, stock, context

    def release_time(self, ready: float, ahead: float, draw: float) -> float:
        """When a unit leaves that is both here and ordered at `ready`: a pure function.

        The unit before it leaves at `ahead`, and must not be overtaken. `draw` is uniform on
        [0, 1), and new for each customer.
        """
        return ready

    def offer(self, customer: Customer, supply: Sequence[Shipment]) -> Shipment | None:
        """The retailer's choice among its unpromised units, or None to turn the customer away.

        They come in order of `due`, and end with any that this purchase would order.
        """
        return supply[self.reserve if customer.rank else 0]

    def quote(self, customer: Customer, wait: float) -> float:
        """The wait that the customer is told, when the true one is `wait`.

        They decide on it, and `late_share` is measured against it. The units still come as soon
        as they can.
        """
        return wait

    def discard(self) -> Unit | None:
        """Scrap the oldest unpromised unit on the shelf, and reorder as if it had been sold.

        Returns
        -------
        Unit or None
            The unit, with its `number` and the time at which it was `ordered`. None if there is
            no unpromised unit on the shelf, and then nothing happens.

        Examples
        --------
        >>> class Clumsy(ss.Stage):
        ...     def run(self):
        ...         self.discard()
        ...         yield from super().run()
        >>> ss.replay(ss.Chain(1, [3], [1], 0, stage=Clumsy), [1], [1])["quote"].tolist()
        [2.0]
        """
        context, inventory = self.__context, self.__inventory
        if context.stock_is_frozen or context.timing_hook:
            raise broken(self, "calls discard() outside its process; do so in run()")
        if not (oldest := inventory.oldest_on_shelf()):
            return None
        inventory.scrap_oldest()
        levels = len(context.chain.route(inventory.index))
        draws = context.draws.generator(Stream.DISCARD, inventory.index).random((2, levels))
        nobody = Visit(0, context.env.now, inventory.index, *draws.tolist())
        _, steps = quote(context, inventory, nobody, 0)
        book(context, steps, nobody)
        return Unit(oldest[1], oldest[0].ordered)

    @Readable
    def oldest(self) -> Shipment | None:
        """What `discard` would take from. It came at its `due`, and was `ordered` before that."""
        lot = self.__inventory.oldest_on_shelf()
        return lot[0] if lot else None

    @property
    def stock(self) -> int:
        """The base stock."""
        return self.__inventory.base_stock

    @stock.setter
    def stock(self, level: int) -> None:
        if level != self.stock:
            advice = "A base stock is fixed for a run: give it to evaluate or replay"
            raise broken(self, f"sets self.stock to {level}, which would change nothing. {advice}")

    @property
    def on_hand(self) -> int:
        """The units that are here, promised or not."""
        return self.__inventory.on_hand
