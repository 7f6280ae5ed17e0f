"""When a lot leaves a stage, and when it comes out of a pipe. NaN means that a hook failed."""

import numpy as np

from serialsim.compiling import inlined
from serialsim.engines.compiled.hooks.calls import hooked_date
from serialsim.engines.compiled.records import Customers, Index, Lot, Records, Stage, Switch
from serialsim.engines.draws import Window
from serialsim.engines.timetable import scheduled_arrival
from serialsim.model.distribution import Floats


@inlined
def lot_at(lots: Records, stage: Stage, number: int) -> Lot:
    return lots[np.uintp(stage.first + (number & stage.mask))]


@inlined
def shelf_time(window: Window, comes: float, leaves: float) -> float:
    return max(0.0, min(leaves, window.closes) - max(comes, window.opens))


@inlined
def transit_time(customers: Customers, sent: float, due: float) -> float:
    return min(due, customers.horizon) - min(sent, customers.horizon)


@inlined
def arrival(
    stage: Stage,
    sent: float,
    ahead: float,
    customers: Customers,
    at: Index,
    step: int,
    laws: Floats,
    with_hooks: Switch,
) -> float:
    """At `stage`, which lies at this step on the route of customer `at`."""
    if with_hooks is not None and stage.pipe_hook:
        draw = customers.transit[np.uintp(step), at]
        return hooked_date(stage.pipe_hook, stage.pipe_figures, stage, sent, ahead, draw, ahead)
    if stage.law < 0:
        return max(sent + stage.transit, ahead)
    if not stage.interval:
        return max(sent + customers.transit[np.uintp(step), at], ahead)
    stage.known_departure, stage.known_arrival = scheduled_arrival(
        laws, stage.law, stage.interval, stage.longest, stage.key,
        sent, stage.known_departure, stage.known_arrival,
    )  # fmt: skip
    return max(max(sent, stage.known_arrival), ahead)


@inlined
def release(stage: Stage, ready: float, draw: float, follows_plan: bool | np.bool_) -> float:
    """By the stage's hook, for the unit after the last that was planned, or else booked.

    A retailer that rations may serve a later customer from an earlier unit.
    """
    before = stage.planned_ready if follows_plan else stage.last_ready
    ahead = stage.planned_release if follows_plan else stage.last_release
    earliest = ahead if ready >= before else -np.inf
    hook, figures = stage.stage_hook, stage.stage_figures
    stage.planned_ready = ready
    stage.planned_release = hooked_date(hook, figures, stage, ready, ahead, draw, earliest)
    return stage.planned_release
