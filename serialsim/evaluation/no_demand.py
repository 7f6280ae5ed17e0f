"""A part that nobody asks for: its stock stands on the shelf, whatever the method."""

from typing import get_args

import numpy as np

from serialsim.engines.simpy.checks.inspection import overrides
from serialsim.inputs.errors import InputError
from serialsim.model.batch import counted_segments
from serialsim.model.chain import Chain
from serialsim.model.declaration import Feature
from serialsim.model.distribution import Floats
from serialsim.model.measures import BY_CLASS, Measures
from serialsim.model.method import Method
from serialsim.model.policy import Policy, Stock
from serialsim.model.run import Run


class NoDemand(Method):
    name = "exact"
    exact = True
    honours = frozenset(get_args(Feature))

    def solve(self, chain: Chain, stock: Stock) -> Measures:
        none = dict.fromkeys(BY_CLASS, 0.0) | {"fill_rate": 1.0}
        by_segment = {f"class_{n}": np.full(counted_segments(chain), v) for n, v in none.items()}
        return Measures(on_hand=stock, order_rate=np.zeros(chain.size), **none, **by_segment)  # type: ignore[arg-type]

    def on_hand_distribution(self, chain: Chain, policy: Policy, run: Run) -> list[Floats]:
        return [np.eye(1, level + 1, level)[0] for level in policy.stock]


_NO_DEMAND = NoDemand()


def without_demand(chain: Chain) -> Method:
    """The method for a chain whose rate is 0."""
    if chain.demand or any(own and overrides(own.cls, "run") for own in chain.stage or ()):
        cause = "must be above 0 with a Demand, or a Stage with its own run(): it times the run"
        raise InputError(cause, ("rate",))
    return _NO_DEMAND
