"""What the SimPy engine and its twin count in a replication, and the measures that follow."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from serialsim.model.chain import Chain
from serialsim.model.distribution import Floats
from serialsim.model.measures import Measures, pooled_ratio

# Counted for each class, over the customers who arrive while a replication is measured.
ARRIVED, STOCKED_OUT, LOST, KEPT_WAITING, TIME_WAITED, PROMISED, LATE = COUNTS = range(7)


class Totals(NamedTuple):
    """Arrays may have axes in front of those named here."""

    counts: Floats  # by class and kind of count
    on_hand: Floats  # by stage: the mean over time
    time_in_transit: Floats  # by stage: the sum over units


class Log(NamedTuple):
    """What became of each customer of a replay."""

    time: Floats
    quote: Floats
    bought: NDArray[np.bool_]
    delivered: Floats
    tolerance: Floats
    rank: NDArray[np.int64]


def measures(chain: Chain, each: Sequence[Totals], timed_over: float | None = None) -> Measures:
    """From the totals of each replication, which become the first axis.

    A rate is λ times a share of the arrivals, which takes out the noise in their number, and
    Little's law turns waits into stocks. Where λ is not known, counts are `timed_over` a length.
    """
    counts, on_hand, time_in_transit = map(np.array, zip(*each, strict=True))
    overall = counts.sum(axis=-2)

    def rate(totals: Floats) -> Floats:
        if timed_over:
            return totals / timed_over
        return chain.rate * pooled_ratio(totals, overall[..., ARRIVED])

    # Whole tables at once: numpy sums a lone column in another order, and so rounds it otherwise.
    rates = rate(np.concatenate([overall, time_in_transit], axis=-1))
    class_rates = rate(counts)
    return Measures(
        on_hand=on_hand,
        lost_rate=rates[..., LOST],
        backorders=rates[..., TIME_WAITED],
        stockout_probability=pooled_ratio(overall, overall[..., ARRIVED])[..., STOCKED_OUT],
        backorder_rate=rates[..., KEPT_WAITING],
        in_transit=rates[..., len(COUNTS) :],
        arrival_rate=rates[..., ARRIVED] if timed_over else None,
        late_share=pooled_ratio(overall, overall[..., PROMISED])[..., LATE],
        class_lost_rate=class_rates[..., LOST],
        class_backorders=class_rates[..., TIME_WAITED],
        class_stockout_probability=pooled_ratio(counts, counts[..., ARRIVED])[..., STOCKED_OUT],
    )


def opening_ages(chain: Chain) -> Floats:
    """By stage: the initial stock is as old as if it had come straight down and just arrived."""
    return np.cumsum(chain.mean_transit[::-1])[::-1].copy()
