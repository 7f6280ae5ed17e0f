"""A serial chain and its customers: everything but the stock."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

from serialsim.inputs.user_code import Subclass

from .chain_fields import read_fields
from .distribution import Distribution
from .extensions import AgePreference, CustomerClass, Season
from .rounding import at_most

Feature = Literal[
    "random tolerance",
    "age preference",
    "random transit",
    "scheduled departures",
    "seasonal demand",
    "non-Poisson gaps",
    "customer classes",
    "subclasses",
]


@dataclass(frozen=True, init=False, repr=False)
class Chain:
    """A chain, checked as it is made. Every list starts at the retailer.

    The fields are described in docs/reference/fields.md. Times and rates are kept in `time_unit`.
    """

    rate: float
    transit: tuple[float | Distribution, ...]
    holding: tuple[float, ...]
    tolerance: Distribution
    lost_sale_cost: float | None
    backorder_cost: float
    pipeline_cost: bool
    stages: tuple[str, ...]
    time_unit: str | None
    unit_value: tuple[float, ...] | None
    departures: tuple[float, ...] | None
    season: Season | None
    gap_cv: float
    age_preference: AgePreference | None
    classes: tuple[CustomerClass, ...] | None
    customer: Subclass | None
    demand: Subclass | None
    stage: tuple[Subclass | None, ...] | None
    pipe: tuple[Subclass | None, ...] | None
    quotes: Literal["exact", "estimates"]

    def __init__(
        self,
        rate: Any = None,
        transit: Any = None,
        holding: Any = None,
        tolerance: Any = None,
        **optional: Any,
    ) -> None:
        required = {"rate": rate, "transit": transit, "holding": holding, "tolerance": tolerance}
        vars(self).update(read_fields(required | optional))

    def __repr__(self) -> str:
        return f"Chain({', '.join(f'{name}={item!r}' for name, item in self.to_dict().items())})"

    def replace(self, **changes: Any) -> "Chain":
        """A copy with some fields changed. None puts a field back to its default."""
        kept = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        if self.stages == _numbered(self.size):
            del kept["stages"]
        if "holding_rate" in changes:
            del kept["holding"]
        return Chain(**kept | changes)

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain data, without the extensions that are not in use."""
        unused = {"stages": _numbered(self.size), "gap_cv": 1.0, "quotes": "exact"}
        return {
            field.name: _plain(item)
            for field in dataclasses.fields(self)
            if (item := getattr(self, field.name)) is not None and item != unused.get(field.name)
        }

    @property
    def size(self) -> int:
        """The number of stages."""
        return len(self.transit)

    @cached_property
    def mean_transit(self) -> tuple[float, ...]:
        """L_i. Holding back overtakers and waiting for a departure add to it in a run."""
        return tuple(time if isinstance(time, float) else time.mean for time in self.transit)

    @cached_property
    def lead_time(self) -> float:
        """Λ_N, with the mean wait for each scheduled departure."""
        return sum(self.mean_transit) + sum(self.departures or ()) / 2

    @cached_property
    def customer_classes(self) -> tuple[CustomerClass, ...]:
        """The classes with the chain's figures filled in: a single one if it has none."""
        return tuple(
            CustomerClass(
                group.name,
                group.share,
                group.tolerance or self.tolerance,
                self.lost_sale_cost if group.lost_sale_cost is None else group.lost_sale_cost,
            )
            for group in self.classes or [CustomerClass("all", 1.0)]
        )

    @cached_property
    def subclasses(self) -> tuple[Subclass, ...]:
        given = (self.customer, self.demand, *(self.stage or ()), *(self.pipe or ()))
        return tuple(item for item in given if item)

    @cached_property
    def features(self) -> frozenset[Feature]:
        """What this chain has beyond Poisson demand, constant transit and one fixed tolerance."""
        present: dict[Feature, object] = {
            "random tolerance": any(t.constant is None for t in self.tolerances),
            "age preference": self.age_preference,
            "random transit": any(isinstance(time, Distribution) for time in self.transit),
            "scheduled departures": self.departures,
            "seasonal demand": self.season,
            "non-Poisson gaps": self.gap_cv != 1,
            "customer classes": self.classes,
            "subclasses": self.subclasses,
        }
        return frozenset(feature for feature, item in present.items() if item)

    @property
    def tolerances(self) -> tuple[Distribution, ...]:
        """The tolerance of each class."""
        return tuple(group.tolerance or self.tolerance for group in self.customer_classes)

    @cached_property
    def everyone_waits(self) -> bool:
        """Whether no customer can be lost, whatever the stock."""
        if self.age_preference or self.customer or self.demand or self.stage:
            return False
        least = min(tolerance.lowest for tolerance in self.tolerances)
        longest = sum(t if isinstance(t, float) else t.kinks[-1] for t in self.transit)
        longest += sum(self.departures or ())
        if self.pipe or longest == float("inf"):
            return least == float("inf")
        return at_most(longest, least)

    @cached_property
    def physical(self) -> "Chain":
        """The chain without its costs and names. Chains that agree here share their measures."""
        if self.subclasses:
            return self  # a user's class may read any field
        classes = self.classes and [dataclasses.replace(c, lost_sale_cost=0) for c in self.classes]
        unpriced = dict.fromkeys(
            ["lost_sale_cost", "backorder_cost", "pipeline_cost", "unit_value"]
        )
        return self.replace(holding=[0] * self.size, classes=classes, stages=None, **unpriced)


def _numbered(size: int) -> tuple[str, ...]:
    return tuple(str(number) for number in range(1, size + 1))


def _plain(item: Any) -> Any:
    if isinstance(item, Distribution | Subclass):
        return item.spec
    if dataclasses.is_dataclass(item):
        item = {name: part for name, part in vars(item).items() if part not in (None, ())}
    if isinstance(item, Mapping):
        return {name: _plain(part) for name, part in item.items()}
    return [_plain(part) for part in item] if isinstance(item, tuple) else item
