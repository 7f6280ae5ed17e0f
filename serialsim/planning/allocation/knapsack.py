"""Chooses one option for each part, to meet one service target or keep within one budget.

Both are the problem: minimise Σ loss subject to Σ load ≤ limit. Each part starts at its lightest
option. Steps along the parts' convex hulls are taken in order of the loss saved per unit of load
until one does not fit, and taking a share of that one gives the Lagrangian bound, with a price μ
on load.

An option's excess is its loss + μ·load, less the least such sum of its part. A choice lies above
the bound by at least its options' excesses, so few can beat the first. A dynamic programme tries
those, which is exact unless there are too many to keep.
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

    No choice within the limit gets the total that is minimised below `bound`.
    This one's lies `gap` above it.
    """

    chosen: tuple[Option, ...]
    cost: float
    shortage: float
    value: float
    bound: float
    gap: float


def meet_target(parts: Sequence[Sequence[Option]], shortage: float) -> Allocation:
    """The least cost at a total `shortage` or below: the target share times all the demand."""
    return _allocate(parts, "cost", "shortage", shortage)


def spend_budget(
    parts: Sequence[Sequence[Option]], value: float, least: Literal["shortage", "cost"] = "shortage"
) -> Allocation:
    """The least shortage, or cost, for a stock that is worth at most `value`."""
    return _allocate(parts, least, "value", value)


def efficient(loads: Sequence[float] | Floats, losses: Sequence[float] | Floats) -> list[int]:
    """The positions of the points that no other beats on both counts, lightest first."""
    order = np.lexsort(np.array([losses, loads]))
    least_so_far = np.minimum.accumulate(np.take(losses, order))
    return order[np.diff(least_so_far, prepend=np.inf) < 0].tolist()


def hull(loads: Sequence[float], losses: Sequence[float]) -> list[int]:
    """The efficient points that no mix of two others beats either."""

    def slope(here: int, there: int) -> float:
        return (losses[there] - losses[here]) / (loads[there] - loads[here])

    kept: list[int] = []
    for point in efficient(loads, losses):
        while len(kept) > 1 and slope(*kept[-2:]) > slope(kept[-1], point):
            kept.pop()
        kept.append(point)
    return kept


def _allocate(parts: Sequence[Sequence[Option]], loss: str, load: str, limit: float) -> Allocation:
    if not parts or not all(parts):
        raise InputError("needs at least one part, and an option for each")
    points = [np.array([(getattr(o, load), getattr(o, loss)) for o in part]) for part in parts]
    least = math.fsum(part[:, 0].min() for part in points)
    room = limit + allowance(limit)
    if not least <= room:
        raise InputError(
            f"cannot be met: the least {load} on offer is {least:.6g}, not {limit:.6g}"
        )
    taken, bound, price = _climb_hulls(points, room - least)
    taken = _improved(points, taken, room, bound, price)
    chosen = tuple(part[position] for part, position in zip(parts, taken, strict=True))
    totals = {n: math.fsum(getattr(o, n) for o in chosen) for n in ("cost", "shortage", "value")}
    if bound > totals[loss] - 10 * allowance(bound):
        bound = totals[loss]
    return Allocation(chosen, **totals, bound=bound, gap=totals[loss] - bound)


def _climb_hulls(points: Sequence[Floats], room: float) -> tuple[list[int], float, float]:
    """Take each step that fits, best first. Returns the choice, the bound and μ."""
    hulls = [hull(*part.T.tolist()) for part in points]
    steps = []
    for at, (part, corners) in enumerate(zip(points, hulls, strict=True)):
        for here, there in pairwise(corners):
            extra, added = (part[there] - part[here]).tolist()
            steps.append((added / extra, extra, at, here, there))
    taken = [corners[0] for corners in hulls]
    bound, price = None, 0.0
    for slope, extra, at, here, there in sorted(steps, key=lambda step: step[0]):
        if extra <= room and taken[at] == here:
            taken[at] = there
            room -= extra
        elif bound is None:
            bound, price = _total(points, taken)[1] + room * slope, -slope
    return taken, float(_total(points, taken)[1] if bound is None else bound), price


def _improved(
    points: Sequence[Floats], taken: list[int], limit: float, bound: float, price: float
) -> list[int]:
    """A state is the load, loss and excess of a choice for the parts so far, the rest as taken."""
    load, loss = _total(points, taken)
    gap = loss - bound
    excesses = [(sums := part @ (price, 1.0)) - sums.min() for part in points]
    free = [
        at for at, excess in enumerate(excesses) if set(np.flatnonzero(excess < gap)) - {taken[at]}
    ]
    most = max(1, min(_MOST_STATES, _MOST_STATES_IN_ALL // max(len(free), 1)))
    states, trail = np.array([[load, loss, 0.0]]), []
    for at in free:
        options = np.flatnonzero(excesses[at] < gap)
        changes = np.column_stack([points[at] - points[at][taken[at]], excesses[at]])[options]
        states = (states[:, None] + changes).reshape(-1, 3)
        kept = _promising(states, gap, most)
        states = states[kept]
        trail.append((at, kept // len(options), options[kept % len(options)]))
    losses = np.where(states[:, 0] <= limit, states[:, 1], np.inf)
    if not losses.min(initial=np.inf) < loss:
        return taken
    better, state = list(taken), losses.argmin()
    for at, parents, options in reversed(trail):
        better[at], state = int(options[state]), parents[state]
    return better


def _promising(states: Floats, gap: float, most: int) -> np.ndarray:
    """The positions of the efficient states that may still win, least excess first."""
    alive = np.flatnonzero(states[:, 2] < gap)
    alive = alive[efficient(states[alive, 0], states[alive, 1])]
    return alive[np.argsort(states[alive, 2], kind="stable")[:most]]


def _total(points: Sequence[Floats], taken: Sequence[int]) -> Floats:
    return np.sum([part[position] for part, position in zip(points, taken, strict=True)], axis=0)
