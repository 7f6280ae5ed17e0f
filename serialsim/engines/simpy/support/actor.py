"""The base classes of what users extend: an `Actor`, and a `Link` for pipes and stages."""

import math
from collections.abc import Callable, Mapping
from numbers import Integral, Real
from types import SimpleNamespace
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np
from simpy import Event

from serialsim.engines.draws import Stream
from serialsim.engines.simpy.checks.contracts import BrokenPromise, broken, name_fault
from serialsim.engines.simpy.inventory import Inventory
from serialsim.engines.simpy.support.context import Clock, Context, Steps
from serialsim.inputs.values import shown
from serialsim.model.chain import Chain
from serialsim.model.measures import CHARGE

Value = TypeVar("Value")
Kind = TypeVar("Kind", bound="Actor")


class Readable(Generic[Value]):
    """A property that gives way to a user's own attribute of the same name."""

    def __init__(self, read: Callable[[Any], Value]) -> None:
        self._read, self.__doc__ = read, read.__doc__

    def __get__(self, instance: object, owner: type | None = None) -> Value:
        return self if instance is None else self._read(instance)  # type: ignore[return-value]


class Actor:
    """What every class that users extend can do: charge, record, read stages and share state."""

    role: ClassVar[str]
    hooks: ClassVar[tuple[str, ...]]

    def __init__(self, context: Context) -> None:
        self.__context = context

    def charge(self, name: str, amount: float) -> None:
        """Add to the cost. It comes back per time unit, as the measure `cost_<name>`.

        Parameters
        ----------
        name : str
            Any name that no built-in measure has.
        amount : float
            Money. A negative amount is an income.

        Examples
        --------
        >>> class Leaflet(ss.Customer):
        ...     def accepts(self, quote):
        ...         self.charge("leaflets", 0.5)
        ...         return True
        >>> chain = ss.Chain(4, [1], [1], 0, lost_sale_cost=0, customer=Leaflet)
        >>> ss.evaluate(chain, [2], "simpy", customers=5000).estimate("cost_leaflets").mean
        2.0
        """
        self.__tally("charge", name, amount)

    def record(self, name: str, amount: float = 1) -> None:
        """Add to a tally of your own. It comes back per time unit, as the measure `name`.

        Parameters
        ----------
        name : str
            Any name that no built-in measure has, and that does not start with `cost_`.
        amount : float or bool, default 1

        Examples
        --------
        >>> class Counted(ss.Customer):
        ...     def accepts(self, quote):
        ...         self.record("waited", quote > 0)
        ...         return True
        >>> chain = ss.Chain(4, [1], [1], 0, lost_sale_cost=0, customer=Counted)
        >>> ss.evaluate(chain, [0], "simpy", customers=5000).estimate("waited").mean
        4.0
        """
        self.__tally("record", name, amount)

    @Readable
    def shared(self) -> SimpleNamespace:
        """A namespace that all the processes of one replication share. It starts empty."""
        return self.__context.shared

    @Readable
    def stages(self) -> Mapping[str, Any]:
        """Each stage by its name, with its `on_hand`, `position` and `arriving` to read."""
        return self.__context.stages

    def __tally(self, verb: str, name: str, amount: float) -> None:
        context, charged = self.__context, verb == "charge"
        if context.pure_hook:
            why = "which must be pure: it is also asked about units that are never ordered"
            advice = "Do so in run(), review() or accepts()"
            raise broken(self, f"calls {verb}() in {context.pure_hook}(), {why}. {advice}")
        fault = name_fault(name, charged)
        if fault:
            raise broken(self, f"cannot {verb} {shown(name)}: {fault}")
        if not (isinstance(amount, Real | np.bool_) and math.isfinite(amount)):
            raise broken(
                self, f"{verb}s {shown(amount)} as {name}, where a finite number is needed"
            )
        measure = CHARGE + name if charged else name
        context.observer.tallied(context.env.now, measure, float(amount))


class Link(Actor):
    """A pipe or a stage: a process that starts waiting units on their way.

    Of its `hooks`, the timing hook comes first.
    """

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


def made(kind: type[Kind], *arguments: object) -> Kind:
    """An instance of a user's class, whose own constructor must have called ours."""
    actor = kind.__new__(kind)
    try:
        actor.__init__(*arguments)  # type: ignore[misc]
    except (AttributeError, TypeError) as error:
        # Such are the errors of using `self` too early, and of `super().__init__()` with nothing.
        is_ours = getattr(error, "obj", None) is actor or ".__init__() missing" in str(error)
        if not is_ours or hasattr(actor, "_Actor__context"):
            raise
        raise _not_set_up(kind) from error
    if not hasattr(actor, "_Actor__context"):
        raise _not_set_up(kind)
    return actor


def _not_set_up(kind: type) -> BrokenPromise:
    return BrokenPromise(f"{kind.__name__}.__init__ must first call super().__init__(*args)")
