"""Moves a simulated result inside the ends that are proved for it, keeping its parts consistent."""

import numpy as np

from serialsim.model.batch import Batch
from serialsim.model.breakdown import Breakdown
from serialsim.model.costs import net_lost_sale_cost
from serialsim.model.estimate import Ends, Estimate, mean_of
from serialsim.model.measures import Measures

_MOVED = ("lost_rate", "backorders", "stockout_probability", "cost_holding")


def kept_inside(parts: Breakdown) -> Breakdown:
    """One policy's estimates, with each mean that lay outside shifted to just inside.

    A shift is added to the floor, since another policy on the same draws may not have had it.
    """
    chain, batch, proved = parts.batch.chain, parts.batch, parts.proved
    if not proved or all(_is_inside(parts.whole[name]) for name in (*_MOVED, "cost")):
        return parts
    found = {name: Estimate(parts.whole[name].samples, parts.whole[name].floor) for name in _MOVED}
    shifts = {name: _shift_into(proved[name], estimate) for name, estimate in found.items()}

    # The cost has ends of its own. Its parts make up the rest, each as far as it may go.
    prices = {
        "cost_holding": 1.0,
        "lost_rate": net_lost_sale_cost(chain),
        "backorders": chain.backorder_cost,
    }
    cost = Estimate(parts.whole["cost"].samples) + sum(shifts[n] * p for n, p in prices.items())
    wanted = _shift_into(proved["cost"], cost)
    for name, price in prices.items():
        if wanted and price:
            least, most = (end - found[name].mean - shifts[name] for end in proved[name])
            step = min(max(least, wanted / price), most)
            shifts[name], wanted = shifts[name] + step, wanted - step * price
    if not any(shifts.values()):
        return parts

    if chain.tolerance.constant == 0:
        shifts["stockout_probability"] = shifts["lost_rate"] / chain.rate
    # Each stage takes the share of the shift that it has in the noise.
    noise = found["cost_holding"].samples - found["cost_holding"].mean
    slopes = (batch["on_hand"][0] * noise[:, None]).sum(axis=0) / max((noise**2).sum(), 1e-300)
    if noise.std() <= 1e-12:
        slopes = np.zeros_like(slopes)
    moves = {"on_hand": shifts.pop("cost_holding") * slopes, **shifts}
    moved = Batch.pack(chain, Measures(**{name: batch[name] + by for name, by in moves.items()}))
    shifted = np.abs(moved.table.mean(axis=1, keepdims=True) - batch.table.mean(axis=1))
    return Breakdown(moved, Batch(chain, np.hypot(parts.floors.table, shifted)), proved)


def _is_inside(estimate: Estimate) -> bool:
    return estimate.mean == mean_of(estimate.samples)


def _shift_into(ends: Ends, estimate: Estimate) -> float:
    """What must be added to the estimate to bring it just inside the ends."""
    low, high = ends
    if low <= estimate.mean <= high:
        return 0.0
    margin = min(high - low, estimate.standard_error) / 2
    if estimate.mean < low:
        return low + margin - estimate.mean
    return high - margin - estimate.mean
