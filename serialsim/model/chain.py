"""A serial chain and its customers: everything but the stock."""

import dataclasses
import inspect
import textwrap
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, Literal, Protocol

from serialsim.inputs.user_code import Subclass

from .chain_fields import numbered, read_fields
from .declaration import Feature, Shape
from .distribution import Distribution
from .extensions import AgePreference, CustomerClass, Season
from .fields import FIELDS, KEPT, ChainFields
from .rounding import at_most


class FrozenDistribution(Protocol):
    """One of scipy's, such as `scipy.stats.expon(scale=2)`."""

    def ppf(self, q: Any) -> Any: ...


Amount = float | str
Duration = Amount | Mapping[str, object] | Distribution | FrozenDistribution
Process = type | str | Mapping[str, object] | Subclass


class Chain(ChainFields):
    """A supply chain and its customers: everything but the stock.

    Every list has an item for each stage, and starts at the retailer. With a `time_unit`, times
    and rates may carry their own units, as in `"3 days"` and `"40/year"`. A chain is checked as
    it is made, keeps its fields as attributes, and cannot be changed: `replace` makes a copy.

    Parameters
    ----------
    {fields}

    Raises
    ------
    InputError
        If a field is missing, unknown or out of range. It names the field.

    Examples
    --------
    >>> chain = ss.Chain(rate=4, transit=[0.5, 1], holding=[1, 0.5], tolerance=0.25)
    >>> chain.size, chain.lead_time
    (2, 1.5)
    """

    def __init__(
        self,
        rate: Amount | None = None,
        transit: Iterable[Duration] | None = None,
        holding: Iterable[Amount] | None = None,
        tolerance: Duration | None = None,
        *,
        lost_sale_cost: Amount | None = None,
        backorder_cost: Amount | None = None,
        pipeline_cost: bool | None = None,
        stages: Iterable[str | int] | None = None,
        time_unit: str | None = None,
        unit_value: Amount | Iterable[Amount] | None = None,
        holding_rate: Amount | None = None,
        departures: Iterable[Amount] | None = None,
        season: Mapping[str, object] | Season | None = None,
        gap_cv: float | None = None,
        age_preference: Mapping[str, object] | AgePreference | None = None,
        classes: Iterable[Mapping[str, object] | CustomerClass] | None = None,
        customer: Process | None = None,
        demand: Process | None = None,
        stage: Process | Iterable[Process | None] | None = None,
        pipe: Process | Iterable[Process | None] | None = None,
        quotes: Literal["exact", "estimates"] | None = None,
        **unknown: None,  # only so that a misspelt field gets an InputError with a hint
    ) -> None:
        given = locals()
        vars(self).update(read_fields({name: given[name] for name in FIELDS} | unknown))

    def __repr__(self) -> str:
        return f"Chain({', '.join(f'{name}={item!r}' for name, item in self.to_dict().items())})"

    def replace(self, **changes: Any) -> "Chain":
        """A copy with some fields changed. None puts a field back to its default.

        Examples
        --------
        >>> ss.Chain(4, [1], [1], 0).replace(rate=5).rate
        5.0
        """
        kept = self._given()
        for name in changes.keys() & FIELDS.keys():
            kept.pop(FIELDS[name].prices or name, None)
        return Chain(**kept | changes)

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain data, without the extensions that are not in use.

        Examples
        --------
        >>> ss.Chain(4, [1], [1], 0).to_dict()["transit"]
        [1.0]
        """
        return {
            name: _plain(item)
            for name, item in self._given().items()
            if not FIELDS[name].physical or item != FIELDS[name].default
        }

    def _given(self) -> dict[str, Any]:
        """The fields in a form that reads back as this chain."""
        given = {name: item for name in KEPT if (item := getattr(self, name)) is not None}
        if self.stages == numbered(self.size):
            del given["stages"]
        return given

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
        """Every class of the user's that the chain names."""
        given = (self.customer, self.demand, *(self.stage or ()), *(self.pipe or ()))
        return tuple(item for item in given if item)

    @cached_property
    def features(self) -> frozenset[Feature]:
        """What this chain has beyond Poisson demand, constant transit and one fixed tolerance."""
        found = {f.feature for n, f in FIELDS.items() if f.feature and vars(self)[n] != f.default}
        if any(tolerance.constant is None for tolerance in self.tolerances):
            found.add("random tolerance")
        if any(isinstance(time, Distribution) for time in self.transit):
            found.add("random transit")
        return frozenset(found)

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
        unpriced = {name: None for name in KEPT if not FIELDS[name].physical}
        return self.replace(**unpriced | {"holding": [0] * self.size}, classes=classes, stages=None)


def _described(name: str) -> str:
    field = FIELDS[name]
    facts = [] if field.shape is Shape.WHOLE else [field.shape.value]
    usual = "optional" if field.default is None else f"default {field.default}"
    facts.append("required" if field.required else usual)
    return f"{name} : {'; '.join(facts)}\n{textwrap.indent(textwrap.fill(field.help, 88), '    ')}"


def _plain(item: Any) -> Any:
    if isinstance(item, Distribution | Subclass):
        return item.spec
    if dataclasses.is_dataclass(item):
        item = {name: part for name, part in vars(item).items() if part not in (None, ())}
    if isinstance(item, Mapping):
        return {name: _plain(part) for name, part in item.items()}
    return [_plain(part) for part in item] if isinstance(item, tuple) else item


Chain.__doc__ = inspect.cleandoc(Chain.__doc__ or "").format(
    fields="\n".join(map(_described, FIELDS))
)
