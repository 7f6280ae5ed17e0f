"""What pipes and stages have in common: a shipment is first booked, and later performed."""

import math
from collections import deque
from collections.abc import Callable
from numbers import Integral
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from simpy import Event

from serialsim.inputs.values import shown
from serialsim.model.chain import Chain
from serialsim.model.rounding import allowance
from serialsim.simulation.draws import Stream

from .clock import Clock
from .promises import Steps, broken, checked_time, overrides
from .shipment import Shipment, Unit

if TYPE_CHECKING:
    from .system import System

_ADVICE = "If its dates cannot be known ahead, set quotes: estimates"


class Link:
    """Owns the invariants. Units wait in a queue that only `dispatch` takes from, oldest first,
    so a subclass can hold them back but cannot lose, copy or reorder them."""

    role: ClassVar[str]
    hooks: ClassVar[tuple[str, ...]]  # the timing hook comes first

    env: Clock
    chain: Chain
    name: str
    index: int
    ahead: float

    def __init__(self, system: "System", index: int, parameters: dict) -> None:
        self.env, self.chain = system.env, system.chain
        self.name, self.index = system.chain.stages[index], index
        self.ahead = -math.inf
        self._system = system
        self._hook: Callable[[float, float, float], float] = getattr(self, self.hooks[0])
        self._trusted = not overrides(type(self), self.hooks[0])
        self._exact = system.chain.quotes == "exact"
        self._last_booked = Shipment(Unit(0, 0.0), -math.inf, -math.inf, 0.0, -math.inf)
        self._queue: deque[Shipment] = deque()
        self._watchers: dict[int, Event] = {}
        vars(self).update(parameters)

    def __str__(self) -> str:
        return f"{type(self).__name__} (the {self.role} of stage {self.name})"

    def run(self) -> Steps:
        """The process: by default, every unit is dispatched as soon as it can be."""
        while True:
            yield self.until_waiting()
            self.dispatch()

    @property
    def random(self) -> np.random.Generator:
        """Seeded random numbers for `run`, which nothing else draws from."""
        return self._system.draws.generator(Stream[self.role.upper()], self.index)

    @property
    def waiting(self) -> int:
        """The number of units that could be dispatched now."""
        return len(self._queue)

    def until_waiting(self, count: int = 1) -> Event:
        """An event for when at least `count` units are waiting."""
        if len(self._queue) >= count:
            return Event(self.env).succeed()
        if count not in self._watchers:
            if count != int(count):
                raise broken(self, f"waits for {count} units, which is not a whole number")
            self._watchers[count] = Event(self.env)
        return self._watchers[count]

    def dispatch(self, count: int | None = None, duration: float | None = None) -> None:
        """Start `count` waiting units, or all. They take `duration`, or else what the hook says."""
        queue, now, watcher = self._queue, self.env.now, self._system.watcher
        if count is None:
            count = len(queue)
        elif not isinstance(count, Integral) or not 0 <= count <= len(queue):
            raise broken(self, f"dispatches {shown(count)} units, with {len(queue)} waiting")
        for _ in range(count):
            shipment = queue.popleft()
            if not (self._trusted and self._exact and duration is None and shipment.start == now):
                shipment.due = self._actual_date(shipment, now, duration)
            shipment.dispatched, self.ahead = True, shipment.due
            if watcher and self.role == "pipe":
                watcher("departure", self._system.stages[self.index], shipment)
            if shipment.due <= now:
                self._finish(shipment)
            else:
                self.env.at(shipment.due, shipment).callbacks.append(self._on_due)

    # The rest is the engine's side.

    def plan_shipment(self, unit: Unit, start: float, draw: float) -> Shipment:
        """Date a shipment, and change nothing."""
        last = self._last_booked
        due = self._hook(start, last.due, draw)
        if not self._trusted:
            # A retailer that rations may serve a later customer from an earlier unit.
            due = self._checked(due, start, last.due if start >= last.start else -math.inf)
        return Shipment(unit, start, last.due, draw, due)

    @property
    def booked_until(self) -> float:
        return self._last_booked.due

    def enqueue(self, shipment: Shipment) -> None:
        self._queue.append(shipment)
        if watcher := self._watchers.pop(len(self._queue), None):
            watcher.succeed()

    def audit(self) -> None:
        """Dispatched units keep their dates, so one that is overdue must still be in the queue."""
        now = self.env.now
        for shipment in self._queue:
            if self._exact and shipment.due < now - allowance(now):
                promise = f"unit {shipment.unit.number}, promised for {shipment.due:.12g}"
                raise broken(self, f"still holds {promise}, at {now:.12g}. {_ADVICE}")

    def _finish(self, shipment: Shipment) -> None:
        raise NotImplementedError

    def _on_due(self, event: Event) -> None:
        self._finish(event.value)  # type: ignore[arg-type]

    def _actual_date(self, shipment: Shipment, now: float, duration: float | None) -> float:
        """Date the shipment again as it starts, and hold that against what was promised."""
        punctual = abs(now - shipment.start) <= allowance(now)
        start = shipment.start if punctual else now
        ahead = shipment.ahead if self._exact else self.ahead
        if duration is None:
            due = self._checked(self._hook(start, ahead, shipment.draw), start, -math.inf)
        else:
            due = checked_time(self, "dispatch()", now + duration, now)
        if not self._exact:
            return self._checked(due, start, ahead)
        if abs(due - shipment.due) <= allowance(due):
            return shipment.due
        dates = f"unit {shipment.unit.number} for {shipment.due:.12g}, and now makes it {due:.12g}"
        if punctual and duration is None:
            advice = f"{self.hooks[0]}() must depend on its arguments alone; use draw for chance"
            raise broken(self, f"is not pure: it promised {dates}. {advice}")
        raise broken(self, f"missed a date: it promised {dates}. {_ADVICE}")

    def _checked(self, due: object, start: float, ahead: float) -> float:
        time = checked_time(self, f"{self.hooks[0]}()", due, start - allowance(start))
        if time < ahead - allowance(time):
            dates = f"{time:.12g}, before the one ahead of it at {ahead:.12g}"
            raise broken(self, f"lets a unit overtake: it is due at {dates}. Use max(ahead, ...)")
        return max(time, start, ahead)
