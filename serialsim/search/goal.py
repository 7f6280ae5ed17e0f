"""What a search is after: the least cost, perhaps under a service target.

A goal turns any method's measures into scores: a cost, and the shortfalls that the target limits.
A shortfall is the share of customers or units for which service goes wrong, so less is better.
"""

import math
from dataclasses import dataclass

import numpy as np

from serialsim.analytic.flows import spread
from serialsim.inputs.errors import InputError
from serialsim.model.batch import Batch
from serialsim.model.chain import Chain
from serialsim.model.costs import cost_scale, total_cost
from serialsim.model.distribution import Floats
from serialsim.model.measures import MEASURES, Figures, pooled_ratio
from serialsim.model.policy import Policy
from serialsim.model.target import Target


class UnreachableTarget(InputError):
    """No stock meets the target. A search over several choices then tries the others."""

    @classmethod
    def because(cls, reason: str) -> "UnreachableTarget":
        return cls(f"cannot be met: {reason}", ("target",))


@dataclass(frozen=True)
class Goal:
    """The chain to stock, the share by which the answer may be too dear, and any target."""

    chain: Chain
    within: float
    target: Target | None = None

    @property
    def limit(self) -> float:
        """The highest shortfall that meets the target."""
        return self.target.allowed if self.target else math.inf

    @property
    def shortfall_count(self) -> int:
        """How many shortfalls are held to the limit: one, or one for each stage that sells."""
        if self.target and self.target.per == "stage":
            return len(self.chain.sellers)
        return 1

    def allowance(self, cost: float) -> float:
        """Return the gain that does not count: cost − best, where cost = (1 + within)·best."""
        return self.within / (1 + self.within) * cost_scale(self.chain, cost)

    def scores(self, batch: Batch) -> Floats:
        """Return the cost and then each shortfall, with the axes (score, policy, replication).

        Without a target there is one shortfall, which is always 0.
        """
        cost = total_cost(self.chain, batch)
        if self.target is None:
            return np.stack([cost, np.zeros_like(cost)])
        if self.shortfall_count == 1:
            shortfalls, _ = _shortfalls_and_flows(self.target, batch.figures())
            return np.stack([cost, shortfalls])
        shortfalls, _ = self.shortfalls_by_seller(batch)
        return np.concatenate([cost[None], np.moveaxis(shortfalls, -1, 0)])

    def shortfalls_by_seller(self, batch: Batch) -> tuple[Floats, Floats]:
        """Return each seller's shortfall (the last axis), and its weight in the total."""
        assert self.target
        figures = batch.figures("class_" if self.chain.supplied_by else "")
        shortfalls, flows = map(np.atleast_3d, _shortfalls_and_flows(self.target, figures))

        def sum_over_classes(by_segment: Floats) -> Floats:
            shape = (*by_segment.shape[:-1], len(self.chain.sellers), -1)
            return by_segment.reshape(shape).sum(axis=-1)

        seller_flows = np.maximum(sum_over_classes(flows), 1e-300)
        weights = seller_flows / seller_flows.sum(axis=-1, keepdims=True)
        return sum_over_classes(shortfalls * flows) / seller_flows, weights

    def score_floors(self, measure_floors: Batch) -> Floats:
        """Turn the measures' least standard errors into those of the scores: (score, policy)."""
        cost = self.scores(measure_floors)[0, :, 0]
        if self.target is None:
            return np.stack([cost, np.zeros_like(cost)])
        chain = self.chain
        sampled, flow = _sampled_measure_and_flow(self.target)
        in_units = flow == "demand_units"
        shortfall = measure_floors[sampled][:, 0]
        if sampled != self.target.measure:
            shortfall = shortfall / (chain.unit_rate if in_units else chain.rate)
        if self.shortfall_count == 1:
            return np.stack([cost, shortfall])

        # The same burst of losses is a larger share of a smaller seller's demand.
        demand = np.zeros(chain.size)
        for segment in chain.segments:
            demand[segment.stage] += segment.share * (segment.order_size.mean if in_units else 1)
        return np.vstack([cost, np.outer(demand.sum() / demand[list(chain.sellers)], shortfall)])

    def missed_by(self, shortfalls: Floats) -> Floats:
        """Return by how much the shortfalls pass the limit, summed over their first axis."""
        return np.maximum(shortfalls - self.limit * (1 + 1e-12), 0.0).sum(axis=0)

    def require_reachable(self) -> None:
        """Refuse a target of perfect service, which no finite stock can give."""
        if self.target is None or self.limit > 0 or not self.chain.rate:
            return
        counts_losses = self.target.measure in ("lost_share", "lost_unit_share")
        if self.chain.lead_time > 0 and not (counts_losses and self.chain.everyone_waits):
            other = "below 100%" if self.target.is_least else "above 0"
            raise UnreachableTarget.because(f"any stock can run out, so choose a limit {other}")

    def require_headroom(self, policy: Policy) -> None:
        """Give up if a policy that misses the target has so much stock that more is no cure."""
        chain = self.chain
        largest_order = max(segment.order_size.values[-1] for segment in chain.segments)
        ample = chain.unit_rate * chain.lead_time + 40 * (spread(chain) + largest_order)
        if chain.features - {"random tolerance", "age preference", "shared stages"}:
            ample *= 20  # users' classes, seasons and bursts may need far more than Poisson demand
        if max(policy.stock[seller] for seller in chain.sellers) > ample:
            raise UnreachableTarget.because("it is missed even with ample stock")


def _sampled_measure_and_flow(target: Target) -> tuple[str, str]:
    """Name the sampled measure behind a target's, and the flow that the target's is a share of."""
    ratio = MEASURES[target.measure].ratio
    if ratio:
        return ratio
    if target.measure == "fill_rate":
        return target.measure, "demand_units"
    return target.measure, "arrival_rate"


def _shortfalls_and_flows(target: Target, figures: Figures) -> tuple[Floats, Floats]:
    """Return the shortfalls by replication, and the mean of the flow that they are shares of."""
    sampled, flow = _sampled_measure_and_flow(target)
    shares = figures[sampled]
    if sampled != target.measure:
        # `pooled_ratio` takes the replications first.
        shares = pooled_ratio(shares.swapaxes(0, 1), figures[flow].swapaxes(0, 1)).swapaxes(0, 1)
    return target.shortfall(shares), figures[flow].mean(axis=1, keepdims=True)
