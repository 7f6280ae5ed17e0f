"""The `order_size` of a chain, from single orders or from their mean and standard deviation."""

import math

import numpy as np
from numpy.typing import NDArray

from serialsim.demand.digits import rounded
from serialsim.inputs import limits
from serialsim.model.distribution import Floats
from serialsim.model.order_size import ONE_UNIT, OrderSize, least_sd, read_order_size

_MOST_VALUES = 12
_FEWEST_ORDERS = 20


def size_table(sizes: Floats | NDArray[np.int64]) -> OrderSize | None:
    """The sizes as they came, if there are enough orders to take it that they show them all.

    The chance of a size not yet seen is about the share of orders whose size came only once
    (Good and Turing), so none may have.
    """
    distinct, counts = np.unique(sizes.astype(np.int64), return_counts=True)
    if len(sizes) < _FEWEST_ORDERS or len(distinct) > _MOST_VALUES or counts.min() < 2:
        return None
    if len(distinct) == 1:
        return read_order_size(int(distinct[0]))
    return read_order_size({"values": distinct.tolist(), "weights": counts.tolist()})


def sizes_with(mean: float, sd: float) -> OrderSize:
    """Sizes with about this mean and standard deviation, in figures short enough to print."""
    mean = rounded(min(mean, limits.ORDER_SIZE))
    if mean <= 1.01:
        return ONE_UNIT
    if mean % 1 == 0 and sd < 0.01:
        return read_order_size(int(mean))
    # Whole sizes from 1 up can be neither narrower nor wider than these bounds.
    sd = min(max(sd, 1.02 * least_sd(mean)), 99 * math.sqrt(mean * (mean - 1)))
    return read_order_size({"mean": mean, "sd": rounded(sd, 3)})


def sizes_like(sizes: NDArray[np.int64]) -> OrderSize:
    """The table of these orders' sizes, or else sizes with their mean and standard deviation."""
    sd = float(sizes.std(ddof=1)) if len(sizes) > 1 else 0.0
    return size_table(sizes) or sizes_with(float(sizes.mean()), sd)
