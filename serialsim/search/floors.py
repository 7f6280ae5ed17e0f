"""The least standard errors in a race: those of one burst of stock-outs that it may have missed."""

from collections.abc import Sequence

import numpy as np

from serialsim.model.distribution import Floats
from serialsim.simulation.rare_events import error_floors

from .choices import Candidate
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


def gain_floors(
    incumbent: Candidate, rivals: Sequence[Candidate], customers: float
) -> tuple[Floats, Floats]:
    """For each rival, the cost of a burst that the incumbent has been spared so far, and of one
    that the rival has. Either loses about one customer more than the other for each order's worth
    of units by which its echelon stock is lower."""
    (variant, policy), chain = incumbent, incumbent.variant.chain
    bursts = np.full((2, len(rivals)), np.inf)
    if own := by_variant(rivals).get(variant):
        ahead = chain.echelons(np.array([rivals[row].policy.stock for row in own]) - policy.stock)
        reserves = abs(np.array([rivals[row].policy.reserve for row in own]) - policy.reserve)
        units = np.array([ahead, -ahead]).max(axis=2, initial=0) + reserves
        bursts[:, own] = np.ceil(units / chain.mean_size)
    ours = variant.goal.floors(error_floors(chain, [policy], customers, bursts[0]))
    return ours[0], score_floors(rivals, customers, bursts[1])[0]
