"""The `order_size` of a chain, from the quantities of single orders."""

import numpy as np
from numpy.typing import NDArray

from serialsim.demand.digits import rounded
from serialsim.model.distribution import Floats
from serialsim.model.order_size import least_sd

_MOST_VALUES = 12
_FEWEST_ORDERS = 20


def size_table(sizes: Floats | NDArray[np.int64]) -> int | dict[str, list[int]] | None:
    """The sizes as they came, if there are enough orders to take it that they show them all.

    The chance of a size not yet seen is about the share of orders whose size came only once.
    """
    distinct, counts = np.unique(sizes.astype(np.int64), return_counts=True)
    if len(sizes) < _FEWEST_ORDERS or len(distinct) > _MOST_VALUES or counts.min() < 2:
        return None
    if len(distinct) == 1:
        return int(distinct[0])
    return {"values": distinct.tolist(), "weights": counts.tolist()}


def order_size_of(sizes: NDArray[np.int64]) -> object:
    """Their table, or else their mean and standard deviation."""
    if not np.ptp(sizes):
        return int(sizes[0])
    mean = rounded(float(sizes.mean()), 6)
    sd = max(float(sizes.std(ddof=1)), 1.01 * least_sd(mean))
    return size_table(sizes) or {"mean": mean, "sd": rounded(sd)}
