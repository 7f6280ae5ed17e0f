"""`algorithm: paper`: the heuristics of Berk and Toy (2022), section 4.2.

They are kept so that the paper's study can be repeated, and promise nothing about the optimum.
`paper_search` is the heuristic itself, and `search_as_in_paper` gives it costs within a budget.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from serialsim.analytic.counts import reach
from serialsim.analytic.one_stage import erlang_losses
from serialsim.evaluation.run_plans import Sampling
from serialsim.inputs.errors import InputError
from serialsim.model.chain import Chain
from serialsim.model.costs import cost_scale, net_lost_sale_cost, pipeline_per_sale
from serialsim.model.distribution import Floats
from serialsim.model.method import Method, require_honoured
from serialsim.model.policy import Policy, Stock
from serialsim.model.run import Purpose
from serialsim.search.budget import Budget, LimitReached
from serialsim.search.choices import Candidate, Finding, Variant
from serialsim.search.descent import Descent
from serialsim.search.goal import Goal
from serialsim.search.racing.sampler import Sampler
from serialsim.search.start import starting_policies

Costs = Callable[[Chain, Sequence[Stock]], Floats]
Neighbours = Callable[[Stock], Iterator[Stock]]

_MOST_NESTED = 4  # stages, in the paper's nested search
# A smaller saving, as a share of the cost, is a tie. This also ends the climb at a free stage.
_TIE = 1e-9


def search_as_in_paper(
    method: Method, variant: Variant, budget: Budget, sampling: Sampling
) -> Finding:
    """Run the paper's search. If a limit is reached, give the cheapest stock that it has seen."""
    chain = variant.chain
    if chain.supplied_by or not chain.is_one_for_one:
        cause = "the paper's search is for serial chains without order sizes or batches; use auto"
        raise InputError(cause, ("algorithm",))
    require_honoured(method, chain)
    costs = _BudgetedCosts(method, variant.goal, budget, sampling)
    try:
        return Finding(Candidate(variant, Policy(paper_search(chain, costs))))
    except LimitReached as stop:
        best = min(costs.seen, key=costs.seen.__getitem__, default=None)
        best = best or starting_policies(variant.goal)[0]
        return Finding(Candidate(variant, best), stopped_by=stop.limit)


class _BudgetedCosts:
    """Gives mean costs on one fixed run for each part of the chain that the search asks about.

    A stock that the method refuses costs infinitely much. `seen` has the costs of the whole chain.
    """

    def __init__(self, method: Method, goal: Goal, budget: Budget, sampling: Sampling) -> None:
        self.method, self.goal, self.budget, self.sampling = method, goal, budget, sampling
        self.seen: dict[Policy, float] = {}
        self._by_chain: dict[Chain, Callable[[Sequence[Policy]], Floats]] = {}

    def __call__(self, chain: Chain, stocks: Sequence[Stock]) -> Floats:
        policies = [Policy(stock) for stock in stocks]
        solvable = [policy for policy in policies if not self.method.refusal(chain, policy)]
        costs = {}
        if solvable:
            if chain not in self._by_chain:
                self._by_chain[chain] = self._cost_function(chain, solvable[0])
            costs = dict(zip(solvable, self._by_chain[chain](solvable), strict=True))
        if chain == self.goal.chain:
            self.seen |= costs
        return np.array([costs.get(policy, np.inf) for policy in policies])

    def _cost_function(self, chain: Chain, first: Policy) -> Callable[[Sequence[Policy]], Floats]:
        """The run is planned for the `first` policy, and then serves for all."""
        goal = replace(self.goal, chain=chain)
        engine = self.method.simulator(chain)
        if engine is None:
            return Descent(self.method.engine(chain), goal, self.budget, first).costs
        sampler, variant = Sampler(engine, self.budget, self.sampling), Variant(goal)
        planner = sampler.planner(Candidate(variant, first))
        customers = self.sampling.customers or planner.usual_customers(self.sampling.seconds)
        run = planner.run(customers, Purpose.SEARCH)
        return lambda policies: sampler.scores(variant.candidates(policies), run)[0].mean(axis=1)


