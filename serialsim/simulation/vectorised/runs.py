"""Feeds the purchase kernel: lays systems out in arrays, draws the gaps, and collects totals."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from serialsim.model.distribution import Distribution, Floats
from serialsim.model.run import Run

from . import kernel
from .gaps import Gaps
from .lanes import LANES

_CHUNK = 512  # purchases for each call: the draws stay in cache, and Ctrl-C is soon heard
_MOST_UNITS = 1_000_000  # 256 MB of dates
_MOST_STAGES = 8_192
_SMOOTH_PIECES = 2_048


class System(NamedTuple):
    """A chain whose stages all hold stock, in mean gaps between arrivals."""

    stock: tuple[int, ...]
    transit: tuple[float, ...]
    least_quote: float = 0.0
    willing: float = 1.0


class PurchaseSums(NamedTuple):
    """Sums over the measured purchases, with replications as the last axis."""

    by_system: Floats  # (system, CLOCK | LOST | STOCKED_OUT | WAITED, replication)
    shelved: Floats  # (stage of any system, replication)


def run_systems(systems: Sequence[System], curve: kernel.ToleranceCurve, run: Run) -> PurchaseSums:
    groups = list(_groups(systems))
    by_group = [_run_group(group, curve, run) for group in groups]
    return PurchaseSums(*(np.concatenate(part) for part in zip(*by_group, strict=True)))


@lru_cache(maxsize=64)
def tolerance_curve(
    tolerance: Distribution, rate: float, longest_quote: float
) -> kernel.ToleranceCurve:
    """H(r) = ∫ P(τ ≥ u) du up to r. Exact for point masses; a smooth part is cut into pieces."""
    knots = [0.0, longest_quote, *tolerance.kinks]
    if tolerance.smooth is not None:
        evenly = np.linspace(0, 1, _SMOOTH_PIECES)
        tail = np.logspace(-15, -3, _SMOOTH_PIECES // 8)
        by_chance = tolerance.smooth.ppf(np.concatenate([evenly, tail, 1 - tail]))
        knots += [*evenly * longest_quote, *by_chance]
    quotes = np.unique(np.fmin(knots, longest_quote))
    nodes, weights = np.polynomial.legendre.leggauss(3)
    widths = np.diff(quotes)
    willing = tolerance.survival(quotes[:-1, None] + widths[:, None] * (nodes + 1) / 2)
    areas = np.append(0.0, np.cumsum(widths * (willing * weights).sum(axis=1) / 2))
    constant = math.nan if tolerance.constant is None else tolerance.constant
    return kernel.ToleranceCurve(constant * rate, quotes * rate, areas * rate)


def _groups(systems: Sequence[System]) -> Iterator[Sequence[System]]:
    """As many at a time as memory allows. Each group draws the same gaps again."""
    begin = units = stages = 0
    for end, system in enumerate(systems):
        units, stages = units + sum(system.stock), stages + len(system.stock)
        if end > begin and (units > _MOST_UNITS or stages > _MOST_STAGES):
            yield systems[begin:end]
            begin, units, stages = end, sum(system.stock), len(system.stock)
    yield systems[begin:]


def _run_group(group: Sequence[System], curve: kernel.ToleranceCurve, run: Run) -> PurchaseSums:
    systems = kernel.Systems(
        first=np.cumsum([0, *(len(system.stock) for system in group)]),
        ring=np.cumsum([0, *(level for system in group for level in system.stock)]),
        transit=np.array([time for system in group for time in system.transit], float),
        least_quote=np.array([system.least_quote for system in group], float),
        willing=np.array([system.willing for system in group], float),
    )
    stages = len(systems.transit)
    state = kernel.State(
        dates=_aligned(systems.ring[-1]),
        oldest=np.empty(stages, np.int64),
        shelved=_aligned(stages),
        totals=_aligned(len(group) * kernel.TOTALS),
    )
    totals = PurchaseSums(
        np.empty((len(group), kernel.TOTALS, run.replications)),
        np.empty((stages, run.replications)),
    )
    most_stock = max(sum(system.stock) for system in group)
    for first in range(0, run.replications, LANES):
        _replicate(systems, curve, state, run, first, most_stock)
        block = slice(first, first + LANES)
        totals.by_system[..., block] = state.totals.reshape(len(group), kernel.TOTALS, LANES)
        totals.shelved[:, block] = state.shelved
    return totals


def _replicate(
    systems: kernel.Systems,
    curve: kernel.ToleranceCurve,
    state: kernel.State,
    run: Run,
    first_replication: int,
    most_stock: int,
) -> None:
    """Run LANES replications, and leave their sums in `state`."""
    generator = run.generator(first_replication)
    gaps, earlier_gaps = Gaps(generator), Gaps(generator)
    past = np.zeros((most_stock + 1, LANES))
    past[1:] = earlier_gaps.draw(most_stock)
    kernel.start(systems, curve, state, np.cumsum(past, axis=0, out=past))

    def purchase(count: int) -> None:
        for done in range(0, count, _CHUNK):
            kernel.advance(systems, curve, state, gaps.draw(min(_CHUNK, count - done)))

    state.totals[:] = state.shelved[:] = 0
    purchase(run.warm_up)
    clocks = state.totals[kernel.CLOCK :: kernel.TOTALS]
    opened = clocks.copy()
    state.totals[:] = state.shelved[:] = 0
    clocks[:] = opened
    purchase(run.length)
    clocks -= opened


def _aligned(rows: int) -> Floats:
    """Rows that start on a cache line, since a vector that straddles two is slow to store."""
    memory = np.empty(rows * LANES + 8)
    skip = -memory.ctypes.data % 64 // 8
    return memory[skip : skip + rows * LANES].reshape(rows, LANES)
