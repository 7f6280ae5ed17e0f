"""The compiled fixed point of the reduced-load approximation.

Stage i has a Poisson count n_i at the offered rate r_i over its window, and X_i = B_{i+1} + n_i
units missing. Conditioning on B_1 = 0 would underflow in an overloaded chain. So counts are drawn
at the sales rate μ, and the same measure is restored by the weight

    Π (μ/r_i)^on_hand_i · (r_i/r_{i−1})^B_i,    with every base at most 1.

`drops[i]` is log(r_i/r_{i+1}), where r_1 = λ and r_{N+1} = μ. `balance` is the way in. The
compiled functions fill arrays that they are given, since code that makes none compiles much sooner.
"""

import math

import numpy as np

from serialsim.analytic.counts import Counts
from serialsim.compiling import compiled, inlined
from serialsim.model.distribution import Floats, Ints

_MOST_ROUNDS = 1000
# After these come plain steps, which are slow but steady.
_BOLD_ROUNDS = 100
_SETTLED = 1e-9
_NEGLIGIBLE = 1e-13
_STENCIL = 8  # points of an interpolation
_POINTS_PER_DEVIATION = 8

# The rows of `spans`: where X_i starts and its length, how much of it was trimmed away below, and
# the lengths of n_i and of B_{i+1}.
_FIRST, _LENGTH, _TRIMMED, _DRAWN, _OWED = range(5)


def balance(loads: Floats, stock: Ints) -> tuple[list[Counts], float]:
    """Move `drops` until E[n_i] = μ·window_i, by Broyden's method. `loads` are λ·window_i.

    Returns the distribution of each X_i, and the imbalance left. This loop is not compiled, since
    numba would optimise all that it calls a second time.
    """
    stages, width = len(stock), sum(map(most_counts, loads.tolist()))
    tables, spare = np.empty((3, stages, width)), np.empty((4, width))
    spans, inverse = np.empty((5, stages), np.int64), np.zeros((stages, stages))
    drops, excess, memory = np.zeros(stages), np.zeros(stages), np.zeros((4, stages))
    least, best = _start(loads, stock, drops, spare[0]), math.inf
    for round_ in range(_MOST_ROUNDS):
        imbalance = _weigh(loads, stock, drops, excess, tables, spans, spare)
        if not _SETTLED <= imbalance < math.inf:
            break
        is_bold = imbalance < 2 * best and round_ < _BOLD_ROUNDS
        _step(drops, excess, inverse, least, memory, is_bold)
        best = min(best, imbalance)
    found = zip(spans[_FIRST].tolist(), spans[_LENGTH].tolist(), tables[1], strict=True)
    return [Counts(first, mass[:length]) for first, length, mass in found], imbalance


@inlined
def _learn(inverse: Floats, moved: Floats, relief: Floats, guess: Floats, row: Floats) -> bool:
    """Broyden's update H += (s − Hy)·sᵀH / sᵀHy, unless that curvature is not positive."""
    size, curvature = len(moved), 0.0
    for i in range(size):
        guess[i] = row[i] = 0.0
        for j in range(size):
            guess[i] += inverse[i, j] * relief[j]
            row[i] += moved[j] * inverse[j, i]
        curvature += moved[i] * guess[i]
    if curvature > 0:
        for i in range(size):
            for j in range(size):
                inverse[i, j] += (moved[i] - guess[i]) * row[j] / curvature
    return curvature > 0


@compiled
def _step(
    drops: Floats, excess: Floats, inverse: Floats, least: float, memory: Floats, bold: bool
) -> None:
    """drops += H·excess, kept from falling too fast, below 0, or below the least total.

    `memory` starts with the last step, and the excess before it.
    """
    moved, relief = memory[0], memory[1]
    for i in range(len(drops)):
        relief[i] -= excess[i]
    if not (bold and _learn(inverse, moved, relief, memory[2], memory[3])):
        for i in range(len(drops)):
            for j in range(len(drops)):
                inverse[i, j] = 1.0 if i == j else 0.0
    total = 0.0
    for i in range(len(drops)):
        moved[i] = drops[i]
        for j in range(len(drops)):
            drops[i] += inverse[i, j] * excess[j]
        drops[i] = max(drops[i], max(min(moved[i] / 4, moved[i] + excess[i]), 0.0))
        total += drops[i]
    for i in range(len(drops)):
        drops[i] *= least / total if total < least else 1.0
        moved[i], relief[i] = drops[i] - moved[i], excess[i]


