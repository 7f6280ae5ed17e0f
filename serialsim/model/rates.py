"""Gives the points at which measures are averaged when the rate of demand is uncertain.

The true rate is taken to be gamma distributed, with mean `rate` and coefficient of variation
`rate_cv`. The average over it is found by Gaussian quadrature.
"""

import math
from functools import lru_cache

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal
from scipy.special import gammainccinv, gammaincinv

from serialsim.model.chain import Chain

_FEWEST_NODES, _MOST_NODES = 5, 20_000
_NEGLIGIBLE = 1e-9  # nodes in a tail of the gamma density with less weight than this are dropped


def rate_nodes(chain: Chain, fineness: float = 1.0) -> tuple[tuple[float, float], ...]:
    """Factors on the rate and their weights, by which a measure is averaged over the true rate.

    They are Gauss's for the gamma density. A measure bends over a range of rates about as wide
    as the relative spread s of lead-time demand, and n nodes lie about π·cv/√n apart, so n grows
    as (cv/s)². `fineness` multiplies n.
    """
    if not (chain.rate_cv and chain.rate):
        return ((1.0, 1.0),)
    lumps = min(g.order_size.second_moment / g.order_size.mean**2 for g in chain.segments)
    sharpness = chain.rate_cv**2 * chain.rate * chain.lead_time / (lumps * min(1, chain.gap_cv**2))
    count = math.ceil(fineness * (_FEWEST_NODES + 5 * sharpness))
    return _gauss(chain.rate_cv, min(count, _MOST_NODES))


@lru_cache(maxsize=256)
def _gauss(cv: float, count: int) -> tuple[tuple[float, float], ...]:
    """The Gauss-Laguerre rule for a gamma density, by the method of Golub and Welsch.

    The nodes are the eigenvalues of the polynomials' recurrence, and a weight is 1/Σ p_k(node)².
    scipy's rule overflows for a small cv, and finds thousands of nodes that weigh nothing.
    """
    variance, steps = cv**2, np.arange(count)
    diagonal = 1 + 2 * variance * steps
    beside = np.sqrt(steps * variance * (1 + (steps - 1) * variance))
    likely = (
        gammaincinv(1 / variance, _NEGLIGIBLE) * variance - _NEGLIGIBLE,
        gammainccinv(1 / variance + 1, _NEGLIGIBLE) * variance,
    )
    factors = eigvalsh_tridiagonal(diagonal, beside[1:], select="v", select_range=likely)
    before, value, squares = np.zeros_like(factors), np.ones_like(factors), np.ones_like(factors)
    for k in range(count - 1):
        following = ((factors - diagonal[k]) * value - beside[k] * before) / beside[k + 1]
        before, value = value, following
        squares += value**2
    weights = 1 / squares / (1 / squares).sum()
    return tuple(zip(factors.tolist(), weights.tolist(), strict=True))
