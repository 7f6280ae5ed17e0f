"""Runs large chains that lose few customers, as their difference from the twin in which all wait.

The twin's means are known exactly, so its noise is left out. Losses are counted in full. Shelf
times and waits change slowly, so a few purchases in each lead time are enough to sample them.
"""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import accumulate

import numpy as np

from serialsim.analytic.counts import Counts, pass_down
from serialsim.analytic.one_stage import erlang_losses
from serialsim.engines.rare_events import burst_size
from serialsim.engines.vectorised import twin_kernel
from serialsim.engines.vectorised.gaps import Gaps
from serialsim.engines.vectorised.kernel import CLOCK, LOST, STOCKED_OUT, TOTALS, WAITED, Systems
from serialsim.engines.vectorised.lanes import LANES
from serialsim.engines.vectorised.systems import PurchaseSums, System, aligned, end_to_end
from serialsim.engines.vectorised.twin_kernel import BLOCK, Delays, Twin
from serialsim.model.chain import Chain
from serialsim.model.costs import net_lost_sale_cost
from serialsim.model.distribution import Floats, Ints
from serialsim.model.run import Purpose, Run

_CHUNK = 4096  # purchases for each call of a kernel, which takes little time over each
_LEAST_DEMAND = 256
_LEAST_BURSTS = 4  # in each replication
_SAMPLES = 32  # in each lead time
_REACH = 2.5 * math.sqrt(BLOCK)  # a block is followed if it comes about this near to blocking
_MOST_FOLLOWED = 0.15  # of the blocks, for each stage


def suits(system: System, tolerance: float, run: Run) -> bool:
    """Whether this is the quicker way. `tolerance` is NaN unless it is constant."""
    demand = system.least_quote + sum(system.transit)
    if not _LEAST_DEMAND <= demand <= run.length * 4 or not tolerance < demand:
        return False
    followed = 0.0
    for stock, window in zip(accumulate(system.stock), _windows(system, tolerance), strict=True):
        if window > 0:
            if stock < max(BLOCK, window):
                return False
            near, far = ((stock - window - gap) / math.sqrt(2 * window) for gap in (_REACH, 0))
            followed += (math.erfc(near) - math.erfc(far)) / math.erfc(-far)
    return followed < _MOST_FOLLOWED * (1 + len(system.stock))


def suits_the_best_stock(chain: Chain) -> bool:
    """Whether the chain is large, and a lost sale dear enough that its best stock loses few."""
    holding = float(np.minimum.accumulate(chain.holding) @ chain.mean_transit)
    is_large = chain.rate * chain.lead_time >= 2 * _LEAST_DEMAND
    can_lose = chain.tolerance.constant is not None and not chain.everyone_waits
    return is_large and can_lose and net_lost_sale_cost(chain) > 2 * holding


def rows(system: System) -> int:
    """Its memory, in rows of one float for each lane."""
    return 2 * _ring_rows(sum(system.stock)) // BLOCK + _CHUNK


