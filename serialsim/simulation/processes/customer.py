"""One customer, from the quote to the delivery."""

import math
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from simpy import Event

from serialsim.inputs.values import shown
from serialsim.model.chain import Chain
from serialsim.model.rounding import allowance
from serialsim.simulation.draws import Stream

from .clock import Clock
from .promises import Steps, broken, checked_steps

if TYPE_CHECKING:
    from .system import System


class Customer:
    """Wants one unit. Override `accepts` for the decision, and `wait` for what follows it.

    `rank` is the position of the customer's class, from 0. `delivery` is an event, made on
    purchase, and `delivered` is its time, NaN until then.
    """

    role: ClassVar[str] = "customer"
    hooks: ClassVar[tuple[str, ...]] = ("accepts", "wait")

    env: Clock
    number: int
    time: float
    rank: int
    tolerance: float
    delivery: Event
    quote: float = math.inf
    bought: bool = False
    cancelled: bool = False
    delivered: float = math.nan

    def __init__(self, system: "System", number: int, rank: int, tolerance: float) -> None:
        self._system, self.env, self.time = system, system.env, system.env.now
        self.number, self.rank, self.tolerance = number, rank, tolerance
        if system.chain.customer:
            vars(self).update(system.chain.customer.parameters)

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
        self._system.sales.cancel(self)

    @property
    def chain(self) -> Chain:
        return self._system.chain

    @property
    def customer_class(self) -> str:
        return self.chain.customer_classes[self.rank].name

    @property
    def random(self) -> np.random.Generator:
        """Seeded random numbers, which only customers' hooks draw from."""
        return self._system.draws.generator(Stream.CUSTOMER)

    # The rest is the engine's side, for subclasses only: the built-in hooks need no checks.

    def checked_decision(self) -> bool:
        tidied = _tidied(self.quote, allowance(self.time + self.quote))
        same_side = (tidied <= self.tolerance) == (self.quote <= self.tolerance)
        decision = self.accepts(tidied if same_side else self.quote)
        if not isinstance(decision, bool | np.bool_):
            raise broken(self, f"gave {shown(decision)} from accepts(), not True or False")
        return bool(decision)

    def checked_wait(self) -> Steps:
        yield from checked_steps(self, "wait", self.wait())
        now = self.env.now
        due_now = abs(self.time + self.quote - now) <= 2 * allowance(now)
        if not (self.delivery.triggered or self.cancelled or due_now):
            raise broken(self, "ended wait() without its unit; to leave, call self.cancel()")


def _tidied(quote: float, slack: float) -> float:
    """The quote as a user's `quote <= 0.3` needs it, when the clock made it 0.30000000000001.

    That is the short decimal that rounding alone sets it apart from, if there is one. Otherwise
    it errs on the short side, so that a tie with a limit such as 1/3 is accepted too.
    """
    if not quote:
        return quote
    decimal = round(quote, -math.ceil(math.log10(100 * slack)))
    return decimal if abs(decimal - quote) <= slack else quote - slack
