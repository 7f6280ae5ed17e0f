"""The relaxed chain, in which everyone waits, from which the lower bounds are made.

Purchases are a subset of arrivals, so each stage has at least as much on hand as in the relaxed
chain. And within any time Λ_k − τ, no more units can be sold than stages 1..k had as their
inventory position, which puts a floor on the losses.
"""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import accumulate

import numpy as np
from numpy.typing import ArrayLike

from serialsim.analytic.bound_kernels import BoundTerms
from serialsim.analytic.compound import Packs
from serialsim.analytic.counts import Counts, pass_down
from serialsim.analytic.flows import least_order
from serialsim.analytic.one_stage import lost_shares
from serialsim.model.chain import Chain
from serialsim.model.costs import net_lost_sale_cost, pipeline_constant
from serialsim.model.distribution import Distribution, Floats
from serialsim.model.rates import rate_nodes

_PROVED = {"random tolerance", "order sizes", "partial orders", "batches", "uncertain rate"}
_MOST_POINTS = 300_000  # of the distribution of demand, over all stages and rates
_FINENESS = 2


class Relaxation:
    """The relaxed form of one chain.

    With batches or an uncertain rate its stages are not independent, so it is `pooled`: all demand
    meets the total stock at once, which is held at the cheapest stage's cost.
    """

    def __init__(self, chain: Chain) -> None:
        self.chain = chain
        self.pooled = not chain.features.isdisjoint({"batches", "uncertain rate"})
        self.lead_times = list(accumulate(chain.mean_transit))
        self.holding, self.transit = chain.holding, chain.mean_transit
        if self.pooled:
            self.holding = (min(chain.holding),) * chain.size
            self.transit = (0.0,) * (chain.size - 1) + (chain.lead_time,)
        # By echelon, the most that batches add to its position.
        self.spare = list(accumulate(least_order(chain, k) - 1 for k in range(chain.size)))
        self._packs = Packs.of(chain.order_size, 1)
        self._demands: dict[float, Counts] = {}

    @cached_property
    def holds(self) -> bool:
        """Whether the bound is proved for this chain, and quick to work out."""
        chain = self.chain
        if not chain.features <= _PROVED or chain.open_batches or not chain.rate:
            return False
        if chain.is_papers_model:
            return True
        most = self._packs.most(chain.rate * self._nodes[-1][0] * chain.lead_time)
        return most * len(self._nodes) * chain.size <= _MOST_POINTS

    @cached_property
    def constant(self) -> float:
        """The part of the cost that is paid on every unit asked for, sold or not."""
        return pipeline_constant(self.chain) + self.chain.unit_rate * self._ordering

    @cached_property
    def terms(self) -> BoundTerms:
        chain = self.chain
        return BoundTerms(
            lost_sales=chain.unit_rate * (net_lost_sale_cost(chain) - self._ordering),
            backorder_cost=chain.backorder_cost,
            cheapest_holding=min(chain.holding),
            demand=chain.unit_rate * chain.lead_time,
            impatient=1 - float(chain.tolerance.survival(chain.lead_time)),
            spare=float(self.spare[-1]),
            lost_only_when_empty=not (self.pooled or chain.has_order_sizes),
        )

    def demand(self, time: float) -> Counts:
        """The units asked for in this time."""
        if time not in self._demands:
            self._demands[time] = self._demand(self.chain.rate * time)
        return self._demands[time]

    def shelves(self, stock: Sequence[int]) -> tuple[list[Counts], Counts]:
        """The relaxed chain's units on hand at each stage, and its backorders."""
        return pass_down(Counts.certain(0), list(map(self.demand, self.transit)), stock)

    def lost_floor(self, stage: int, levels: ArrayLike, tolerance: Distribution) -> Floats:
        """The least share of units lost, for each echelon stock σ_k.

        With unit orders it is that of the one-stage system (σ_k, Λ_k). With sizes it is the share
        by which demand in the time Λ_k − τ exceeds σ_k, for the longest tolerance.
        """
        chain, time = self.chain, self.lead_times[stage]
        most = np.add(levels, self.spare[stage])
        if not chain.has_order_sizes:
            by_node = (
                weight * factor * lost_shares(chain.rate * factor, time, tolerance, most)
                for factor, weight in self._nodes
            )
            return sum(by_node, np.zeros(most.shape))
        window = time - tolerance.kinks[-1]
        if window <= 0:
            return np.zeros(most.shape)
        sold = most - self.demand(window).left_over(most)
        return np.maximum(0.0, 1 - sold / (chain.unit_rate * window))

    def _demand(self, customers: float) -> Counts:
        if not (self.chain.has_order_sizes or self.chain.rate_cv):
            return Counts.poisson(customers)
        parts = [weight * self._packs.demand(customers * f)[0] for f, weight in self._nodes]
        mass = np.zeros(max(map(len, parts)))
        for part in parts:
            mass[: len(part)] += part
        return Counts(0, mass)

    @cached_property
    def _nodes(self) -> tuple[tuple[float, float], ...]:
        return rate_nodes(self.chain, _FINENESS)

    @cached_property
    def _ordering(self) -> float:
        """The least ordering cost of a unit: that in the largest order each stage can place."""
        chain = self.chain
        if chain.is_one_for_one:  # it is then a part of the pipeline constant
            return 0.0
        cost, largest = 0.0, chain.order_size.values[-1]
        for stage, batch in enumerate(chain.batch):
            largest = max(batch * math.ceil(largest / batch), least_order(chain, stage))
            cost += chain.order_cost[stage] / largest
        return cost


@lru_cache(maxsize=16)
def relaxation(chain: Chain) -> Relaxation:
    return Relaxation(chain)
