"""The compiled difference between a large chain and the same chain if every customer waited.

If all wait, the n-th purchase is never blocked, and comes at T_n = E_1 + .. + E_n. In the real
chain it comes at T_n + D_n, where the delay D_n is the time blocked so far. With w_k = Λ_k − τ,

    D_n = max(D_{n−1}, max_k (T_{n−σ_k} + D_{n−σ_k} + w_k) − T_{n−1})

When few are lost, D seldom rises. So purchases go in blocks, and the extremes of T in each block
show, for all lanes at once, where it cannot. Only the other blocks are followed step by step.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from serialsim.compiling import compiled, inlined
from serialsim.engines.vectorised.kernel import STOCKED_OUT, TOTALS, WAITED, PackedSystems
from serialsim.engines.vectorised.lanes import (
    LANES,
    above_zero,
    load,
    lowest_bit,
    maximum,
    minimum,
    store,
)
from serialsim.model.distribution import Floats, Ints

_SHIFT = 5  # n >> _SHIFT is the block of purchase n
BLOCK = 1 << _SHIFT


class Unblocked(NamedTuple):
    """The times T_n, in ring buffers that are each a power of two long."""

    drift: Floats  # by purchase: T_n − n
    highest: Floats  # by block: the highest drift
    lowest: Floats  # by block: the lowest drift one purchase earlier


class Delays(NamedTuple):
    """The delays D_n. Only a block in which D rose has them all, in a ring buffer of `steps`."""

    ends: Floats  # (system, block, lane): D at the end of the block
    places: Ints  # (system, block, lane): the block's row in `steps`, if it has one
    steps: Floats  # (place, purchase): D after each purchase of a block
    used: Ints  # one count: of the places that have been given out


@compiled
def extend(unblocked: Unblocked, first: int, gaps: NDArray[np.float32]) -> None:
    """Add whole blocks of unblocked purchases, from the block `first` on."""
    drift, highest, lowest = unblocked
    rows, blocks = len(drift) - 1, len(highest) - 1
    now = load(drift, (first * BLOCK - 1) & rows)
    for block in range(first, first + len(gaps) // BLOCK):
        high, low = now - np.inf, now
        for n in range(block * BLOCK, (block + 1) * BLOCK):
            low = minimum(low, now)
            now += load(gaps, n - first * BLOCK) - 1.0
            high = maximum(high, now)
            store(drift, n & rows, now)
        store(highest, block & blocks, high)
        store(lowest, block & blocks, low)


@compiled
def extend_back(unblocked: Unblocked, first: int, gaps: NDArray[np.float32]) -> None:
    """Add whole blocks of unblocked purchases to the past, from the block `first` back."""
    drift, highest = unblocked.drift, unblocked.highest
    for block in range(first, first - len(gaps) // BLOCK, -1):
        high = now = load(drift, (block * BLOCK + BLOCK - 1) & (len(drift) - 1))
        for j in range(BLOCK):
            high = maximum(high, now)
            now += 1.0 - load(gaps, (first - block) * BLOCK + j)
            store(drift, (block * BLOCK + BLOCK - 2 - j) & (len(drift) - 1), now)
        store(highest, block & (len(highest) - 1), high)


@compiled
def find_delays(
    systems: PackedSystems,
    tolerance: float,
    unblocked: Unblocked,
    delays: Delays,
    first: int,
    last: int,
) -> None:
    """Work out D in every system, for the blocks from `first` up to `last`."""
    drift, highest, lowest = unblocked
    blocks, steps = len(highest) - 1, delays.steps
    stages = len(systems.transit)
    lags, slacks = np.empty(stages, np.int64), np.empty(stages)
    threats, needed = np.empty((stages, LANES)), np.empty(BLOCK)
    for system in range(len(systems.first) - 1):
        ends, places = delays.ends[system], delays.places[system]
        count = _windows(systems, system, tolerance, lags, slacks)
        for block in range(first, last):
            before = load(ends, (block - 1) & blocks)
            store(ends, block & blocks, before)

            # Window k is a threat in a lane if its worst case in the block would raise D.
            floor, worst = before + load(lowest, block & blocks), before - np.inf
            for k in range(count):
                early = (block * BLOCK - lags[k]) >> _SHIFT
                late = (block * BLOCK + BLOCK - 1 - lags[k]) >> _SHIFT
                peak = maximum(load(highest, early & blocks), load(highest, late & blocks))
                threat = peak + load(ends, late & blocks) - slacks[k] - floor
                store(threats, k, threat)
                worst = maximum(worst, threat)

            # Only the threatened lanes follow the recursion, one purchase after another.
            lanes = above_zero(worst)
            while lanes:
                lane = lowest_bit(lanes)
                lanes &= lanes - 1
                for j in range(BLOCK):
                    needed[j] = -np.inf
                for k in range(count):
                    if threats[k, lane] > 0:
                        for j in range(BLOCK):
                            n = block * BLOCK + j - lags[k]
                            sold = drift[n & (len(drift) - 1), lane]
                            sold += _delay(ends, places, steps, n, lane)
                            needed[j] = max(needed[j], sold - slacks[k])
                place, delay = delays.used[0] & (len(steps) - 1), ends[block & blocks, lane]
                for j in range(BLOCK):
                    now = drift[(block * BLOCK + j - 1) & (len(drift) - 1), lane]
                    delay = max(delay, needed[j] - now)
                    steps[place, j] = delay
                if delay > ends[block & blocks, lane]:
                    ends[block & blocks, lane] = delay
                    places[block & blocks, lane] = delays.used[0]
                    delays.used[0] += 1


@compiled
def sample(
    systems: PackedSystems,
    tolerance: float,
    unblocked: Unblocked,
    delays: Delays,
    purchases: Ints,
    known_weights: Floats,
    totals: Floats,
    shelved: Floats,
) -> None:
    """Add up the shelf times, stock-outs and waits of these purchases.

    Each system that is no control has a weight in `known_weights`. At a weight of 1, the figures if
    all waited are taken off, so that their known mean can be added in their place.

    The unit that stage i ships came at the latest of t_{n − (S_i+..+S_k)} + L_i+..+L_k. Stock-outs
    and waits count only up to τ, which keeps the two chains' figures close.
    """
    first, ring, transit = systems.first, systems.ring, systems.transit
    drift, rows, blocks = unblocked.drift, len(unblocked.drift) - 1, len(unblocked.highest) - 1
    for system in range(len(known_weights)):
        retailer, end, row = first[system], first[system + 1], system * TOTALS
        ends, places = delays.ends[system], delays.places[system]
        longest, weight = tolerance - systems.least_quote[system], known_weights[system]
        for n in purchases:
            oldest = ((n - ring[end] + ring[retailer]) >> _SHIFT) - 1
            blocked = load(ends, (n >> _SHIFT) & blocks) - load(ends, oldest & blocks)
            lanes = above_zero(blocked + (1 - weight))  # elsewhere the two are equal
            while lanes:
                lane = lowest_bit(lanes)
                lanes &= lanes - 1
                now, delay = drift[n & rows, lane], ends[(n >> _SHIFT) & blocks, lane]
                blocked_due = unblocked_due = 0.0
                for stage in range(end - 1, retailer - 1, -1):
                    blocked_due = unblocked_due = -np.inf
                    journey = 0.0
                    for source in range(stage, end):
                        journey += transit[source]
                        lag = ring[source + 1] - ring[stage]
                        due = drift[(n - lag) & rows, lane] - lag + journey - now
                        spared = delay - _delay(ends, places, delays.steps, n - lag, lane)
                        blocked_due, unblocked_due = (
                            max(blocked_due, due - spared),
                            max(unblocked_due, due),
                        )
                    shelved[stage, lane] += weight * min(unblocked_due, 0.0) - min(blocked_due, 0.0)
                gap = 1 + now - drift[(n - 1) & rows, lane]
                waited = _within(blocked_due, longest) - weight * _within(unblocked_due, longest)
                short = _within(blocked_due + gap, longest) - weight * _within(
                    unblocked_due + gap, longest
                )
                totals[row + WAITED, lane] += waited
                totals[row + STOCKED_OUT, lane] += short - waited


@inlined
def _windows(
    systems: PackedSystems, system: int, tolerance: float, lags: Ints, slacks: Floats
) -> int:
    """Fill in σ_k and σ_k − w_k − 1 for each window that can block, and count them."""
    retailer, count, window = systems.first[system], 0, systems.least_quote[system] - tolerance
    for stage in range(retailer, systems.first[system + 1]):
        window += systems.transit[stage]
        lags[count] = systems.ring[stage + 1] - systems.ring[retailer]
        slacks[count] = lags[count] - window - 1
        if window > 0:
            count += 1
    return count


@inlined
def _delay(ends: Floats, places: Ints, steps: Floats, n: int, lane: int) -> float:
    """Return D_n, in a block that is finished."""
    block, blocks = n >> _SHIFT, len(ends) - 1
    if ends[block & blocks, lane] == ends[(block - 1) & blocks, lane]:
        return ends[block & blocks, lane]
    return steps[places[block & blocks, lane] & (len(steps) - 1), n & (BLOCK - 1)]


@inlined
def _within(time: float, longest: float) -> float:
    return min(max(time, 0.0), longest)
