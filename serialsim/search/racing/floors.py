"""The least standard errors in a race: those of one burst of stock-outs that it may have missed."""

from collections.abc import Sequence

import numpy as np
from scipy.special import gammainc

from serialsim.engines.rare_events import error_floors
from serialsim.model.distribution import Floats
from serialsim.search.choices import Candidate
from serialsim.search.racing.sampler import by_variant


def score_floors(
    candidates: Sequence[Candidate], customers: float, most_burst: Floats | None = None
) -> Floats:
    """Like `Sampler.scores`, without the axis of replications."""
    rows = by_variant(candidates)
    floors = np.zeros((1 + max(variant.goal.limits for variant in rows), len(candidates)))
    for variant, own in rows.items():
        policies = [candidates[row].policy for row in own]
        burst = np.inf if most_burst is None else most_burst[own]
        found = variant.goal.floors(error_floors(variant.chain, policies, customers, burst))
        floors[: len(found), own] = found
    return floors


def unseen_losses(own: Candidate, others: Sequence[Candidate], customers: float) -> Floats:
    """The cost of a burst that `own` has been spared so far, beyond that of each of the others."""
    variant, policy = own
    bursts, positions = np.unique(_most_behind(own, others, customers), return_inverse=True)
    floors = error_floors(variant.chain, [policy], customers, bursts)
    return variant.goal.floors(floors)[0, positions]


def unseen_losses_of(others: Sequence[Candidate], own: Candidate, customers: float) -> Floats:
    """The same for each of the others, beyond that of `own`."""
    return score_floors(others, customers, _most_behind(own, others, customers, reverse=True))[0]


def _most_behind(
    own: Candidate, others: Sequence[Candidate], customers: float, reverse: bool = False
) -> Floats:
    """A stock loses about one customer more than another for each order's worth of units by which
    its echelon stock is lower. In the paper's model, it also loses no more than are expected to
    find those echelons short: P(Poisson(λ·(Λ_k − τ)) ≥ σ_k) of the customers for each. Between
    two variants there is no such limit."""
    chain, (variants, policies) = own.variant.chain, zip(*others, strict=True)
    stocks, reserves = zip(*policies, strict=True)
    echelons = chain.echelons([own.policy.stock]), chain.echelons(stocks)
    lower, higher = reversed(echelons) if reverse else echelons
    behind = np.maximum(higher - lower, 0) / chain.mean_size
    if chain.is_papers_model:
        free_wait = 0.0 if chain.backorder_cost else chain.tolerance.lowest
        loads = chain.rate * np.maximum(np.cumsum(chain.mean_transit) - free_wait, 0)
        short = np.where(loads > 0, gammainc(np.maximum(lower, 1e-300), loads), 0)
        expected = customers * (short * (behind > 0)).sum(axis=1, keepdims=True)
        behind = np.minimum(behind, expected)
    else:
        behind = np.ceil(behind)
    most = behind.max(axis=1) + abs(np.subtract(reserves, own.policy.reserve))
    return np.where([variant is own.variant for variant in variants], most, np.inf)