def paper_search(chain: Chain, costs: Costs) -> Stock:
    """Return the paper's stock. `costs(chain, stocks)` gives costs on common random numbers.

    The paper only sketches its three greedy variants for more than four stages. Here each starts
    from the nested search on four stages, with the others empty, and ends with one sweep:

    1. stages 1 to 4, adding units wherever they save most before the sweep;
    2. stages 1 to 4;
    3. stages 1, 3N/8, 3N/4 and N, which are the paper's for N = 8 and 16.
    """
    dearest_loss = max(group.lost_sale_cost or 0.0 for group in chain.customer_classes)
    if dearest_loss <= pipeline_per_sale(chain) and chain.backorder_cost == 0:
        return (0,) * chain.size
    if chain.size <= _MOST_NESTED:
        return _nested(chain, costs, range(chain.size))

    first = range(_MOST_NESTED)
    spread = [0, round(3 * chain.size / 8) - 1, round(3 * chain.size / 4) - 1, chain.size - 1]
    start = _nested(_nearest_stages(chain, _MOST_NESTED), costs, first)
    start += (0,) * (chain.size - _MOST_NESTED)
    found = [
        _sweep(chain, costs, _descend(chain, costs, start, _additions), first),
        _sweep(chain, costs, start, first),
        _sweep(chain, costs, _nested(chain, costs, spread), spread),
    ]
    return found[int(np.argmin(costs(chain, found)))]


def _nested(chain: Chain, costs: Costs, stocked: Sequence[int]) -> Stock:
    """Take in the `stocked` stages one by one, and descend after each.

    The retailer starts at its own lost-sales optimum, and the others at their mean demand in
    transit.
    """
    stock: Stock = ()
    ends = [*stocked[1:], chain.size]
    for count, (stage, end) in enumerate(zip(stocked, ends, strict=True), start=1):
        demand = chain.rate * sum(chain.mean_transit[stage:end])
        level = _lost_sales_optimum(chain, demand) if count == 1 else int(demand + 0.5)
        stock += (level,) + (0,) * (end - stage - 1)
        if count > 1 or chain.size == 1:
            neighbours = partial(_box, stocked[:count])
            stock = _descend(_nearest_stages(chain, end), costs, stock, neighbours)
    return stock


def _sweep(chain: Chain, costs: Costs, stock: Stock, stocked: Sequence[int]) -> Stock:
    """Adjust each stage once, those that started empty first, going upstream."""
    for stage in sorted(range(chain.size), key=lambda stage: stage in stocked):
        stock = _descend(chain, costs, stock, partial(_adjustments, stage))
    return stock


def _descend(chain: Chain, costs: Costs, stock: Stock, neighbours: Neighbours) -> Stock:
    """Move to the cheapest neighbour until none is cheaper."""
    visited = {stock}
    while True:
        new = [each for each in neighbours(stock) if min(each) >= 0 and each not in visited]
        candidates = [stock, *new]
        found = costs(chain, candidates)
        best = int(np.argmin(found))
        if not found[best] < found[0] - _TIE * cost_scale(chain, found[0]):
            return stock
        stock = candidates[best]
        visited.add(stock)


def _box(stages: Sequence[int], stock: Stock) -> Iterator[Stock]:
    """Change each of these stages by at most one unit, in every combination."""
    for steps in product((-1, 0, 1), repeat=len(stages)):
        yield _changed(stock, dict(zip(stages, steps, strict=True)))


def _additions(stock: Stock) -> Iterator[Stock]:
    return (_changed(stock, {stage: 1}) for stage in range(len(stock)))


def _adjustments(stage: int, stock: Stock) -> Iterator[Stock]:
    """Add a unit here, drop one, or bring one from another stage."""
    yield _changed(stock, {stage: 1})
    yield _changed(stock, {stage: -1})
    for other in range(len(stock)):
        if other != stage:
            yield _changed(stock, {stage: 1, other: -1})


def _changed(stock: Stock, steps: dict[int, int]) -> Stock:
    return Policy(stock).moved(steps).stock


def _lost_sales_optimum(chain: Chain, demand: float) -> int:
    """Return the retailer's best stock if it stood alone and nobody waited, by Erlang's formula."""
    if demand == 0:
        return 0
    lost = erlang_losses(demand, int(demand + reach(demand)))
    on_hand = np.arange(len(lost)) - demand * (1 - lost)
    cost = chain.holding[0] * on_hand + net_lost_sale_cost(chain) * chain.rate * lost
    return int(np.argmax(cost <= cost.min() + _TIE * abs(cost[0])))


def _nearest_stages(chain: Chain, size: int) -> Chain:
    """Return the chain of the first stages alone. A lost sale keeps the whole chain's net cost."""
    if size == chain.size:
        return chain

    def net(gross: float | None) -> float:
        return max(0.0, (gross or 0.0) - pipeline_per_sale(chain))

    classes = None
    if chain.classes:
        groups = chain.customer_classes
        classes = [replace(group, lost_sale_cost=net(group.lost_sale_cost)) for group in groups]
    return chain.reordered(range(size)).replace(
        lost_sale_cost=net(chain.lost_sale_cost),
        classes=classes,
        pipeline_cost=False,
        order_cost=0,
    )
