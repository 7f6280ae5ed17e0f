"""The compiled fixed point of the reduced-load approximation.

Stage i has a Poisson count n_i at the offered rate r_i over its window, and X_i = B_{i+1} + n_i
units missing. Conditioning on B_1 = 0 would underflow in an overloaded chain. So counts are drawn
at the sales rate μ, and the same measure is restored by the weight

    Π (μ/r_i)^on_hand_i · (r_i/r_{i−1})^B_i,    with every base at most 1.

`drops[i]` is log(r_i/r_{i+1}), where r_1 = λ and r_{N+1} = μ.
"""

import math

import numpy as np

from serialsim.compiling import compiled
from serialsim.model.distribution import Floats

from .band_kernels import blur, poisson
from .counts import Integers

_MOST_ROUNDS = 1000
# After these come plain steps, which are slow but steady.
_BOLD_ROUNDS = 100
_SETTLED = 1e-9
_NEGLIGIBLE = 1e-13
_NO_LIMIT = 2**62


@compiled
def balance(loads: Floats, stock: Integers) -> tuple[Integers, list[Floats], float]:
    """Move `drops` until E[n_i] = μ·window_i, by Broyden's method. `loads` are λ·window_i.

    Returns the first count and the distribution of each X_i, and the imbalance left.
    """
    stages = len(stock)
    drops, least = _start(loads, stock)
    inverse = np.eye(stages)
    last_drops, last_excess = drops, np.zeros(stages)
    best = np.inf
    for round_ in range(_MOST_ROUNDS):
        firsts, missing, excess = _weigh(loads, stock, drops)
        imbalance = max(excess.max(), -excess.min())
        if imbalance < _SETTLED:
            break
        bold = imbalance < 2 * best and round_ < _BOLD_ROUNDS
        if not (bold and _learn(inverse, drops - last_drops, last_excess - excess)):
            inverse = np.eye(stages)
        best = min(best, imbalance)
        last_drops, last_excess = drops, excess
        drops = _stepped(drops, excess, inverse, least)
    return firsts, missing, imbalance


# These two use loops because numba's matrix products add seconds to the first run.


@compiled
def _learn(inverse: Floats, moved: Floats, relief: Floats) -> bool:
    """Broyden's update H += (s − Hy)·sᵀH / sᵀHy, unless that curvature is not positive."""
    size = len(moved)
    guess, row, curvature = np.zeros(size), np.zeros(size), 0.0
    for i in range(size):
        for j in range(size):
            guess[i] += inverse[i, j] * relief[j]
            row[j] += moved[i] * inverse[i, j]
        curvature += moved[i] * guess[i]
    if curvature > 0:
        for i in range(size):
            for j in range(size):
                inverse[i, j] += (moved[i] - guess[i]) * row[j] / curvature
    return curvature > 0


@compiled
def _stepped(drops: Floats, excess: Floats, inverse: Floats, least: float) -> Floats:
    """drops + H·excess, kept from falling too fast, below 0, or below the least total."""
    stepped = drops.copy()
    for i in range(len(drops)):
        for j in range(len(drops)):
            stepped[i] += inverse[i, j] * excess[j]
        stepped[i] = max(stepped[i], min(drops[i] / 4, drops[i] + excess[i]), 0.0)
    total = stepped.sum()
    return stepped * (least / total) if total < least else stepped


@compiled
def _start(loads: Floats, stock: Integers) -> tuple[Floats, float]:
    """Drops by which only the one-stage system (σ_k, Λ_k) that loses most turns anyone away,
    and the least total that keeps μ·Λ_k within σ_k."""
    tightest, most, least, load, servers = 0, 0.0, 0.0, 0.0, 0
    for stage in range(len(stock)):
        load, servers = load + loads[stage], servers + stock[stage]
        least = max(least, math.log(load / servers))
        first, chances = poisson(load, servers)
        if first + len(chances) > servers:
            drop = math.log1p(chances[-1] / chances[:-1].sum())
            if drop > most:
                tightest, most = stage, drop
    drops = np.zeros(len(stock))
    drops[tightest] = most
    return drops, least


