"""A stocking point: the class that users extend, and what other processes can read of it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from numbers import Integral

from serialsim.engines.simpy.checks.contracts import broken
from serialsim.engines.simpy.customer import Customer
from serialsim.engines.simpy.inventory import Inventory
from serialsim.engines.simpy.rounds import Rounds
from serialsim.engines.simpy.support.actor import Link, Readable
from serialsim.engines.simpy.support.context import Context, Shipment, Unit
from serialsim.inputs.values import shown
from serialsim.model.state import Delivery


class StageView:
    """What `stages[name]` gives any process: a stage's figures as they are now, and `place`."""

    __slots__ = ("_inventory", "_rounds")

    def __init__(self, inventory: Inventory, rounds: Rounds) -> None:
        self._inventory, self._rounds = inventory, rounds

    def __repr__(self) -> str:
        figures = f"on_hand={self.on_hand}, position={self.position}, arriving={self.arriving}"
        return f"<stage {self._inventory.name}: {figures}>"

    @property
    def stock(self) -> int:
        """The base stock."""
        return self._inventory.base_stock

    @property
    def on_hand(self) -> int:
        """The units that are there, promised or not."""
        return self._inventory.on_hand

    @property
    def position(self) -> int:
        """The unpromised units, on the shelf or coming."""
        return self._inventory.position

    @property
    def echelon_position(self) -> int:
        """The sum of the positions of the stage and of all those that it feeds."""
        return self._inventory.echelon_position

    @property
    def arriving(self) -> list[Delivery]:
        """All that is on order, as pairs (due, units) in order of time."""
        return self._inventory.arriving

    def place(self, units: int) -> None:
        """Make the stage order so many units now."""
        self._rounds.place(f"Stage {self._inventory.name}", self._inventory, units)


class Stage(Link):
    """Keeps a base stock, and earmarks units for each order: on the shelf, or on their way.

    Override `order` and `review` for what it orders. Override `release_time` for delays that can
    be known ahead, and `run` for those that cannot. Where it sells, override `offer` for the choice
    of unit, and `quote` for what customers are told. A unit is on hand until it is released.

    Attributes
    ----------
    name, index
        Its name, and its place in the chain from 0.
    stock, reserve, on_hand
        Its base stock, the units kept for the first customer class, and those that are here.
    position, echelon_position
        Its unpromised units, on the shelf or coming, and their sum over it and all that it feeds.
    arriving
        All that it has on order, as pairs (due, units) in order of time.
    oldest
        The unpromised lot that has been on the shelf longest, or None.
    waiting, ahead
        The units that could be released now, and the date of the last that was.
    env, chain, random, shared, stages
        The SimPy environment, the chain, seeded random numbers, a common namespace, and each
        stage's stock by its name.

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
    hooks = ("release_time", "offer", "run", "quote", "order", "review")

    def __init__(self, context: Context, stock: Inventory, parameters: Mapping) -> None:
        super().__init__(context, stock, parameters)
        self.__inventory, self.__rounds = stock, context.rounds

    def order(self, asked: int) -> int:
        """The units to order when `asked` units are asked of this stage: a pure function.

        It is called at every stage on a sale's route, from the seller up, before the customer
        decides. So `asked` may be 0, and it is already off `position`. Whatever it returns, the
        stage orders enough to keep its position at 0.

        Examples
        --------
        >>> class Refill(ss.Stage):
        ...     def order(self, asked):
        ...         return self.stock if self.position == 0 else 0
        >>> chain = ss.Chain(1, [5], [1], "inf", stage=Refill)
        >>> ss.replay(chain, [2], [0, 1, 2], method="simpy")["quote"].tolist()
        [0.0, 0.0, 4.0]
        """
        return self.__inventory.by_base_stock()

    def review(self) -> int:
        """The units to order at each of the stage's `departures`. They leave with it."""
        return 0

    def place(self, units: int) -> None:
        """Order so many units now. Call it from a process, such as `run`, and not from a hook."""
        self.__rounds.place(self, self.__inventory, units)

    def release_time(self, ready: float, ahead: float, draw: float) -> float:
        """When a unit leaves that is both here and ordered at `ready`: a pure function.

        The unit before it leaves at `ahead`, and may be passed unless `overtaking` is false.
        `draw` is uniform on [0, 1), and new for each customer.
        """
        return ready

    def offer(self, customer: Customer, supply: Sequence[Shipment]) -> Shipment | None:
        """The retailer's choice among its unpromised units, or None to turn the customer away.

        They come in order of `due`, and include any that this purchase would order.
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
        return self.__rounds.discard(self, self.__inventory)

    @Readable
    def position(self) -> int:
        """The unpromised units, on the shelf or coming."""
        return self.__inventory.position

    @Readable
    def echelon_position(self) -> int:
        """The sum of the positions of this stage and of all those that it feeds."""
        return self.__inventory.echelon_position

    @Readable
    def arriving(self) -> list[Delivery]:
        """All that is on order, as pairs (due, units) in order of time."""
        return self.__inventory.arriving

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
            advice = (
                "Give the base stock to evaluate, or a schedule to project, or override order()"
            )
            raise broken(self, f"sets self.stock to {level}, which would change nothing. {advice}")

    @property
    def reserve(self) -> int:
        """The earliest units, which are kept for the first customer class."""
        return self.__inventory.reserve

    @reserve.setter
    def reserve(self, units: int) -> None:
        if isinstance(units, bool) or not isinstance(units, Integral) or units < 0:
            needed = "where a whole number of 0 or more is needed"
            raise broken(self, f"sets self.reserve to {shown(units)}, {needed}")
        self.__inventory.reserve = int(units)

    @property
    def on_hand(self) -> int:
        """The units that are here, promised or not."""
        return self.__inventory.on_hand
