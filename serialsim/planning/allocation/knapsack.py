"""Chooses one option for each part, to meet one service target or keep within one budget.

Both are a multiple-choice knapsack problem: minimise Σ loss subject to Σ load ≤ limit.

1. Each part starts at its lightest option. Steps along the parts' convex hulls are taken greedily,
   in order of the loss saved per unit of load. Taking a share of the first step that does not fit
   gives the Lagrangian bound, with a price μ on load.
2. An option's excess is its loss + μ·load, less the least such sum of its part. A choice lies above
   the bound by at least the sum of its options' excesses, so few can beat the greedy one. Dynamic
   programming tries those, which is exact unless there are too many to keep.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from serialsim.inputs.errors import InputError
from serialsim.model.distribution import Floats
from serialsim.model.policy import Policy
from serialsim.model.rounding import allowance

_MOST_STATES = 3_000  # after each part
_MOST_STATES_IN_ALL = 5_000_000


class Option(NamedTuple):
    """One way to stock a part.

    `shortage` is the customers or units per time unit that are lost, or that meet a stock-out, so
    that its sum over parts is weighted by demand. `value` is what the stock takes of a budget, and
    `error` the standard error of `shortage`.
    """

    cost: float
    shortage: float
    value: float = 0.0
    policy: Policy | None = None
    error: float = 0.0


class Allocation(NamedTuple):
    """The option chosen for each part, and their totals.

    No choice within the limit can bring the minimised total below `bound`, and this choice's lies
    `gap` above it.
    """

    chosen: tuple[Option, ...]
    cost: float
    shortage: float
    value: float
    bound: float
    gap: float


def meet_target(parts: Sequence[Sequence[Option]], shortage: float) -> Allocation:
    """Find the least cost at which the total `shortage` is at most this."""
    return _allocate(parts, "cost", "shortage", shortage)


def spend_budget(
    parts: Sequence[Sequence[Option]], value: float, least: Literal["shortage", "cost"] = "shortage"
) -> Allocation:
    """Find the least shortage, or cost, for a stock that is worth at most `value`."""
    return _allocate(parts, least, "value", value)


def efficient(loads: Sequence[float] | Floats, losses: Sequence[float] | Floats) -> list[int]:
    """Return the positions of the points that no other beats on both counts, lightest first."""
    order = np.lexsort(np.array([losses, loads]))
    least_so_far = np.minimum.accumulate(np.take(losses, order))
    return order[np.diff(least_so_far, prepend=np.inf) < 0].tolist()


def hull(loads: Sequence[float], losses: Sequence[float]) -> list[int]:
    """Return the efficient points that no mix of two others beats, by Andrew's monotone chain."""

    def slope(here: int, there: int) -> float:
        return (losses[there] - losses[here]) / (loads[there] - loads[here])

    kept: list[int] = []
    for point in efficient(loads, losses):
        while len(kept) > 1 and slope(*kept[-2:]) > slope(kept[-1], point):
            kept.pop()
        kept.append(point)
    return kept


def _allocate(parts: Sequence[Sequence[Option]], loss: str, load: str, limit: float) -> Allocation:
    """`loss` and `load` name the fields of an option that are minimised and limited."""
    if not parts or not all(parts):
        raise InputError("needs at least one part, and an option for each")
    # For each part, an array with a row (load, loss) for each option.
    points = [
        np.array([(getattr(option, load), getattr(option, loss)) for option in part])
        for part in parts
    ]
    least = math.fsum(part[:, 0].min() for part in points)
    capacity = limit + allowance(limit)
    if not least <= capacity:
        cause = f"cannot be met: the least {load} on offer is {least:.6g}, not {limit:.6g}"
        raise InputError(cause)

    greedy = _climb_hulls(points, capacity - least)
    taken = _improved(points, greedy, capacity)
    chosen = tuple(part[position] for part, position in zip(parts, taken, strict=True))
    totals = {
        name: math.fsum(getattr(option, name) for option in chosen)
        for name in ("cost", "shortage", "value")
    }
    bound = greedy.bound
    if bound > totals[loss] - 10 * allowance(bound):  # they differ only by rounding
        bound = totals[loss]
    return Allocation(chosen, **totals, bound=bound, gap=totals[loss] - bound)


class _GreedyChoice(NamedTuple):
    """The position of the option `taken` for each part, the Lagrangian bound, and its price μ."""

    taken: list[int]
    bound: float
    price: float


def _climb_hulls(points: Sequence[Floats], room: float) -> _GreedyChoice:
    """Take each step along a hull that fits in the `room` for more load, the steepest first."""
    hulls = [hull(*part.T.tolist()) for part in points]
    steps = []
    for part, corners in enumerate(hulls):
        for here, there in pairwise(corners):
            more_load, more_loss = (points[part][there] - points[part][here]).tolist()
            steps.append((more_loss / more_load, more_load, part, here, there))
    steps.sort(key=lambda step: step[0])

    taken = [corners[0] for corners in hulls]
    bound, price = None, 0.0
    for slope, more_load, part, here, there in steps:
        if more_load <= room and taken[part] == here:
            taken[part] = there
            room -= more_load
        elif bound is None:
            bound = _load_and_loss(points, taken)[1] + room * slope
            price = -slope
    if bound is None:  # every step fitted
        bound = _load_and_loss(points, taken)[1]
    return _GreedyChoice(taken, float(bound), price)


def _improved(points: Sequence[Floats], greedy: _GreedyChoice, capacity: float) -> list[int]:
    """Return the best choice, by dynamic programming over the parts that have a promising option.

    A state is the (load, loss, excess) of a choice for the parts so far, with the rest as they
    were.
    """
    taken = greedy.taken
    load, loss = _load_and_loss(points, taken)
    gap = loss - greedy.bound
    priced = [part @ (greedy.price, 1.0) for part in points]
    excesses = [sums - sums.min() for sums in priced]
    promising = [np.flatnonzero(excess < gap) for excess in excesses]
    open_parts = [part for part, options in enumerate(promising) if set(options) - {taken[part]}]
    most = max(1, min(_MOST_STATES, _MOST_STATES_IN_ALL // max(len(open_parts), 1)))

    states = np.array([[load, loss, 0.0]])
    trail = []  # for each part and each state after it: the state before, and the option
    for part in open_parts:
        options = promising[part]
        changes = np.column_stack([points[part] - points[part][taken[part]], excesses[part]])
        states = (states[:, None] + changes[options]).reshape(-1, 3)
        kept = _states_to_keep(states, gap, most)
        states = states[kept]
        trail.append((part, kept // len(options), options[kept % len(options)]))

    losses = np.where(states[:, 0] <= capacity, states[:, 1], np.inf)
    if not losses.min(initial=np.inf) < loss:
        return taken
    better, state = list(taken), losses.argmin()
    for part, states_before, options in reversed(trail):
        better[part] = int(options[state])
        state = states_before[state]
    return better


def _states_to_keep(states: Floats, gap: float, most: int) -> np.ndarray:
    """Return the positions of the efficient states that may still win, least excess first."""
    alive = np.flatnonzero(states[:, 2] < gap)
    alive = alive[efficient(states[alive, 0], states[alive, 1])]
    return alive[np.argsort(states[alive, 2], kind="stable")[:most]]


def _load_and_loss(points: Sequence[Floats], taken: Sequence[int]) -> Floats:
    return np.sum([part[position] for part, position in zip(points, taken, strict=True)], axis=0)
