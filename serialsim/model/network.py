"""Which stage feeds which, and who buys where. A serial chain is the simplest tree."""

from collections.abc import Sequence
from typing import NamedTuple

from serialsim.inputs import values
from serialsim.inputs.errors import InputError, inside
from serialsim.model.distribution import Distribution
from serialsim.model.order_size import OrderSize

Suppliers = tuple[int | None, ...]


class Segment(NamedTuple):
    """The customers of one class (`rank`) at one stage, and their `share` of all customers."""

    stage: int
    rank: int
    share: float
    tolerance: Distribution
    order_size: OrderSize
    lost_sale_cost: float | None
    backorder_cost: float


def suppliers_of(names: Sequence[str], supplied_by: Sequence[str | None] | None) -> Suppliers:
    """By stage, the position of the stage that feeds it, or None for the outside supplier."""
    if supplied_by is None:
        return (*range(1, len(names)), None)
    positions = {name: position for position, name in enumerate(names)}
    found = []
    for stage, name in enumerate(supplied_by):
        with inside("supplied_by", stage):
            found.append(None if name is None else positions[values.choice(name, positions)])
    return tuple(found)


def routes_of(names: Sequence[str], suppliers: Suppliers) -> tuple[tuple[int, ...], ...]:
    """For each stage: itself, and then the stages above it."""
    routes: dict[int | None, tuple[int, ...]] = {None: ()}
    for first in range(len(suppliers)):
        path: list[int] = []
        stage: int | None = first
        while stage is not None and stage not in routes:
            if stage in path:
                circle = " from ".join(names[at] for at in [*path[path.index(stage) :], stage])
                cause = f"goes round in a circle ({circle}); some stage needs null, the supplier"
                raise InputError(cause, ("supplied_by", stage))
            path.append(stage)
            stage = suppliers[stage]
        for below in reversed(path):
            routes[below] = (below, *routes[suppliers[below]])
    return tuple(routes[stage] for stage in range(len(suppliers)))


def sellers_of(suppliers: Suppliers, rates: Sequence[float]) -> list[int]:
    """The stages with customers. Where nobody buys at all, those that feed no other."""
    feeders = set(suppliers)
    ends = [stage for stage in range(len(rates)) if stage not in feeders]
    return [stage for stage, rate in enumerate(rates) if rate] or ends
