"""Control variates: the noise that one-stage systems with known losses share with a chain.

Each one-stage system (σ_k, Λ_k) runs on the chain's own draws. How far its losses stray from
their exact mean measures the noise in the replication, which is then taken out by regression.
"""

import math
from functools import lru_cache
from itertools import accumulate

import numpy as np

from serialsim.analytic.one_stage import lost_shares
from serialsim.compiling import compiled, inlined
from serialsim.engines.rare_events import burst_size
from serialsim.engines.vectorised.systems import StockedStages
from serialsim.model.distribution import Distribution, Floats, Ints
from serialsim.model.run import Run

# A regression on fewer bursts of losses than this, for each replication, trusts itself too much.
_LEAST_BURSTS = 0.25
_REPLICATIONS_PER_CONTROL = 8
_MOST_STANDARD_ERRORS = 6.0


class Controls:
    """The one-stage systems that a batch of systems needs. Neighbouring stocks share most."""

    def __init__(
        self, systems: list[StockedStages], tolerance: Distribution, rate: float, run: Run
    ):
        self._length = run.length
        self.systems: list[StockedStages] = []
        means = []
        # The controls of system s are `_rows[_first[s] : _first[s + 1]]`, as rows of `systems`.
        first, rows = [0], []
        row_of: dict[tuple[int, float], int | None] = {}  # None where losses are too rare to use
        for system in systems:
            for pair in zip(accumulate(system.stock), system.lead_times, strict=True):
                if pair not in row_of:
                    stock, load = pair
                    losses, bursts = _losses_per_purchase(stock, load, tolerance, rate)
                    row_of[pair] = None
                    if bursts * run.length >= _LEAST_BURSTS:
                        row_of[pair] = len(self.systems)
                        self.systems.append(StockedStages((stock,), (load,), control=True))
                        means.append(losses)
                row = row_of[pair]
                if row is not None:
                    rows.append(row)
            first.append(len(rows))
        self._means = np.array(means)
        self._first, self._rows = np.array(first, np.int64), np.array(rows, np.int64)

    def adjust(self, totals: Floats, own_lost: Floats, gaps: Floats) -> None:
        """Take the noise out of `totals` (system, column, replication), in place.

        `own_lost` has the losses of `self.systems`, and `gaps` each system's sum of draws.
        """
        deviations = own_lost - self._length * self._means[:, None]
        most = max(1, totals.shape[-1] // _REPLICATIONS_PER_CONTROL)
        room = np.empty((most + 3, totals.shape[-1]))
        adjust_all(totals, gaps - self._length, deviations, self._first, self._rows, room)


@lru_cache(maxsize=1 << 14)
def _losses_per_purchase(
    stock: int, load: float, tolerance: Distribution, rate: float
) -> tuple[float, float]:
    """Return the exact mean losses for each purchase, and about how many bursts they come in."""
    share = float(lost_shares(rate, load / rate, tolerance, stock))
    losses = share / (1 - share)
    window = max(load - rate * tolerance.lowest, 0.0)
    return losses, min(losses, 1.0) / float(burst_size(stock, min(window, stock)))


@compiled
def adjust_all(
    totals: Floats, gaps: Floats, deviations: Floats, first: Ints, rows: Ints, room: Floats
) -> None:
    """Adjust each system's totals by its own controls, of which the first is its sum of gaps.

    `room` is scratch space: two rows, and then one for each control that a system may have.
    """
    for system in range(len(totals)):
        own = rows[first[system] : first[system + 1]]
        groups = min(len(own), len(room) - 3)
        controls = room[2 : 3 + groups]
        for control in range(1 + groups):  # in loops, since slices take seconds to compile
            for r in range(room.shape[1]):
                controls[control, r] = gaps[system, r] if control == 0 else 0.0
        for position in range(len(own)):  # too many controls are added up by neighbours
            _add(controls[1 + position * groups // len(own)], 1.0, deviations[own[position]])
        kept = _orthonormalise(controls, room[0])
        _regress_out(totals[system], controls[:kept], room)


@inlined
def _regress_out(totals: Floats, basis: Floats, room: Floats) -> None:
    """Set y_r to y_r − β_r·c_r in each row y of `totals`, where the controls c have mean 0.

    β_r is fitted to all replications but r. So each adjusted value is unbiased, and their spread
    includes the error in β. Leaving one out needs no second fit: with orthonormal centred
    controls u, residual e_r and leverage h_r, β_r = β − u_r·e_r / (1 − h_r).
    """
    count, offsets, stretch = totals.shape[1], room[0], room[1]
    for r in range(count):
        leverage, reach = 1 / count, 0.0
        for k in range(len(basis)):
            leverage += basis[k, r] * basis[k, r]
            reach += basis[k, r] * (basis[k, r] + offsets[k])
        stretch[r] = 1 + reach / (1 - leverage)
    for row in range(len(totals)):
        y = totals[row]
        centre, shift = _centred(y), 0.0
        for k in range(len(basis)):
            slope = _dot(y, basis[k])
            shift += slope * offsets[k]
            _add(y, -slope, basis[k])
        for r in range(count):
            y[r] = centre - shift + y[r] * stretch[r]


@inlined
def _orthonormalise(controls: Floats, offsets: Floats) -> int:
    """Apply Gram–Schmidt to the centred controls, and return how many are kept.

    Those come first, with their sample means carried along in `offsets`. A control is dropped if
    it repeats the others, or differs from them in few replications. So is one whose mean is far
    from 0 for its spread, since all that varies in it is rounding.
    """
    kept, count = 0, controls.shape[1]
    for control in range(len(controls)):
        vector = controls[control]
        offset = _centred(vector)
        size = _dot(vector, vector)
        for k in range(kept):
            overlap = _dot(vector, controls[k])
            _add(vector, -overlap, controls[k])
            offset -= overlap * offsets[k]
        left, largest = _dot(vector, vector), 0.0
        for r in range(count):
            largest = max(largest, vector[r] * vector[r])
        credible = abs(count * offset) < _MOST_STANDARD_ERRORS * math.sqrt(left)
        if left > 1e-6 * size and largest < 0.6 * left and credible:
            for r in range(count):
                controls[kept, r] = vector[r] / math.sqrt(left)
            offsets[kept] = offset / math.sqrt(left)
            kept += 1
    return kept


@inlined
def _centred(values: Floats) -> float:
    """Take their mean off the values, and return it."""
    total = 0.0
    for position in range(len(values)):
        total += values[position]
    for position in range(len(values)):
        values[position] -= total / len(values)
    return total / len(values)


@inlined
def _add(total: Floats, factor: float, part: Floats) -> None:
    for position in range(len(total)):
        total[position] += factor * part[position]


@inlined
def _dot(left: Floats, right: Floats) -> float:
    """Return the inner product. np.dot would call BLAS, whose rounding can depend on threads."""
    total = 0.0
    for position in range(len(left)):
        total += left[position] * right[position]
    return total
