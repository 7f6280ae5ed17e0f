"""Compiled sums over binomial distributions, for up to 1,000 trials.

They start from the likelier end, whose chance is at least 2^−trials and so cannot underflow.
"""

import numpy as np

from serialsim.compiling import compiled, inlined
from serialsim.model.distribution import Floats

from .counts import Integers

MOST_TRIALS = 1000


@inlined
def _add_binomial(out: Floats, trials: int, chance: float, weight: float) -> None:
    smaller = max(0.0, min(chance, 1 - chance))
    odds, term = smaller / (1 - smaller), (1 - smaller) ** trials
    for count in range(trials + 1):
        out[count if chance <= 0.5 else trials - count] += weight * term
        term *= odds * (trials - count) / (count + 1)
        if term < 1e-20 and count > trials * smaller:
            break


@compiled
def thinning(size: int, chance: float) -> Floats:
    """The matrix of Binomial(k; m, chance), by (m, k)."""
    matrix = np.zeros((size, size))
    matrix[0, 0] = 1.0
    for trials in range(1, size):
        last, row = matrix[trials - 1], matrix[trials]
        row[0] = (1 - chance) * last[0]
        for count in range(1, trials + 1):
            row[count] = (1 - chance) * last[count] + chance * last[count - 1]
        for count in range(trials + 1):
            row[count] = row[count] if row[count] > 1e-100 else 0.0  # subnormals are slow
    return matrix


@compiled
def counts_within(size: int, window: float, ages: Floats, weights: Floats) -> Floats:
    """Σ weight·Binomial(·; size − 1, window/age), over the ages beyond the window."""
    counts = np.zeros(size)
    for node in range(len(ages)):
        if ages[node] > window and weights[node] > 1e-18:
            _add_binomial(counts, size - 1, window / ages[node], weights[node])
    return counts


@compiled
def serve(supplied: Floats, level: int, shelf: Floats) -> None:
    """Let a stage's own stock cover orders: d ← min(m, d + level) in `supplied[m, d]`.

    `shelf[m, k]` gets the chance that k units are left over.
    """
    for orders in range(len(supplied)):
        row, enough = supplied[orders], 0.0
        for covered in range(orders, -1, -1):
            chance, spare = row[covered], covered + level - orders
            shelf[orders, max(0, spare)] += chance
            row[covered] = 0.0
            if spare >= 0:
                enough += chance
            else:
                row[covered + level] = chance
        row[orders] = enough


@compiled
def in_time(supplied: Floats, echelon: int, shares: Floats) -> Floats:
    """For each share, and each count m, the chance that m − d < echelon, when each of the m
    orders is among those that `supplied` describes with the chance `share`."""
    size = len(supplied)
    at_least = np.zeros((size + 1, size))
    for covered in range(size - 1, -1, -1):
        for orders in range(size):
            at_least[covered, orders] = at_least[covered + 1, orders] + supplied[orders, covered]
    chances = np.ones((len(shares), size))
    for row in range(len(shares)):
        split = thinning(size, shares[row])
        for orders in range(echelon, size):
            needed, chance = orders - echelon + 1, 0.0
            for upstream in range(needed, orders + 1):
                chance += split[orders, upstream] * at_least[needed, upstream]
            chances[row, orders] = chance
    return chances


@compiled
def mix(
    chances: Floats, windows: Floats, weights: Floats, ages: Floats, first: Integers, end: Integers
) -> Floats:
    """For each age, Σ weight·Σ_m Binomial(m; n, window/age)·chances[m] over its range of rows."""
    trials = chances.shape[1] - 1
    ways = np.ones(trials + 1)
    for count in range(trials):
        ways[count + 1] = ways[count] * ((trials - count) / (count + 1))
    totals = np.zeros(len(ages))
    for node in range(len(ages)):
        for row in range(first[node], end[node]):
            share = min(1.0, windows[row] / ages[node])
            smaller = min(share, 1 - share)
            odds, total = smaller / (1 - smaller), 0.0
            for count in range(trials + 1):
                total *= odds
                total += ways[count] * chances[row, trials - count if share <= 0.5 else count]
            totals[node] += weights[row] * (total * (1 - smaller) ** trials)
    return totals
