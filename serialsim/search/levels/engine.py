"""Measures the levels of a single stage, 32 for the price of one. Waits are left out."""

from collections.abc import Sequence

import numpy as np

from serialsim.engines.vectorised.lanes import LANES
from serialsim.engines.vectorised.systems import aligned
from serialsim.model.batch import Batch
from serialsim.model.chain import Chain
from serialsim.model.distribution import Floats
from serialsim.model.measures import Measures
from serialsim.model.method import Simulator
from serialsim.model.policy import Policy
from serialsim.model.rounding import at_most
from serialsim.model.run import Run
from serialsim.search.levels import kernel
from serialsim.search.levels.control import Control

_MOST_DEMAND = 10_000  # customers in a lead time
_LARGEST = 10**7  # units in a mean order or a batch, so that floats count them exactly
_GUIDE = 1024


class LevelEngine(Simulator):
    name = "levels"
    honours = frozenset({"order sizes", "partial orders", "batches", "uncertain rate"})

    def refusal(self, chain: Chain, policy: Policy | None = None) -> str | None:
        if reason := super().refusal(chain, policy):
            return reason
        wait = chain.tolerance.lowest
        if chain.size > 1 or chain.is_one_for_one or at_most(chain.lead_time, wait):
            return "it is for one stage with order sizes or batches, which can lose customers"
        if wait and chain.has_order_sizes and not chain.partial_orders:
            return "it does not hold units back for an unfinished order"
        lot = max(chain.mean_size, *chain.batch, *chain.minimum_order)
        is_large = lot > _LARGEST or chain.rate * chain.lead_time > _MOST_DEMAND
        return "it is too large" if is_large else None

    def customers_per_second(self, chain: Chain) -> float:
        return 3e8

    def measure(self, chain: Chain, policies: Sequence[Policy], run: Run) -> Batch:
        levels, control = [policy.stock[0] for policy in policies], Control(chain)
        groups = (levels[first : first + LANES] for first in range(0, len(levels), LANES))
        totals = np.concatenate([_totals(control, group, run) for group in groups], axis=1)
        *means, twin_short = totals[kernel.LOST :] / run.length
        adjusted = control.adjusted(np.array(means), twin_short, levels, run.length)
        lost, unfilled, buyers, stockouts, on_hand, owed, orders = adjusted
        measures = Measures(
            on_hand=on_hand[..., None],
            lost_rate=chain.rate * (1 - buyers),
            backorders=owed,
            stockout_probability=stockouts,
            lost_units=chain.rate * lost,
            fill_rate=1 - unfilled / chain.mean_size,
            order_rate=chain.rate * orders[..., None],
        )
        return Batch.pack(chain, measures)


def _totals(control: Control, levels: Sequence[int], run: Run) -> Floats:
    """The axes are (total, level, replication)."""
    chain, size = control.chain, control.chain.order_size
    demand, wait = chain.rate * chain.lead_time, chain.rate * chain.tolerance.lowest
    lots = float(chain.batch[0]), float(chain.minimum_order[0])
    stage = kernel.Stage(demand, wait, chain.partial_orders, *lots, run.opening_share)
    cumulative = np.append(np.cumsum(size.weights)[:-1], 1.0)
    guide = np.searchsorted(cumulative, np.arange(_GUIDE) / _GUIDE)
    sizes = kernel.Sizes(np.array(size.values, float), control.packs, cumulative, guide)
    slots = 1 << int(demand + 12 * demand**0.5 + 64).bit_length()  # more never come in a lead time
    rings = kernel.Rings(np.empty(slots), np.empty(slots), aligned(slots))
    totals, random = aligned(kernel.TWIN_SHORT + 1), run.generator(0)
    totals[: kernel.LOST, : len(levels)] = levels, control.twin_stock(levels)
    found = np.empty((len(totals), len(levels), run.replications))
    for number, late in enumerate(random.random((run.replications, 2)).mean(axis=1) * run.stagger):
        rings.asked[0] = rings.ordered[0] = totals[kernel.LOST :] = 0
        kernel.replicate(stage, sizes, rings, random, run.warm_up + int(late), run.length, totals)
        found[..., number] = totals[:, : len(levels)]
    return found
