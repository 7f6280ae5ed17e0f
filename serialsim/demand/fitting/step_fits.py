"""Tolerances that take a few values: the isotonic estimate, and simpler ones cut from it."""

from itertools import pairwise

import numpy as np
from scipy import optimize, special

from serialsim.demand.digits import rounded, rounded_up
from serialsim.demand.fitting.responses import LEAST_CHANCE, Candidate, Responses, bic
from serialsim.model.distribution import Floats

# A block is a run of quotes that the same share accepts. `edges` are the positions where blocks
# begin, and the end. Everyone accepts the quotes before the first edge.
Edges = list[int]


def fit_isotonic(responses: Responses) -> Candidate:
    """The most likely of all distributions: the isotonic regression of purchases on quotes."""
    return _candidate("isotonic", responses, _isotonic_edges(responses))


def fit_discrete(responses: Responses) -> Candidate:
    """The isotonic estimate, less each step that does not earn its place and its height."""
    edges = _isotonic_edges(responses)
    best = _candidate("discrete", responses, edges)
    while len(edges) > 1:
        fewer = [edges[:gone] + edges[gone + 1 :] for gone in range(len(edges) - 1)]
        edges = max(fewer, key=lambda kept: _block_likelihood(responses, kept))
        best = min(_candidate("discrete", responses, edges), best, key=lambda fit: fit.bic)
    return best


def fit_constant(responses: Responses) -> Candidate:
    """One tolerance for all: where the likelihood of a single drop from all to none is highest."""
    refused = responses.asked - responses.bought
    missed = np.log(max(1 - responses.intent, LEAST_CHANCE))
    gain = responses.bought * np.log(responses.intent / LEAST_CHANCE) + refused * missed
    accepted = int(np.argmax(np.append(0.0, np.cumsum(gain))))
    survival = (np.arange(len(refused)) < accepted).astype(float)
    ends = np.concatenate([[0.0], responses.quotes, [np.inf]])
    sure = responses.intent == 1 and np.array_equal(responses.bought, survival * responses.asked)
    intervals = {"tolerance": (ends[accepted], ends[accepted + 1])} if sure else {}
    return Candidate(
        "constant", _limit(responses, accepted), bic(responses, survival, 1), intervals
    )


def _isotonic_edges(responses: Responses) -> Edges:
    if not responses.customers:
        return [0]
    shares = responses.bought / responses.asked
    fit = optimize.isotonic_regression(shares, weights=responses.asked, increasing=False)
    levels = np.minimum(fit.x / responses.intent, 1.0)
    return [*np.flatnonzero(np.diff(levels, prepend=1.0) < -1e-12).tolist(), len(levels)]


def _block_counts(responses: Responses, edges: Edges) -> tuple[Floats, Floats, Floats]:
    """Customers, buyers and the share that accepts, by block, the one that all accept first."""
    asked, bought = (np.diff(total[[0, *edges]]) for total in responses.running_totals)
    return asked, bought, np.append(1.0, bought[1:] / asked[1:] / responses.intent)


def _block_likelihood(responses: Responses, edges: Edges) -> float:
    asked, bought, levels = _block_counts(responses, edges)
    chance = np.minimum(levels * responses.intent, 1.0)
    return float(np.sum(special.xlogy(bought, chance) + special.xlog1py(asked - bought, -chance)))


def _candidate(model: str, responses: Responses, edges: Edges) -> Candidate:
    levels = _block_counts(responses, edges)[2]
    masses = {
        _limit(responses, edge): rounded(level - lower)
        for edge, (level, lower) in zip(edges, pairwise([*levels, 0.0]), strict=True)
        if level > lower
    }
    tolerance = {"values": list(masses), "weights": list(masses.values())}
    survival = np.repeat(levels, np.diff([0, *edges]))
    score = bic(responses, survival, 2 * len(masses) - 1)
    return Candidate(model, tolerance if len(masses) > 1 else next(iter(masses)), score, {})


def _limit(responses: Responses, accepted: int) -> float:
    """A tolerance that accepts just so many of the quotes. All that do are equally likely, so
    this is the roundest one near the last quote accepted."""
    if accepted == 0:
        return 0.0
    if accepted == len(responses.quotes):
        return rounded_up(responses.longest)
    low, high = responses.quotes[accepted - 1 : accepted + 1]
    return next(
        (up for digits in range(2, 13) if (up := rounded_up(low, digits)) < high), float(low)
    )
