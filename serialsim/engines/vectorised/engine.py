"""The fastest engine: 32 replications at a time, from purchase to purchase, with controls."""

import math
from collections.abc import Sequence

import numpy as np

from serialsim.engines.vectorised.control_variates import Controls
from serialsim.engines.vectorised.kernel import CLOCK, LOST, STOCKED_OUT, TOTALS, WAITED
from serialsim.engines.vectorised.lanes import LANES
from serialsim.engines.vectorised.runs import run_systems, tolerance_curve
from serialsim.engines.vectorised.systems import System, merged
from serialsim.engines.vectorised.twin_runs import suits_the_best_stock
from serialsim.model.batch import Batch
from serialsim.model.chain import Chain
from serialsim.model.distribution import Distribution, Floats
from serialsim.model.measures import Measures, pooled_ratio
from serialsim.model.method import Simulator
from serialsim.model.policy import Policy
from serialsim.model.run import Run

_FOR_EVER = Distribution.fixed(math.inf)


class VectorisedEngine(Simulator):
    """Lost customers are never drawn: the time in which they would be lost is counted instead."""

    name = "vectorised"
    honours = frozenset({"random tolerance", "uncertain rate"})
    replications = 2 * LANES
    lanes = LANES
    steps_by_purchase = True

    def __init__(self, control_variates: bool = True) -> None:
        self.control_variates = control_variates

    def customers_per_second(self, chain: Chain) -> float:
        if suits_the_best_stock(chain):
            return 1e9 / (0.25 + 0.05 * chain.size + 150 / (chain.rate * chain.lead_time))
        nanoseconds = 1.0 + 0.3 * chain.size + 8 * ("random tolerance" in chain.features)
        if chain.rate * chain.lead_time > 4_000:  # the dates outgrow the processor's cache
            nanoseconds *= 2
        return 1e9 / nanoseconds

    def measure(self, chain: Chain, policies: Sequence[Policy], run: Run) -> Batch:
        systems = [merged(chain, policy.stock) for policy in policies]
        stock = np.array([policy.stock for policy in policies])
        moving = np.array([bool(system.stock and system.willing) for system in systems])
        least_quotes = np.array([system.least_quote for system in systems])[:, None]

        # Shares of time, units on hand and waits per arrival. Where no stock ever moves, every
        # quote is the least one.
        means = np.empty((len(systems), run.replications, TOTALS + chain.size))
        means[..., LOST] = np.array([1 - system.willing for system in systems])[:, None]
        means[..., STOCKED_OUT] = means[..., WAITED] = 0
        means[..., TOTALS:] = stock[:, None, :]
        if moving.any():
            simulated = [system for system, moves in zip(systems, moving, strict=True) if moves]
            totals = self._totals(chain, simulated, stock[moving] > 0, run).transpose(2, 0, 1)
            means[moving] = pooled_ratio(totals, totals[..., CLOCK]).transpose(1, 0, 2)

        lost = means[..., LOST]
        measures = Measures(
            on_hand=means[..., TOTALS:],
            lost_rate=chain.rate * lost,
            backorders=means[..., WAITED] + least_quotes * (1 - lost),
            stockout_probability=np.where(least_quotes > 0, 1.0, means[..., STOCKED_OUT]),
        )
        return Batch.pack(chain, measures)

    def _totals(self, chain: Chain, systems: list[System], stocked: np.ndarray, run: Run) -> Floats:
        """The kernel's totals and then each stage's shelf time: (system, column, replication)."""
        tolerance = _FOR_EVER if chain.everyone_waits else chain.tolerance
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
