"""Feeds the kernels: sorts systems into groups, spreads those over threads, and collects sums."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import product
from threading import Event

import numpy as np

from serialsim import threads
from serialsim.engines.vectorised import kernel, twin_runs
from serialsim.engines.vectorised.gaps import Gaps
from serialsim.engines.vectorised.lanes import LANES
from serialsim.engines.vectorised.systems import PurchaseSums, System, aligned, end_to_end
from serialsim.model.distribution import Distribution
from serialsim.model.run import Run

_CHUNK = 1024  # purchases for each call: the draws stay in cache, and Ctrl-C is soon heard
_MOST_ROWS = 500_000  # 128 MB for each thread
_MOST_STAGES = 8_192
_SMOOTH_PIECES = 2_048
_WORTH_A_THREAD = 200_000  # purchases times stages, in each lane


def run_systems(systems: Sequence[System], curve: kernel.ToleranceCurve, run: Run) -> PurchaseSums:
    """A system's sums depend on neither its company nor the threads."""
    by_twin = [twin_runs.suits(system, curve.tolerance, run) for system in systems]
    owners = np.repeat(range(len(systems)), [len(system.stock) for system in systems])  # by stage
    blocks = range(0, run.replications, LANES)
    work = len(owners) * (run.warm_up + run.length) * len(blocks)
    workers = max(1, min(threads.allowed(), work // _WORTH_A_THREAD))
    sums = PurchaseSums(
        np.empty((len(systems), kernel.TOTALS, run.replications)),
        np.empty((len(owners), run.replications)),
    )
    abandoned = Event()

    def replicate(job: tuple[list[int], int]) -> None:
        members, first = job
        group, lanes = [systems[member] for member in members], slice(first, first + LANES)
        generator = run.generator(first)
        draws = Gaps(generator, abandoned), Gaps(generator)
        if by_twin[members[0]]:
            found = twin_runs.replicate(group, curve.tolerance, run, *draws)
        else:
            found = _replicate(group, curve, run, *draws)
        stages = np.bincount(members, minlength=len(systems))[owners] > 0
        sums.by_system[members, :, lanes], sums.shelved[stages, lanes] = found

    groups = _groups(systems, by_twin, math.ceil(workers / len(blocks)))
    try:
        with threads.limited_to(workers):
            threads.side_by_side(replicate, product(groups, blocks))
    finally:
        abandoned.set()
    return sums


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


def _groups(systems: Sequence[System], by_twin: list[bool], fewest: int) -> Iterator[list[int]]:
    """The positions of as many at a time as memory allows. Each group draws the same gaps again."""
    for kind in (True, False):
        members = [member for member, own in enumerate(by_twin) if own == kind]
        chosen = [systems[member] for member in members]
        rows = sum(twin_runs.rows(system) if kind else sum(system.stock) for system in chosen)
        stages = sum(len(system.stock) for system in chosen)
        count = math.ceil(max(rows / _MOST_ROWS, stages / _MOST_STAGES) / fewest) * fewest
        yield from (members[offset::count] for offset in range(min(count, len(members))))


def _replicate(
    group: Sequence[System], curve: kernel.ToleranceCurve, run: Run, gaps: Gaps, earlier_gaps: Gaps
) -> PurchaseSums:
    """LANES replications, purchase by purchase."""
    systems = end_to_end(group)
    stages, most_stock = len(systems.transit), max(sum(system.stock) for system in group)
    state = kernel.State(
        dates=aligned(systems.ring[-1]),
        oldest=np.empty(stages, np.int64),
        shelved=aligned(stages),
        totals=aligned(len(group) * kernel.TOTALS),
    )
    past = np.zeros((most_stock + 1, LANES))
    past[1:] = earlier_gaps.draw(most_stock)
    kernel.start(systems, curve, state, np.cumsum(past, axis=0, out=past))

    def purchase(count: int) -> None:
        for done in range(0, count, _CHUNK):
            kernel.advance(systems, curve, state, gaps.draw(min(_CHUNK, count - done)))

    purchase(run.warm_up)
    clocks = state.totals[kernel.CLOCK :: kernel.TOTALS]
    opened = clocks.copy()
    state.totals[:] = state.shelved[:] = 0
    clocks[:] = opened
    purchase(run.length)
    clocks -= opened
    return PurchaseSums(state.totals.reshape(len(group), kernel.TOTALS, LANES), state.shelved)
