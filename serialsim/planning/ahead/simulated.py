"""Turns demand into customers for the engine of `project`, and its counts into scores.

There are two kinds of future. Steady ones keep today's level of demand for ever, and serve to
choose the base stock. The forecast's follow its season and trend, and serve to choose the order.

A fast mover's customers are merged, so that a lead time has only a few dozen. Their units are
unchanged, and figures that count customers are then worked out from the units.
"""

import math
import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammainc, gammaincinv

from serialsim.demand.forecast import DrawnCustomers, customers_of
from serialsim.demand.steady import cover_time
from serialsim.engines import totals as counted
from serialsim.engines.compiled.engine import CustomerEngine
from serialsim.engines.compiled.replication import HookFailed
from serialsim.engines.futures import SUMS, Candidates, Futures, StepTotals
from serialsim.evaluation.fastest_engine import customer_engine, fallback_note
from serialsim.model.chain import Chain
from serialsim.model.distribution import Floats, Ints
from serialsim.model.measures import CHARGE, MEASURES, PRICES, Axis
from serialsim.model.run import Purpose, Run
from serialsim.model.state import State
from serialsim.model.target import Target
from serialsim.planning.ahead.cover import own_covers, steady_cover
from serialsim.planning.ahead.hill_climb import Score
from serialsim.planning.ahead.part import Part
from serialsim.planning.orders import least_order, unit_flows

_FEWEST_LUMPS, _MOST_LUMPS = 24, 200  # merged customers in the time that a seller has to cover
_FEWEST_FUTURES, _MOST_FUTURES = 256, 512
_MOST_CUSTOMERS = 4_000_000  # in all the forecast's futures of one part
_PERCENTILES = (0, 8, 20, 35, 50, 62, 72, 80, 86, 90.5, 94, 96.3, 98, 99, 99.6, 99.9, 100)
_STRATA = len(_PERCENTILES) - 1
_UNMERGED = 10**9
_STAND_IN_RATE = 0.01  # it only makes a stage a seller, since its customers are given

# What each measure of service counts as short, and out of what. The fill rate counts the opposite.
_SHARES = {
    "lost_share": (counted.LOST, counted.ARRIVED),
    "stockout_probability": (counted.STOCKED_OUT, counted.ARRIVED),
    "lost_unit_share": (counted.UNITS_LOST, counted.UNITS_ASKED),
    "fill_rate": (counted.UNITS_AT_ONCE, counted.UNITS_ASKED),
}


class Unplayable(Exception):
    """Given customers cannot be sent through a chain at speed. The text says why."""


def playing_engine(chain: Chain) -> CustomerEngine:
    """The compiled engine that sends given customers through this chain."""
    if chain.demand:
        raise Unplayable("its own Demand class says when customers come")
    if chain.season or chain.gap_cv != 1:
        raise Unplayable("its season or gap_cv says when customers come")
    engine = customer_engine(chain)
    if not isinstance(engine, CustomerEngine):
        raise Unplayable(fallback_note(chain) or "it runs only in SimPy")
    return engine


def random_for(rates: Sequence[float], seed: int, purpose: Purpose) -> np.random.Generator:
    """Random numbers that differ from part to part, so that errors cancel in a table's totals.

    They depend on the demand and not on the name or the row, so equal parts get equal plans.
    """
    return Run(seed, purpose, zlib.crc32(repr(tuple(rates)).encode())).generator(0)


def _most_customers(chain: Chain, target: Target | None, fewest: int = _FEWEST_LUMPS) -> Floats:
    """By stage, the customers per time unit beyond which they are merged.

    Cutting a cover's demand into n lumps adds a standard deviation of about 0.6/n of it. So n is
    chosen to keep that small beside the demand's own. Nothing is merged where the cost or the
    target depends on who asks for the units.
    """
    counts_units = target is None or _SHARES[target.measure][1] == counted.UNITS_ASKED
    if chain.subclasses or (chain.has_order_sizes and not (chain.partial_orders and counts_units)):
        return np.full(chain.size, math.inf)
    mean, sd = steady_cover(chain)
    least = fewest / math.sqrt(len(chain.sellers))
    lumps = np.clip(2.5 * mean / np.maximum(sd, 1e-9), least, _MOST_LUMPS)
    if "random transit" in chain.features:  # each lump draws one time for all its units
        lumps[:] = _MOST_LUMPS
    # A stage with next to no transit of its own still waits for those above it.
    return lumps / np.maximum(own_covers(chain), max(cover_time(chain) / 20, 1e-9))


