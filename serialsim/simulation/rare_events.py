"""Floors for standard errors, so that a run which met few stock-outs is not sure of itself.

Losses come in bursts. A run that saw none could easily have seen one or two, so the standard
error is never taken to be below one burst, unless stock-outs are provably rarer than that.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammainc

from serialsim.model.batch import Batch
from serialsim.model.chain import Chain
from serialsim.model.distribution import Floats
from serialsim.model.measures import SAMPLED, Axis, Measures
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
    stockouts, lost = (
        np.minimum(_burst(chain, echelons, over, customers), cap) / customers for over in (0, least)
    )
    lost *= not chain.everyone_waits
    stockouts *= _LONGER_STOCKOUTS
    waiting = stockouts * (most > 0 or bool(chain.subclasses))
    usual_wait = min(chain.lead_time, np.sqrt(chain.lead_time / chain.rate))
    wait = usual_wait if chain.subclasses else min(most, usual_wait)
    units = _units_of_a_rare_order(chain, customers)
    bursts = {
        "lost": chain.rate * lost,
        "lost_units": chain.rate * _in_units(lost, chain, units / customers),
        "stockouts": stockouts,
        "unfilled": _in_units(stockouts, chain, units / customers) / chain.mean_size,
        "kept_waiting": chain.rate * waiting,
        "waits": chain.rate * waiting * wait,
        "unit_waits": chain.rate * _in_units(waiting, chain, units / customers) * wait,
        "late": np.full(lost.shape, (chain.quotes == "estimates") / customers),
    }
    shares = np.array([group.share for group in chain.segments])
    floors = {}
    for name, measure in SAMPLED.items():
        floors[name] = floor = bursts[measure.floor] if measure.floor else np.zeros(())
        if measure.axis is Axis.CLASS:
            # A tree's cost adds up its sellers' floors, and is to have one burst in all.
            divisor = shares if measure.is_share else len(chain.sellers)
            floors[f"class_{name}"] = floor[..., None] / divisor
    return Batch.pack(chain, Measures(**floors))  # type: ignore[arg-type]


def _units_of_a_rare_order(chain: Chain, customers: float) -> float:
    """max over k of k·√min(1, n·P(size ≥ k)): the spread that orders add which a run of n
    customers meets about once, or may have missed."""
    most = 1.0
    for size, share in {(group.order_size, group.share) for group in chain.segments}:
        met = customers * share * np.cumsum(size.weights[::-1])[::-1]
        most = max(most, (size.values * np.sqrt(np.minimum(1, met))).max())
    return most


def _in_units(burst: Floats, chain: Chain, rare_order: float) -> Floats:
    if not chain.has_order_sizes:
        return burst
    return np.maximum(burst * chain.mean_size, rare_order) * (burst > 0)


def _burst(chain: Chain, echelons: np.ndarray, wait: float, customers: float) -> Floats:
    """The customers in one burst of quotes above `wait`.

    With Poisson demand and constant transit, purchases are a subset of arrivals, so that
    P(quote > wait) ≤ Σ_k P(Poisson(λ·(Λ_k − wait)) ≥ σ_k).
    """
    loads = np.zeros(chain.size)
    for seller in chain.sellers:
        lead_time = 0.0
        for stage in chain.route(seller):
            lead_time += chain.mean_transit[stage]
            loads[stage] += (
                0 if at_most(lead_time, wait) else chain.rates[seller] * (lead_time - wait)
            )
    expected = customers * np.where(loads > 0, gammainc(np.maximum(echelons, 1e-300), loads), 0)
    bursts = burst_size(echelons, loads) * max(1.0, chain.gap_cv**2)
    likeliest = np.minimum(bursts, expected).argmax(axis=-1)[..., None]
    burst = np.take_along_axis(bursts, likeliest, axis=-1)[..., 0]
    if chain.features <= {"random tolerance"}:
        burst = np.minimum(burst, expected.sum(axis=-1) + _NEGLIGIBLE * loads.any())
    return burst
