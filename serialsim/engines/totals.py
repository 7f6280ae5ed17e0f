"""What the SimPy and the compiled engine count in a replication, and the measures that follow."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from serialsim.model.chain import Chain
from serialsim.model.distribution import Floats, Ints
from serialsim.model.measures import Measures, pooled_ratio
from serialsim.model.run import Run

# Counted for each segment, over the customers who arrive while a replication is measured.
COUNTS = range(11)
ARRIVED, STOCKED_OUT, LOST, KEPT_WAITING, TIME_WAITED, PROMISED, LATE = COUNTS[:7]
UNITS_ASKED, UNITS_LOST, UNITS_AT_ONCE, UNIT_TIME_WAITED = COUNTS[7:]

# And for each stage, over the orders that it places meanwhile: sums, which become these measures.
INFLOWS = ("in_transit", "order_rate", "ordered_units")
TIME_IN_TRANSIT, ORDERS, UNITS_ORDERED = range(len(INFLOWS))

# The measures that are a count per time unit, and those that are one count's share of another.
RATES = {
    "arrival_rate": ARRIVED,
    "lost_rate": LOST,
    "backorder_rate": KEPT_WAITING,
    "waiting": TIME_WAITED,
    "demand_units": UNITS_ASKED,
    "lost_units": UNITS_LOST,
    "backorders": UNIT_TIME_WAITED,
}
SHARES = {
    "stockout_probability": (STOCKED_OUT, ARRIVED),
    "fill_rate": (UNITS_AT_ONCE, UNITS_ASKED),
}
# In a built-in serial chain that sells single units, the rest follow from these.
_PLAIN_RATES = {"lost_rate": LOST, "backorders": TIME_WAITED}
_PLAIN_SHARES = {"stockout_probability": (STOCKED_OUT, ARRIVED)}


class Totals(NamedTuple):
    """The sums of one replication. Its arrays may have axes in front of those named here."""

    counts: Floats  # by segment and kind of count
    on_hand: Floats  # by stage: the mean over time
    inflows: Floats  # by kind of inflow and stage
    tallies: Mapping[str, Floats | float] = MappingProxyType({})  # users' charges and records


class Log(NamedTuple):
    """What became of each customer of a replay, who asked for `size` and bought `units`."""

    time: Floats
    quote: Floats
    bought: NDArray[np.bool_]
    delivered: Floats
    tolerance: Floats
    segment: Ints
    size: Ints
    units: Ints


def measures(chain: Chain, each: Sequence[Totals], timed_over: float | None = None) -> Measures:
    """From the totals of each replication, which become the first axis.

    A rate is λ times a share of the arrivals, which takes out the noise in their number, and
    Little's law turns waits into stocks. Where λ is not known, counts are `timed_over` a length.
    """
    counts = np.array([totals.counts for totals in each])
    inflows = np.array([totals.inflows for totals in each])
    overall = counts.sum(axis=-2)
    names = sorted({name for totals in each for name in totals.tallies})
    tallied = np.zeros((*overall.shape[:-1], len(names)))
    for row, totals in zip(tallied, each, strict=True):
        for name, total in totals.tallies.items():
            row[..., names.index(name)] = total

    def rate(totals: Floats) -> Floats:
        if timed_over:
            return totals / timed_over
        return chain.rate * pooled_ratio(totals, overall[..., ARRIVED])

    def share(table: Floats, part: int, whole: int) -> Floats:
        return pooled_ratio(table[..., [part, whole]], table[..., whole])[..., 0]

    # One table for all: numpy sums a lone column in another order, and so rounds it otherwise,
    # and a policy's figures must be the same bits alone as in a batch.
    tables = [overall, *np.moveaxis(inflows, -2, 0), tallied]
    ends = np.cumsum([table.shape[-1] for table in tables[:-1]])
    rates, *by_stage, tally_rates = np.split(rate(np.concatenate(tables, axis=-1)), ends, axis=-1)

    found: dict[str, Any] = {"backorder_rate": rates[..., KEPT_WAITING]}
    if chain.is_one_for_one and not (chain.supplied_by or chain.subclasses or timed_over):
        wanted_rates, wanted_shares = _PLAIN_RATES, _PLAIN_SHARES
        found["in_transit"] = by_stage[TIME_IN_TRANSIT]
    else:
        wanted_rates, wanted_shares = RATES, SHARES
        found |= zip(INFLOWS, by_stage, strict=True)
    for prefix, table, per_time in (("", overall, rates), ("class_", counts, rate(counts))):
        found |= {prefix + name: per_time[..., count] for name, count in wanted_rates.items()}
        found |= {prefix + name: share(table, *pair) for name, pair in wanted_shares.items()}
    if not timed_over:  # the rate is known, and its count would only round it
        found["arrival_rate"] = None
    return Measures(
        on_hand=np.array([totals.on_hand for totals in each]),
        late_share=share(overall, LATE, PROMISED),
        tallies={name: tally_rates[..., column] for column, name in enumerate(names)},
        **found,
    )


def opening_ages(chain: Chain, run: Run) -> Floats:
    """By stage: the opening stock is as old as if it had come straight down and just arrived."""
    ages = [chain.along_route(chain.mean_transit, stage) for stage in range(chain.size)]
    return np.array(ages) + run.opening_age