class CustomerStream:
    """Customers of several futures, ready to be played through any schedule of stocks."""

    def __init__(
        self, chain: Chain, futures: Futures, start: State | None, seed: int, merged: bool = False
    ) -> None:
        self.chain, self.merged = chain, merged
        self.futures = len(futures.first) - 1
        if merged and not chain.partial_orders:
            chain = chain.replace(partial_orders=True)  # each of those who are merged buys alone
        self.player = playing_engine(chain).player(chain, futures, start, seed)

    def play(self, candidates: Candidates, edges: Floats, groups: int) -> StepTotals:
        """Sums by candidate, group of futures and step."""
        try:
            totals = self.player.play(candidates, edges, groups)
        except HookFailed:
            raise Unplayable("one of its hooks met something that only SimPy can answer") from None
        if self.merged:
            _count_customers_by_units(self.chain, totals)
        return totals


def _count_customers_by_units(chain: Chain, totals: StepTotals) -> None:
    """Replace the counts of merged customers by those of customers of the mean size."""
    counts = totals.counts
    sizes = np.array([group.order_size.mean for group in chain.segments])
    unfilled = counts[..., counted.UNITS_ASKED] - counts[..., counted.UNITS_AT_ONCE]
    counts[..., counted.ARRIVED] = counts[..., counted.UNITS_ASKED] / sizes
    counts[..., counted.STOCKED_OUT] = unfilled / sizes
    counts[..., counted.LOST] = counts[..., counted.UNITS_LOST] / sizes
    counts[..., counted.KEPT_WAITING] = (unfilled - counts[..., counted.UNITS_LOST]) / sizes
    counts[..., counted.TIME_WAITED] = counts[..., counted.UNIT_TIME_WAITED] / sizes
    usual_orders = [max(least_order(chain, stage), chain.mean_size) for stage in range(chain.size)]
    np.maximum(totals.orders, totals.units_ordered / usual_orders, out=totals.orders)


def stage_costs(chain: Chain, totals: StepTotals) -> Floats:
    """The costs of these sums, by stage. What a user's classes charge goes to the last stage."""
    amounts = {
        "on_hand": totals.on_hand,
        "in_transit": totals.in_transit,
        "order_rate": totals.orders,
        "lost_units": totals.counts[..., counted.UNITS_LOST],
        "backorders": totals.backorders,
    }
    cost = np.zeros(totals.on_hand.shape)
    for price in PRICES.values():
        each = price.each(chain)
        if not any(each):
            continue
        priced = amounts[price.measure] * each
        cost += priced if MEASURES[price.measure].axis is Axis.STAGE else by_stage(chain, priced)
    for name, charged in totals.tallies.items():
        if name.startswith(CHARGE):
            cost[..., -1] += charged
    return cost


def by_stage(chain: Chain, by_segment: Floats) -> Floats:
    """Add up a figure of each segment at the stage where it buys."""
    sums = np.zeros((*by_segment.shape[:-1], chain.size))
    classes = len(chain.customer_classes)
    by_class = by_segment.reshape(*by_segment.shape[:-1], -1, classes)
    sums[..., chain.sellers] = by_class.sum(axis=-1)
    return sums


def shortage_and_demand(chain: Chain, totals: StepTotals, measure: str) -> tuple[Floats, Floats]:
    """By stage, the customers or units that miss a measure of service, and all that it counts."""
    part, whole = _SHARES[measure]
    shortage, demand = totals.counts[..., part], totals.counts[..., whole]
    if measure == "fill_rate":
        shortage = demand - shortage
    return by_stage(chain, shortage), by_stage(chain, demand)


