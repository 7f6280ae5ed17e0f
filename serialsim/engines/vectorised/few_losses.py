"""Runs large chains that lose few customers, as their difference from the chain in which all wait.

That chain's means are known exactly, so its noise is left out. Losses are counted in full. Shelf
times and waits change slowly, so a few purchases in each lead time are enough to sample them. This
is several times quicker than the full recursion, which lets the largest chains earn a guarantee.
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
from serialsim.engines.vectorised import few_losses_kernel as kernel
from serialsim.engines.vectorised.few_losses_kernel import BLOCK, Delays, Unblocked
from serialsim.engines.vectorised.gaps import Gaps
from serialsim.engines.vectorised.kernel import (
    CLOCK,
    LOST,
    STOCKED_OUT,
    TOTALS,
    WAITED,
    PackedSystems,
)
from serialsim.engines.vectorised.lanes import LANES, aligned_zeros
from serialsim.engines.vectorised.systems import PurchaseSums, StockedStages, end_to_end
from serialsim.model.chain import Chain
from serialsim.model.costs import net_lost_sale_cost
from serialsim.model.distribution import Floats, Ints
from serialsim.model.run import Purpose, Run

_CHUNK = 4096  # purchases for each call of a kernel, which takes little time over each
_LEAST_DEMAND = 256  # customers in a lead time
_LEAST_BURSTS = 4  # in each replication
_SAMPLES = 32  # purchases sampled in each lead time
_REACH = 2.5 * math.sqrt(BLOCK)  # a block is followed if it comes about this near to blocking
_MOST_FOLLOWED = 0.15  # of the blocks, for each stage


def suits(system: StockedStages, tolerance: float, run: Run) -> bool:
    """Say whether this way is the quicker one. `tolerance` is NaN unless it is constant.

    It is if few blocks of purchases come near to blocking, by a normal approximation.
    """
    demand = system.lead_times[-1]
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
    """Say whether the chain is large, and losses so dear that its best stock has few."""
    holding = float(np.minimum.accumulate(chain.holding) @ chain.mean_transit)
    is_large = chain.rate * chain.lead_time >= 2 * _LEAST_DEMAND
    can_lose = chain.tolerance.constant is not None and not chain.everyone_waits
    return is_large and can_lose and net_lost_sale_cost(chain) > 2 * holding


def memory_rows(system: StockedStages) -> int:
    """Return the memory that a system needs, in rows of one float for each lane."""
    return 2 * _ring_rows(sum(system.stock)) // BLOCK + _CHUNK


def replicate(
    group: Sequence[StockedStages], tolerance: float, run: Run, gaps: Gaps, earlier_gaps: Gaps
) -> PurchaseSums:
    """Run LANES replications of a group, in which any control variates must come last."""
    systems = end_to_end(group)
    measured = [system for system in group if not system.control]
    warm_up, length = math.ceil(run.warm_up / BLOCK), math.ceil(run.length / BLOCK)  # in blocks
    timeline = _Timeline(group, gaps, earlier_gaps)
    totals, shelved = aligned_zeros(len(group) * TOTALS), aligned_zeros(len(systems.transit))
    sums = PurchaseSums(totals.reshape(len(group), TOTALS, LANES), shelved)
    weights = np.array([_may_use_known_means(system, tolerance, run) for system in measured], float)

    for _ in timeline.advance(systems, tolerance, warm_up):
        pass
    opened = timeline.block
    lost_before, drift_before = timeline.position()
    # The last purchase of every `stride` blocks is sampled.
    demand = max((system.lead_times[-1] for system in measured), default=0)
    stride = 2 ** max(0, round(math.log2(max(demand, 1) / _SAMPLES / BLOCK)))
    for blocks in timeline.advance(systems, tolerance, length):
        due = blocks[(blocks - opened) % stride == 0] * BLOCK + BLOCK - 1
        if len(due) and measured:
            kernel.sample(
                systems,
                tolerance,
                timeline.unblocked,
                timeline.delays,
                due,
                weights,
                totals,
                shelved,
            )

    # Everything is first worked out for one purchase.
    samples = math.ceil(length / stride)
    totals /= samples
    shelved /= samples
    lost, drift = timeline.position()
    mean_gap = 1 + (drift - drift_before) / (length * BLOCK)
    sums.by_system[:, LOST] = (lost - lost_before) / (length * BLOCK)
    sums.by_system[:, CLOCK] = mean_gap + sums.by_system[:, LOST]
    sums.by_system[:, STOCKED_OUT] += sums.by_system[:, LOST]
    for number in np.flatnonzero(weights):
        on_hand, stocked_out, waited = _means_if_all_wait(measured[number], tolerance)
        shelved[systems.first[number] : systems.first[number + 1]] += on_hand[:, None]
        sums.by_system[number, STOCKED_OUT] += stocked_out
        sums.by_system[number, WAITED] += waited
    return PurchaseSums(run.length * sums.by_system, run.length * shelved)


class _Timeline:
    """Holds the unblocked purchase times, and each system's delays, up to the start of `block`."""

    def __init__(self, group: Sequence[StockedStages], gaps: Gaps, earlier_gaps: Gaps) -> None:
        self._gaps = gaps
        self._memory = max(sum(system.stock) for system in group) // BLOCK + 2  # in blocks
        size = _ring_rows(self._memory * BLOCK)
        self.unblocked = Unblocked(
            aligned_zeros(size), aligned_zeros(size // BLOCK), aligned_zeros(size // BLOCK)
        )
        ends = aligned_zeros(len(group) * size // BLOCK).reshape(len(group), -1, LANES)
        steps, used = np.empty((1, BLOCK)), np.zeros(1, np.int64)
        self.delays = Delays(ends, np.empty(ends.shape, np.int64), steps, used)
        self.block = 0
        self._used_at: deque[tuple[int, int]] = deque()

        for done in range(0, self._memory, _CHUNK // BLOCK):
            count = min(_CHUNK, (self._memory - done) * BLOCK)
            kernel.extend_back(self.unblocked, -1 - done, earlier_gaps.draw(count))

    def position(self) -> tuple[Floats, Floats]:
        """Return each system's time blocked so far, and the drift of the unblocked times."""
        ends, drift = self.delays.ends, self.unblocked.drift
        last = self.block * BLOCK - 1
        return ends[:, (self.block - 1) % ends.shape[1]].copy(), drift[last % len(drift)].copy()

    def advance(self, systems: PackedSystems, tolerance: float, blocks: int) -> Iterator[Ints]:
        """Make so many blocks of purchases, and yield their numbers a chunk at a time."""
        end = self.block + blocks
        while self.block < end:
            first = self.block
            self.block = min(end, first + _CHUNK // BLOCK)
            self._make_room(first)
            kernel.extend(self.unblocked, first, self._gaps.draw((self.block - first) * BLOCK))
            kernel.find_delays(systems, tolerance, self.unblocked, self.delays, first, self.block)
            yield np.arange(first, self.block)

    def _make_room(self, first: int) -> None:
        """Grow the ring of steps until D could rise in every block of the next chunk."""
        used, history = int(self.delays.used[0]), self._used_at
        history.append((first, used))
        while len(history) > 1 and history[1][0] <= first - self._memory:
            history.popleft()
        needed = used - history[0][1] + len(self.delays.ends) * LANES * _CHUNK // BLOCK
        steps = self.delays.steps
        if needed >= len(steps):
            size = 1 << needed.bit_length()
            grown, live = np.empty((size, BLOCK)), np.arange(history[0][1], used)
            grown[live % size] = steps[live % len(steps)]
            self.delays = self.delays._replace(steps=grown)


def _may_use_known_means(system: StockedStages, tolerance: float, run: Run) -> bool:
    """Say whether the known means may stand in for the sampled ones of the chain where all wait.

    Without enough bursts of losses, the difference between the chains hides its own spread. A
    search may use it even so, since it reads only costs and service, whose errors have floors.
    """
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


def _windows(system: StockedStages, tolerance: float) -> list[float]:
    """Return w_k = Λ_k − τ, by stage."""
    return list(accumulate(system.transit, initial=system.least_quote - tolerance))[1:]


@lru_cache(maxsize=1 << 14)
def _means_if_all_wait(system: StockedStages, tolerance: float) -> tuple[Floats, float, float]:
    """Return on hand, P(0 < wait ≤ τ) and E[min(wait, τ)], for the wait beyond the least quote.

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
