"""Runs the vectorised kernels on groups of systems, over threads, and turns sums into measures."""

import math
from collections.abc import Iterator, Sequence
from itertools import compress, product
from threading import Event

import numpy as np

from serialsim import threads
from serialsim.engines.vectorised import few_losses, kernel
from serialsim.engines.vectorised.control_variates import Controls
from serialsim.engines.vectorised.gaps import Gaps
from serialsim.engines.vectorised.kernel import CLOCK, LOST, STOCKED_OUT, TOTALS, WAITED
from serialsim.engines.vectorised.lanes import LANES, aligned_zeros
from serialsim.engines.vectorised.systems import (
    PurchaseSums,
    StockedStages,
    end_to_end,
    merged,
    tolerance_curve,
)
from serialsim.model.batch import Batch
from serialsim.model.chain import Chain
from serialsim.model.distribution import Distribution, Floats
from serialsim.model.measures import Measures, pooled_ratio
from serialsim.model.method import Simulator
from serialsim.model.policy import Policy
from serialsim.model.run import Run

_PURCHASES_PER_CALL = 1024  # so that the draws stay in cache, and Ctrl-C is soon heard
# The size of a group. A row is a float for each lane, so these rows take 128 MB for each thread.
_MOST_ROWS = 500_000
_MOST_STAGES = 8_192
_WORTH_A_THREAD = 200_000  # purchases times stages, in each lane


class VectorisedEngine(Simulator):
    """Steps from one purchase to the next. It counts the time in which customers would be lost."""

    name = "vectorised"
    honours = frozenset({"random tolerance", "uncertain rate"})
    replications = 2 * LANES
    lanes = LANES
    steps_by_purchase = True

    def __init__(self, control_variates: bool = True) -> None:
        self.control_variates = control_variates

    def customers_per_second(self, chain: Chain) -> float:
        demand = chain.rate * chain.lead_time
        if few_losses.suits_the_best_stock(chain):
            return 1e9 / (0.25 + 0.05 * chain.size + 150 / demand)
        nanoseconds = 1.0 + 0.3 * chain.size
        if "random tolerance" in chain.features:
            nanoseconds += 8
        if demand > 4_000:  # the dates outgrow the processor's cache
            nanoseconds *= 2
        return 1e9 / nanoseconds

    def measure(self, chain: Chain, policies: Sequence[Policy], run: Run) -> Batch:
        systems = [merged(chain, policy.stock) for policy in policies]
        stock = np.array([policy.stock for policy in policies])
        least_quotes = np.array([system.least_quote for system in systems])[:, None]

        # The kernel's totals for each unit of time, and then the units on hand. These are the
        # figures of a system that has no stock or no buyers, so that every quote is the least one.
        means = np.zeros((len(systems), run.replications, TOTALS + chain.size))
        means[..., LOST] = np.array([1 - system.willing for system in systems])[:, None]
        means[..., TOTALS:] = stock[:, None, :]

        sells_stock = np.array([bool(system.stock and system.willing) for system in systems])
        if sells_stock.any():
            selling = list(compress(systems, sells_stock))
            totals = self._totals(chain, selling, stock[sells_stock] > 0, run)
            by_replication = totals.transpose(2, 0, 1)
            ratios = pooled_ratio(by_replication, by_replication[..., CLOCK])
            means[sells_stock] = ratios.transpose(1, 0, 2)

        lost_share = means[..., LOST]
        measures = Measures(
            on_hand=means[..., TOTALS:],
            lost_rate=chain.rate * lost_share,
            backorders=means[..., WAITED] + least_quotes * (1 - lost_share),
            stockout_probability=np.where(least_quotes > 0, 1.0, means[..., STOCKED_OUT]),
        )
        return Batch.pack(chain, measures)

    def _totals(
        self, chain: Chain, systems: list[StockedStages], stocked: np.ndarray, run: Run
    ) -> Floats:
        """Return the kernel's totals and each stage's shelf time: (system, column, replication).

        `stocked` says which of the chain's stages each system has.
        """
        tolerance = Distribution.fixed(math.inf) if chain.everyone_waits else chain.tolerance
        controls = Controls(systems if self.control_variates else [], tolerance, chain.rate, run)
        curve = tolerance_curve(tolerance, chain.rate, chain.lead_time)
        by_system, shelved = run_systems(systems + controls.systems, curve, run)

        count = len(systems)
        totals = np.zeros((count, TOTALS + chain.size, run.replications))
        totals[:, :TOTALS] = by_system[:count]
        totals[:, TOTALS:][stocked] = shelved[: stocked.sum()]
        if self.control_variates:
            controls.adjust(totals, by_system[count:, LOST], totals[:, CLOCK] - totals[:, LOST])
        return totals