def scores_of(chain: Chain, totals: StepTotals, measure: str) -> list[Score]:
    """A score for each candidate, from the sums of a single step."""
    figures = (
        stage_costs(chain, totals),
        *shortage_and_demand(chain, totals, measure),
        totals.orders,
    )
    return [Score(*each) for each in zip(*(array[:, :, 0] for array in figures), strict=True)]


def _strata(rate_cv: float) -> tuple[Floats, Floats]:
    """Factors on the rate, and their chances: bands of a gamma distribution, each at its own mean.

    This is stratified sampling. The bands are narrow at the top, where the stock-outs are.
    """
    if not rate_cv:
        return np.ones(_STRATA), np.full(_STRATA, 1 / _STRATA)
    shape, edges = 1 / rate_cv**2, np.array(_PERCENTILES) / 100
    partial_means = gammainc(shape + 1, gammaincinv(shape, edges))
    return np.diff(partial_means) / np.diff(edges), np.diff(edges)


class SteadyRun(NamedTuple):
    """How steady futures are laid out. Each of the `groups` has one future for each stratum.

    `most` is the number of customers by segment, beyond which a future's are merged.
    """

    warm_up: float
    end: float
    groups: int
    most: Ints
    customers: float

    @classmethod
    def within(
        cls, chain: Chain, target: Target | None, customers: int, groups: int
    ) -> "SteadyRun":
        """The layout that comes nearest to so many customers, in so many groups or fewer."""
        cover, cycle = _slow_cover(chain), _longest_cycle(chain)
        warm_up = 1.25 * cover + cycle
        shortest = warm_up + max(2 * cover, 6 * cycle)
        rates = chain.rate * np.array([group.share for group in chain.segments])
        # An empty shelf sells about 0.6/n too little to n lumps. A single seller can afford more.
        is_single = len(chain.sellers) == 1
        most_by_stage = _most_customers(chain, target, _FEWEST_LUMPS * (4 if is_single else 1))
        most_rates = most_by_stage[[group.stage for group in chain.segments]]
        most_rates[rates <= most_rates] = math.inf
        per_time = _STRATA * np.minimum(rates, most_rates).sum()
        fewest_groups = groups // 2 if is_single else 1
        while groups > fewest_groups and groups * per_time * shortest > customers:
            groups //= 2
        end = max(shortest, customers / (per_time * groups))
        most = np.minimum(np.ceil(most_rates * end), _UNMERGED).astype(np.int64)
        return cls(warm_up, end, groups, most, per_time * end * groups)

    @property
    def merges(self) -> bool:
        return bool((self.most < _UNMERGED).any())


def _slow_cover(chain: Chain) -> float:
    """The longest cover, with late deliveries. Until then, full shelves flatter the service."""
    covers = own_covers(chain)
    for stage, transit in enumerate(chain.transit):
        if not isinstance(transit, float):
            covers[stage] += max(transit.draw([0.98])[0] - transit.mean, 0)
    return max(chain.along_route(covers.tolist(), stage) for stage in chain.sellers)


def _longest_cycle(chain: Chain) -> float:
    """The mean time between orders, at the stage where a batch lasts longest."""
    cycle = 0.0
    for stage, flow in enumerate(unit_flows(chain)):
        if flow > chain.unit_rate / 1000:  # a store that hardly sells hardly counts
            cycle = max(cycle, (least_order(chain, stage) - 1) / flow)
    return cycle


