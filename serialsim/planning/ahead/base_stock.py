"""The base stock for the coming lead time, found no more finely than a forecast is known.

The chain's demand is steady here, so the stock does not depend on what is on the shelf today. An
approximation gives the start, and `hill_climb` improves on it. A chain that is beyond that quick
search goes to `optimize`.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import ndtr

from serialsim.analytic.first_stock import first_stock
from serialsim.engines.rare_events import error_floors
from serialsim.engines.totals import Totals, measures
from serialsim.evaluation.evaluate import results_of
from serialsim.evaluation.registry import find_method
from serialsim.evaluation.run_plans import Sampling
from serialsim.inputs.notices import note
from serialsim.model.batch import Batch
from serialsim.model.breakdown import Breakdown
from serialsim.model.chain import Chain
from serialsim.model.costs import require_lost_sale_cost
from serialsim.model.distribution import Floats
from serialsim.model.policy import Policy, Stock, takes_reserve
from serialsim.model.result import Result
from serialsim.model.run import Purpose
from serialsim.model.target import Target
from serialsim.planning.ahead.cover import steady_cover, textbook_factors
from serialsim.planning.ahead.hill_climb import Aim, Score, Steps, Trials, climb, moved
from serialsim.planning.ahead.part import CurrentPolicy, StockChoice
from serialsim.planning.ahead.simulated import SteadyFutures, SteadyRun, Unplayable, scores_of
from serialsim.planning.allocation.knapsack import Option, efficient
from serialsim.planning.allocation.stock_options import demand_for, highest_positions, stock_options
from serialsim.planning.orders import least_order
from serialsim.search.optimization import optimum_of
from serialsim.search.options import SearchOptions


@dataclass(frozen=True)
class _Effort:
    """How much is simulated."""

    # A single seller gets enough customers for so many to meet a stock-out, within two limits.
    stockouts: int = 1_000
    fewest_customers: int = 4_000
    most_customers: int = 30_000
    customers_in_a_tree: int = 6_000  # times the root of its number of sellers
    groups: int = 8
    fewest_groups_to_report: int = 4
    within: float = 0.02  # what `optimize` is asked for, where the quick search cannot serve


_EFFORT = _Effort()
_OFFERED_SHORTFALLS = (0.6, 0.4, 0.25, 0.15, 0.1, 0.05, 0.025, 0.01, 0.004, 0.001)
_MERGED = note(
    "This is a fast mover, so its customers were simulated in small groups. Its figures are "
    "approximations, which overstate lost sales a little."
)


def choose_stock(
    chain: Chain, target: Target | None, current: CurrentPolicy | None = None, seed: int = 0
) -> StockChoice:
    """The cheapest base stock for this steady demand, or the cheapest that meets the target."""
    if target is None:
        require_lost_sale_cost(chain)
    if not chain.rate:
        return measure_stock(chain, Policy((0,) * chain.size), current, seed)
    if _is_quick(chain):
        with suppress(Unplayable):
            return _chosen_quickly(chain, target, current, seed)
    options = SearchOptions(within=_EFFORT.within, target=target)
    best = optimum_of(chain, find_method("simulation"), options, Sampling(seed=seed))
    return StockChoice(best.result, _current_evaluated(best.chain, current, seed), best)


def _chosen_quickly(
    chain: Chain, target: Target | None, current: CurrentPolicy | None, seed: int
) -> StockChoice:
    search = _QuickSearch(chain, target, seed)
    stock = search.best(target)
    futures = search.futures
    # Choosing among many stocks favours a lucky one, so several stages are measured afresh. A
    # target keeps to the draws that it was met on, where they are enough for an interval.
    is_lucky = chain.size > 1 and target is None
    if is_lucky or futures.run.groups < _EFFORT.fewest_groups_to_report:
        futures = _fresh_futures(chain, target, seed)
    results = _with_current(futures, Policy(stock), current, seed)
    return StockChoice(*results, shortage_prices=search.shortage_prices(stock))


def measure_stock(
    chain: Chain, policy: Policy, current: CurrentPolicy | None = None, seed: int = 0
) -> StockChoice:
    """The long-run measures of a stock that was chosen elsewhere, as quickly as `choose_stock`."""
    if _is_quick(chain):
        with suppress(Unplayable):
            futures = _fresh_futures(chain, None, seed)
            return StockChoice(*_with_current(futures, policy, current, seed))
    return StockChoice(_evaluated(chain, policy, seed), _current_evaluated(chain, current, seed))


def shortage_prices(
    chain: Chain, stock: Stock, target: Target | None, seed: int
) -> tuple[float, ...]:
    """By stage, the price of a shortage at which this stock would be the cheapest.

    It is empty where the target has no price: there is no demand now, or it cannot be simulated.
    """
    if target is None:
        return (0.0,) * chain.size
    if chain.rate:
        with suppress(Unplayable):
            return _QuickSearch(chain, target, seed).shortage_prices(stock)
    return ()


def _is_quick(chain: Chain) -> bool:
    """Whether the quick search may be tried. It chooses neither a batch nor a reserve."""
    return chain.rate > 0 and not chain.open_batches and not takes_reserve(chain)


def quick_options(
    chain: Chain,
    measure: str,
    prices: Sequence[float] | None = None,
    current: Policy | None = None,
    seed: int = 0,
) -> list[Option]:
    """The stocks that trade cost, or a budget, best against a measure, as `stock_options` does.

    `prices` are what a unit at each stage takes of a budget.
    """
    shortfall = Target(measure, 0.0).shortfall
    targets = [Target(measure, shortfall(share)) for share in _OFFERED_SHORTFALLS]
    if _is_quick(chain):
        with suppress(Unplayable):
            return _options_for(chain, targets, prices, current, seed)
    return stock_options(chain, measure, prices=prices, today=current, seed=seed)


def _options_for(
    chain: Chain,
    targets: list[Target],
    prices: Sequence[float] | None,
    current: Policy | None,
    seed: int,
) -> list[Option]:
    """The best of all that is tried on the way to each target, and the cheapest stock of all.

    The targets are met without a cost for lost sales, which would hide the poorer ones.
    """
    unpriced = _QuickSearch(chain.replace(lost_sale_cost=0, pipeline_cost=False), targets[-1], seed)
    for target in targets:
        unpriced.best(target)
    tried = list(unpriced.trials.tried)
    options = [unpriced.option(stock, prices) for stock in tried]
    shortages = [option.shortage for option in options]
    useful = efficient(shortages, [option.cost for option in options])
    if prices:
        useful += efficient(shortages, [option.value for option in options])

    priced = _QuickSearch(chain, targets[-1], seed)
    stocks = {(0,) * chain.size, priced.best(None), *(tried[at] for at in useful)}
    if current:
        stocks.add(current.stock)
    in_order = sorted(stocks, key=lambda stock: (sum(stock), stock))
    priced.trials.scores(in_order)
    return [priced.option(stock, prices) for stock in in_order]


class _QuickSearch:
    """Tries stocks on one set of steady futures."""

    def __init__(self, chain: Chain, target: Target | None, seed: int) -> None:
        self.chain, self.target = chain, target
        self.measure = target.measure if target else "lost_unit_share"
        self.futures = SteadyFutures(chain, _layout(chain, target), seed, Purpose.SEARCH)
        self.trials = Trials(self._simulate)
        self.mean, self.sd = steady_cover(chain)
        self.pack = _common_pack(chain)
        self.steps = Steps.of(chain, self.sd, self.pack)

    def best(self, target: Target | None) -> Stock:
        return climb(self.chain, self.trials, Aim(target), self._start(target), self.steps)

    def shortage_prices(self, stock: Stock) -> tuple[float, ...]:
        """The Lagrange multipliers of the target, from what a step less and a step more would do.

        Any price between the two slopes makes this stock the cheapest. Their geometric mean does
        so most firmly.
        """
        chain, prices = self.chain, np.zeros(self.chain.size)
        if self.target is None:
            return tuple(prices.tolist())
        outlets = chain.outlets
        step = np.maximum(self.steps.first // 2, self.steps.finest)
        stocks = [moved(stock, outlets, -step), stock, moved(stock, outlets, step)]
        less, here, more = self.trials.scores(stocks)
        alone = self.target.per == "stage" and len(outlets) > 1
        prices[:] = _price(less, here, more, list(range(chain.size)))
        for outlet in outlets if alone else ():
            prices[outlet] = _price(less, here, more, [outlet])
        return tuple(prices.tolist())

    def option(self, stock: Stock, prices: Sequence[float] | None) -> Option:
        """The stock's figures per time unit, with its shortage scaled to the expected demand."""
        chain, run, score = self.chain, self.futures.run, self.trials.tried[stock]
        scale = demand_for(chain, self.measure) / score.demand.sum(axis=1).mean()
        shortages = scale * score.shortage.sum(axis=1)
        # One group has no spread to show, and counts as unsure by a tenth.
        error = (
            shortages.std(ddof=1) / math.sqrt(run.groups) if run.groups > 1 else shortages[0] / 10
        )
        most_held = highest_positions(chain, Policy(stock), score.orders.sum(axis=0).tolist())
        return Option(
            cost=float(score.cost.sum(axis=1).mean()) / (run.end - run.warm_up),
            shortage=float(shortages.mean()),
            value=float(np.dot(prices, most_held)) if prices else 0.0,
            policy=Policy(stock),
            error=float(error),
        )

    def _simulate(self, stocks: list[Stock]) -> list[Score]:
        return scores_of(self.chain, self.futures.totals(stocks), self.measure)

    def _start(self, target: Target | None) -> Stock:
        """`first_stock` is nearer, but in a tree it takes longer than the whole search."""
        if len(self.chain.sellers) == 1:
            levels = np.array(first_stock(self.chain, target))
        else:
            levels = np.maximum(self.mean + textbook_factors(self.chain, target) * self.sd, 0)
        return tuple(
            self.pack * math.ceil(round(level / self.pack, 3)) for level in levels.tolist()
        )


