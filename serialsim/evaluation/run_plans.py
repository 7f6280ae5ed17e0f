"""Chooses a simulation's warm-up, length and replications from the chain and its stock."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import accumulate, groupby
from operator import attrgetter

import numpy as np

from serialsim.analytic.one_stage import lost_shares
from serialsim.evaluation.calendar import calendar_of
from serialsim.evaluation.shared_measures import measure
from serialsim.evaluation.uncertain_rate import busy_factor, warm_up_scales
from serialsim.inputs import limits, values
from serialsim.inputs.errors import InputError, inside
from serialsim.inputs.units import Units
from serialsim.model.chain import Chain
from serialsim.model.distribution import Floats
from serialsim.model.method import Simulator
from serialsim.model.policy import Policy, StockedChain
from serialsim.model.run import Purpose, Run

USUAL_SECONDS = 3.0  # of nominal work, to which a run of no given length may grow

_LEAST_SECONDS = 0.25
_REPLICATIONS_OF_A_LARGE_CHAIN = 32
_REPLICATIONS_AT_EACH_RATE = 16
_REPLICATIONS_IN_A_HURRY = 4
_MOST_CYCLES_AT_A_BUSY_RATE = 5
_FEWEST_CUSTOMERS = 1_000
_FEWEST_LUMPS = 200
_STAGGERED_CYCLES = 4
_USUAL_DEMAND = 64  # the lead-time demand up to which an engine's default run is long enough


@dataclass(frozen=True)
class Sampling:
    """How much to simulate, and on which seed. Analytical methods need none of it.

    Where no length is asked for, a run is cut to `seconds` of work at the nominal speed. That
    leaves a large chain its shortest sound run, which has fewer replications if it would take
    more than `most_seconds`. `warm_up` is a time, kept as it was typed, since each chain has its
    own time unit.
    """

    customers: int | None = None
    precision: float | None = None
    seed: int = 0
    seconds: float = math.inf
    most_seconds: float = math.inf
    warm_up: float | str | None = None

    @classmethod
    def read(cls, **given: object) -> Sampling:
        fields = values.Fields(given, ("customers", "precision", "warm_up", "seed"))
        if "customers" in fields and "precision" in fields:
            raise InputError("give customers or precision, not both", ("precision",))
        count = partial(values.whole, least=1, most=limits.CUSTOMERS)
        return cls(
            customers=fields.optional("customers", count),
            precision=fields.optional("precision", partial(values.share, positive=True)),
            warm_up=fields.optional("warm_up", _checked_time),
            seed=fields.optional("seed", partial(values.whole, most=limits.SEED)) or 0,
        )

    def warm_up_of(self, chain: Chain) -> float | None:
        """The warm-up that was asked for, in the chain's time unit."""
        if self.warm_up is None:
            return None
        with inside("warm_up"):
            time = Units(chain.time_unit).duration(self.warm_up)
            if time * chain.rate > limits.CUSTOMERS:
                raise InputError(f"would take more than {limits.CUSTOMERS:.0e} customers")
        return time


def _checked_time(value: object) -> float | str:
    time = Units("day").duration(value)
    return value if isinstance(value, str) else time


