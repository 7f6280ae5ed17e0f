"""When a lot leaves a stage, and when it comes out of a pipe. NaN means that a hook failed."""

import numpy as np

from serialsim.compiling import inlined
from serialsim.engines.compiled.hooks.calls import ask_hook
from serialsim.engines.compiled.records import Rules, Stage, Switch, Visit
from serialsim.engines.timetable import scheduled_arrival
from serialsim.model.rounding import ROUNDING


@inlined
def arrival(
    stage: Stage,
    sent: float,
    ahead: float,
    draw: float,
    rules: Rules,
    visit: Visit,
    with_hooks: Switch,
) -> float:
    """When a lot reaches `stage`, if the one before it does so at `ahead`.

    `draw` is the uniform for the pipe's hook, or else a transit time that has been drawn.
    """
    earliest = -np.inf if rules.overtaking else ahead
    if with_hooks is not None and stage.arrival_hook:
        return _checked(ask_hook(stage.arrival_hook, visit, sent, ahead, draw), sent, earliest)
    if stage.law < 0:
        return max(sent + stage.transit, earliest)
    if not stage.interval:
        return max(sent + draw, earliest)
    stage.known_departure, stage.known_arrival = scheduled_arrival(
        rules.tables, stage.law, stage.interval, stage.longest, stage.key,
        sent, stage.known_departure, stage.known_arrival,
    )  # fmt: skip
    return max(max(sent, stage.known_arrival), earliest)


@inlined
def release(stage: Stage, ready: float, draw: float, rules: Rules, visit: Visit) -> float:
    """When the stage's hook lets a unit go that follows the last one planned."""
    ahead = earliest = stage.planned_release
    # A retailer that rations may serve a later customer from an earlier unit.
    if rules.overtaking or ready < stage.planned_ready:
        earliest = -np.inf
    time = ask_hook(stage.release_hook, visit, ready, ahead, draw)
    stage.planned_ready, stage.planned_release = ready, _checked(time, ready, earliest)
    return stage.planned_release


@inlined
def _checked(time: float, start: float, earliest: float) -> float:
    """A hook's date, or NaN if it runs backwards or overtakes by more than rounding."""
    if start - ROUNDING * start <= time < np.inf and time >= earliest - ROUNDING * time:
        return max(max(time, start), earliest)
    return np.nan
