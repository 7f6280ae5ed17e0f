"""The least standard errors in a race: those of one burst of stock-outs that it may have missed."""

from collections.abc import Sequence

import numpy as np
from scipy.special import gammainc

from serialsim.model.distribution import Floats
from serialsim.model.policy import Policy
from serialsim.search.choices import Candidate
from serialsim.simulation.rare_events import error_floors

from .sampler import by_variant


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
    (variant, policy), bursts = own, np.full(len(others), np.inf)
    if rows := by_variant(others).get(variant):
        bursts[rows] = _most_behind(own, [others[row].policy for row in rows], customers)
    distinct, positions = np.unique(bursts, return_inverse=True)
    floors = error_floors(variant.chain, [policy], customers, distinct)
    return variant.goal.floors(floors)[0, positions]


def unseen_losses_of(others: Sequence[Candidate], own: Candidate, customers: float) -> Floats:
    """The same for each of the others, beyond that of `own`."""
    bursts = np.full(len(others), np.inf)
    if rows := by_variant(others).get(own.variant):
        policies = [others[row].policy for row in rows]
        bursts[rows] = _most_behind(own, policies, customers, reverse=True)
    return score_floors(others, customers, bursts)[0]


def _most_behind(
    own: Candidate, others: Sequence[Policy], customers: float, reverse: bool = False
) -> Floats:
    """A stock loses about one customer more than another for each order's worth of units by which
    its echelon stock is lower. In the paper's model, it also loses no more than are expected to
    find those echelons short: P(Poisson(λ·(Λ_k − τ)) ≥ σ_k) of the customers for each."""
    chain, policy = own.variant.chain, own.policy
    echelons = [chain.echelons([each.stock for each in side]) for side in ([policy], others)]
    lower, higher = reversed(echelons) if reverse else echelons
    behind = np.maximum(higher - lower, 0) / chain.mean_size
    if chain.features <= {"random tolerance"}:
        free_wait = 0.0 if chain.backorder_cost else chain.tolerance.lowest
        loads = chain.rate * np.maximum(np.cumsum(chain.mean_transit) - free_wait, 0)
        short = np.where(loads > 0, gammainc(np.maximum(lower, 1e-300), loads), 0)
        expected = customers * (short * (behind > 0)).sum(axis=1, keepdims=True)
        behind = np.minimum(behind, expected)
    else:
        behind = np.ceil(behind)
    return behind.max(axis=1) + abs(np.array([each.reserve for each in others]) - policy.reserve)
