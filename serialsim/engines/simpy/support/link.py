"""What pipes and stages have in common: a process that starts waiting units on their way."""

from collections.abc import Mapping
from numbers import Integral, Real

import numpy as np
from simpy import Event

from serialsim.engines.draws import Stream
from serialsim.engines.simpy.checks.contracts import broken
from serialsim.engines.simpy.inventory import Inventory
from serialsim.engines.simpy.support.actor import Actor
from serialsim.engines.simpy.support.clock import Clock
from serialsim.engines.simpy.support.context import Context
from serialsim.engines.simpy.support.records import Steps
from serialsim.inputs.values import shown
from serialsim.model.chain import Chain


class Link(Actor):
    """Of its `hooks`, the timing hook comes first."""

    def __init__(self, context: Context, stock: Inventory, parameters: Mapping) -> None:
        super().__init__(context)
        self.env: Clock = context.env
        self.chain: Chain = context.chain
        self.name, self.index = context.chain.stages[stock.index], stock.index
        self.__draws = context.draws
        self.__queue = stock.pipe if self.role == "pipe" else stock.exit
        self.__queue.attach(self, self.hooks[0])
        if parameters:  # a look at `vars` slows every later attribute
            vars(self).update(parameters)

    def __str__(self) -> str:
        return f"{type(self).__name__} (the {self.role} of stage {self.name})"

    def run(self) -> Steps:
        """The process: by default, every unit is dispatched as soon as it can be."""
        own = self.__queue
        while True:
            yield own.until_waiting(1)
            own.dispatch(len(own.queue), None)

    def until_waiting(self, count: int = 1) -> Event:
        """An event for when at least `count` units are waiting."""
        if not isinstance(count, Real) or count % 1:
            raise broken(self, f"waits for {shown(count)} units, which is not a whole number")
        return self.__queue.until_waiting(count)

    def dispatch(self, count: int | None = None, duration: float | None = None) -> None:
        """Start `count` waiting units, or all. They take `duration`, or else what the hook says."""
        waiting = len(self.__queue.queue)
        if not (count is None or (isinstance(count, Integral) and 0 <= count <= waiting)):
            raise broken(self, f"dispatches {shown(count)} units, with {waiting} waiting")
        self.__queue.dispatch(waiting if count is None else count, duration)

    @property
    def waiting(self) -> int:
        """The number of units that could be dispatched now."""
        own = self.__queue
        return len(own.queue) if own.unit_by_unit else sum(lot.units for lot in own.queue)

    @property
    def ahead(self) -> float:
        """The date of the last unit that was dispatched."""
        return self.__queue.ahead

    @property
    def random(self) -> np.random.Generator:
        """Seeded random numbers for `run`, which nothing else draws from."""
        return self.__draws.generator(Stream[self.role.upper()], self.index)
