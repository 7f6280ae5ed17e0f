"""Makes each arrival a customer, by drawing all that is not given of them."""

from bisect import bisect
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import accumulate, repeat
from typing import Any

from serialsim.simulation.draws import Draws, Stream
from serialsim.simulation.quantiles import quantile, quantile_table

from .records import Visit

# A time, and any of "tolerance", "size", "rank" and "seller" (a position in `chain.sellers`).
Arrival = tuple[float, dict[str, Any]]

BLOCK = 512


def visits(draws: Draws, arrivals: Iterable[Arrival]) -> Iterator[Visit]:
    segments, classes = draws.chain.segments, len(draws.chain.customer_classes)
    edges = list(accumulate(group.share for group in segments[:-1]))
    size_edges = [list(accumulate(group.order_size.weights[:-1])) for group in segments]
    constants = [group.tolerance.constant for group in segments]
    table = cache(lambda segment: quantile_table(segments[segment].tolerance))

    for number, ((time, given), drawn) in enumerate(zip(arrivals, _uniforms(draws)), 1):  # noqa: B905
        for_segment, for_tolerance, for_size, least_appeal, transit, release = drawn
        seller, rank = divmod(bisect(edges, for_segment), classes)
        rank = given.get("rank", rank)
        segment = given.get("seller", seller) * classes + rank
        group = segments[segment]
        if (tolerance := given.get("tolerance", constants[segment])) is None:
            tolerance = quantile(table(segment), 0, for_tolerance)
        size = given.get("size") or group.order_size.values[bisect(size_edges[segment], for_size)]
        yield Visit(
            number,
            time,
            group.stage,
            transit,
            release,
            rank,
            segment,
            tolerance,
            size,
            least_appeal,
        )


def _uniforms(draws: Draws) -> Iterator[tuple]:
    """Each customer's number from each stream, or 0 from a stream that the chain does not use."""

    def block(stream: Stream, needed: object, step: int = 0) -> Iterable[float]:
        return draws.generator(stream, step).random(BLOCK).tolist() if needed else [0.0] * BLOCK

    def by_step(stream: Stream, needed: object) -> Iterable[tuple[float, ...]]:
        if not needed:
            return repeat((0.0,) * steps, BLOCK)
        return zip(*(block(stream, True, step) for step in range(steps)), strict=True)

    chain, features = draws.chain, draws.chain.features
    steps = max(len(chain.route(stage)) for stage in chain.sellers)
    while True:
        yield from zip(
            block(Stream.CLASS, len(chain.segments) > 1),
            block(Stream.TOLERANCE, "random tolerance" in features),
            block(Stream.SIZE, "order sizes" in features),
            block(Stream.AGE, chain.age_preference),
            by_step(Stream.TRANSIT, chain.pipe or "random transit" in features),
            by_step(Stream.RELEASE, chain.stage),
            strict=True,
        )
