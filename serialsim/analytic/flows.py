"""What is asked of each stage of a tree: its mean, its variance and the lots it comes in."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from serialsim.model.chain import Chain
from serialsim.model.distribution import Floats
from serialsim.model.network import Segment
from serialsim.model.ordering import units_to_order


class Flow(NamedTuple):
    """The demand on one stage.

    A stage that orders in batches has a *span*: its inventory position lies about evenly between
    its base stock and that much more.
    """

    units: float  # asked for, per time unit
    variance: float  # of those units, per time unit
    requests: float  # that they come in, per time unit
    lattice: int  # every request is a multiple of this
    lots: tuple[tuple[float, float], ...]  # the units and span of each stage below with batches
    span: float  # this stage's own

    def variance_over(self, time: Floats) -> Floats:
        """The variance of the units that are asked for in this time.

        Batches add about units·span while they are rare, and span²/6 once they are not.
        """
        variance = self.variance * time
        for units, span in self.lots:
            variance = variance + units * time * span / (1 + 6 * units * time / (span + 2))
        return variance


def from_the_top(chain: Chain) -> list[int]:
    """The stages, each after the one that feeds it."""
    return sorted(range(chain.size), key=lambda stage: len(chain.route(stage)))


def fed_by(chain: Chain) -> list[list[int]]:
    """By stage, the stages that it feeds."""
    fed: list[list[int]] = [[] for _ in range(chain.size)]
    for stage, supplier in enumerate(chain.suppliers):
        if supplier is not None:
            fed[supplier].append(stage)
    return fed


def segments_by_stage(chain: Chain) -> list[list[Segment]]:
    found: list[list[Segment]] = [[] for _ in range(chain.size)]
    for group in chain.segments:
        found[group.stage].append(group)
    return found


def spread(chain: Chain, stage: int | None = None) -> float:
    """The standard deviation of lead-time demand, for the whole chain or for one stage.

    It is √(λ·L·E[k²]·gap_cv² + (rate_cv·λ·L·E[k])²).
    """
    segments, time = chain.segments, chain.lead_time
    if stage is not None:
        segments = tuple(segments[at] for at in np.flatnonzero(chain.serves[stage]))
        time = chain.mean_transit[stage]
    customers = chain.rate * time
    mean = customers * sum(group.share * group.order_size.mean for group in segments)
    squares = customers * sum(group.share * group.order_size.second_moment for group in segments)
    return math.hypot(math.sqrt(squares) * max(1.0, chain.gap_cv), chain.rate_cv * mean)


def flows(chain: Chain, sold: Sequence[float] | None = None) -> list[Flow]:
    """The demand on each stage, given the share of its own demand that each has `sold`."""
    asked: list[list[Flow]] = [[] for _ in range(chain.size)]
    segments, found = segments_by_stage(chain), {}
    for stage in reversed(from_the_top(chain)):
        own = [_customers(chain, group, 1.0) for group in segments[stage]]
        found[stage] = _together(chain, stage, own + asked[stage])
        supplier = chain.suppliers[stage]
        if supplier is not None:
            share = 1.0 if sold is None else sold[stage]
            bought = [_customers(chain, group, share) for group in segments[stage]]
            asked[supplier] += [_orders(chain, stage, bought + asked[stage])]
    return [found[stage] for stage in range(chain.size)]


def _customers(chain: Chain, group: Segment, share: float) -> Flow:
    rate, size = chain.rate * group.share * share, group.order_size
    variance = rate * (size.second_moment + (chain.gap_cv**2 - 1) * size.mean**2)
    return Flow(rate * size.mean, variance, rate, math.gcd(*size.values), (), 0.0)


def least_order(chain: Chain, stage: int) -> int:
    """The stage's minimum order, rounded up to whole batches."""
    return units_to_order(0, 1, chain.batch[stage], chain.minimum_order[stage])


def _together(chain: Chain, stage: int, parts: list[Flow]) -> Flow:
    """The sum of the flows that meet at a stage, with the span that its own batches give it."""
    units, variance, requests = map(float, np.sum([part[:3] for part in parts], axis=0))
    lattice = math.gcd(*(part.lattice for part in parts))
    batch, least = chain.batch[stage], least_order(chain, stage)
    span = float(batch - math.gcd(batch, lattice))
    if least > max(batch, lattice):
        # A request above the minimum leaves nothing over.
        request = units / requests if requests else 1.0
        span = max(span, (least - math.gcd(least, lattice)) * least / (least + request - lattice))
    lots = tuple(lot for part in parts for lot in part.lots)
    return Flow(units, variance, requests, lattice, lots, span)


def _orders(chain: Chain, stage: int, parts: list[Flow]) -> Flow:
    """The flow of orders that a stage places with its supplier, when it is asked for `parts`."""
    flow = _together(chain, stage, parts)
    if not flow.span:
        return flow
    batch, least = chain.batch[stage], least_order(chain, stage)
    lattice = math.gcd(least, flow.lattice if batch == 1 else batch)
    has_unit_requests = flow.units <= flow.requests * (1 + 1e-9)
    if len(parts) == 1 and not parts[0].lots and has_unit_requests:
        lattice = least  # every order is then the same
    span = max([flow.span, *(span for _, span in flow.lots)])
    requests = flow.units / (flow.units / flow.requests + flow.span) if flow.requests else 0.0
    return Flow(flow.units, flow.variance, requests, lattice, ((flow.units, span),), 0.0)
