"""What all the processes of one replication have in common."""

from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

from serialsim.engines.draws import Draws
from serialsim.engines.simpy.support.clock import Clock
from serialsim.engines.simpy.support.records import Shipment, Visit


class Observer:
    """Is told of each event, and changes nothing. `stage` is an index."""

    def quoted(self, visit: Visit, offered: Sequence[Shipment]) -> None:
        """A customer has heard the quote, and has decided."""

    def ordered(self, stage: int, lots: Sequence[Shipment], visit: Visit) -> None:
        """A stage has placed one order."""

    def earmarked(self, stage: int, lots: Sequence[Shipment], visit: Visit) -> None:
        """A stage has promised these units."""

    def moved(self, now: float, event: str, stage: int, lot: Shipment) -> None:
        """A lot for this stage had its "shipment" from above, its "departure" or its "arrival"."""

    def discarded(self, now: float, stage: int, number: int) -> None:
        """A stage has scrapped a unit."""

    def stock_changed(self, now: float, stage: int, on_hand: int) -> None:
        """A stage has taken in units, or given some out."""

    def wait_ended(self, now: float, visit: Visit, lots: Sequence[Shipment]) -> None:
        """A customer has these lots, or has cancelled them. They are still in `visit.owed`."""

    def tallied(self, now: float, name: str, amount: float) -> None:
        """A user's process has charged or recorded something."""


class Stages(dict[str, Any]):
    """What each stage lets others read, by its name. A number serves for a name that is one."""

    def __missing__(self, name: object) -> Any:
        if str(name) in self:
            return self[str(name)]
        raise KeyError(f"no stage is called {name!r}; the chain has {', '.join(self)}")


class Context:
    """The clock, the random numbers and the observer of one replication, or of one `future`."""

    rounds: Any  # the system's `Rounds`, through which a stage orders outside a sale

    def __init__(self, draws: Draws, start: float, observer: Observer, future: int = 0) -> None:
        self.chain, self.draws, self.observer = draws.chain, draws, observer
        self.env = Clock(start)
        self.shared, self.stages = SimpleNamespace(), Stages()
        self.units_made = 0
        self.own_ordering = False  # whether any stage has an `order` hook
        self.stock_is_frozen = True  # until the stages are set up, and while orders are decided
        self.pure_hook = ""  # the name of a user's pure hook, while it is being asked
        self._future = future

    def key(self, stage: int) -> float:
        """What the draws of a stage's timetable and of its dated orders follow from."""
        return float(self.draws.keys[stage] + self._future)
