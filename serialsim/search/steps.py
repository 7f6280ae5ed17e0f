"""How many units a move shifts. Steps grow with the spread of demand, whatever its scale."""

import math
from collections.abc import Iterable

import numpy as np

from serialsim.analytic.flows import least_order, spread
from serialsim.model.chain import Chain
from serialsim.model.policy import Policy

_COMMON = 0.15  # the share of all units from which one order size makes the cost uneven


def grain(chain: Chain) -> int:
    """Where every order and batch is a multiple of some number, so is the best stock."""
    if not chain.has_order_sizes or chain.partial_orders or chain.subclasses:
        return 1
    sizes = {size for group in chain.segments for size in group.order_size.values}
    lots = {*chain.batch, *(least_order(chain, stage) for stage in range(chain.size))}
    return math.gcd(*sizes, *(lots - {1}))


def on_grain(chain: Chain, stock: Iterable[float]) -> Policy:
    """The nearest stock that is possible, and a multiple of the grain."""
    unit, levels = grain(chain), np.maximum(list(stock), 0)
    levels = levels * min(1.0, (chain.most_stock - unit * chain.size) / max(levels.sum(), 1))
    return Policy(tuple(unit * round(level / unit) for level in levels.tolist()))


def step_sizes(chain: Chain, stage: int | None = None) -> list[int]:
    """1, 2, 4, .. grains, up to the first that reaches the spread of demand."""
    unit = grain(chain)
    doublings = math.ceil(math.log2(max(spread(chain, stage) / unit, 1)))
    return [unit * 2**power for power in range(doublings + 1)]


def uneven_steps(chain: Chain, stages: Iterable[int]) -> list[int]:
    """The batches of these stages, and the common order sizes. The cost dips at such distances."""
    sizes = (
        size
        for table in {group.order_size for group in chain.segments}
        for size, weight in zip(table.values, table.weights, strict=True)
        if size * weight >= _COMMON * table.mean
    )
    return sorted({*sizes, *(least_order(chain, stage) for stage in stages)} - {1})


def finest_step(chain: Chain, policy: Policy, within: float) -> float:
    """With sizes, batches or an uncertain rate, stock may run to millions of units. Steps that
    change it by less than `within`/2 are then left out."""
    if chain.is_one_for_one and not chain.rate_cv:
        return 0.0
    return within / 2 * min(spread(chain), sum(policy.stock))
