"""The stream of customers."""

import math
from collections.abc import Iterable, Iterator, Mapping
from itertools import repeat
from typing import Any, ClassVar

import numpy as np

from serialsim.inputs import values
from serialsim.inputs.errors import InputError
from serialsim.model.distribution import Distribution
from serialsim.simulation.draws import Draws, Stream

from .contracts import broken, checked_time
from .records import Visit

Arrival = tuple[float, dict[str, Any]]  # a time, and what is given of that customer

_BLOCK = 512


class Demand:
    """Override `arrivals` to bring customers in your own way. `start` is the run's first moment."""

    role: ClassVar[str] = "demand"
    hooks: ClassVar[tuple[str, ...]] = ("arrivals",)

    def __init__(self, draws: Draws, start: float, parameters: Mapping) -> None:
        self.__draws, self.chain, self.start = draws, draws.chain, start
        vars(self).update(parameters)

    def __str__(self) -> str:
        return f"{type(self).__name__} (the demand)"

    def arrivals(self) -> Iterable[float | Mapping[str, object]]:
        """Each customer's time of arrival, in order and without end.

        In place of a time, give a mapping of `time` and any of `tolerance` and `customer_class`.
        What it leaves out is drawn as the chain says.
        """
        for times in self.__draws.times(self.start, _BLOCK):
            yield from times.tolist()

    @property
    def random(self) -> np.random.Generator:
        """Seeded random numbers, which nothing else draws from."""
        return self.__draws.generator(Stream.DEMAND)


def make_demand(draws: Draws, start: float) -> Demand:
    given = draws.chain.demand
    return given.cls(draws, start, given.parameters) if given else Demand(draws, start, {})


def visits(draws: Draws, arrivals: Iterable[Arrival]) -> Iterator[Visit]:
    """The arrivals, with all that is not given of them drawn."""
    drawn = zip(arrivals, _drawn(draws), strict=False)
    for number, ((time, given), (rank, tolerances, *rest)) in enumerate(drawn, start=1):
        rank = given.get("rank", rank)
        yield Visit(number, time, rank, given.get("tolerance", tolerances[rank]), *rest)


def _drawn(draws: Draws) -> Iterator[tuple]:
    def uniforms(stream: Stream, stage: int, needed: object) -> Iterable[float]:
        return draws.generator(stream, stage).random(_BLOCK).tolist() if needed else repeat(0.0)

    chain, stages = draws.chain, range(draws.chain.size)
    random = [chain.pipe or isinstance(law, Distribution) for law in chain.transit]
    while True:
        yield from zip(
            draws.classes(_BLOCK).tolist(),
            draws.tolerances(_BLOCK).T.tolist(),
            uniforms(Stream.AGE, 0, chain.age_preference),
            zip(*(uniforms(Stream.TRANSIT, i, random[i]) for i in stages), strict=False),
            zip(*(uniforms(Stream.RELEASE, i, chain.stage) for i in stages), strict=False),
            strict=False,
        )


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


def _read(demand: Demand, arrival: Mapping[str, object]) -> tuple[object, dict[str, Any]]:
    names = [group.name for group in demand.chain.customer_classes]
    try:
        fields = values.Fields(arrival, ("time", "tolerance", "customer_class"))
        tolerance = fields.optional("tolerance", lambda t: values.number(t, infinite=True))
        name = fields.optional("customer_class", lambda name: values.choice(name, names))
    except InputError as error:
        raise broken(demand, f"gave a bad customer from arrivals(): {error}") from None
    given = {"tolerance": tolerance, "rank": names.index(name) if name else None}
    return arrival.get("time"), {key: item for key, item in given.items() if item is not None}
