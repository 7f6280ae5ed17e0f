"""The one protocol of every method, simulated or analytical, built in or plugged in."""

from __future__ import annotations

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from serialsim.inputs.errors import InputError
from serialsim.inputs.values import shown
from serialsim.model.batch import Batch, counted_segments
from serialsim.model.chain import Chain
from serialsim.model.declaration import Feature
from serialsim.model.distribution import Floats
from serialsim.model.measures import BY_CLASS, Measures
from serialsim.model.policy import Policy, Stock
from serialsim.model.run import Run


class Method:
    """A way to measure a chain. An analytical method needs only a `name` and `solve`.

    A chain with a feature outside `honours` is refused, so no part of a model is ever ignored.

    Attributes
    ----------
    name : str
        Its name in results; the class's name unless given.
    honours : frozenset of str
        The features that it models, such as "random tolerance".
    exact : bool
        Whether its figures are the true ones.

    Examples
    --------
    >>> class NeverShort(ss.Method):
    ...     def solve(self, chain, stock):
    ...         return ss.Measures(stock, lost_rate=0, backorders=0, stockout_probability=0)
    >>> ss.evaluate(ss.Chain(2, [0], [1], 0, lost_sale_cost=10), [3], NeverShort).cost
    3.0
    """

    name: str = ""
    honours: ClassVar[frozenset[Feature]] = frozenset()
    exact: ClassVar[bool] = False
    simulates: ClassVar[bool] = False

    @property
    def approximates(self) -> bool:
        """Whether its figures are neither the true ones nor sampled from the true system."""
        return not (self.exact or self.simulates)

    def refusal(self, chain: Chain, policy: Policy | None = None) -> str | None:
        """Why this chain cannot be measured, or None. Without a policy: at any stock at all."""
        if missing := sorted(chain.features - set(self.honours)):
            return f"it does not model {' or '.join(missing)}"
        if policy and policy.reserve and type(self).measure is Method.measure:
            return "its solve() is not told of a reserve"
        return None

    def solve(self, chain: Chain, stock: Stock) -> Measures:
        """The measures of one stock. They must not depend on the chain's costs."""
        raise NotImplementedError(f"{type(self).__name__} must define solve(chain, stock)")

    def measure(self, chain: Chain, policies: Sequence[Policy], run: Run) -> Batch:
        """Measure several policies. Each one's figures are the same in any batch."""
        solved = [self.solve(chain, policy.stock) for policy in policies]
        for measures in solved:
            if fault := _shape_fault(chain, measures):
                raise InputError(f"{self.name} {fault}", ("method",))
        return Batch.of(chain, solved)

    def on_hand_distribution(self, chain: Chain, policy: Policy, run: Run) -> list[Floats]:
        """For each stage, the share of time with 0, 1, .., S_i units on hand.

        Only a simulator needs `run`, which has its length and its random numbers.
        """
        raise InputError(f"{self.name} does not give on-hand distributions", ("method",))

    def engine(self, chain: Chain) -> Method:
        """The method that does the work for this chain."""
        return self

    def simulator(self, chain: Chain) -> Simulator | None:
        """The engine that simulates this chain, or None if it is solved analytically."""
        engine = self.engine(chain)
        return engine if isinstance(engine, Simulator) else None

    def work_per_second(self, chain: Chain) -> float:
        """The nominal speed, in customers simulated or else in stocks solved."""
        if simulator := self.simulator(chain):
            return simulator.customers_per_second(chain)
        return self.engine(chain).solves_per_second(chain)

    def solves_per_second(self, chain: Chain) -> float:
        """A nominal speed for stocks near the best, from which a search's budget follows."""
        return 4_000


class Simulator(Method):
    """A method whose `measure` samples the true system, and so gives intervals."""

    simulates = True
    replications: ClassVar[int] = 32
    lanes: ClassVar[int] = 1  # replications that run side by side, in the time of one
    default_customers: ClassVar[int] = 500_000
    steps_by_purchase: ClassVar[bool] = False

    def customers_per_second(self, chain: Chain) -> float:
        """A nominal speed, from which default budgets follow.

        It is never a measured one, since results must not depend on the machine's load.
        """
        return 1e5 / chain.size


def _shape_fault(chain: Chain, measures: object) -> str | None:
    """What is missing from a plug-in's measures for this chain, if anything."""
    if not isinstance(measures, Measures):
        return f"gave {shown(measures)} from solve(), not serialsim.Measures"
    sizes = {"on_hand": (chain.size, "stage")}
    if segments := counted_segments(chain):
        needed = [name for name, measure in BY_CLASS.items() if not measure.usual]
        each = "class" if chain.classes else "stage that sells"
        sizes |= {f"class_{name}": (segments, each) for name in needed}
    if not chain.is_one_for_one:
        sizes["order_rate"] = (chain.size, "stage")
    for name in ("lost_units", "fill_rate", "waiting"):
        if "order sizes" in chain.features and getattr(measures, name) is None:
            return f"must give {name} for a chain with order sizes"
    for name, (size, each) in sizes.items():
        if np.shape(getattr(measures, name)) != (size,):
            return f"must give {name} with one figure for each {each}"
    return None


def require_honoured(method: Method, chain: Chain, policy: Policy | None = None) -> None:
    """Raise an `InputError` unless the method models every part of the chain and the policy."""
    if policy and chain.open_batches:
        raise InputError(
            "'best' is for optimize to choose; to measure a stock, give a number", ("batch",)
        )
    if chain.rate_cv and chain.demand:
        cause = "cannot be applied to a Demand subclass, whose arrivals() set the rate themselves"
        raise InputError(cause, ("rate_cv",))
    if reason := method.refusal(chain, policy):
        raise InputError(f"{method.name} cannot measure this chain: {reason}", ("method",))
