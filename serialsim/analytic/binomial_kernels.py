"""The reduced-state approximation's compiled sums over binomials of up to 1,000 trials.

They start from the likelier end, whose chance is at least 2^−trials and so cannot underflow.
"""

import math

import numpy as np

from serialsim.compiling import compiled, inlined
from serialsim.model.distribution import Floats, Ints

MOST_TRIALS = 1000

_NEGLIGIBLE = 1e-20


@inlined
def _add_binomial(out: Floats, trials: int, chance: float, weight: float) -> None:
    """Add weight·Binomial(k; trials, chance) to each `out[k]`."""
    smaller = max(0.0, min(chance, 1 - chance))
    odds, term = smaller / (1 - smaller), (1 - smaller) ** trials
    for count in range(trials + 1):
        out[count if chance <= 0.5 else trials - count] += weight * term
        term *= odds * (trials - count) / (count + 1)
        if term < _NEGLIGIBLE and count > trials * smaller:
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
def in_time(at_least: Floats, echelon: int, shares: Floats, chances: Floats) -> None:
    """Fill `chances[row, m]` with the chance that fewer than `echelon` of m orders are unsupplied.

    Each order is upstream with the chance `shares[row]`, and `at_least[d, u]` is the chance that d
    or more of u such orders are supplied. Pascal's rule gives each binomial from the last, over the
    band in which it has mass.
    """
    size = chances.shape[1]
    split, last = np.empty(size + 2), np.empty(size + 2)
    for row in range(len(shares)):
        share, low, high = shares[row], 0, 1
        split[1] = 1.0  # counts stand one place to the right
        chances[row, 0] = echelon > 0
        for orders in range(1, size):
            split, last = last, split
            last[low] = last[high + 1] = 0.0
            high += 1
            band, before = split[low + 1 : high + 1], last[low : high + 1]
            for count in range(len(band)):
                band[count] = (1 - share) * before[count + 1] + share * before[count]
            while split[low + 1] < _NEGLIGIBLE:
                low += 1
            while split[high] < _NEGLIGIBLE:
                high -= 1
            if orders >= echelon:
                enough = at_least[orders - echelon + 1, low:high]
                chances[row, orders] = np.dot(split[low + 1 : high + 1], enough)


@compiled
def mix(
    chances: Floats, windows: Floats, weights: Floats, ages: Floats, first: Ints, end: Ints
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
            mean = trials * smaller
            reach = 9 * math.sqrt(mean * (1 - smaller)) + 20
            low, high = max(0, int(mean - reach)), min(trials, int(mean + reach))
            odds, total = smaller / (1 - smaller), 0.0
            for count in range(high, low - 1, -1):
                total *= odds
                total += ways[count] * chances[row, count if share <= 0.5 else trials - count]
            totals[node] += weights[row] * (total * odds**low * (1 - smaller) ** trials)
    return totals