def run_systems(
    systems: Sequence[StockedStages], curve: kernel.ToleranceCurve, run: Run
) -> PurchaseSums:
    """Run the systems on the same draws. Their sums do not depend on each other, nor on threads."""
    loses_few = [few_losses.suits(system, curve.tolerance, run) for system in systems]
    system_of_stage = np.repeat(range(len(systems)), [len(system.stock) for system in systems])
    first_lanes = range(0, run.replications, LANES)
    work = len(system_of_stage) * (run.warm_up + run.length) * len(first_lanes)
    workers = max(1, min(threads.allowed(), work // _WORTH_A_THREAD))
    sums = PurchaseSums(
        np.empty((len(systems), TOTALS, run.replications)),
        np.empty((len(system_of_stage), run.replications)),
    )
    abandoned = Event()

    def replicate(job: tuple[list[int], int]) -> None:
        members, first_lane = job
        group = [systems[member] for member in members]
        generator = run.generator(first_lane)
        gaps, earlier_gaps = Gaps(generator, abandoned), Gaps(generator)
        if loses_few[members[0]]:
            found = few_losses.replicate(group, curve.tolerance, run, gaps, earlier_gaps)
        else:
            found = _replicate(group, curve, run, gaps, earlier_gaps)
        is_member = np.zeros(len(systems), bool)
        is_member[members] = True
        lanes = slice(first_lane, first_lane + LANES)
        sums.by_system[members, :, lanes] = found.by_system
        sums.shelved[is_member[system_of_stage], lanes] = found.shelved

    groups = _groups(systems, loses_few, multiple=math.ceil(workers / len(first_lanes)))
    try:
        with threads.limited_to(workers):
            threads.side_by_side(replicate, product(groups, first_lanes))
    finally:
        abandoned.set()  # after Ctrl-C or an error, the other threads stop too
    return sums


def _groups(
    systems: Sequence[StockedStages], loses_few: list[bool], multiple: int
) -> Iterator[list[int]]:
    """Yield the positions of systems that run together, in as few groups as memory allows.

    Each group draws the same gaps again. Their number is a `multiple`, to keep all threads busy.
    """
    for kind in (True, False):
        members = [member for member, own in enumerate(loses_few) if own == kind]
        rows = stages = 0
        for member in members:
            system = systems[member]
            rows += few_losses.memory_rows(system) if kind else sum(system.stock)
            stages += len(system.stock)
        count = multiple * math.ceil(max(rows / _MOST_ROWS, stages / _MOST_STAGES) / multiple)
        for offset in range(min(count, len(members))):
            yield members[offset::count]


def _replicate(
    group: Sequence[StockedStages],
    curve: kernel.ToleranceCurve,
    run: Run,
    gaps: Gaps,
    earlier_gaps: Gaps,
) -> PurchaseSums:
    """Run LANES replications of a group, purchase by purchase."""
    systems = end_to_end(group)
    stages = len(systems.transit)
    state = kernel.LaneState(
        dates=aligned_zeros(systems.ring[-1]),
        oldest=np.empty(stages, np.int64),
        shelved=aligned_zeros(stages),
        totals=aligned_zeros(len(group) * TOTALS),
    )
    most_stock = max(sum(system.stock) for system in group)
    past = np.zeros((most_stock + 1, LANES))
    past[1:] = earlier_gaps.draw(most_stock)
    kernel.start(systems, curve, state, np.cumsum(past, axis=0, out=past))

    def purchase(count: int) -> None:
        for done in range(0, count, _PURCHASES_PER_CALL):
            kernel.advance(systems, curve, state, gaps.draw(min(_PURCHASES_PER_CALL, count - done)))

    purchase(run.warm_up)
    clocks = state.totals[CLOCK::TOTALS]
    opened = clocks.copy()
    state.totals[:] = state.shelved[:] = 0
    clocks[:] = opened
    purchase(run.length)
    clocks -= opened
    return PurchaseSums(state.totals.reshape(len(group), TOTALS, LANES), state.shelved)