def _price(less: Score, here: Score, more: Score, stages: list[int]) -> float:
    def slope(lower: Score, higher: Score) -> float:
        saved = (lower.shortage - higher.shortage)[:, stages].sum()
        return float((higher.cost - lower.cost)[:, stages].sum() / saved) if saved > 0 else math.nan

    below, above = slope(less, here), slope(here, more)
    if not below > 0:  # there is no stock to give up, or costs alone call for it
        return 0.0
    if not above > below:
        return 2 * below if math.isnan(above) else slope(less, more)
    return math.sqrt(below * above)


def _common_pack(chain: Chain) -> int:
    """The number of units of which every order is a multiple."""
    sizes = {size for group in chain.segments for size in group.order_size.values}
    orders = (least_order(chain, stage) for stage in range(chain.size))
    return math.gcd(*sizes, *(units for units in orders if units > 1))


def _layout(chain: Chain, target: Target | None) -> SteadyRun:
    customers = _EFFORT.customers_in_a_tree * math.sqrt(len(chain.sellers))
    if len(chain.sellers) == 1:
        customers = _EFFORT.stockouts / ndtr(-textbook_factors(chain, target)[chain.sellers[0]])
        customers = min(max(customers, _EFFORT.fewest_customers), _EFFORT.most_customers)
    return SteadyRun.within(chain, target, int(customers), _EFFORT.groups)