def replicate(
    group: Sequence[System], tolerance: float, run: Run, gaps: Gaps, earlier_gaps: Gaps
) -> PurchaseSums:
    """LANES replications. Controls come last in the group."""
    systems, measured = end_to_end(group), [system for system in group if not system.control]
    warm_up, length = (-(-count // BLOCK) for count in (run.warm_up, run.length))
    pair = _Pair(group, gaps, earlier_gaps)
    totals, shelved = aligned(len(group) * TOTALS), aligned(len(systems.transit))
    sums = PurchaseSums(totals.reshape(len(group), TOTALS, LANES), shelved)
    weights = np.array([_may_lean_on_twin(system, tolerance, run) for system in measured], float)

    for _ in pair.advance(systems, tolerance, warm_up):
        pass
    opened, (lost, drift) = pair.block, pair.position()
    demand = max((system.least_quote + sum(system.transit) for system in measured), default=0)
    stride = 2 ** max(0, round(math.log2(max(demand, 1) / _SAMPLES / BLOCK)))
    for blocks in pair.advance(systems, tolerance, length):
        due = blocks[(blocks - opened) % stride == 0] * BLOCK + BLOCK - 1
        if len(due) and measured:
            twin_kernel.sample(
                systems, tolerance, pair.twin, pair.delays, due, weights, totals, shelved
            )

    samples = -(-length // stride)
    totals /= samples
    shelved /= samples
    closing = pair.position()
    sums.by_system[:, LOST] = (closing[0] - lost) / (length * BLOCK)
    sums.by_system[:, CLOCK] = 1 + (closing[1] - drift) / (length * BLOCK) + sums.by_system[:, LOST]
    sums.by_system[:, STOCKED_OUT] += sums.by_system[:, LOST]
    for number in np.flatnonzero(weights):
        on_hand, stocked_out, waited = _twin_means(measured[number], tolerance)
        shelved[systems.first[number] : systems.first[number + 1]] += on_hand[:, None]
        sums.by_system[number, STOCKED_OUT] += stocked_out
        sums.by_system[number, WAITED] += waited
    return PurchaseSums(run.length * sums.by_system, run.length * shelved)


class _Pair:
    """The twin and each system's delays, up to the start of `block`."""

    def __init__(self, group: Sequence[System], gaps: Gaps, earlier_gaps: Gaps) -> None:
        self._gaps = gaps
        self._memory = max(sum(system.stock) for system in group) // BLOCK + 2  # in blocks
        size = _ring_rows(self._memory * BLOCK)
        self.twin = Twin(aligned(size), aligned(size // BLOCK), aligned(size // BLOCK))
        ends = aligned(len(group) * size // BLOCK).reshape(len(group), -1, LANES)
        steps, used = np.empty((1, BLOCK)), np.zeros(1, np.int64)
        self.delays = Delays(ends, np.empty(ends.shape, np.int64), steps, used)
        self.block = 0
        self._used_at: deque[tuple[int, int]] = deque()

        for done in range(0, self._memory, _CHUNK // BLOCK):
            count = min(_CHUNK, (self._memory - done) * BLOCK)
            twin_kernel.extend_back(self.twin, -1 - done, earlier_gaps.draw(count))

    def position(self) -> tuple[Floats, Floats]:
        """Each system's time blocked so far, and the twin's drift."""
        ends, drift = self.delays.ends, self.twin.drift
        last = self.block * BLOCK - 1
        return ends[:, (self.block - 1) % ends.shape[1]].copy(), drift[last % len(drift)].copy()

    def advance(self, systems: Systems, tolerance: float, blocks: int) -> Iterator[Ints]:
        """Make so many blocks of purchases, and yield their numbers a chunk at a time."""
        end = self.block + blocks
        while (first := self.block) < end:
            self.block = min(end, first + _CHUNK // BLOCK)
            self._make_room(first)
            twin_kernel.extend(self.twin, first, self._gaps.draw((self.block - first) * BLOCK))
            twin_kernel.block_sales(systems, tolerance, self.twin, self.delays, first, self.block)
            yield np.arange(first, self.block)

    def _make_room(self, first: int) -> None:
        """For D to rise in every block of the next chunk."""
        used, history = int(self.delays.used[0]), self._used_at
        history.append((first, used))
        while len(history) > 1 and history[1][0] <= first - self._memory:
            history.popleft()
        needed = used - history[0][1] + len(self.delays.ends) * LANES * _CHUNK // BLOCK
        if needed >= len(steps := self.delays.steps):
            size = 1 << needed.bit_length()
            grown, live = np.empty((size, BLOCK)), np.arange(history[0][1], used)
            grown[live % size] = steps[live % len(steps)]
            self.delays = self.delays._replace(steps=grown)


def _may_lean_on_twin(system: System, tolerance: float, run: Run) -> bool:
    """Without enough bursts of losses, the difference from the twin hides its own spread. A race
    may lean on it even so, since it reads only costs and service, whose errors have floors."""
    if run.purpose in (Purpose.SEARCH, Purpose.CONFIRM):
        return True
    bursts = (
        erlang_losses(window, stock)[-1] / burst_size(stock, window)
        for stock, window in zip(accumulate(system.stock), _windows(system, tolerance), strict=True)
        if window > 0
    )
    return any(run.length * each >= _LEAST_BURSTS for each in bursts)


def _ring_rows(stock: int) -> int:
    return 1 << (stock + _CHUNK + 2 * BLOCK).bit_length()


def _windows(system: System, tolerance: float) -> list[float]:
    """w_k = Λ_k − τ."""
    return list(accumulate(system.transit, initial=system.least_quote - tolerance))[1:]


@lru_cache(maxsize=1 << 14)
def _twin_means(system: System, tolerance: float) -> tuple[Floats, float, float]:
    """On hand, P(0 < wait ≤ τ) and E[min(wait, τ)], for the wait beyond the least quote.

    The part of a wait beyond τ is the wait in a chain whose lead times are the windows.
    """
    on_hand, owed = pass_down(Counts.certain(0), system.transit, system.stock)
    means = np.array([units.mean for units in on_hand])
    if tolerance <= system.least_quote:
        return means, 0.0, 0.0
    windows = [window for window in _windows(system, tolerance) if window > 0]
    near = len(system.stock) - len(windows) + 1
    stock = [sum(system.stock[:near]), *system.stock[near:]]
    slack, late = pass_down(Counts.certain(0), np.diff(windows, prepend=0).tolist(), stock)
    return means, on_hand[0].chance_of_zero() - slack[0].chance_of_zero(), owed.mean - late.mean
