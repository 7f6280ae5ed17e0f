"""Defines and reads seasons, age preferences and customer classes.

These are built-in extensions of the paper's model that take more than one number to describe.
"""

from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from serialsim.inputs import limits, values
from serialsim.inputs.errors import InputError
from serialsim.inputs.units import Units
from serialsim.model.distribution import Distribution, Floats
from serialsim.model.distribution_forms import read_distribution


@dataclass(frozen=True)
class Season:
    """A rate that repeats: `period` is cut into equal parts, and `factors` average 1."""

    period: float
    factors: tuple[float, ...]

    @classmethod
    def read(cls, value: object, units: Units) -> "Season":
        if isinstance(value, cls):
            return value
        fields = values.Fields(value, ("period", "factors"))
        period = fields.required("period", partial(units.duration, positive=True))
        factors = fields.required("factors", partial(values.items, read=values.number))
        if not (mean := sum(factors) / len(factors)):
            raise InputError("at least one must be above 0", ("factors",))
        return cls(period, tuple(factor / mean for factor in factors))


@dataclass(frozen=True)
class AgePreference:
    """φ(age), which multiplies the chance of a purchase; age runs from the order at the supplier.

    With `scale`, φ = floor + (1 − floor)·exp(−age/scale). Otherwise φ joins the points
    (`ages`, `chances`) by straight lines, and is level before and after them.
    """

    floor: float | None = None
    scale: float | None = None
    ages: tuple[float, ...] = ()
    chances: tuple[float, ...] = ()

    def __call__(self, age: ArrayLike) -> Floats:
        age = np.asarray(age, dtype=float)
        if self.floor is None or self.scale is None:
            return np.interp(age, self.ages, self.chances)
        return self.floor + (1 - self.floor) * np.exp(-age / self.scale)

    @classmethod
    def read(cls, value: object, units: Units) -> "AgePreference":
        if isinstance(value, cls):
            return value
        fields = values.Fields(value, ("floor", "scale", "ages", "chances"))
        if "ages" not in fields and "chances" not in fields:
            scale = fields.required("scale", partial(units.duration, positive=True))
            return cls(_above_zero(fields.optional("floor", values.share), "floor"), scale)
        if "floor" in fields or "scale" in fields:
            raise InputError("give floor and scale, or ages and chances, not both")
        ages = fields.required("ages", partial(values.items, read=units.duration))
        chances = fields.required("chances", partial(values.items, read=values.share))
        if any(younger >= older for younger, older in pairwise(ages)):
            raise InputError("must rise from each to the next", ("ages",))
        if len(chances) != len(ages):
            raise InputError(f"needs one for each age: {len(ages)}", ("chances",))
        _above_zero(min(chances), "chances")
        return cls(ages=ages, chances=chances)


def _above_zero(chance: float | None, name: str) -> float:
    if not chance:
        raise InputError(
            "must be above 0: the oldest unit is offered first, so one that nobody buys "
            "would block all sales for good",
            (name,),
        )
    return chance


@dataclass(frozen=True)
class CustomerClass:
    """A share of the customers. A figure that is None is the chain's."""

    name: str
    share: float
    tolerance: Distribution | None = None
    lost_sale_cost: float | None = None

    def filled_in(self, tolerance: Distribution, lost_sale_cost: float | None) -> "CustomerClass":
        cost = lost_sale_cost if self.lost_sale_cost is None else self.lost_sale_cost
        return CustomerClass(self.name, self.share, self.tolerance or tolerance, cost)


def read_classes(value: object, units: Units) -> tuple[CustomerClass, ...]:
    """Read the customer classes, whose shares must add up to 1. A reserve is kept for the first."""

    def read_class(item: object) -> CustomerClass:
        if isinstance(item, CustomerClass):
            return item
        fields = values.Fields(item, ("name", "share", "tolerance", "lost_sale_cost"))
        return CustomerClass(
            fields.optional("name", values.label) or "",
            fields.required("share", partial(values.share, positive=True)),
            fields.optional("tolerance", partial(read_distribution, units=units)),
            fields.optional("lost_sale_cost", values.number),
        )

    given = values.items(value, read_class, most=limits.CLASSES)
    total = sum(item.share for item in given)
    if abs(total - 1) > 1e-3:
        raise InputError(f"the shares must add up to 1, not {total:g}")
    names = values.distinct(tuple(item.name or str(n) for n, item in enumerate(given, start=1)))
    return tuple(
        CustomerClass(name, item.share / total, item.tolerance, item.lost_sale_cost)
        for name, item in zip(names, given, strict=True)
    )