def _fresh_futures(chain: Chain, target: Target | None, seed: int) -> SteadyFutures:
    run = _layout(chain, target)
    groups = _EFFORT.groups if run.groups > 1 else _EFFORT.fewest_groups_to_report
    return SteadyFutures(chain, run._replace(groups=groups), seed, Purpose.MEASURE)


def _with_current(
    futures: SteadyFutures, policy: Policy, current: CurrentPolicy | None, seed: int
) -> tuple[Result, Result | None]:
    if current is None:
        return _results(futures, [policy])[0], None
    if not current.fields:
        chosen, in_use = _results(futures, [policy, current.policy])
        return chosen, in_use
    its_own = measure_stock(current.chain_from(futures.chain), current.policy, seed=seed)
    return _results(futures, [policy])[0], its_own.result


def _results(futures: SteadyFutures, policies: list[Policy]) -> list[Result]:
    """Each group of futures counts as one replication."""
    chain, run = futures.chain, futures.run
    sums = futures.totals([policy.stock for policy in policies])
    inflows = np.stack([sums.in_transit, sums.orders, sums.units_ordered], axis=-2)
    on_hand = sums.on_hand / (run.end - run.warm_up)
    replications = []
    for group in range(run.groups):
        own = np.s_[:, group, 0]
        tallies = {name: tally[own] for name, tally in sums.tallies.items()}
        replications.append(Totals(sums.counts[own], on_hand[own], inflows[own], tallies))
    by_group = Batch.pack(chain, measures(chain, replications))
    batch = Batch(chain, by_group.table.swapaxes(0, 1), by_group.tallies)
    floors = error_floors(chain, policies, max(futures.customers, 1)).widened(batch.tallies)

    notices = (_MERGED,) if run.merges else ()
    found = []
    for policy, samples, floor in zip(policies, batch.by_policy(), floors.by_policy(), strict=True):
        facts = ("simulation", "compiled", futures.customers, notices)
        distribution = partial(_on_hand_distribution, chain, policy)
        found.append(
            Result(
                chain, policy.stock, policy.reserve, *facts, Breakdown(samples, floor), distribution
            )
        )
    return found


def _on_hand_distribution(chain: Chain, policy: Policy) -> list[Floats]:
    return _evaluated(chain, policy, 0).on_hand_distribution


def _current_evaluated(chain: Chain, current: CurrentPolicy | None, seed: int) -> Result | None:
    return _evaluated(current.chain_from(chain), current.policy, seed) if current else None


def _evaluated(chain: Chain, policy: Policy, seed: int) -> Result:
    return results_of(chain, [policy], find_method("simulation"), Sampling(seed=seed))[0]
