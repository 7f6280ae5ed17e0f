"""What a search is after: the least cost, perhaps under a service target."""

import math
from dataclasses import dataclass

import numpy as np

from serialsim.inputs.errors import InputError
from serialsim.model.chain import Chain
from serialsim.model.costs import total_cost
from serialsim.model.distribution import Floats
from serialsim.model.measures import Batch
from serialsim.model.policy import Policy
from serialsim.model.target import Target


@dataclass(frozen=True)
class Goal:
    chain: Chain
    within: float
    target: Target | None = None

    def scores(self, batch: Batch) -> Floats:
        """Cost, then the target's measure: the axes are (2, policy, replication)."""
        cost = total_cost(self.chain, batch)
        if self.target is None:
            return np.stack([cost, np.zeros_like(cost)])
        if self.target.measure == "stockout_probability":
            return np.stack([cost, batch["stockout_probability"]])
        arrivals = batch["arrival_rate"].mean(axis=1, keepdims=True)
        return np.stack([cost, batch["lost_rate"] / np.where(arrivals, arrivals, self.chain.rate)])

    @property
    def limit(self) -> float:
        return self.target.limit if self.target else math.inf

    def require_reachable(self) -> None:
        """Refuse a limit of 0 that no finite stock can keep to."""
        if self.target is None or self.target.limit > 0:
            return
        lost_only = self.target.measure == "lost_share"
        if self.chain.lead_time > 0 and not (lost_only and self.chain.everyone_waits):
            raise self.unreachable("any stock can run out, so choose a limit above 0")

    def require_headroom(self, policy: Policy) -> None:
        """For a stock that misses the target: give up once more stock cannot be the cure."""
        demand = self.chain.rate * self.chain.lead_time
        # Users' classes, seasons and bursts may need far more than Poisson demand does.
        margin = 1 if self.chain.features <= {"random tolerance", "age preference"} else 20
        if policy.stock[0] > margin * (demand + 40 * math.sqrt(demand) + 40):
            raise self.unreachable("it is missed even with ample stock")

    def unreachable(self, why: str) -> InputError:
        return InputError(f"cannot be met: {why}", ("target",))