@compiled
def _start(loads: Floats, stock: Ints, drops: Floats, chances: Floats) -> float:
    """Drops by which only the one-stage system (σ_k, Λ_k) that loses most turns anyone away.

    Returns the least total that keeps μ·Λ_k within σ_k.
    """
    tightest, most, least, load, servers = 0, 0.0, 0.0, 0.0, 0.0
    for stage in range(len(stock)):
        load, servers = load + loads[stage], servers + stock[stage]
        least = max(least, math.log(load / servers))
        first, count = poisson(load, servers, chances)
        if first + count > servers:
            drop = math.log1p(chances[count - 1] / _sum(chances[: count - 1]))
            if drop > most:
                tightest, most = stage, drop
    drops[tightest] = most
    return least


@compiled
def _weigh(
    loads: Floats,
    stock: Ints,
    drops: Floats,
    excess: Floats,
    tables: Floats,
    spans: Ints,
    spare: Floats,
) -> float:
    """One round: how far each drop falls short, and the most that any does.

    `tables` gets, by stage, the distributions of n_i and X_i, and the weights of X_i.
    """
    stages, drawn, missing, weights = len(stock), tables[0], tables[1], tables[2]
    owed, turned = spare[2], spare[3]
    sold, echelon = math.exp(-_sum(drops)), 0
    for i in range(stages):
        echelon += stock[i]

    # Down the chain: each stage misses what the one above owes it, and its own count.
    first_owed, length_owed, owed[0] = 0, 1, 1.0
    for i in range(stages - 1, -1, -1):
        mean, chance, weight = loads[i] * sold, missing[i], weights[i]
        fewest, count = poisson(mean, np.inf, drawn[i])
        for k in range(count):
            turned[k] = drawn[i, count - 1 - k]
        size = max(1, min(length_owed + count - 1, echelon + 1 - first_owed - fewest))
        blur(owed[:length_owed], turned[:count], 1 - count, mean, chance[:size], spare)
        trimmed, length = _trim(chance, size)
        spans[_FIRST, i], spans[_LENGTH, i] = first_owed + fewest + trimmed, length
        spans[_TRIMMED, i], spans[_DRAWN, i], spans[_OWED, i] = trimmed, count, length_owed
        echelon -= stock[i]
        over = spans[_FIRST, i] - stock[i]
        _tilt(over, _sum(drops[i:]), drops[i - 1] if i else 0.0, echelon, weight[:length])
        first_owed = max(0, over)
        length_owed = max(0, over + length - 1) - first_owed + 1
        for x in range(length_owed):
            owed[x] = 0.0
        for x in range(length):
            owed[max(0, over + x) - first_owed] += chance[x] * weight[x]

    # Back up: `likely` is the weight that the stages below give to each value of B_i.
    likely = owed
    for x in range(length_owed):
        likely[x] = 1.0
    for i in range(stages):
        weight, chance = weights[i, : spans[_LENGTH, i]], missing[i]
        over, total, with_one_more = spans[_FIRST, i] - stock[i], 0.0, 0.0
        for x in range(len(weight)):
            weight[x] *= likely[max(0, over + x) - max(0, over)]
            total += chance[x] * weight[x]
            with_one_more += chance[x - 1] * weight[x] if x else 0.0
        excess[i] = -math.log(with_one_more / total)  # E[n_i] over its mean as drawn
        for x in range(len(weight)):
            weight[x] /= total
            chance[x] *= weight[x]
        if i:
            excess[i - 1] -= excess[i]
        if i < stages - 1:
            kernel, out = drawn[i, : spans[_DRAWN, i]], likely[: spans[_OWED, i]]
            blur(weight, kernel, -spans[_TRIMMED, i], loads[i] * sold, out, spare)
    imbalance = 0.0
    for i in range(stages):
        if math.isnan(excess[i]) or abs(excess[i]) > imbalance:
            imbalance = abs(excess[i])
    return imbalance


