"""Floors for standard errors, so that a run which met few stock-outs is not sure of itself.

Losses come in bursts. A run that saw none could easily have seen one or two, so the standard
error is never taken to be below one burst, unless stock-outs are provably rarer than that.
"""

import math
from collections.abc import Sequence
from itertools import accumulate

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammainc

from serialsim.model.batch import Batch, counted_segments
from serialsim.model.chain import Chain
from serialsim.model.distribution import Floats
from serialsim.model.measures import SAMPLED, Axis
from serialsim.model.policy import Policy
from serialsim.model.rounding import at_most

_NEGLIGIBLE = 1e-9  # customers in a run; keeps a possible loss from being called impossible
_LONGER_STOCKOUTS = 2.0  # those who wait keep ordering, so a stock-out outlasts its losses


def burst_size(stock: ArrayLike, load: ArrayLike) -> Floats:
    """About the variance-to-mean ratio of the losses of a one-stage system.

    Near its limit σ, the count in transit is a random walk that steps up at rate a and down at
    rate σ, which gives (σ + a)/|σ − a|. At σ ≈ a the spread of demand caps that.
    """
    stock, load = np.asarray(stock), np.asarray(load)
    return np.maximum(1.0, (stock + load) / np.maximum(abs(stock - load), 2 * np.sqrt(load) + 1))


def error_floors(
    chain: Chain, policies: Sequence[Policy], customers: float, most_burst: ArrayLike = np.inf
) -> Batch:
    """The floor of each measure, for runs that measure this many customers.

    `most_burst` caps the customers in a burst. It is one figure, or one for each row wanted.
    """
    echelons = chain.echelons([policy.stock for policy in policies])[:, None, :] / chain.mean_size
    least = min(tolerance.lowest for tolerance in chain.tolerances)
    most = max(tolerance.kinks[-1] for tolerance in chain.tolerances)
    cap = np.reshape(most_burst, (-1, 1))

    # One burst of each event, as a share of the customers.
    stockouts, lost = np.minimum(_bursts(chain, echelons, (0, least), customers), cap) / customers
    stockouts *= _LONGER_STOCKOUTS
    if chain.everyone_waits:
        lost = np.zeros_like(lost)
    waiting = stockouts if most > 0 or chain.subclasses else np.zeros_like(stockouts)
    usual_wait = min(chain.lead_time, math.sqrt(chain.lead_time / chain.rate))
    wait = usual_wait if chain.subclasses else min(most, usual_wait)
    lost_units, unfilled, units_waiting = _in_units(chain, customers, lost, stockouts, waiting)
    late = 1 / customers if chain.quotes == "estimates" else 0.0
    bursts = {
        "lost": chain.rate * lost,
        "lost_units": chain.rate * lost_units,
        "stockouts": stockouts,
        "unfilled": unfilled / chain.mean_size,
        "kept_waiting": chain.rate * waiting,
        "waits": chain.rate * wait * waiting,
        "unit_waits": chain.rate * wait * units_waiting,
        "late": np.full(lost.shape, late),
    }
    floors = Batch.zeros(chain, lost.shape)
    shares = np.array([group.share for group in chain.segments])
    for name, measure in SAMPLED.items():
        if measure.floor:
            floors[name][...] = burst = bursts[measure.floor]
            if measure.axis is Axis.CLASS and counted_segments(chain):
                # A tree's cost adds up its sellers' floors, and is to have one burst in all.
                divisor = shares if measure.is_share else len(chain.sellers)
                floors[f"class_{name}"][...] = burst[..., None] / divisor
    return floors


def _in_units(chain: Chain, customers: float, *bursts: Floats) -> Sequence[Floats]:
    """Bursts of customers as bursts of units. One rare large order may outweigh a burst."""
    if not chain.has_order_sizes:
        return bursts
    rare_order = _units_of_a_rare_order(chain, customers) / customers
    return [np.maximum(burst * chain.mean_size, rare_order) * (burst > 0) for burst in bursts]


def _units_of_a_rare_order(chain: Chain, customers: float) -> float:
    """The spread from orders so large that a run of n customers meets about one, or none.

    It is the maximum over k of k·√min(1, n·P(size ≥ k)).
    """
    most = 1.0
    for size, share in {(group.order_size, group.share) for group in chain.segments}:
        met = customers * share * np.cumsum(size.weights[::-1])[::-1]
        most = max(most, (size.values * np.sqrt(np.minimum(1, met))).max())
    return most


def _bursts(chain: Chain, echelons: Floats, waits: Sequence[float], customers: float) -> Floats:
    """For each of the `waits`, the customers in one burst of quotes above it.

    With Poisson demand and constant transit, purchases are a subset of arrivals, so that
    P(quote > wait) ≤ Σ_k P(Poisson(λ·(Λ_k − wait)) ≥ σ_k).
    """
    loads = np.array([_loads(chain, wait) for wait in waits])[:, None, None, :]
    expected = customers * gammainc(np.maximum(echelons, 1e-300), loads)
    bursts = burst_size(echelons, loads) * max(1.0, chain.gap_cv**2)
    likeliest = np.minimum(bursts, expected).argmax(axis=-1, keepdims=True)
    burst = np.take_along_axis(bursts, likeliest, axis=-1)[..., 0]
    if chain.is_papers_model:
        burst = np.minimum(burst, expected.sum(axis=-1) + _NEGLIGIBLE * loads.any(axis=-1))
    return burst


def _loads(chain: Chain, wait: float) -> list[float]:
    """By stage, λ·(Λ_k − wait) over all the stages that sell its units."""
    loads = [0.0] * chain.size
    for seller in chain.sellers:
        route = chain.route(seller)
        lead_times = accumulate(chain.mean_transit[stage] for stage in route)
        for stage, lead_time in zip(route, lead_times, strict=True):
            if not at_most(lead_time, wait):
                loads[stage] += chain.rates[seller] * (lead_time - wait)
    return loads
