"""The stream of customers: when each comes, and what each brings."""

from __future__ import annotations

from bisect import bisect
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from itertools import accumulate, count, repeat
from typing import Any

import numpy as np

from serialsim.engines.draws import Draws, Stream
from serialsim.engines.quantiles import quantile, quantile_table
from serialsim.engines.simpy.support.actor import Actor, made
from serialsim.engines.simpy.support.context import Context, Visit
from serialsim.inputs import values
from serialsim.inputs.errors import InputError
from serialsim.model.chain import Chain

# A time, and any of "tolerance", "size", "rank" and "seller" (a position in `chain.sellers`).
Arrival = tuple[float, dict[str, Any]]

BLOCK = 512


class Demand(Actor):
    """Brings the customers. Override `arrivals` to bring them in your own way.

    Attributes
    ----------
    start : float
        The first moment of the run.
    chain, random, shared, stages
        The chain, seeded random numbers, a common namespace, and each stage's stock by its name.

    Examples
    --------
    >>> import itertools
    >>> class Weekly(ss.Demand):
    ...     def arrivals(self):
    ...         for week in itertools.count(1):
    ...             yield {"time": self.start + 7 * week, "size": 3}
    >>> ss.replay(ss.Chain(1 / 7, [1], [1], 0, demand=Weekly), [3], customers=2)["units"].tolist()
    [3, 3]
    """

    role = "demand"
    hooks = ("arrivals",)

    def __init__(self, context: Context, parameters: Mapping) -> None:
        super().__init__(context)
        self.__draws, self.chain, self.start = context.draws, context.chain, context.env.now
        vars(self).update(parameters)

    def __str__(self) -> str:
        return f"{type(self).__name__} (the demand)"

    def arrivals(self) -> Iterable[float | Mapping[str, object]]:
        """Each customer's time of arrival, in order and without end.

        In place of a time, give a mapping of `time` and any of `tolerance`, `customer_class`,
        `size` and `at` (a stage's name). What it leaves out is drawn as the chain says.
        """
        for times in self.__draws.times(self.start, BLOCK):
            yield from times.tolist()

    @property
    def random(self) -> np.random.Generator:
        """Seeded random numbers, which nothing else draws from."""
        return self.__draws.generator(Stream.DEMAND)


def make_demand(context: Context) -> Demand:
    own = context.chain.demand
    return made(own.cls, context, own.parameters) if own else Demand(context, {})


def read_seller(chain: Chain, name: object) -> int:
    """The position in `chain.sellers` of the stage with this name."""
    stage = chain.stages.index(values.choice(str(name), chain.stages))
    if stage not in chain.sellers:
        raise InputError(f"stage {name} has no customers; it needs a rate above 0, in a tree")
    return chain.sellers.index(stage)


def visits(
    draws: Draws, arrivals: Iterable[Arrival], random_numbers: Iterator[tuple] | None = None
) -> Iterator[Visit]:
    """Make each arrival a customer, by drawing all that is not given of them.

    Futures that follow each other in one replication share their `random_numbers`.
    """
    # Plain lists and bisection, as numpy is slow for one number at a time.
    segments, classes = draws.chain.segments, len(draws.chain.customer_classes)
    edges = list(accumulate(group.share for group in segments[:-1]))
    kinds = [(g.stage, g.rank, g.tolerance.constant, g.order_size.values) for g in segments]
    size_edges = [list(accumulate(group.order_size.weights[:-1])) for group in segments]
    table = cache(lambda segment: quantile_table(segments[segment].tolerance))

    for number, (time, given), drawn in zip(count(1), arrivals, random_numbers or uniforms(draws)):
        for_segment, for_tolerance, for_size, appeal, transit, release = drawn
        segment = bisect(edges, for_segment) if edges else 0
        if given:
            seller, rank = divmod(segment, classes)
            segment = given.get("seller", seller) * classes + given.get("rank", rank)
        stage, rank, tolerance, sizes = kinds[segment]
        if tolerance is None:
            tolerance = quantile(table(segment), 0, for_tolerance)
        size = sizes[bisect(size_edges[segment], for_size) if for_size else 0]
        if given:
            tolerance, size = given.get("tolerance", tolerance), given.get("size", size)
        yield Visit(number, time, stage, transit, release, rank, segment, tolerance, size, appeal)


def uniforms(draws: Draws) -> Iterator[tuple]:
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
