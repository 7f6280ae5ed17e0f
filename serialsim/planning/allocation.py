"""Chooses one option for each part, to meet one service target or keep within one budget.

Both are the problem: minimise Σ loss subject to Σ load ≤ limit. Each part starts at its lightest
option. Steps along the parts' convex hulls are taken in order of the loss saved per unit of load
until one does not fit, and taking a share of that one gives the Lagrangian bound. The room that
is left is then filled by changes to one or two parts, off the hulls too.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..model.distribution import Floats
from ..model.errors import InputError
from ..model.policy import Policy
from ..model.rounding import allowance

_MOST_CHANGES = 200


class Option(NamedTuple):
    """One way to stock a part.

    `shortage` is the customers per time unit who are lost, or who meet a stock-out, so that its
    sum over parts is weighted by demand. `value` is what the stock takes of a budget, and `error`
    the standard error of `shortage`.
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


def efficient(loads: Sequence[float], losses: Sequence[float]) -> list[int]:
    """The positions of the points that no other beats on both counts, lightest first."""
    kept: list[int] = []
    for position in sorted(range(len(loads)), key=lambda at: (loads[at], losses[at])):
        if not kept or losses[position] < losses[kept[-1]]:
            kept.append(position)
    return kept


def _allocate(parts: Sequence[Sequence[Option]], loss: str, load: str, limit: float) -> Allocation:
    if not parts or not all(parts):
        raise InputError("needs at least one part, and an option for each")
    options: list[Option] = []
    starts = [0]
    for part in parts:
        figures = ([getattr(option, name) for option in part] for name in (load, loss))
        options += [part[position] for position in efficient(*figures)]
        starts.append(len(options))
    loads, losses = (np.array([getattr(o, name) for o in options], float) for name in (load, loss))
    choice = _Choice(loads, losses, starts, limit + allowance(limit))
    if not choice.room >= 0:
        least = loads[choice.taken].sum()
        raise InputError(
            f"cannot be met: the least {load} on offer is {least:.6g}, not {limit:.6g}"
        )
    bound = choice.climb_hulls()
    choice.fill()
    chosen = tuple(options[position] for position in choice.taken)
    totals = {n: math.fsum(getattr(o, n) for o in chosen) for n in ("cost", "shortage", "value")}
    bound = min(bound, totals[loss])
    return Allocation(chosen, **totals, bound=bound, gap=totals[loss] - bound)


class _Choice:
    """All parts' efficient options in one row, and the position of the one taken for each part."""

    def __init__(self, loads: Floats, losses: Floats, starts: list[int], limit: float) -> None:
        self.loads, self.losses, self.starts, self.limit = loads, losses, starts, limit
        self.part = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
        self.taken = np.array(starts[:-1])

    @property
    def room(self) -> float:
        return float(self.limit - self.loads[self.taken].sum())

    def climb_hulls(self) -> float:
        """Take each step that fits, best first, and return the bound."""
        steps = [step for ends in pairwise(self.starts) for step in pairwise(self._hull(*ends))]
        room, bound = self.room, None
        for here, there in sorted(steps, key=lambda step: self._slope(*step)):
            extra = self.loads[there] - self.loads[here]
            if extra <= room and self.taken[self.part[here]] == here:
                self.taken[self.part[here]] = there
                room -= extra
            elif bound is None:
                bound = self.losses[self.taken].sum() + room * self._slope(here, there)
        return float(self.losses[self.taken].sum() if bound is None else bound)

    def fill(self) -> None:
        for _ in range(_MOST_CHANGES):
            change = self._best_change()
            if change is None:
                return
            self.taken[self.part[change]] = change

    def _slope(self, here: int, there: int) -> float:
        return (self.losses[there] - self.losses[here]) / (self.loads[there] - self.loads[here])

    def _hull(self, start: int, end: int) -> list[int]:
        hull: list[int] = []
        for point in range(start, end):
            while len(hull) > 1 and self._slope(*hull[-2:]) > self._slope(hull[-1], point):
                hull.pop()
            hull.append(point)
        return hull

    def _best_change(self) -> NDArray[np.intp] | None:
        """The two options that save most and fit. One may be taken already, and change nothing."""
        current = self.taken[self.part]
        extra, added = self.loads - self.loads[current], self.losses - self.losses[current]
        order = np.argsort(extra, kind="stable")
        fitting = np.searchsorted(extra[order], self.room - extra, side="right")
        first, second = _two_best_so_far(added[order], self.part[order])
        last = np.maximum(fitting - 1, 0)
        same_part = self.part[order[first[last]]] == self.part
        partner = order[np.where(same_part, second[last], first[last])]
        allowed = (fitting > 0) & (self.part[partner] != self.part)
        paired = np.where(allowed, added + added[partner], np.inf)
        alone = np.where(extra <= self.room, added, np.inf)
        if min(paired.min(), alone.min()) >= -allowance(self.losses[self.taken].sum()):
            return None
        best = paired.argmin()
        return np.array([alone.argmin()] if alone.min() <= paired[best] else [best, partner[best]])


def _two_best_so_far(figures: Floats, groups: NDArray[np.intp]) -> NDArray[np.intp]:
    """Up to each position: where the least figure is, and the least of any other group."""
    figure, group = figures.tolist(), groups.tolist()
    first = second = 0
    found = []
    for at in range(len(figure)):
        if figure[at] < figure[first]:
            first, second = at, (second if group[at] == group[first] else first)
        elif group[at] != group[first] and (
            group[second] == group[first] or figure[at] < figure[second]
        ):
            second = at
        found.append((first, second))
    return np.array(found).T
