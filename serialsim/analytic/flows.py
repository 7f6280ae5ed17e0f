"""What is asked of each stage of a tree: its mean, its variance and the lots it comes in."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from serialsim.model.chain import Chain
from serialsim.model.distribution import Floats
from serialsim.model.network import Segment


class Flow(NamedTuple):
    """Per time unit: `units` asked for, their `variance`, and the `requests` that they come in.

    Every request is a multiple of `lattice`. `lots` has the units per time unit, and the span of
    the position, of each stage below that orders in batches. `span` is this stage's own: its
    position lies about evenly between its stock and that much more.
    """

    units: float
    variance: float
    requests: float
    lattice: int
    lots: tuple[tuple[float, float], ...]
    span: float

    def variance_over(self, time: Floats) -> Floats:
        """Batches add about units·span while they are rare, and span²/6 once they are not."""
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
    """The standard deviation of the units that are asked for in the whole lead time, or of a
    stage in its own: √(λ·L·E[k²]·gap_cv² + (rate_cv·λ·L·E[k])²)."""
    segments, time = chain.segments, chain.lead_time
    if stage is not None:
        segments = tuple(segments[at] for at in np.flatnonzero(chain.serves[stage]))
        time = chain.mean_transit[stage]
    customers = chain.rate * time
    mean = customers * sum(group.share * group.order_size.mean for group in segments)
    squares = customers * sum(group.share * group.order_size.second_moment for group in segments)
    return math.hypot(math.sqrt(squares) * max(1.0, chain.gap_cv), chain.rate_cv * mean)


def flows(chain: Chain, sold: Sequence[float] | None = None) -> list[Flow]:
    """By stage. `sold` is the share of each stage's own demand that it passes up."""
    asked: list[list[Flow]] = [[] for _ in range(chain.size)]
    segments, found = segments_by_stage(chain), {}
    for stage in reversed(from_the_top(chain)):
        own = [_customers(chain, group, 1.0) for group in segments[stage]]
        found[stage] = _together(chain, stage, own + asked[stage])
        if (supplier := chain.suppliers[stage]) is not None:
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
    return -(-chain.minimum_order[stage] // chain.batch[stage]) * chain.batch[stage]


def _together(chain: Chain, stage: int, parts: list[Flow]) -> Flow:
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
    flow = _together(chain, stage, parts)
    if not flow.span:
        return flow
    batch, least = chain.batch[stage], least_order(chain, stage)
    lattice = math.gcd(least, flow.lattice if batch == 1 else batch)
    if len(parts) == 1 and not parts[0].lots and flow.units <= flow.requests * (1 + 1e-9):
        lattice = least
    span = max([flow.span, *(span for _, span in flow.lots)])
    requests = flow.units / (flow.units / flow.requests + flow.span) if flow.requests else 0.0
    return Flow(flow.units, flow.variance, requests, lattice, ((flow.units, span),), 0.0)
