"""One customer, from the quote to the delivery."""

import math
from collections.abc import Callable, Mapping
from typing import ClassVar

import numpy as np
from simpy import Environment, Event

from serialsim.model.chain import Chain
from serialsim.simulation.draws import Stream

from .context import Context
from .contracts import Steps, broken
from .records import Visit


class Customer:
    """Wants one unit. Override `accepts` for the decision, and `wait` for what follows it.

    `rank` is the position of the customer's class, from 0. `delivery` is an event, made on
    purchase, and `delivered` is its time, NaN until then.
    """

    role: ClassVar[str] = "customer"
    hooks: ClassVar[tuple[str, ...]] = ("accepts", "wait")

    delivery: Event
    quote: float = math.inf
    bought: bool = False
    cancelled: bool = False
    delivered: float = math.nan

    def __init__(
        self, context: Context, visit: Visit, cancel: Callable[[Visit], None], parameters: Mapping
    ) -> None:
        self.env: Environment = context.env
        self.chain: Chain = context.chain
        self.number, self.time = visit.number, visit.time
        self.rank, self.tolerance = visit.rank, visit.tolerance
        self.__draws, self.__visit, self.__cancel = context.draws, visit, cancel
        if parameters:
            vars(self).update(parameters)

    def __str__(self) -> str:
        return f"{type(self).__name__} (customer {self.number})"

    def accepts(self, quote: float) -> bool:
        """Whether to buy at this wait. Rounding is already allowed for: compare with `<=`."""
        return quote <= self.tolerance

    def wait(self) -> Steps:
        """The process of a customer who has bought. It ends in a delivery, or in `cancel`."""
        yield self.delivery

    def cancel(self) -> None:
        """Give up waiting. The sale is lost, and the unit is free for someone else."""
        if not self.bought or self.cancelled or self.delivery.triggered:
            raise broken(self, "cancels, but is not waiting for a unit")
        self.__cancel(self.__visit)

    @property
    def customer_class(self) -> str:
        return self.chain.customer_classes[self.rank].name

    @property
    def random(self) -> np.random.Generator:
        """Seeded random numbers, which only customers' hooks draw from."""
        return self.__draws.generator(Stream.CUSTOMER)
