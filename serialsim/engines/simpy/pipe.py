"""The way into a stage."""

from __future__ import annotations

from collections.abc import Mapping

from serialsim.engines.quantiles import as_law, quantile, quantile_table
from serialsim.engines.simpy.inventory import Inventory
from serialsim.engines.simpy.support.actor import Link
from serialsim.engines.simpy.support.context import Context
from serialsim.engines.timetable import Timetable
from serialsim.model.distribution import Distribution


class Pipe(Link):
    """Carries units to a stage from the one above it, or from the supplier.

    Override `arrival_time` for dates that can be known ahead, and `run` for those that cannot.

    Attributes
    ----------
    name, index
        The stage that it leads into, and that stage's position from 0.
    transit : float
        The mean transit time.
    waiting, ahead
        The units that could set off now, and the arrival of the last that did.
    env, chain, random, shared, stages
        The SimPy environment, the chain, seeded random numbers, a common namespace, and each
        stage's stock by its name.

    Examples
    --------
    >>> class Overnight(ss.Pipe):
    ...     def arrival_time(self, sent, ahead, draw):
    ...         return sent // 1 + 1 + self.transit
    >>> chain = ss.Chain(1, [0.25], [1], "inf", pipe=Overnight)
    >>> ss.replay(chain, [0], [0.5], method="simpy")["delivered"].tolist()
    [1.25]
    """

    role = "pipe"
    hooks = ("arrival_time", "run")

    def __init__(self, context: Context, stock: Inventory, parameters: Mapping) -> None:
        super().__init__(context, stock, parameters)
        self.transit: float = self.chain.mean_transit[self.index]
        law = self.chain.transit[self.index]
        self.__durations = quantile_table(law) if isinstance(law, Distribution) else None
        self.__overtaking, self.__timetable = self.chain.overtaking, None
        if self.chain.departures and self.chain.departures[self.index]:
            interval, key = self.chain.departures[self.index], context.key(self.index)
            self.__timetable = Timetable(interval, as_law(law), key, self.__overtaking)

    def arrival_time(self, sent: float, ahead: float, draw: float) -> float:
        """When a unit that is sent at `sent` arrives: a pure function of the arguments.

        The unit before it arrives at `ahead`, and may be passed unless `overtaking` is false.
        `draw` is uniform on [0, 1), and new for each customer.
        """
        if self.__timetable:
            arrival = self.__timetable.arrival(sent)
        elif self.__durations is not None:
            arrival = sent + quantile(self.__durations, 0, draw)
        else:
            arrival = sent + self.transit
        return arrival if self.__overtaking else max(arrival, ahead)
