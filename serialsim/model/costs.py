"""Puts a chain's costs on physical measures.

cost = Σ h_i·on_hand_i + b·backorders + π·lost_units + Σ K_i·order_rate_i
       [+ Σ h_i·in_transit_i with pipeline cost]  [+ what a user's processes charge]
"""

from collections.abc import Iterable

import numpy as np

from serialsim.inputs.errors import InputError
from serialsim.model.batch import Batch
from serialsim.model.chain import Chain
from serialsim.model.distribution import Floats
from serialsim.model.measures import CHARGE, MEASURES, PRICES, Axis, Price


def costs_of(chain: Chain, batch: Batch) -> dict[str, Floats]:
    """The cost and each of its parts, by policy and replication. A missing price counts as 0."""
    total = nothing = np.zeros(batch.table.shape[:-1])
    parts = {}
    for name, price in PRICES.items():
        parts[name] = sum(_priced(chain, batch, price), nothing)
        total = total + parts[name]
    charges = (batch.tally(name) for name in batch.tallies if name.startswith(CHARGE))
    return {"cost": sum(charges, total), **parts}


def total_cost(chain: Chain, batch: Batch) -> Floats:
    return costs_of(chain, batch)["cost"]


def pipeline_per_sale(chain: Chain) -> float:
    """What each unit sold costs on its way, whatever the stock. In a tree, the mean over units.

    It is Σ h_i·L_i with pipeline cost, plus Σ K_i where every sale places an order.
    """
    each = [0.0] * chain.size
    for stage in range(chain.size):
        if chain.pipeline_cost:
            each[stage] += chain.holding[stage] * chain.mean_transit[stage]
        if chain.is_one_for_one:
            each[stage] += chain.order_cost[stage]
    return _per_unit(chain, (chain.along_route(each, group.stage) for group in chain.segments))


def pipeline_constant(chain: Chain) -> float:
    """λ·Σ h_i·L_i: the part of the cost that no stock changes. The rest is the net cost."""
    return chain.unit_rate * pipeline_per_sale(chain)


def net_lost_sale_cost(chain: Chain) -> float:
    """π − Σ h_i·L_i, averaged over units: a lost sale also saves its time in transit."""
    gross = _per_unit(chain, (group.lost_sale_cost or 0.0 for group in chain.segments))
    return gross - pipeline_per_sale(chain)


def _per_unit(chain: Chain, by_segment: Iterable[float]) -> float:
    """The mean of a figure over all the units that are asked for."""
    units = [group.share * group.order_size.mean for group in chain.segments]
    total = sum(units) if "order sizes" in chain.features else 1.0
    return sum(share * each for share, each in zip(units, by_segment, strict=True)) / total


def cost_scale(chain: Chain, cost: float) -> float:
    """Return the cost that `within` and `precision` are shares of: the net cost, kept above 0.

    The floor is a thousandth of the cost of holding one unit at the dearest stage, and never more
    than a unit at the cheapest that charges. Where all holding is free, it is a millionth of the
    cost of having no stock.
    """
    unstocked = chain.unit_rate * (
        net_lost_sale_cost(chain) + chain.backorder_cost * chain.lead_time
    )
    cheapest = min(filter(None, chain.holding), default=0.0)
    floor = min(1e-3 * max(chain.holding), cheapest) or 1e-6 * abs(unstocked) or 1.0
    return max(abs(cost - pipeline_constant(chain)), floor)


def is_priced(chain: Chain) -> bool:
    """Whether every customer who can be lost has a cost."""
    costs = [group.lost_sale_cost for group in chain.segments]
    return None not in costs or chain.everyone_waits or not chain.rate


def require_lost_sale_cost(chain: Chain) -> None:
    if not is_priced(chain):
        cause = "is needed, because customers can be lost; give it (0 is allowed) or set a target"
        raise InputError(cause, ("lost_sale_cost",))


def _priced(chain: Chain, batch: Batch, price: Price) -> list[Floats]:
    """The terms of one part of the cost, to be added in order.

    A matrix product would be shorter, but its rounding can depend on the size of the batch.
    """
    prices, name = price.each(chain), price.measure
    if not any(prices):
        return []
    if MEASURES[name].axis is not Axis.STAGE:
        if len(set(prices)) == 1:
            return [prices[0] * batch[name]]
        name = f"class_{name}"
    amounts = batch[name]
    return [each * amounts[..., column] for column, each in enumerate(prices) if each]