@compiled
def _weigh(loads: Floats, stock: Integers, drops: Floats) -> tuple[Integers, list[Floats], Floats]:
    """One round: the distributions of the X_i, and how far each drop falls short."""
    stages = len(stock)
    means = loads * math.exp(-drops.sum())
    firsts = np.zeros(stages, np.int64)
    shifts = np.zeros(stages, np.int64)
    empty = np.ones(1)
    kernels, missing, weights = [empty] * stages, [empty] * stages, [empty] * stages
    sizes = np.ones(stages, np.int64)

    first_owed, owed, echelon = 0, np.ones(1), stock.sum()
    for i in range(stages - 1, -1, -1):
        fewest, kernels[i] = poisson(means[i], _NO_LIMIT)
        size = max(1, min(len(owed) + len(kernels[i]) - 1, echelon + 1 - first_owed - fewest))
        prior = blur(owed, kernels[i][::-1].copy(), 1 - len(kernels[i]), size, means[i])
        shifts[i], missing[i] = _trimmed(prior)
        firsts[i], sizes[i] = first_owed + fewest + shifts[i], len(owed)
        echelon -= stock[i]
        owed_drop = drops[i - 1] if i else 0.0
        weights[i] = _tilt(
            firsts[i] - stock[i], len(missing[i]), drops[i:].sum(), owed_drop, echelon
        )
        first_owed = max(0, firsts[i] - stock[i])
        owed = np.zeros(max(0, firsts[i] + len(missing[i]) - 1 - stock[i]) - first_owed + 1)
        for x in range(len(missing[i])):
            owed[max(0, firsts[i] + x - stock[i]) - first_owed] += missing[i][x] * weights[i][x]

    # Back up: `likely` is the weight that the stages below give to each value of B_i.
    ratios = np.zeros(stages + 1)
    likely = np.ones(len(owed))
    for i in range(stages):
        weight, chance = weights[i], missing[i]
        first_owed = max(0, firsts[i] - stock[i])
        total = with_one_more = 0.0
        for x in range(len(weight)):
            weight[x] *= likely[max(0, firsts[i] + x - stock[i]) - first_owed]
            total += chance[x] * weight[x]
            with_one_more += chance[x - 1] * weight[x] if x else 0.0
        ratios[i] = math.log(with_one_more / total)  # E[n_i] over its mean as drawn
        for x in range(len(weight)):
            weight[x] /= total
            chance[x] *= weight[x]
        if i < stages - 1:
            likely = blur(weight, kernels[i], -shifts[i], sizes[i], means[i])
    return firsts, missing, ratios[1:] - ratios[:-1]


@compiled
def _trimmed(chances: Floats) -> tuple[int, Floats]:
    """Without negligible ends, scaled to a peak of 1, and with a zero added for one more unit."""
    peak = chances.max()
    low, high = 0, len(chances)
    while chances[low] < _NEGLIGIBLE * peak:
        low += 1
    while chances[high - 1] < _NEGLIGIBLE * peak:
        high -= 1
    kept = np.zeros(high - low + 1)
    for x in range(high - low):
        kept[x] = chances[low + x] / peak
    return low, kept


@compiled
def _tilt(first: int, size: int, per_unit: float, per_owed: float, most_owed: int) -> Floats:
    """exp(−per_unit·on hand − per_owed·owed) for X − S = first, first + 1, .., up to a factor."""
    weights = np.zeros(size)
    peak = min(max(0, -first), size - 1)
    down, up = math.exp(-per_unit), math.exp(-per_owed)
    weight = 1.0
    for x in range(peak, -1, -1):
        weights[x] = weight
        weight = weight * down if weight > 1e-100 else 0.0
    weight = 1.0
    for x in range(peak, min(size, most_owed - first + 1)):
        weights[x] = weight
        weight = weight * up if weight > 1e-100 else 0.0
    return weights
