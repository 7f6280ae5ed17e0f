"""Chooses a simulation's warm-up, length and replications from the chain and its stock."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

from serialsim.analytic.one_stage import lost_shares
from serialsim.model.chain import Chain
from serialsim.model.method import Simulator
from serialsim.model.policy import Policy
from serialsim.model.run import Purpose, Run

from .sharing import measure

USUAL_SECONDS = 3.0  # of nominal work, to which a run of no given length may grow

_LEAST_SECONDS = 0.25
_FEWEST_REPLICATIONS = 32
_FEWEST_CUSTOMERS = 1_000
_USUAL_DEMAND = 64  # the lead-time demand up to which an engine's default run is long enough


@dataclass(frozen=True)
class Planner:
    """Plans runs that suit `policy`, and so the stocks near it."""

    engine: Simulator
    chain: Chain
    policy: Policy
    seed: int

    def run(self, customers: float, purpose: Purpose = Purpose.MEASURE, part: int = 0) -> Run:
        """A run that measures at least about `customers` arrivals."""
        steps = customers * self._steps_per_customer
        return self.run_of(math.ceil(steps / self.replications), purpose, part)

    def run_of(self, length: int, purpose: Purpose, part: int) -> Run:
        """A run of `length` steps for each replication."""
        # A long run shows a smaller bias, so it gets a longer warm-up too.
        warm_up = max(self.warm_up, _rounded_up(length / 32))
        opening_share = 1.0 if self.engine.steps_by_purchase else self._served_share
        return Run(self.seed, purpose, part, self.replications, warm_up, length, opening_share)

    def customers(self, run: Run) -> float:
        """About how many arrivals the run measures."""
        return run.replications * run.length / self._steps_per_customer

    def usual_customers(self, seconds: float) -> int:
        """The engine's default, lengthened to span as many lead times, and cut to `seconds`."""
        default, speed = self.engine.default_customers, self.engine.customers_per_second(self.chain)
        shortened = min(default, speed * max(seconds, _LEAST_SECONDS))
        longer = min(default * self._demand / _USUAL_DEMAND, speed * min(seconds, USUAL_SECONDS))
        return math.ceil(max(shortened, longer, self.fewest_customers))

    @property
    def fewest_customers(self) -> int:
        """With fewer, replications are too short for their means to be near normal."""
        return math.ceil(max(_FEWEST_CUSTOMERS, 2 * self.replications * self._demand))

    @cached_property
    def replications(self) -> int:
        """Each pays for a warm-up, so large chains get fewer."""
        most = self.engine.replications
        return most if self.warm_up <= 1_000 else min(most, _FEWEST_REPLICATIONS)

    @cached_property
    def warm_up(self) -> int:
        """Enough cycles of the stock for the start to be forgotten.

        When few are lost, the state is the last lead time's arrivals, and two cycles renew it.
        When many are, each cycle repeats the one before, and a pattern in the orders fades only
        by diffusion: the more slowly, the longer the cycle is against the gaps between arrivals.
        """
        served, stock = self._served_share, sum(self.policy.stock)
        in_transit = served * self._demand
        overload = min(1.0, (1 - served) * math.sqrt(in_transit + 1))
        cycles = 2 + 16 * overload + min(4 * (served**-2 - 1), 400)
        purchases = cycles * in_transit + 16
        if self.engine.steps_by_purchase:
            return _rounded_up(purchases)
        # From full shelves, the first lead time only fills the pipes.
        purchases += in_transit + (3 * stock if self._has_long_memory else 0)
        return _rounded_up(purchases / served)

    @property
    def _has_long_memory(self) -> bool:
        """Whether the state may reach back past one lead time, to the oldest unit's order."""
        chain = self.chain
        return bool(chain.age_preference or chain.stage or chain.pipe or chain.demand)

    @cached_property
    def _demand(self) -> float:
        """Customers in the time that the chain remembers: the longest usual journey."""
        chain = self.chain
        longest = [t if isinstance(t, float) else float(t.draw(0.99)) for t in chain.transit]
        journey = max(chain.lead_time, sum(longest) + sum(chain.departures or ()))
        return chain.rate * journey + 10 * max(0.0, chain.gap_cv**2 - 1)

    @cached_property
    def _served_share(self) -> float:
        """About the share of customers whom the stock can serve.

        A subclass may lose far more than the chain's fields suggest, which only a run can show.
        One that does not gets the plan of the built-in class, and so the same customers.
        """
        expected = _served(self._least_lost_share())
        if not self.chain.subclasses:
            return expected
        seen = _served(self._piloted_lost_share(expected))
        return seen if 1 / seen - 1 > 3 * (1 / expected - 1) + 0.05 else expected

    def _least_lost_share(self) -> float:
        """That of the worst one-stage system, which is a lower bound in the paper's model."""
        chain = self.chain
        pairs = zip(accumulate(self.policy.stock), accumulate(chain.mean_transit), strict=True)
        return max(
            sum(
                group.share * float(lost_shares(chain.rate, lead_time, tolerance, stock))
                for group, tolerance in zip(chain.customer_classes, chain.tolerances, strict=True)
            )
            for stock, lead_time in pairs
        )

    def _piloted_lost_share(self, opening_share: float) -> float:
        """The share lost to stock-outs in one short run, which is the same for every seed."""
        length = math.ceil(max(_FEWEST_CUSTOMERS, 4 * self._demand))
        run = Run(0, Purpose.PILOT, 0, 1, length // 4, length, opening_share)
        pilot = measure(self.engine, self.chain, [self.policy], run)
        lost = pilot["lost_rate"].item() / (pilot["arrival_rate"].item() or self.chain.rate)
        return min(lost, pilot["stockout_probability"].item())

    @property
    def _steps_per_customer(self) -> float:
        return self._served_share if self.engine.steps_by_purchase else 1.0


def _served(lost_share: float) -> float:
    """Where nobody buys there is nothing to forget, so that counts as serving all."""
    return 1 - lost_share if lost_share < 1 - 1e-12 else 1.0


def _rounded_up(steps: float) -> int:
    """To 2^k or 1.5·2^k, so that similar cases get the same run and can share their work."""
    power = 2 ** math.floor(math.log2(max(steps, 2)))
    return next(size for size in (power, power * 3 // 2, 2 * power) if size >= steps)
