"""What a user should know of an optimum, in sentences."""

import math
from collections.abc import Iterator, Sequence

from serialsim.model.costs import cost_scale, pipeline_constant
from serialsim.model.optimum import Optimum
from serialsim.model.target import Target
from serialsim.search.options import SearchOptions
from serialsim.search.outcome import Outcome


def caveats(best: Optimum, outcome: Outcome, options: SearchOptions) -> Iterator[str]:
    chain, target = best.chain, options.target
    if target and target.caveat:
        yield target.caveat
    for name, holding in zip(chain.stages, chain.holding, strict=True):
        if holding == 0 and chain.rate:
            yield (
                f"Stage {name} has no holding cost, so more stock there is free and no finite "
                "level need be best; the level given is one past which more gains next to nothing."
            )
    if options.algorithm == "paper" and len(chain.customer_classes) > 1:
        yield "The paper's search keeps no reserve for the first class; auto chooses one."
    if best.result.doubts and outcome.guarantee != "none":
        yield "The simulation failed a check of its assumptions, so this stock has no guarantee."
    if outcome.stopped_by != "converged" and outcome.guarantee == "none":
        yield " ".join(_unfinished(best, outcome))
        if target and _seems_to_miss(best, target):
            yield "The stock has not been shown to meet the target."


def _unfinished(best: Optimum, outcome: Outcome) -> Iterator[str]:
    if outcome.gave_up:
        yield (
            "The search stopped with no guarantee: its budget could not have shown one, and a move "
            "could save less than it costs to hold one unit at the dearest stage. Raise budget or "
            "within."
        )
    else:
        yield (
            f"The search reached its {outcome.stopped_by}, so this is the best stock so far, with "
            f"no guarantee. Raise {outcome.stopped_by} or within."
        )
    per = f"per {best.chain.time_unit or 'time unit'}"
    if best.gap is not None:
        yield f"With 95% confidence, no other stock saves more than {_up(best.gap)} {per}."
    if best.move_gap is not None:
        yield f"With 95% confidence, no single move saves more than {_up(best.move_gap)} {per}."
    if best.move_gap and outcome.cost is not None and outcome.cost > pipeline_constant(best.chain):
        scale = cost_scale(best.chain, outcome.cost)
        if 2 * best.move_gap < scale:
            percent = math.ceil(1e4 * best.move_gap / (scale - best.move_gap)) / 100
            yield f"So it costs at most {percent:g}% more than the best stock one move away."


def _up(amount: float) -> str:
    """To three figures, and never less."""
    unit = 10.0 ** (math.floor(math.log10(amount or 1)) - 2)
    return f"{math.ceil(amount / unit) * unit:,.6g}"


def _seems_to_miss(best: Optimum, target: Target) -> bool:
    chain = best.chain
    stages: Sequence[str | None] = [None]
    if target.per == "stage" and chain.supplied_by:
        stages = [chain.stages[seller] for seller in chain.sellers]
    figures = (best.result.estimate(target.measure, stage=stage).mean for stage in stages)
    return max(map(target.shortfall, figures)) > target.allowed