class SteadyFutures:
    """Long futures of a chain's steady demand, each at its own true rate."""

    def __init__(self, chain: Chain, run: SteadyRun, seed: int, purpose: Purpose) -> None:
        if run.customers > _MOST_CUSTOMERS / 2:
            raise Unplayable(f"its long run needs {run.customers:,.0f} customers")
        self.chain, self.run = chain, run
        random = random_for(chain.rates, seed, purpose)
        factors, self._chances = _strata(chain.rate_cv)
        rates = chain.rate * np.array([group.share for group in chain.segments])
        expected = np.outer(rates, np.tile(factors, run.groups)) * run.end
        orders = random.poisson(expected)[:, :, None]
        sizes = [group.order_size for group in chain.segments]
        drawn = customers_of(
            random, orders, sizes, np.zeros(1), np.full(1, run.end), run.most.tolist()
        )
        self.customers = int(orders.sum() * (1 - run.warm_up / run.end))
        self._stream = CustomerStream(chain, Futures(*drawn), None, seed_from(random), run.merges)

    def totals(self, stocks: Sequence[Sequence[int]]) -> StepTotals:
        """The sums of one mean future after its warm-up, by stock and group."""
        candidates = Candidates(np.zeros(1), np.array(stocks, np.int64)[:, None])
        edges = np.array([self.run.warm_up, self.run.end])
        each = self._stream.play(candidates, edges, self._stream.futures)
        means: dict[str, Any] = {name: self._mean_over_strata(getattr(each, name)) for name in SUMS}
        tallies = {name: self._mean_over_strata(tally) for name, tally in each.tallies.items()}
        return each._replace(futures=self.run.groups, tallies=tallies, **means)

    def _mean_over_strata(self, by_future: Floats) -> Floats:
        stocks, _, *rest = by_future.shape
        by_stratum = by_future.reshape(stocks, self.run.groups, _STRATA, -1)
        means = np.einsum("cgsx,s->cgx", by_stratum, self._chances)
        return means.reshape(stocks, self.run.groups, *rest)


def seed_from(random: np.random.Generator) -> int:
    """A seed for what the engine draws itself, such as tolerances and transit times."""
    return int(random.integers(2**31))


def selling_chain(part: Part) -> Chain:
    """The part's chain, in which every row of the forecast has customers.

    A stage that sells nothing now may do so later, and needs a place among the sellers.
    """
    chain = part.chain
    stages = {part.stage_of(row) for row in range(len(part.forecast.keys))}
    stages.update(chain.outlets)
    if all(chain.rates[stage] for stage in stages):
        return chain
    rates = list(chain.rates)
    for stage in stages:
        rates[stage] = rates[stage] or _STAND_IN_RATE / part.period
    return chain.replace(rate=rates if chain.supplied_by else rates[0])


def futures_of(
    part: Part, chain: Chain, drawn: DrawnCustomers, random: np.random.Generator
) -> Futures:
    """A forecast's customers, timed from today, each in a segment of the `selling_chain`."""
    classes = chain.customer_classes
    sellers = [chain.sellers.index(part.stage_of(row)) for row in range(len(part.forecast.keys))]
    segments = np.array(sellers, np.int64)[drawn.row] * len(classes)
    if len(classes) > 1:
        segments += random.choice(len(classes), len(segments), p=[each.share for each in classes])
    return Futures(drawn.first, (drawn.time - part.start) * part.period, drawn.size, segments)


def forecast_stream(
    part: Part, state: State, end: float, customers: float, groups: int, seed: int
) -> CustomerStream:
    """The forecast's futures up to the time `end`, with about so many customers in all.

    Their number is a multiple of `groups`. A tree may have fewer, since its stores add up.
    """
    chain, forecast = selling_chain(part), part.forecast
    random = random_for(part.chain.rates, seed, Purpose.REPLAY)
    stop = min(part.start + end / part.period, forecast.periods)
    orders = forecast.mean[:, int(part.start) : math.ceil(stop)] / forecast.size[:, None]

    stages = [part.stage_of(row) for row in range(len(orders))]
    limits = np.ceil(_most_customers(chain, part.target)[stages] * part.period)
    most = np.where(orders.max(axis=1) > limits, limits, _UNMERGED).astype(np.int64)
    each = np.minimum(orders, most[:, None]).sum() + 1
    if groups * each > _MOST_CUSTOMERS:
        raise Unplayable(f"each future would have {each:,.0f} customers, who cannot be merged")
    # Too few futures would hide the tail of demand, so they may take ten times the customers.
    fewest = min(_FEWEST_FUTURES / math.sqrt(len(chain.sellers)), 10 * customers / each)
    futures = max(int(np.clip(customers / each, fewest, _MOST_FUTURES)) // groups, 1) * groups
    drawn = forecast.customers(random, futures, part.start, stop, most.tolist())
    merged = bool((most < _UNMERGED).any())
    return CustomerStream(
        chain, futures_of(part, chain, drawn, random), state, seed_from(random), merged
    )
