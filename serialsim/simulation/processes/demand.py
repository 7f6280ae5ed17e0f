"""The stream of customers."""

import math
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from serialsim.inputs import values
from serialsim.inputs.errors import InputError
from serialsim.model.chain import Chain
from serialsim.model.order_size import read_count
from serialsim.simulation.draws import Stream

from .actor import Actor, made
from .context import Context
from .contracts import broken, checked_time
from .visits import BLOCK, Arrival


class Demand(Actor):
    """Brings the customers. Override `arrivals` to bring them in your own way.

    Attributes
    ----------
    start : float
        The first moment of the run.
    chain, random, shared
        The chain, seeded random numbers, and a common namespace.

    Examples
    --------
    >>> import itertools
    >>> class Weekly(ss.Demand):
    ...     def arrivals(self):
    ...         for week in itertools.count(1):
    ...             yield {"time": self.start + 7 * week, "size": 3}
    >>> ss.replay(ss.Chain(1 / 7, [1], [1], 0, demand=Weekly), [3], customers=2)["units"].tolist()
    [3, 3]
    """

    role = "demand"
    hooks = ("arrivals",)

    def __init__(self, context: Context, parameters: Mapping) -> None:
        super().__init__(context)
        self.__draws, self.chain, self.start = context.draws, context.chain, context.env.now
        vars(self).update(parameters)

    def __str__(self) -> str:
        return f"{type(self).__name__} (the demand)"

    def arrivals(self) -> Iterable[float | Mapping[str, object]]:
        """Each customer's time of arrival, in order and without end.

        In place of a time, give a mapping of `time` and any of `tolerance`, `customer_class`,
        `size` and `at` (a stage's name). What it leaves out is drawn as the chain says.
        """
        for times in self.__draws.times(self.start, BLOCK):
            yield from times.tolist()

    @property
    def random(self) -> np.random.Generator:
        """Seeded random numbers, which nothing else draws from."""
        return self.__draws.generator(Stream.DEMAND)


def make_demand(context: Context) -> Demand:
    own = context.chain.demand
    return made(own.cls, context, own.parameters) if own else Demand(context, {})


def checked_arrivals(demand: Demand, most: float = math.inf) -> Iterator[Arrival]:
    """Each time from `start` on, with whatever else is given of that customer."""
    arrivals, latest = demand.arrivals(), 0.0
    if not values.is_list(arrivals):
        raise broken(demand, f"gave {values.shown(arrivals)} from arrivals(); yield the times")
    for count, arrival in enumerate(arrivals):
        if count > most:
            raise broken(demand, f"brought {count:,} customers by time {latest:g}: far above rate")
        given: dict[str, Any] = {}
        if type(arrival) is float and latest <= arrival < math.inf:
            latest = arrival
        else:
            time, given = _read(demand, arrival) if isinstance(arrival, Mapping) else (arrival, {})
            latest = checked_time(demand, "arrivals()", time, latest)
        if latest >= demand.start:
            yield latest, given


def read_seller(chain: Chain, name: object) -> int:
    """The position in `chain.sellers` of the stage with this name."""
    stage = chain.stages.index(values.choice(str(name), chain.stages))
    if stage not in chain.sellers:
        raise InputError(f"stage {name} has no customers; it needs a rate above 0, in a tree")
    return chain.sellers.index(stage)


def _read(demand: Demand, arrival: Mapping[str, object]) -> tuple[object, dict[str, Any]]:
    names = [group.name for group in demand.chain.customer_classes]
    try:
        fields = values.Fields(arrival, ("time", "tolerance", "customer_class", "size", "at"))
        given = {
            "tolerance": fields.optional("tolerance", partial(values.number, infinite=True)),
            "rank": fields.optional(
                "customer_class", lambda n: names.index(values.choice(n, names))
            ),
            "size": fields.optional("size", read_count),
            "seller": fields.optional("at", partial(read_seller, demand.chain)),
        }
    except InputError as error:
        raise broken(demand, f"gave a bad customer from arrivals(): {error}") from None
    return arrival.get("time"), {key: item for key, item in given.items() if item is not None}
