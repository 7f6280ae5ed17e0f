"""Moves a simulated result inside the ends that are proved for it, keeping its parts consistent."""

from collections.abc import Mapping

import numpy as np

from serialsim.model.batch import Batch
from serialsim.model.costs import net_lost_sale_cost, total_cost
from serialsim.model.estimate import Ends, Estimate
from serialsim.model.measures import Measures


def kept_inside(batch: Batch, floors: Batch, proved: Mapping[str, Ends]) -> tuple[Batch, Batch]:
    """One policy's samples and floors, with each mean that lay outside shifted to just inside.

    A shift is added to the floor, since another policy on the same draws may not have had it.
    """
    chain = batch.chain
    held = (batch["on_hand"][0] * chain.holding).sum(axis=1)
    samples = {name: batch[name][0] for name in ("lost_rate", "backorders", "stockout_probability")}
    found = {name: Estimate(each, floors[name].item()) for name, each in samples.items()}
    found["cost_holding"] = Estimate(held)
    shifts = {name: _shift_into(proved[name], estimate) for name, estimate in found.items()}

    # The cost has ends of its own. Its parts make up the rest, each as far as it may go.
    prices = {
        "cost_holding": 1.0,
        "lost_rate": net_lost_sale_cost(chain),
        "backorders": chain.backorder_cost,
    }
    cost = Estimate(total_cost(chain, batch)[0]) + sum(shifts[n] * p for n, p in prices.items())
    wanted = _shift_into(proved["cost"], cost)
    for name, price in prices.items():
        if wanted and price:
            least, most = (end - found[name].mean - shifts[name] for end in proved[name])
            step = min(max(least, wanted / price), most)
            shifts[name], wanted = shifts[name] + step, wanted - step * price
    if not any(shifts.values()):
        return batch, floors

    if chain.tolerance.constant == 0:
        shifts["stockout_probability"] = shifts["lost_rate"] / chain.rate
    # Each stage takes the share of the shift that it has in the noise.
    noise = held - held.mean()
    slopes = (batch["on_hand"][0] * noise[:, None]).sum(axis=0) / max((noise**2).sum(), 1e-300)
    moves = {"on_hand": shifts.pop("cost_holding") * slopes * (noise.std() > 1e-12), **shifts}
    moved = Batch.pack(chain, Measures(**{name: batch[name] + by for name, by in moves.items()}))
    shifted = np.abs(moved.table.mean(axis=1, keepdims=True) - batch.table.mean(axis=1))
    return moved, Batch(chain, np.hypot(floors.table, shifted))


def _shift_into(ends: Ends, estimate: Estimate) -> float:
    low, high = ends
    if low <= estimate.mean <= high:
        return 0.0
    margin = min(high - low, estimate.standard_error) / 2
    return (low + margin if estimate.mean < low else high - margin) - estimate.mean
