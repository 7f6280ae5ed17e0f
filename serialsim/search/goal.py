"""What a search is after: the least cost, perhaps under a service target."""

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

_PLAIN = {"random tolerance", "age preference", "shared stages"}


@dataclass(frozen=True)
class Goal:
    chain: Chain
    within: float
    target: Target | None = None

    @property
    def limit(self) -> float:
        """The highest shortfall that meets the target."""
        return self.target.allowed if self.target else math.inf

    @property
    def limits(self) -> int:
        """How many shortfalls are held to the limit."""
        return len(self.chain.sellers) if self.target and self.target.per == "stage" else 1

    def allowance(self, cost: float) -> float:
        """The gain that does not count: cost ≤ (1 + within)·best, in terms of the dearer cost."""
        return self.within / (1 + self.within) * cost_scale(self.chain, cost)

    def scores(self, batch: Batch) -> Floats:
        """The cost, and then each shortfall. The other axes are (policy, replication)."""
        cost = total_cost(self.chain, batch)
        if self.target is None:
            return np.stack([cost, np.zeros_like(cost)])
        if self.limits == 1:
            return np.stack([cost, _shortfalls(self.target, batch.figures())[0]])
        shortfalls = self.by_seller(batch)[0]
        return np.concatenate([cost[None], np.moveaxis(shortfalls, -1, 0)])

    def by_seller(self, batch: Batch) -> tuple[Floats, Floats]:
        """Each seller's shortfall (the last axis), and its weight in the total."""
        assert self.target
        figures = batch.figures("class_" if self.chain.supplied_by else "")
        shares, flows = map(np.atleast_3d, _shortfalls(self.target, figures))

        def over_classes(by_segment: Floats) -> Floats:
            shape = (*by_segment.shape[:-1], len(self.chain.sellers), -1)
            return by_segment.reshape(shape).sum(axis=-1)

        weights = np.maximum(over_classes(flows), 1e-300)
        return over_classes(shares * flows) / weights, weights / weights.sum(-1, keepdims=True)

    def floors(self, floors: Batch) -> Floats:
        """The least standard errors of `scores`, by policy, from those of the measures."""
        cost = self.scores(floors)[0, :, 0]
        if self.target is None:
            return np.stack([cost, np.zeros_like(cost)])
        chain, (name, of) = self.chain, _ratio(self.target)
        in_units = of == "demand_units"
        flow = chain.unit_rate if in_units else chain.rate
        floor = floors[name][:, 0] / (1 if name == self.target.measure else flow)
        if self.limits == 1:
            return np.stack([cost, floor])
        flows = np.zeros(chain.size)
        for group in chain.segments:
            flows[group.stage] += group.share * (group.order_size.mean if in_units else 1)
        return np.vstack([cost, np.outer(flows.sum() / flows[list(chain.sellers)], floor)])

    def misses(self, shortfalls: Floats) -> Floats:
        """By how much the target is missed in all, summed over the first axis."""
        return np.maximum(shortfalls - self.limit * (1 + 1e-12), 0.0).sum(axis=0)

    def require_reachable(self) -> None:
        """Refuse a limit that no finite stock can keep to."""
        if self.target is None or self.limit > 0 or not self.chain.rate:
            return
        lost_only = self.target.measure in ("lost_share", "lost_unit_share")
        if self.chain.lead_time > 0 and not (lost_only and self.chain.everyone_waits):
            other = "below 100%" if self.target.is_least else "above 0"
            raise self.unreachable(f"any stock can run out, so choose a limit {other}")

    def require_headroom(self, policy: Policy) -> None:
        """For a stock that misses the target: give up once more stock cannot be the cure."""
        chain = self.chain
        largest = max(group.order_size.values[-1] for group in chain.segments)
        ample = chain.unit_rate * chain.lead_time + 40 * (spread(chain) + largest)
        # Users' classes, seasons and bursts may need far more than Poisson demand does.
        margin = 1 if chain.features <= _PLAIN else 20
        if max(policy.stock[seller] for seller in chain.sellers) > margin * ample:
            raise self.unreachable("it is missed even with ample stock")

    def unreachable(self, why: str) -> InputError:
        return InputError(f"cannot be met: {why}", ("target",))


def _ratio(target: Target) -> tuple[str, str]:
    """The sampled measure behind a target's, and the flow that the target's is a share of."""
    flow = "demand_units" if target.measure == "fill_rate" else "arrival_rate"
    return MEASURES[target.measure].ratio or (target.measure, flow)


def _shortfalls(target: Target, figures: Figures) -> tuple[Floats, Floats]:
    """By replication, and the mean of the flow that they are shares of."""
    name, of = _ratio(target)
    shares = figures[name]
    if name != target.measure:
        shares = pooled_ratio(shares.swapaxes(0, 1), figures[of].swapaxes(0, 1)).swapaxes(0, 1)
    return target.shortfall(shares), figures[of].mean(axis=1, keepdims=True)
