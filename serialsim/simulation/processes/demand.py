"""The stream of customers."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, ClassVar

import numpy as np

from serialsim.inputs import values
from serialsim.inputs.errors import InputError
from serialsim.model.chain import Chain
from serialsim.simulation.draws import Draws, Stream

from .promises import broken, checked_time

Arrival = float | Mapping[str, Any]
Visit = tuple[float, dict[str, Any]]

_BLOCK = 1024


class Demand:
    """Override `arrivals` to bring customers in your own way. `start` is the run's first moment."""

    role: ClassVar[str] = "demand"
    hooks: ClassVar[tuple[str, ...]] = ("arrivals",)

    chain: Chain
    start: float

    def __init__(self, draws: Draws, start: float, parameters: Mapping[str, Any]) -> None:
        self._draws, self.chain, self.start = draws, draws.chain, start
        vars(self).update(parameters)

    def __str__(self) -> str:
        return f"{type(self).__name__} (the demand)"

    def arrivals(self) -> Iterable[Arrival]:
        """Each customer's time of arrival, in order and without end.

        In place of a time, give a mapping of `time` and any of `tolerance` and `customer_class`.
        What it leaves out is drawn as the chain says.
        """
        for times in self._draws.times(self.start, _BLOCK):
            yield from times.tolist()

    @property
    def random(self) -> np.random.Generator:
        """Seeded random numbers, which nothing else draws from."""
        return self._draws.generator(Stream.DEMAND)

    # The rest is the engine's side.

    def checked_arrivals(self, most: float = math.inf) -> Iterator[Visit]:
        """Each time from `start` on, with whatever else is given of that customer."""
        arrivals, latest = self.arrivals(), 0.0
        if not values.is_list(arrivals):
            raise broken(self, f"gave {values.shown(arrivals)} from arrivals(); yield the times")
        for count, arrival in enumerate(arrivals):
            if count > most:
                raise broken(
                    self, f"brought {count:,} customers by time {latest:g}: far above rate"
                )
            given: dict[str, Any] = {}
            if type(arrival) is float and latest <= arrival < math.inf:
                latest = arrival
            else:
                time, given = self._read(arrival)
                latest = checked_time(self, "arrivals()", time, latest)
            if latest >= self.start:
                yield latest, given

    def _read(self, arrival: object) -> tuple[object, dict[str, Any]]:
        if not isinstance(arrival, Mapping):
            return arrival, {}
        names = [group.name for group in self.chain.customer_classes]
        try:
            fields = values.Fields(arrival, ("time", "tolerance", "customer_class"))
            tolerance = fields.optional("tolerance", lambda t: values.number(t, infinite=True))
            name = fields.optional("customer_class", lambda name: values.choice(name, names))
        except InputError as error:
            raise broken(self, f"gave a bad customer from arrivals(): {error}") from None
        given = {"tolerance": tolerance, "rank": names.index(name) if name else None}
        return arrival.get("time"), {key: item for key, item in given.items() if item is not None}


def make_demand(draws: Draws, start: float) -> Demand:
    given = draws.chain.demand
    return given.cls(draws, start, given.parameters) if given else Demand(draws, start, {})
