"""The ordering rule: a base stock, with batches and a minimum order.

The SimPy engine and the planner call `units_to_order` as it stands, and the compiled engines
compile this same function. So it must keep to whole numbers and plain statements.
"""

import math
from collections.abc import Sequence

from serialsim.model.chain import Chain

_DIGITS = 9  # so that fractions of a unit which add up to a whole one order nothing


def units_to_order(position: int, base_stock: int, batch: int, minimum_order: int) -> int:
    """The fewest whole batches that reach the minimum order and restore the base stock.

    A stage whose inventory position is d > 0 short orders batch·⌈max(d, minimum_order)/batch⌉.
    """
    shortfall = base_stock - position
    if shortfall <= 0:
        return 0
    needed = max(shortfall, minimum_order)
    if batch == 1:
        return needed
    return (needed + batch - 1) // batch * batch


def from_sellers_up(chain: Chain) -> list[int]:
    """The stages' positions, in an order in which each comes before the stage that feeds it."""
    return sorted(range(chain.size), key=lambda stage: -len(chain.route(stage)))


def orders_now(chain: Chain, stock: Sequence[int], positions: Sequence[float]) -> list[int]:
    """What each stage orders from these inventory positions, which may hold fractions of a unit.

    What a stage orders comes off the position of the stage that feeds it.
    """
    asked, orders = [0] * chain.size, [0] * chain.size
    for stage in from_sellers_up(chain):
        position = math.floor(round(positions[stage], _DIGITS)) - asked[stage]
        batch, minimum_order = chain.batch[stage], chain.minimum_order[stage]
        orders[stage] = units_to_order(position, stock[stage], batch, minimum_order)
        supplier = chain.suppliers[stage]
        if supplier is not None:
            asked[supplier] += orders[stage]
    return orders