@inlined
def _trim(chances: Floats, size: int) -> tuple[int, int]:
    """Drop the negligible ends, scale to a peak of 1, and add a zero for one more unit.

    Returns how many were dropped from the front, and the length.
    """
    peak, low, high = 0.0, 0, size
    for x in range(size):
        peak = max(peak, chances[x])
    while low < size - 1 and chances[low] < _NEGLIGIBLE * peak:
        low += 1
    while high > low + 1 and chances[high - 1] < _NEGLIGIBLE * peak:
        high -= 1
    for x in range(high - low):
        chances[x] = chances[low + x] / peak
    chances[high - low] = 0.0
    return low, high - low + 1


@inlined
def _tilt(first: int, per_unit: float, per_owed: float, most_owed: int, weights: Floats) -> None:
    """exp(−per_unit·on hand − per_owed·owed) for X − S = first, first + 1, .., up to a factor."""
    peak = min(max(0, -first), len(weights) - 1)
    down, up = math.exp(-per_unit), math.exp(-per_owed)
    weight = 1.0
    for x in range(peak, -1, -1):
        weights[x] = weight
        weight = weight * down if weight > 1e-100 else 0.0
    weight = 1.0
    for x in range(peak + 1, len(weights)):
        weight = weight * up if weight > 1e-100 and first + x <= most_owed else 0.0
        weights[x] = weight


@inlined
def _sum(values: Floats) -> float:
    total = 0.0
    for x in range(len(values)):
        total += values[x]
    return total


def most_counts(mean: float) -> int:
    """The room that `poisson` needs, and a little for `blur`."""
    return int(14 * math.sqrt(mean + 1)) + 10 + _STENCIL


@inlined
def poisson(mean: float, most: float, chances: Floats) -> tuple[int, int]:
    """Fill in the Poisson chances of the likely counts up to `most`, scaled to a peak of 1.

    Returns the first count, and how many there are.
    """
    mode = int(min(mean, most))
    spread = 7 * math.sqrt(mode + 1)
    first, last = int(max(0.0, mode - spread - 1)), int(min(most, mode + spread + 6))
    chances[mode - first] = 1.0
    for count in range(mode, last):
        chances[count + 1 - first] = chances[count - first] * (mean / (count + 1))
    for count in range(mode, first, -1):
        chances[count - 1 - first] = chances[count - first] * (count / mean)
    return first, last - first + 1


@compiled
def blur(
    values: Floats, kernel: Floats, start: int, variance: float, out: Floats, spare: Floats
) -> None:
    """out[j] = Σ_k kernel[k]·values[start + j + k], with zeros beyond the ends of `values`.

    The result is as smooth as a bell-shaped kernel with this `variance`. So a wide one is summed
    at a few points, and interpolated to about 1e-8 of its peak, faster than by an FFT.
    """
    step = max(1, int(math.sqrt(variance) / _POINTS_PER_DEVIATION))
    lead, coarse = 0, out
    if step > 1:
        lead, coarse = _STENCIL // 2 - 1, spare[0, : len(out) // step + _STENCIL]
    for position in range(len(coarse)):
        shift = start + (position - lead) * step
        low, high = max(0, -shift), min(len(kernel), len(values) - shift)
        coarse[position] = 0.0
        if high - low > 48:
            coarse[position] = np.dot(kernel[low:high], values[shift + low : shift + high])
        else:
            for k in range(low, high):
                coarse[position] += kernel[k] * values[shift + k]
    if step == 1:
        return
    basis = spare[1]  # Lagrange's polynomials, through the nearest coarse points
    for position in range(len(out)):
        out[position] = 0.0
    for point in range(_STENCIL):
        for offset in range(step):
            basis[offset] = 1.0
            for other in range(_STENCIL):
                if other != point:
                    basis[offset] *= (lead + offset / step - other) / (point - other)
        for cell in range((len(out) + step - 1) // step):
            part, value = out[cell * step : (cell + 1) * step], coarse[cell + point]
            for offset in range(len(part)):
                part[offset] += value * basis[offset]
    for position in range(len(out)):
        out[position] = max(0.0, out[position])
