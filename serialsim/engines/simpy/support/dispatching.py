"""The queue of a pipe or a stage. A shipment is first booked, and later performed.

Only `dispatch` takes from the queue, oldest first. So a user's process can hold units back, but
cannot lose, copy or reorder them.
"""

import math
from collections import deque
from collections.abc import Callable

from simpy import Event

from serialsim.engines.simpy.checks.contracts import broken, checked_time
from serialsim.engines.simpy.checks.inspection import overrides, sees_units
from serialsim.engines.simpy.support.context import SUPPLIER, Context, Lot, Shipment
from serialsim.model.rounding import allowance

_ADVICE = "If its dates cannot be known ahead, set quotes: estimates"


class ExactQueue:
    """Holds its process, which `attach` gives it, to every date that was booked: exact quotes."""

    def __init__(self, context: Context, stage: int, is_pipe: bool) -> None:
        self.context, self.env, self.observer = context, context.env, context.observer
        self.stage, self.is_pipe = stage, is_pipe
        self.queue: deque[Shipment] = deque()
        self.last_booked = SUPPLIER
        self.ahead, self.dispatched = -math.inf, 0
        self.unit_by_unit = False
        self.has_new_dates = False  # by which one lot may have passed another
        self._overtaking = context.chain.overtaking
        self._filled: dict[int, Event] = {}

    def attach(self, link: object, hook: str) -> None:
        self._link, self._hook_name = link, hook
        self._hook: Callable[[float, float, float], float] = getattr(link, hook)
        self._trusted = not overrides(type(link), hook)  # a built-in hook needs no checks
        self._is_instant = self._trusted and not self.is_pipe
        self._keeps_dates = self._trusted and self.context.chain.quotes == "exact"
        self.unit_by_unit |= sees_units(type(link))

    def plan(self, planned: list[Shipment], lot: Lot, start: float, draw: float) -> None:
        """Date the next passage of a lot, and add it to those `planned`. Nothing is booked."""
        source, first, units = lot
        if self.unit_by_unit and units > 1:
            for number in range(first, first + units):
                self.plan(planned, (source, number, 1), start, draw)
            return
        last = planned[-1] if planned else self.last_booked
        if self._is_instant:
            due = start
        elif self._trusted:
            due = self._hook(start, last.due, draw)
        elif self._overtaking or start < last.start:  # rationing can offer an earlier unit later
            due = self._asked(start, last.due, draw, -math.inf)
        else:
            due = self._asked(start, last.due, draw, last.due)
        ordered = start if source is SUPPLIER else source.ordered
        planned.append(Shipment(first, units, ordered, source, start, last.due, draw, due))

    def enter(self, shipment: Shipment) -> None:
        if not shipment.done:
            self.queue.append(shipment)
            filled = self._filled.pop(len(self.queue), None)
            if filled:
                self.env.trigger(filled)

    def until_waiting(self, count: int) -> Event:
        if len(self.queue) >= count:
            return Event(self.env).succeed()
        return self._filled.setdefault(count, Event(self.env))

    def dispatch(self, count: int, duration: float | None) -> None:
        now = self.env.now
        self.dispatched += count
        for _ in range(count):
            shipment = self.queue.popleft()
            # A built-in hook, asked at the booked time, would only repeat its date.
            if not (self._keeps_dates and duration is None and shipment.start == now):
                shipment.due = self._actual_date(shipment, now, duration)
            shipment.dispatched, self.ahead = True, shipment.due
            if self.is_pipe:
                self.observer.moved(now, "departure", self.stage, shipment)
            if shipment.due <= now:
                shipment.finish()
            else:
                self.env.call_at(shipment.due, shipment.finish)

    def expected(self, shipment: Shipment) -> float:
        """The date to quote from, for a shipment that is booked."""
        return shipment.due

    def audit(self) -> None:
        """Dispatched units keep their dates, so one that is overdue must still be in the queue."""
        now = self.env.now
        for shipment in self.queue:
            if shipment.due < now - allowance(now):
                promise = f"unit {shipment.number}, promised for {shipment.due:.12g}"
                raise broken(self._link, f"still holds {promise}, at {now:.12g}. {_ADVICE}")

    def _actual_date(self, shipment: Shipment, now: float, duration: float | None) -> float:
        punctual = abs(now - shipment.start) <= allowance(now)
        start = shipment.start if punctual else now
        due = self._redated(start, shipment.ahead, shipment.draw, duration)
        if abs(due - shipment.due) <= allowance(due):
            return shipment.due
        dates = f"unit {shipment.number} for {shipment.due:.12g}, and now makes it {due:.12g}"
        if punctual and duration is None:
            advice = f"{self._hook_name}() must depend on its arguments alone; use draw for chance"
            raise broken(self._link, f"is not pure: it promised {dates}. {advice}")
        raise broken(self._link, f"missed a date: it promised {dates}. {_ADVICE}")

    def _asked(self, start: float, ahead: float, draw: float, earliest: float) -> float:
        """The hook's date, which must not be before `earliest`."""
        self.context.pure_hook = self._hook_name
        due = self._hook(start, ahead, draw)
        self.context.pure_hook = ""
        return self._checked(due, start, earliest)

    def _redated(self, start: float, ahead: float, draw: float, duration: float | None) -> float:
        if duration is None:
            return self._asked(start, ahead, draw, -math.inf)
        return checked_time(self._link, "dispatch()", self.env.now + duration, self.env.now)

    def _checked(self, due: object, start: float, ahead: float) -> float:
        time = checked_time(self._link, f"{self._hook_name}()", due, start - allowance(start))
        if time < ahead - allowance(time):
            dates = f"it is due at {time:.12g}, before the one ahead of it at {ahead:.12g}"
            advice = "Use max(ahead, ...), or leave overtaking true"
            raise broken(self._link, f"lets a unit overtake: {dates}. {advice}")
        return max(time, start, ahead)


class EstimatedQueue(ExactQueue):
    """Dates each shipment anew as it starts, so quotes are estimates."""

    def audit(self) -> None:
        """An estimate is no promise."""

    def expected(self, shipment: Shipment) -> float:
        """A unit that should have left, and has not, is dated as if it left now."""
        now = self.env.now
        if shipment.dispatched or shipment.start >= now:
            return shipment.due
        return max(shipment.due, self._asked(now, self.ahead, shipment.draw, self._earliest()))

    def _actual_date(self, shipment: Shipment, now: float, duration: float | None) -> float:
        start = shipment.start if abs(now - shipment.start) <= allowance(now) else now
        due = self._redated(start, self.ahead, shipment.draw, duration)
        due = self._checked(due, start, self._earliest())
        if self._overtaking and due != shipment.due:
            self.has_new_dates = True
        return due

    def _earliest(self) -> float:
        return -math.inf if self._overtaking else self.ahead
