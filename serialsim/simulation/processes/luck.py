"""The draws that each customer brings, one customer at a time."""

from collections.abc import Iterable, Iterator
from itertools import repeat
from typing import NamedTuple

from serialsim.model.distribution import Distribution
from serialsim.simulation.draws import Draws, Stream

_BLOCK = 512


class Luck(NamedTuple):
    rank: int
    tolerances: list[float]  # by class
    least_appeal: float  # buys only if φ(age) is above this
    transit: tuple[float, ...]  # by stage: the `draw` of each pipe's hook
    release: tuple[float, ...]  # and of each stage's


def draw_luck(draws: Draws) -> Iterator[Luck]:
    def uniforms(stream: Stream, stage: int, needed: object) -> Iterable[float]:
        return draws.generator(stream, stage).random(_BLOCK).tolist() if needed else repeat(0.0)

    chain, stages = draws.chain, range(draws.chain.size)
    random = [chain.pipe or isinstance(law, Distribution) for law in chain.transit]
    while True:
        yield from map(
            Luck,
            draws.classes(_BLOCK).tolist(),
            draws.tolerances(_BLOCK).T.tolist(),
            uniforms(Stream.AGE, 0, chain.age_preference),
            zip(*(uniforms(Stream.TRANSIT, i, random[i]) for i in stages), strict=False),
            zip(*(uniforms(Stream.RELEASE, i, chain.stage) for i in stages), strict=False),
        )
