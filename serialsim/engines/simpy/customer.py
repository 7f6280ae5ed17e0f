"""One customer, from the quote to the delivery."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping

import numpy as np
from simpy import Event

from serialsim.engines.draws import Stream
from serialsim.engines.simpy.checks.contracts import broken
from serialsim.engines.simpy.support.actor import Actor, Readable
from serialsim.engines.simpy.support.context import Clock, Context, Steps, Visit
from serialsim.model.chain import Chain


class Customer(Actor):
    """Hears a quote, and buys or balks.

    Override `accepts` for the decision, and `wait` for what follows it.

    Attributes
    ----------
    number, time, tolerance
        Their place among the arrivals from 1, when they come, and the longest that they will wait.
    customer_class, rank
        Their class, and its position from 0.
    at, size, units
        The stage at which they buy, the units that they ask for, and those on offer or bought.
    quote, delivery, delivered
        The wait that they were told, an event for their last unit, and its time (NaN until then).
    env, chain, random, shared, stages
        The SimPy environment, the chain, seeded random numbers, a common namespace, and each
        stage's stock by its name.

    Examples
    --------
    >>> class Relaxed(ss.Customer):
    ...     def accepts(self, quote):
    ...         return quote <= self.tolerance or self.time % 7 >= 5
    >>> chain = ss.Chain(1, [1], [1], 0, customer=Relaxed)
    >>> ss.replay(chain, [0], [1, 6], method="simpy")["bought"].tolist()
    [False, True]
    """

    role = "customer"
    hooks = ("accepts", "wait")

    delivery: Event
    quote: float = math.inf
    bought: bool = False
    cancelled: bool = False
    delivered: float = math.nan

    def __init__(
        self, context: Context, visit: Visit, cancel: Callable[[Visit], None], parameters: Mapping
    ) -> None:
        Actor.__init__(self, context)  # `super()` is slow for something made so often
        self.env: Clock = context.env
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
        """Give up waiting. The units not yet handed over are lost sales, and free for others."""
        if not self.bought or self.cancelled or self.delivery.triggered:
            raise broken(self, "cancels, but is not waiting for a unit")
        self.__cancel(self.__visit)

    @Readable
    def at(self) -> str:
        """The name of the stage at which they buy."""
        return self.chain.stages[self.__visit.stage]

    @Readable
    def size(self) -> int:
        """The number of units that they ask for."""
        return self.__visit.size

    @Readable
    def units(self) -> int:
        """The number on offer in `accepts`, and after it the number bought."""
        return self.__visit.units

    @property
    def customer_class(self) -> str:
        """The name of their class."""
        return self.chain.customer_classes[self.rank].name

    @property
    def random(self) -> np.random.Generator:
        """Seeded random numbers, which only customers' hooks draw from."""
        return self.__draws.generator(Stream.CUSTOMER)
