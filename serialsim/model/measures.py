"""What methods return: physical measures, before any cost is put on them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from .chain import Chain
from .distribution import Floats


@dataclass(frozen=True)
class Measures:
    """The long-run means of one policy. A simulator gives each a first axis of replications.

    The first four are required. The rest default to what holds in the paper's model, where
    customers arrive at the chain's rate and only a stock-out loses one. The `class_` measures
    have a last axis of customer classes, and are required of a chain that has classes.
    """

    on_hand: ArrayLike
    lost_rate: ArrayLike
    backorders: ArrayLike
    stockout_probability: ArrayLike
    backorder_rate: ArrayLike | None = None
    in_transit: ArrayLike | None = None
    arrival_rate: ArrayLike | None = None
    late_share: ArrayLike = 0.0
    class_lost_rate: ArrayLike | None = None
    class_backorders: ArrayLike | None = None
    class_stockout_probability: ArrayLike | None = None


_SCALARS = (
    *("lost_rate", "backorders", "stockout_probability"),
    *("backorder_rate", "arrival_rate", "late_share"),
)
_BY_STAGE = ("on_hand", "in_transit")
BY_CLASS = ("class_lost_rate", "class_backorders", "class_stockout_probability")


@cache
def _layout(stages: int, classes: int) -> tuple[dict[str, int | slice], int]:
    columns: dict[str, int | slice] = {name: column for column, name in enumerate(_SCALARS)}
    width = len(columns)
    for names, size in ((_BY_STAGE, stages), (BY_CLASS, classes)):
        for name in names:
            columns[name] = slice(width, width + size)
            width += size
    return columns, width


@dataclass(frozen=True)
class Batch:
    """The measures of several policies in one array, so that a race handles thousands at once.

    `batch["on_hand"]` has the axes (policy, replication, stage).
    """

    chain: Chain
    table: Floats

    def __getitem__(self, name: str) -> Floats:
        return self.table[..., _layout(self.chain.size, len(self.chain.classes or ()))[0][name]]

    @classmethod
    def pack(cls, chain: Chain, measures: Measures) -> "Batch":
        """From measures whose first two axes are (policy, replication)."""
        lost_rate = np.asarray(measures.lost_rate, dtype=float)
        width = _layout(chain.size, len(chain.classes or ()))[1]
        batch = cls(chain, np.empty((*lost_rate.shape, width)))
        given = {name: item for name, item in vars(measures).items() if item is not None}
        arrivals = np.asarray(given.setdefault("arrival_rate", chain.rate))
        if "backorder_rate" not in given:
            kept_waiting = arrivals * np.asarray(measures.stockout_probability) - lost_rate
            given["backorder_rate"] = kept_waiting
        if "in_transit" not in given:
            given["in_transit"] = (arrivals - lost_rate)[..., None] * np.array(chain.mean_transit)
        for name in (*_SCALARS, *_BY_STAGE, *(BY_CLASS if chain.classes else ())):
            batch[name][...] = given[name]
        return batch

    @classmethod
    def of(cls, chain: Chain, each: Sequence[Measures]) -> "Batch":
        """From the measures of one policy after another."""
        tables = [cls.pack(chain, measures).table for measures in each]
        return cls(chain, np.array([np.atleast_2d(table) for table in tables]))


def pooled_ratio(totals: Floats, divisors: Floats) -> Floats:
    """Values by replication (the first axis) whose mean is Σ totals / Σ divisors.

    The mean of each replication's own ratio keeps its bias however many there are. These are
    the pooled ratio R plus each replication's first-order effect: R + (x − R·y) / mean(y).
    """
    divisors = divisors.reshape(divisors.shape + (1,) * (totals.ndim - divisors.ndim))
    mean_divisor = divisors.mean(axis=0)
    mean_divisor = np.where(mean_divisor > 0, mean_divisor, np.inf)
    ratio = totals.mean(axis=0) / mean_divisor
    return ratio + (totals - ratio * divisors) / mean_divisor
