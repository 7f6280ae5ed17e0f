"""What the processes of one replication have in common.

They pass each other plain records: a customer's `Visit`, and the `Shipment` of some units. They
share a `Clock`, and tell an `Observer` what they do. The `Context` holds both.
"""

import inspect
import math
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field
from heapq import heappop, heappush
from types import SimpleNamespace
from typing import Any, NamedTuple

import simpy
from simpy.events import NORMAL, URGENT

from serialsim.engines.draws import Draws
from serialsim.engines.simpy.checks.contracts import broken

Steps = Generator[simpy.Event, object, None]  # of a SimPy process

# Priorities within one instant. Units move first, so that a review sees what has just arrived.
ROUND, AFTER_ROUND = NORMAL + 1, NORMAL + 2


class Unit(NamedTuple):
    """`ordered` is the time of its order at the supplier, from which its age runs."""

    number: int
    ordered: float


@dataclass(slots=True, eq=False)
class Shipment:
    """The passage of some units through one pipe, or out of one stage, from `start` until `due`.

    They are numbered on from `number`. `source` is the passage before it. `ahead` and `draw` are
    what the timing hook was given.
    """

    number: int
    units: int
    ordered: float
    source: "Shipment"
    start: float
    ahead: float
    draw: float
    due: float
    dispatched: bool = False
    done: bool = False
    _next: list[tuple[Callable[["Shipment"], None], "Shipment"]] | None = None

    @classmethod
    def at_hand(cls, number: int, units: int, ordered: float, now: float) -> "Shipment":
        """Units with no past, such as the opening stock."""
        return cls(number, units, ordered, None, now, -math.inf, 0.0, now, True, True)  # type: ignore[arg-type]

    @property
    def unit(self) -> Unit:
        """The first of its units."""
        return Unit(self.number, self.ordered)

    def then(self, action: Callable[["Shipment"], None], shipment: "Shipment") -> None:
        """Call `action(shipment)` as soon as this passage is over."""
        if self.done:
            action(shipment)
        elif self._next:
            self._next.append((action, shipment))
        else:
            self._next = [(action, shipment)]

    def finish(self) -> None:
        if not self.done:  # as a cancelled one is
            self.done, actions, self._next = True, self._next, None
            for action, shipment in actions or ():
                action(shipment)


# The source of all that the outside supplier sends, which is at hand whenever it is ordered.
SUPPLIER = Shipment.at_hand(0, 0, math.inf, -math.inf)

# Some of a shipment's units: the shipment, the number of the first, and how many. Queues hold
# lots, so that an order of thousands costs no more than an order of one.
Lot = tuple[Shipment, int, int]


@dataclass(slots=True, eq=False)
class Visit:
    """What one customer brings, and what becomes of them."""

    number: int
    time: float
    stage: int
    transit_draws: Sequence[float]  # from that stage up: the `draw` of each pipe's hook
    release_draws: Sequence[float]  # and of each stage's
    rank: int = 0
    segment: int = 0
    tolerance: float = 0.0
    size: int = 0
    least_appeal: float = 0.0  # buys only if φ(age) is above this

    quote: float = math.inf  # for the whole order, as it was stated
    stocked_out: bool = True
    units: int = 0  # those on offer, and then those bought
    wait: float = 0.0  # for the last of them, by the booked dates
    due: float = math.nan
    promised: float = math.nan  # the date that they were told
    owed: dict[Shipment, float] = field(default_factory=dict)  # with its date of handing over
    coming: int = 0  # units that the stage has yet to release
    delivered: float = math.nan
    cancelled: bool = False

    @property
    def bought(self) -> bool:
        return self.units > 0


class Clock(simpy.Environment):
    """SimPy's environment, made fit to keep appointments. Nothing else touches its insides."""

    now: float = 0.0  # SimPy's is a property, which is slow for something read so often

    def __init__(self, start: float) -> None:
        super().__init__(start)
        self.now = self._until = start

    def at(self, time: float, value: Any = None, *, priority: int = NORMAL) -> simpy.Event:
        """An event at exactly this time. A timeout can miss it, as now + (time − now) rounds."""
        if not time >= self._now:
            raise self._bad_wait(f"until {time!r}")
        event = simpy.Event(self)
        event._ok, event._value = True, value
        heappush(self._queue, (time, priority, next(self._eid), event))  # type: ignore[misc]
        return event

    def skips_to(self, time: float) -> bool:
        """Move straight on to this time if nothing happens until then, which spares an event."""
        is_quiet = time < self._until and not (self._queue and self._queue[0][0] <= time)
        if is_quiet:
            self.now = self._now = time
        return is_quiet

    def call_at(self, time: float, action: Callable[[], None], priority: int = NORMAL) -> None:
        """Act at a time that is not in the past. It costs less than an event, as nobody waits."""
        heappush(self._queue, (time, priority, next(self._eid), action))  # type: ignore[misc]

    def trigger(self, event: simpy.Event) -> None:
        """As `event.succeed()`, for an event that is known not to have happened."""
        event._ok, event._value = True, None
        heappush(self._queue, (self.now, NORMAL, next(self._eid), event))

    def timeout(self, delay: float = 0, value: Any = None) -> simpy.Timeout:
        if not delay >= 0:  # SimPy lets NaN through, which ruins the order of all events
            raise self._bad_wait(f"for {delay!r}")
        return simpy.Timeout(self, delay, value)

    def advance(self, until: float, most_events: int, priority: int = URGENT) -> bool:
        """Run the events before `until`, and those at it that come before this priority.

        It says whether `most_events` were enough. Unlike `run`, it raises a process's own
        exception, and not a copy without its traceback.
        """
        queue, self._until = self._queue, until
        for _ in range(most_events):
            if not queue or (queue[0][0] >= until and queue[0][:2] >= (until, priority)):
                if until < math.inf:
                    self.now = self._now = until
                return True
            self.now, _, _, event = heappop(queue)
            self._now = self.now
            if callable(event):
                event()
                continue
            callbacks, event.callbacks = event.callbacks, None  # type: ignore[assignment]
            for callback in callbacks:
                callback(event)
            if not event._ok and not event.defused:
                raise event._value
        return False

    def _bad_wait(self, how_long: str) -> Exception:
        asking = inspect.stack(context=0)[2]
        culprit = asking.frame.f_locals.get("self", asking.function)
        return broken(culprit, f"waits {how_long} at {self.now!r}: time must run forwards")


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
