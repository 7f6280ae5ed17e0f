"""The exact share of customers that a single stage loses."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from serialsim.analytic.oldest_age import Ages, landmarks, oldest_age
from serialsim.compiling import compiled
from serialsim.model.distribution import Distribution, Floats
from serialsim.model.rounding import at_most

# Small stocks are asked for in runs, so they are worked out a block at a time.
_BLOCK = 32
_BLOCKS_UP_TO = 2048


def lost_shares(rate: float, transit: float, tolerance: Distribution, stocks: ArrayLike) -> Floats:
    """The lost share at each stock. With a constant tolerance τ it is ErlangB(S, λ·(L − τ))."""
    levels = np.asarray(stocks, dtype=np.int64)
    if at_most(transit, tolerance.lowest) or not levels.size:
        return np.zeros(levels.shape)
    if tolerance.constant is not None:
        return erlang_losses(rate * (transit - tolerance.constant), int(levels.max()))[levels]
    shares = [_lost_share(rate, transit, tolerance, int(level)) for level in levels.flat]
    return np.reshape(shares, levels.shape)


@compiled
def erlang_losses(load: float, most: int) -> Floats:
    """ErlangB(S, load) for S = 0..most, by 1/B(S) = 1 + S/load · 1/B(S − 1)."""
    losses = np.zeros(most + 1)
    inverse = 1.0
    for servers in range(most + 1):
        if inverse > 1e250:
            break
        losses[servers] = 1 / inverse
        inverse = 1 + (servers + 1) / load * inverse
    return losses


def one_stage_ages(
    rate: float,
    transit: float,
    tolerance: Distribution,
    stocks: ArrayLike,
    least_quote: float = 0.0,
    kinks: tuple[float, ...] = (),
) -> Ages:
    """The oldest unit's age x, when the quote is max(least_quote, transit − x)."""
    return oldest_age(
        rate,
        stocks,
        lambda age: tolerance.survival(np.maximum(least_quote, transit - age)),
        [*(transit - landmarks(tolerance)), transit - least_quote, *kinks],
    )


def _lost_share(rate: float, transit: float, tolerance: Distribution, stock: int) -> float:
    if stock == 0:
        return 1 - float(tolerance.survival(transit))
    size = _BLOCK if stock <= _BLOCKS_UP_TO else 1
    place = (stock - 1) % size
    return _block(rate, transit, tolerance, stock - place, size)[place]


@lru_cache(maxsize=8192)
def _block(rate: float, transit: float, tolerance: Distribution, first: int, size: int) -> Floats:
    ages = one_stage_ages(rate, transit, tolerance, np.arange(first, first + size))
    return np.minimum(ages.weights @ (1 - ages.chance), 1.0)