@dataclass(frozen=True)
class RunPlanner:
    """Plans runs that suit `policy`, and so the stocks near it.

    A run may take `most_seconds` at the engine's nominal speed. `warm_up_time` replaces the
    warm-up that the chain needs. `others` are the plans of chains that are to share the run.
    """

    engine: Simulator
    chain: Chain
    policy: Policy
    seed: int
    most_seconds: float = math.inf
    warm_up_time: float | None = None
    others: tuple[RunPlanner, ...] = ()
    for_a_search: bool = False

    @classmethod
    def for_all(
        cls, engine: Simulator, stocked: Sequence[StockedChain], sampling: Sampling
    ) -> RunPlanner:
        """Plans runs that suit the first policy of each of these chains."""
        has_length = sampling.customers or sampling.precision
        seconds = math.inf if has_length else sampling.most_seconds
        planners = [
            cls(engine, chain, policies[0], sampling.seed, seconds, sampling.warm_up_of(chain))
            for chain, policies in stocked
        ]
        if len(planners) == 1:
            return planners[0]
        slowest_to_settle = max(planners, key=attrgetter("needed_warm_up"))
        return replace(slowest_to_settle, others=tuple(planners))

    def run(self, customers: float, purpose: Purpose = Purpose.MEASURE, part: int = 0) -> Run:
        """A run that measures at least about `customers` arrivals."""
        steps = customers * self._steps_per_customer
        return self.run_of(math.ceil(steps / self.replications), purpose, part)

    def run_of(self, length: int, purpose: Purpose, part: int) -> Run:
        """A run of `length` steps for each replication."""
        warm_up = self.warm_up
        if self.warm_up_time is None:  # a long run shows a smaller bias, so it warms up longer
            warm_up = max(warm_up, _rounded_up(length / 32))
        sharing = self.others or (self,)
        return Run(
            seed=self.seed,
            purpose=purpose,
            part=part,
            replications=self.replications,
            warm_up=warm_up,
            length=length,
            opening_share=1.0 if self.engine.steps_by_purchase else self._served_share,
            stagger=math.ceil(_STAGGERED_CYCLES * max(each._batch_cycle for each in sharing)),
            calendar=self._shared_calendar,
        )

    def customers(self, run: Run) -> float:
        """About how many arrivals the run measures."""
        return run.replications * run.length / self._steps_per_customer

    def usual_customers(self, seconds: float) -> int:
        """The engine's default, lengthened to span as many lead times, and cut to `seconds`."""
        default = self.engine.default_customers
        speed = self.engine.customers_per_second(self.chain)
        shortened = min(default, speed * max(seconds, _LEAST_SECONDS))
        lengthened = default * self._lead_time_demand / _USUAL_DEMAND
        lengthened = min(lengthened, speed * min(seconds, USUAL_SECONDS))
        return math.ceil(max(shortened, lengthened, self.fewest_customers))

    @property
    def fewest_customers(self) -> int:
        """With fewer customers, replications are too short for their means to be near normal."""
        chain = self.chain
        squares = sum(group.share * group.order_size.second_moment for group in chain.segments)
        for_lumps = _FEWEST_LUMPS * squares / chain.mean_size**2
        each = max(2 * self._lead_time_demand, self._batch_cycle) * self._runs_per_replication
        fewest = math.ceil(max(_FEWEST_CUSTOMERS, for_lumps, self.replications * each))
        return max([fewest, *(other.fewest_customers for other in self.others)])

    @cached_property
    def replications(self) -> int:
        """Each replication pays for a warm-up, so a large chain gets fewer."""
        count = self.engine.replications
        if self.warm_up > 1_000:
            count = min(count, _REPLICATIONS_OF_A_LARGE_CHAIN)
        if self.engine.lanes > 1:  # fewer would take no less time
            return count
        if self.chain.rate_cv:
            count = min(count, _REPLICATIONS_AT_EACH_RATE)
        while count > _REPLICATIONS_IN_A_HURRY and 2 * count * self.warm_up > self._affordable:
            count //= 2
        return count

    @cached_property
    def warm_up(self) -> int:
        """The steps before a replication is measured: those asked for, or else those needed.

        In a hurry it is what there is time for, but never less than two lead times.
        """
        if self.warm_up_time is not None:
            customers = self.warm_up_time * self._busy.rate * self._runs_per_replication
            return math.ceil(customers * self._steps_per_customer)
        fewest_replications = max(self.engine.lanes, _REPLICATIONS_IN_A_HURRY)
        two_lead_times = 2 * self._lead_time_demand * self._runs_per_replication + 1_000
        allowed = max(self._affordable / (2 * fewest_replications), two_lead_times)
        return math.ceil(min(self.needed_warm_up, allowed))

    @cached_property
    def needed_warm_up(self) -> int:
        """Enough cycles of the stock for the start to be forgotten.

        When few are lost, the state is the last lead time's arrivals, and two cycles renew it.
        When many are, each cycle repeats the one before, and a pattern in the orders fades only
        by diffusion: the more slowly, the longer the cycle is against the gaps between arrivals.
        """
        served = self._served_share
        in_transit = served * self._lead_time_demand
        overload = min(1.0, (1 - served) * math.sqrt(in_transit + 1))
        cycles = 2 + 16 * overload + min(4 * (served**-2 - 1), 400)
        if self.chain.rate_cv:  # only unlikely rates are overloaded
            cycles = min(cycles, _MOST_CYCLES_AT_A_BUSY_RATE)
        purchases = cycles * in_transit + 16
        if self.engine.steps_by_purchase:
            return _rounded_up(purchases * self._runs_per_replication)

        # From full shelves, the first lead time only fills the pipes. An age preference or a class
        # may also look back to the oldest unit's order, so the stock must turn over. Outside a
        # search every chain gets time for that, so that it meets the same customers as its classes.
        purchases += in_transit
        if self.chain.age_preference or self.chain.subclasses or not self.for_a_search:
            purchases += 3 * float(self._stock.sum())
        return _rounded_up(purchases / served * self._runs_per_replication)

    @cached_property
    def _affordable(self) -> float:
        """The customers that there is time for."""
        if self.most_seconds == math.inf:
            return math.inf
        return self.most_seconds * self.engine.customers_per_second(self.chain)

    @cached_property
    def _shared_calendar(self) -> float:
        sharing = self.others or (self,)
        return calendar_of(self.engine, [(each._busy, each.policy) for each in sharing])

    @cached_property
    def _busy(self) -> Chain:
        """The chain at the highest rate that is likely."""
        if not self.chain.rate_cv:
            return self.chain
        return self.chain.at_rate(busy_factor(self.chain))

    @cached_property
    def _runs_per_replication(self) -> float:
        """With an uncertain rate, a replication costs as much as so many of the busy chain."""
        return float(warm_up_scales(self.chain).sum())

    @cached_property
    def _stock(self) -> Floats:
        """By stage, the mean inventory position, counted in customers."""
        least_orders = np.maximum(self.chain.batch, self.chain.minimum_order)
        return (self.policy.stock + (least_orders - 1) / 2) / self.chain.mean_size

    @cached_property
    def _batch_cycle(self) -> float:
        """The most customers after whom the batches along a route line up again."""
        chain = self.chain
        if "batches" not in chain.features:
            return 0.0
        units = chain.serves @ [group.share * group.order_size.mean for group in chain.segments]
        least_orders = [
            batch * math.ceil(minimum / batch)
            for batch, minimum in zip(chain.batch, chain.minimum_order, strict=True)
        ]
        longest = 0.0
        for stage, order in enumerate(least_orders):
            orders = [order] if chain.supplied_by else least_orders[: stage + 1]
            cycle = min(math.lcm(*orders), 8 * max(orders))
            longest = max(longest, (cycle - 1) / units[stage])
        return longest / max(self._served_share, 0.25)

    @cached_property
    def _lead_time_demand(self) -> float:
        """Customers in the time that the chain remembers: the longest usual journey."""
        chain = self._busy
        departures = chain.review_intervals
        slow_transit = [t if isinstance(t, float) else float(t.draw(0.99)) for t in chain.transit]
        journeys = (
            chain.along_route(slow_transit, seller) + chain.along_route(departures, seller)
            for seller in chain.sellers
        )
        for_bursts = 10 * max(0.0, chain.gap_cv**2 - 1)
        return chain.rate * max(chain.lead_time, *journeys) + for_bursts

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
        loses_far_more = 1 / seen - 1 > 3 * (1 / expected - 1) + 0.05
        return seen if loses_far_more else expected

    def _least_lost_share(self) -> float:
        """The lost share of the worst one-stage system: a lower bound in the paper's model."""
        chain = self._busy
        stocks = np.minimum(np.ceil(chain.echelons(self._stock)), limits.TOTAL_STOCK)
        rates = chain.echelons(chain.rates)
        total = 0.0
        for seller, same_seller in groupby(chain.segments, attrgetter("stage")):
            route, groups = chain.route(seller), list(same_seller)
            lead_times = accumulate(chain.mean_transit[stage] for stage in route)
            worst = 0.0
            for stage, lead_time in zip(route, lead_times, strict=True):
                lost = 0.0
                for group in groups:
                    share = lost_shares(
                        rates[stage], lead_time, group.tolerance, int(stocks[stage])
                    )
                    lost += group.share * float(share)
                worst = max(worst, lost)
            total += worst
        return total

    def _piloted_lost_share(self, opening_share: float) -> float:
        """The share lost to stock-outs in one short run, which is the same for every seed."""
        length = math.ceil(max(_FEWEST_CUSTOMERS, 4 * self._lead_time_demand))
        run = Run(
            purpose=Purpose.PILOT, warm_up=length // 4, length=length, opening_share=opening_share
        )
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
    """Round up to 2^k or 1.5·2^k, so that similar cases get the same run and can share work."""
    power = 2 ** math.floor(math.log2(max(steps, 2)))
    return next(size for size in (power, power * 3 // 2, 2 * power) if size >= steps)
