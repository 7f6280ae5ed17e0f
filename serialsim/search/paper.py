"""The searches of Berk and Toy (2022), section 4.2. They promise nothing about the optimum."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import product

import numpy as np

from serialsim.analytic.counts import reach
from serialsim.analytic.one_stage import erlang_losses
from serialsim.model.chain import Chain
from serialsim.model.costs import cost_scale, net_lost_sale_cost, pipeline_per_sale
from serialsim.model.distribution import Floats
from serialsim.model.policy import Policy, Stock

Costs = Callable[[Chain, Sequence[Stock]], Floats]
Moves = Callable[[Stock], Iterator[Stock]]

_MOST_NESTED = 4
# A smaller saving, as a share of the cost, is a tie. This also ends the climb at a free stage.
_TIE = 1e-9


def paper_search(chain: Chain, costs: Costs) -> Stock:
    """`costs(chain, stocks)` gives mean costs on common random numbers.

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
    """Take in the `stocked` stages one by one, each starting at its mean demand in transit."""
    stock: Stock = ()
    for count, (stage, end) in enumerate(zip(stocked, [*stocked[1:], chain.size], strict=True)):
        demand = chain.rate * sum(chain.mean_transit[stage:end])
        level = int(demand + 0.5) if count else _lost_sales_optimum(chain, demand)
        stock += (level,) + (0,) * (end - stage - 1)
        if count or chain.size == 1:
            moves = partial(_neighbours, stocked[: count + 1])
            stock = _descend(_nearest_stages(chain, end), costs, stock, moves)
    return stock


def _sweep(chain: Chain, costs: Costs, stock: Stock, stocked: Sequence[int]) -> Stock:
    """Adjust each stage once, those that started empty first, going upstream."""
    for stage in sorted(range(chain.size), key=lambda stage: stage in stocked):
        stock = _descend(chain, costs, stock, partial(_adjustments, stage))
    return stock


def _descend(chain: Chain, costs: Costs, stock: Stock, moves: Moves) -> Stock:
    """Move to the cheapest neighbour until none is cheaper."""
    visited = {stock}
    while True:
        candidates = [stock, *(s for s in moves(stock) if min(s) >= 0 and s not in visited)]
        found = costs(chain, candidates)
        best = int(np.argmin(found))
        if not found[best] < found[0] - _TIE * cost_scale(chain, found[0]):
            return stock
        stock = candidates[best]
        visited.add(stock)


def _neighbours(stages: Sequence[int], stock: Stock) -> Iterator[Stock]:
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
    """The retailer's best stock if it stood alone and nobody waited."""
    if demand == 0:
        return 0
    lost = erlang_losses(demand, int(demand + reach(demand)))
    on_hand = np.arange(len(lost)) - demand * (1 - lost)
    cost = chain.holding[0] * on_hand + net_lost_sale_cost(chain) * chain.rate * lost
    return int(np.argmax(cost <= cost.min() + _TIE * abs(cost[0])))


def _nearest_stages(chain: Chain, size: int) -> Chain:
    """The first stages, fed by the supplier. A lost sale keeps the whole chain's net cost."""
    if size == chain.size:
        return chain

    def net(gross: float | None) -> float:
        return max(0.0, (gross or 0.0) - pipeline_per_sale(chain))

    classes = chain.classes and [
        dataclasses.replace(group, lost_sale_cost=net(group.lost_sale_cost))
        for group in chain.customer_classes
    ]
    return chain.reordered(range(size)).replace(
        lost_sale_cost=net(chain.lost_sale_cost),
        classes=classes,
        pipeline_cost=False,
        order_cost=0,
    )
