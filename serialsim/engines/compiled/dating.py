"""When a lot leaves a stage, and when it comes out of a pipe. NaN means that a hook failed."""

import numpy as np

from serialsim.compiling import inlined
from serialsim.engines.compiled.hooks.calls import hooked_date
from serialsim.engines.compiled.records import Rules, Stage, Switch
from serialsim.engines.timetable import scheduled_arrival


@inlined
def arrival(
    stage: Stage, sent: float, ahead: float, draw: float, rules: Rules, with_hooks: Switch
) -> float:
    """When a lot reaches `stage`, if the one before it does so at `ahead`.

    `draw` is the uniform for the pipe's hook, or else a transit time that has been drawn.
    """
    earliest = -np.inf if rules.overtaking else ahead
    if with_hooks is not None and stage.pipe_hook:
        return hooked_date(stage.pipe_hook, stage.pipe_figures, stage, sent, ahead, draw, earliest)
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
def release(stage: Stage, ready: float, draw: float, rules: Rules) -> float:
    """When the stage's hook lets a unit go that follows the last one planned."""
    ahead = earliest = stage.planned_release
    # A retailer that rations may serve a later customer from an earlier unit.
    if rules.overtaking or ready < stage.planned_ready:
        earliest = -np.inf
    hook, figures = stage.stage_hook, stage.stage_figures
    stage.planned_ready = ready
    stage.planned_release = hooked_date(hook, figures, stage, ready, ahead, draw, earliest)
    return stage.planned_release
