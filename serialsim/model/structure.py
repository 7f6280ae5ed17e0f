"""What follows from a chain's fields: its routes, its customers' segments and its lead times."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from serialsim.inputs import limits
from serialsim.model.distribution import Distribution, Floats
from serialsim.model.extensions import CustomerClass
from serialsim.model.fields import BEST, ChainFields
from serialsim.model.network import Segment, Suppliers, routes_of, sellers_of, suppliers_of
from serialsim.model.order_size import ONE_UNIT
from serialsim.model.rounding import at_most

_EVERYONE = CustomerClass("all", 1.0)


class ChainStructure(ChainFields):
    """The part of `Chain` that methods and engines read. Stages go by their position."""

    @cached_property
    def size(self) -> int:
        """The number of stages."""
        return len(self.transit)

    @cached_property
    def suppliers(self) -> Suppliers:
        """By stage, the position of the stage that feeds it, or None for the outside supplier."""
        return suppliers_of(self.stages, self.supplied_by)

    def route(self, stage: int) -> tuple[int, ...]:
        """The position of this stage, and then those of the stages above it."""
        return self._routes[stage]

    @cached_property
    def _routes(self) -> tuple[tuple[int, ...], ...]:
        return routes_of(self.stages, self.suppliers)

    @cached_property
    def rates(self) -> tuple[float, ...]:
        """Customers per time unit at each stage."""
        # `_lists` has the fields that were given by stage. Otherwise only the retailer sells.
        return dict(self._lists).get("rate") or (self.rate, *[0.0] * (self.size - 1))

    @cached_property
    def sellers(self) -> tuple[int, ...]:
        """The positions of the stages that have customers."""
        return tuple(sellers_of(self.suppliers, self.rates)) if self.supplied_by else (0,)

    @property
    def outlets(self) -> list[int]:
        """The positions of the stages that feed no other."""
        return sorted(set(range(self.size)) - set(self.suppliers))

    @property
    def serial_order(self) -> tuple[int, ...] | None:
        """For a tree that is really a chain, its stages from the retailer up."""
        if self.supplied_by and len(self.sellers) == 1:
            return self.route(self.sellers[0])
        return None

    @property
    def open_batches(self) -> tuple[int, ...]:
        """The stages whose batch is for a search to choose."""
        return tuple(n for n, item in enumerate(dict(self._lists).get("batch", ())) if item == BEST)

    @cached_property
    def mean_transit(self) -> tuple[float, ...]:
        """Each stage's mean transit time L_i, without any wait for a departure or a slower unit."""
        return tuple(time if isinstance(time, float) else time.mean for time in self.transit)

    @property
    def review_intervals(self) -> tuple[float, ...]:
        """By stage, the time between departures into it, or 0 if its orders leave at once."""
        return self.departures or (0.0,) * self.size

    def along_route(self, by_stage: Sequence[float], stage: int) -> float:
        """The sum of some figure over a stage and those above it."""
        if not self.supplied_by:
            return sum(by_stage[stage:])
        return sum(by_stage[at] for at in self.route(stage))

    def echelons(self, by_stage: ArrayLike) -> NDArray[Any]:
        """The sums of some figure (its last axis) over each stage and those below it."""
        if not self.supplied_by:
            return np.cumsum(by_stage, axis=-1)
        sums = np.array(by_stage)
        for stage in sorted(range(self.size), key=lambda at: -len(self.route(at))):
            above = self.suppliers[stage]
            if above is not None:
                sums[..., above] += sums[..., stage]
        return sums

    @cached_property
    def lead_time(self) -> float:
        """The mean time Λ_N from the outside supplier to a seller. In a tree, the longest.

        It counts half an interval's wait for each scheduled departure.
        """
        return max(
            self.along_route(self.mean_transit, stage)
            + self.along_route(self.review_intervals, stage) / 2
            for stage in self.sellers
        )

    @cached_property
    def customer_classes(self) -> tuple[CustomerClass, ...]:
        """The classes with the chain's figures filled in: a single one if it has none."""
        return tuple(
            group.filled_in(self.tolerance, self.lost_sale_cost)
            for group in self.classes or [_EVERYONE]
        )

    @cached_property
    def segments(self) -> tuple[Segment, ...]:
        """Each class at each stage that sells. In a serial chain they are the classes."""
        lists, found = dict(self._lists), []
        for stage in self.sellers:
            tolerance, size, lost_sale_cost, backorder_cost = (
                lists[name][stage] if name in lists else getattr(self, name)
                for name in ("tolerance", "order_size", "lost_sale_cost", "backorder_cost")
            )
            stage_share = self.rates[stage] / self.rate if self.rate else 1 / len(self.sellers)
            for rank, group in enumerate(self.classes or [_EVERYONE]):
                cost = group.filled_in(tolerance, lost_sale_cost).lost_sale_cost
                patience, share = group.tolerance or tolerance, stage_share * group.share
                found.append(Segment(stage, rank, share, patience, size, cost, backorder_cost))
        return tuple(found)

    @cached_property
    def has_order_sizes(self) -> bool:
        """Whether any customer asks for more than one unit."""
        return any(group.order_size != ONE_UNIT for group in self.segments)

    @cached_property
    def unit_rate(self) -> float:
        """Units asked for, per time unit."""
        if not self.has_order_sizes:
            return self.rate
        return self.rate * sum(group.share * group.order_size.mean for group in self.segments)

    @cached_property
    def mean_size(self) -> float:
        """The units that a customer asks for, on average."""
        return self.unit_rate / self.rate if self.rate else 1.0

    @cached_property
    def serves(self) -> Floats:
        """By stage and segment: 1 where the segment's units pass through the stage."""
        passes = np.zeros((self.size, len(self.segments)))
        for column, group in enumerate(self.segments):
            passes[self.route(group.stage), column] = 1
        return passes

    @cached_property
    def most_stock(self) -> int:
        """The limit on total stock, which grows with the largest order size, batch or minimum."""
        sizes = (group.order_size.values[-1] for group in self.segments)
        return min(limits.TOTAL_STOCK * max(*sizes, *self.batch, *self.minimum_order), 10**15)

    @property
    def tolerances(self) -> tuple[Distribution, ...]:
        """The tolerance of each segment."""
        return tuple(group.tolerance for group in self.segments)

    @cached_property
    def everyone_waits(self) -> bool:
        """Whether no customer can be lost, whatever the stock."""
        if self.age_preference or self.customer or self.demand or self.stage:
            return False
        slowest = [time if isinstance(time, float) else time.kinks[-1] for time in self.transit]

        def waits(group: Segment) -> bool:
            longest = self.along_route(slowest, group.stage)
            longest += self.along_route(self.review_intervals, group.stage)
            if self.pipe or longest == math.inf:
                return group.tolerance.lowest == math.inf
            return at_most(longest, group.tolerance.lowest)

        return all(map(waits, self.segments))
