"""The one protocol of every method, simulated or analytical, built in or plugged in."""

from collections.abc import Sequence
from typing import ClassVar

from .chain import Chain, Feature
from .distribution import Floats
from .errors import InputError
from .measures import Batch, Measures
from .policy import Policy, Stock
from .run import Run


class Method:
    """A way to measure a chain. An analytical method needs only a `name` and `solve`.

    A chain with a feature outside `honours` is refused, so no part of a model is ever ignored.
    """

    name: str = ""
    honours: ClassVar[frozenset[Feature]] = frozenset()
    exact: ClassVar[bool] = False

    def refusal(self, chain: Chain, policy: Policy | None = None) -> str | None:
        """Why this chain cannot be measured, or None. Without a policy: at any stock at all."""
        if missing := sorted(chain.features - set(self.honours)):
            return f"it does not model {' or '.join(missing)}"
        return None

    def solve(self, chain: Chain, stock: Stock) -> Measures:
        """The measures of one stock. They must not depend on the chain's costs."""
        raise NotImplementedError(f"{type(self).__name__} must define solve(chain, stock)")

    def measure(self, chain: Chain, policies: Sequence[Policy], run: Run) -> Batch:
        """Measure several policies. Each one's figures are the same in any batch."""
        return Batch.of(chain, [self.solve(chain, policy.stock) for policy in policies])

    def on_hand_distribution(self, chain: Chain, policy: Policy, run: Run) -> list[Floats]:
        """For each stage, the share of time with 0, 1, .., S_i units on hand."""
        raise InputError(f"{self.name} does not give on-hand distributions", ("method",))

    def engine(self, chain: Chain) -> "Method":
        """The method that does the work for this chain."""
        return self


class Simulator(Method):
    """A method that samples the true system, and so has intervals."""

    replications: ClassVar[int] = 32
    default_customers: ClassVar[int] = 500_000
    steps_by_purchase: ClassVar[bool] = False

    def simulate(self, chain: Chain, policy: Policy, run: Run) -> Measures:
        """The measures of one policy, by replication."""
        raise NotImplementedError(f"{type(self).__name__} must define simulate(chain, policy, run)")

    def measure(self, chain: Chain, policies: Sequence[Policy], run: Run) -> Batch:
        return Batch.of(chain, [self.simulate(chain, policy, run) for policy in policies])

    def customers_per_second(self, chain: Chain) -> float:
        """A nominal speed, never a measured one: default budgets follow from it, and results
        must not depend on the machine's load."""
        return 1e5 / chain.size


def require_honoured(method: Method, chain: Chain, policy: Policy | None = None) -> None:
    if reason := method.refusal(chain, policy):
        raise InputError(f"{method.name} cannot measure this chain: {reason}", ("method",))
