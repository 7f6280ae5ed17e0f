"""Chooses a simulation's warm-up, length and replications from the chain and its stock."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, groupby
from operator import attrgetter

import numpy as np

from serialsim.analytic.one_stage import lost_shares
from serialsim.evaluation.sharing import measure
from serialsim.evaluation.uncertain_rate import busy_factor, warm_up_scales
from serialsim.inputs import limits
from serialsim.model.chain import Chain
from serialsim.model.distribution import Floats
from serialsim.model.method import Simulator
from serialsim.model.policy import Policy
from serialsim.model.run import Purpose, Run

USUAL_SECONDS = 3.0  # of nominal work, to which a run of no given length may grow

_LEAST_SECONDS = 0.25
_FEWEST_REPLICATIONS = 32
_REPLICATIONS_AT_EACH_RATE = 16
_REPLICATIONS_IN_A_HURRY = 4
_MOST_CYCLES_AT_A_BUSY_RATE = 5
_FEWEST_CUSTOMERS = 1_000
_FEWEST_LUMPS = 200
_STAGGERED_CYCLES = 4
_USUAL_DEMAND = 64  # the lead-time demand up to which an engine's default run is long enough


@dataclass(frozen=True)
class Planner:
    """Plans runs that suit `policy`, and so the stocks near it."""

    engine: Simulator
    chain: Chain
    policy: Policy
    seed: int
    most_seconds: float = math.inf

    def run(self, customers: float, purpose: Purpose = Purpose.MEASURE, part: int = 0) -> Run:
        """A run that measures at least about `customers` arrivals."""
        steps = customers * self._steps_per_customer
        return self.run_of(math.ceil(steps / self.replications), purpose, part)

    def run_of(self, length: int, purpose: Purpose, part: int) -> Run:
        """A run of `length` steps for each replication."""
        # A long run shows a smaller bias, so it gets a longer warm-up too.
        warm_up = max(self.warm_up, _rounded_up(length / 32))
        opening_share = 1.0 if self.engine.steps_by_purchase else self._served_share
        steps = {"replications": self.replications, "warm_up": warm_up, "length": length}
        stagger = math.ceil(_STAGGERED_CYCLES * self._batch_cycle)
        return Run(self.seed, purpose, part, **steps, opening_share=opening_share, stagger=stagger)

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
        chain = self.chain
        squares = sum(group.share * group.order_size.second_moment for group in chain.segments)
        lumps = _FEWEST_LUMPS * squares / chain.mean_size**2
        each = max(2 * self._demand, self._batch_cycle) * self._rates
        return math.ceil(max(_FEWEST_CUSTOMERS, lumps, self.replications * each))

    @cached_property
    def replications(self) -> int:
        """Each pays for a warm-up, so large chains get fewer."""
        most = self.engine.replications
        most = most if self.warm_up <= 1_000 else min(most, _FEWEST_REPLICATIONS)
        if self.engine.lanes > 1:
            return most
        most = min(most, _REPLICATIONS_AT_EACH_RATE) if self.chain.rate_cv else most
        while most > _REPLICATIONS_IN_A_HURRY and 2 * most * self.warm_up > self._affordable:
            most //= 2
        return most

    @cached_property
    def warm_up(self) -> int:
        """That which is needed or, in a hurry, what there is time for after two lead times."""
        fewest = max(self.engine.lanes, _REPLICATIONS_IN_A_HURRY)
        most = max(self._affordable / (2 * fewest), 2 * self._demand * self._rates + 1_000)
        return self.needed_warm_up if self.needed_warm_up <= most else math.ceil(most)

    @cached_property
    def _affordable(self) -> float:
        if self.most_seconds == math.inf:
            return math.inf
        return self.most_seconds * self.engine.customers_per_second(self.chain)

    @cached_property
    def needed_warm_up(self) -> int:
        """Enough cycles of the stock for the start to be forgotten.

        When few are lost, the state is the last lead time's arrivals, and two cycles renew it.
        When many are, each cycle repeats the one before, and a pattern in the orders fades only
        by diffusion: the more slowly, the longer the cycle is against the gaps between arrivals.
        """
        served, stock = self._served_share, float(self._stock.sum())
        in_transit = served * self._demand
        overload = min(1.0, (1 - served) * math.sqrt(in_transit + 1))
        cycles = 2 + 16 * overload + min(4 * (served**-2 - 1), 400)
        if self.chain.rate_cv:  # only unlikely rates are overloaded
            cycles = min(cycles, _MOST_CYCLES_AT_A_BUSY_RATE)
        purchases = cycles * in_transit + 16
        if self.engine.steps_by_purchase:
            return _rounded_up(purchases * self._rates)
        # From full shelves, the first lead time only fills the pipes.
        purchases += in_transit + (3 * stock if self._has_long_memory else 0)
        return _rounded_up(purchases / served * self._rates)

    @cached_property
    def _busy(self) -> Chain:
        """The chain at the highest rate that is likely."""
        return self.chain.at_rate(busy_factor(self.chain)) if self.chain.rate_cv else self.chain

    @cached_property
    def _rates(self) -> float:
        """As how many runs of the busy chain one replication counts."""
        return float(warm_up_scales(self.chain).sum())

    @cached_property
    def _stock(self) -> Floats:
        """By stage, the mean position, counted in customers."""
        lots = np.maximum(self.chain.batch, self.chain.minimum_order)
        return (self.policy.stock + (lots - 1) / 2) / self.chain.mean_size

    @cached_property
    def _batch_cycle(self) -> float:
        """The customers after whom the batches along a route line up again, at the most."""
        chain = self.chain
        if "batches" not in chain.features:
            return 0.0
        units = chain.serves @ [group.share * group.order_size.mean for group in chain.segments]
        lots = [q * math.ceil(m / q) for q, m in zip(chain.batch, chain.minimum_order, strict=True)]
        cycles = []
        for stage, lot in enumerate(lots):
            below = [lots[at] for at in range(stage)] if not chain.supplied_by else []
            cycles.append((min(math.lcm(lot, *below), 8 * max([lot, *below])) - 1) / units[stage])
        return max(cycles) / max(self._served_share, 0.25)

    @property
    def _has_long_memory(self) -> bool:
        """Whether the state may reach back past one lead time, to the oldest unit's order."""
        chain = self.chain
        return bool(chain.age_preference or chain.stage or chain.pipe or chain.demand)

    @cached_property
    def _demand(self) -> float:
        """Customers in the time that the chain remembers: the longest usual journey."""
        chain, departures = self._busy, self.chain.departures or (0.0,) * self.chain.size
        longest = [t if isinstance(t, float) else float(t.draw(0.99)) for t in chain.transit]
        journeys = (
            chain.along_route(longest, at) + chain.along_route(departures, at)
            for at in chain.sellers
        )
        return chain.rate * max(chain.lead_time, *journeys) + 10 * max(0.0, chain.gap_cv**2 - 1)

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
        chain = self._busy
        stocks = np.minimum(np.ceil(chain.echelons(self._stock)), limits.TOTAL_STOCK)
        rates = chain.echelons(chain.rates)
        total = 0.0
        for seller, same_seller in groupby(chain.segments, attrgetter("stage")):
            route, groups = chain.route(seller), list(same_seller)
            total += max(
                sum(
                    g.share * float(lost_shares(rates[at], lead_time, g.tolerance, int(stocks[at])))
                    for g in groups
                )
                for at, lead_time in zip(
                    route, accumulate(chain.mean_transit[at] for at in route), strict=True
                )
            )
        return total

    def _piloted_lost_share(self, opening_share: float) -> float:
        """The share lost to stock-outs in one short run, which is the same for every seed."""
        length = math.ceil(max(_FEWEST_CUSTOMERS, 4 * self._demand))
        run = Run(0, Purpose.PILOT, 0, 1, length // 4, length, opening_share)
        pilot = measure(self.engine, self._busy, [self.policy], run)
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
