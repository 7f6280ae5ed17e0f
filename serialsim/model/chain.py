"""`Chain`: the stages, their costs and their customers, which is everything but the stock.

Its fields are declared in `fields`, checked in `reading`, and what follows from them is in
`structure`.
"""

from __future__ import annotations

import inspect
import textwrap
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, Literal, Protocol, TypeAlias, TypeVar

from serialsim.inputs import limits
from serialsim.inputs.errors import InputError
from serialsim.inputs.user_code import SourceClass, Subclass
from serialsim.model.declaration import Feature, Shape
from serialsim.model.distribution import Distribution
from serialsim.model.distribution_forms import FAMILIES
from serialsim.model.extensions import AgePreference, CustomerClass, Season
from serialsim.model.field_checks import numbered, read_fields, usual_lists
from serialsim.model.fields import FIELDS, KEPT
from serialsim.model.order_size import OrderSize
from serialsim.model.paths import is_path, with_path
from serialsim.model.structure import ChainStructure


class FrozenDistribution(Protocol):
    """One of scipy's, such as `scipy.stats.expon(scale=2)`."""

    def ppf(self, q: Any) -> Any: ...


Item = TypeVar("Item")
ByStage = Iterable[Item]
OneOrByStage: TypeAlias = Item | Iterable[Item | None]

Amount = float | str
Duration = Amount | Mapping[str, object] | Distribution | FrozenDistribution
Size = int | Mapping[str, object] | OrderSize
Process = type | str | Mapping[str, object] | Subclass


class Chain(ChainStructure):
    """A supply chain and its customers: everything but the stock.

    Every list has an item for each stage, and starts at the retailer. With a `time_unit`, times
    and rates may carry their own units, as in `"3 days"` and `"40/year"`. A chain is checked as
    it is made, keeps its fields as attributes, and cannot be changed: `replace` makes a copy.

    With `supplied_by` the stages form a tree, in any order. The attribute `rate` is then the
    total, and `rates` has it by stage.

    Parameters
    ----------
    {fields}

    Raises
    ------
    InputError
        If a field is missing, unknown or out of range. It names the field.

    Notes
    -----
    A tolerance or a transit time may be random. Give `values` with their `weights`, a frozen scipy
    distribution, or the name of a `distribution` with its `mean` and, if it has one, its `sd`.
    The names are {families}.

    Examples
    --------
    A shop that is fed by a warehouse, as in the paper:

    >>> chain = ss.Chain(rate=4, transit=[0.5, 1], holding=[1, 0.5], tolerance=0.25)
    >>> chain.size, chain.lead_time
    (2, 1.5)

    A part that comes by the dozen, for customers who differ in their orders and their patience:

    >>> part = ss.Chain(
    ...     time_unit="week", rate="104/year", transit=["10 days"], unit_value=80,
    ...     holding_rate="25%", margin="40%", batch=12, order_size=dict(mean=3, sd=2),
    ...     tolerance=dict(distribution="exponential", mean="7 days"),
    ... )
    >>> part.lost_sale_cost, part.tolerance.mean
    (32.0, 1.0)

    Two dealers that share a depot:

    >>> tree = ss.Chain(
    ...     stages=["north", "south", "depot"], supplied_by=["depot", "depot", None],
    ...     rate=[1, 2, 0], transit=[1, 1, 4], holding=[2, 2, 1], tolerance=0,
    ... )
    >>> tree.rate
    3.0
    """

    def __init__(
        self,
        rate: OneOrByStage[Amount] | None = None,
        transit: ByStage[Duration] | None = None,
        holding: ByStage[Amount] | None = None,
        tolerance: OneOrByStage[Duration] | None = None,
        *,
        lost_sale_cost: OneOrByStage[Amount] | None = None,
        backorder_cost: OneOrByStage[Amount] | None = None,
        pipeline_cost: bool | None = None,
        stages: ByStage[str | int] | None = None,
        time_unit: str | None = None,
        unit_value: OneOrByStage[Amount] | None = None,
        holding_rate: Amount | None = None,
        departures: ByStage[Amount] | None = None,
        season: Mapping[str, object] | None = None,
        gap_cv: float | None = None,
        age_preference: Mapping[str, object] | None = None,
        classes: Iterable[Mapping[str, object]] | None = None,
        customer: Process | None = None,
        demand: Process | None = None,
        stage: OneOrByStage[Process] | None = None,
        pipe: OneOrByStage[Process] | None = None,
        quotes: Literal["exact", "estimates"] | None = None,
        order_size: OneOrByStage[Size] | None = None,
        partial_orders: bool | None = None,
        batch: OneOrByStage[int | Literal["best"]] | None = None,
        minimum_order: OneOrByStage[int] | None = None,
        order_cost: OneOrByStage[Amount] | None = None,
        supplied_by: ByStage[str | int | None] | None = None,
        rate_cv: Amount | None = None,
        margin: Amount | None = None,
        overtaking: bool | None = None,
        **unknown: None,  # only so that a misspelt field gets an InputError with a hint
    ) -> None:
        given = {n: item for n, item in locals().items() if item is not None and n in FIELDS}
        vars(self).update(read_fields(given | unknown))
        on_the_way = self.rate * self.lead_time
        if on_the_way > limits.LEAD_TIME_DEMAND:
            raise InputError(
                f"demand over the whole transit time is {on_the_way:.3g} customers, and the "
                f"limit is {limits.LEAD_TIME_DEMAND:,}; check the time units, or count in packs",
                ("rate",),
            )

    def __repr__(self) -> str:
        return f"Chain({', '.join(f'{name}={item!r}' for name, item in self.to_dict().items())})"

    def replace(self, **changes: Any) -> Chain:
        """A copy with some fields changed. None puts a field back to its default.

        A key may also name a part of a field, such as `transit_2`, `tolerance.mean`, `customer.b`
        or `pipe.factory.load`.

        Examples
        --------
        >>> ss.Chain(4, [1, 2], [1, 1], 0).replace(rate=5, transit_2=3).transit
        (1.0, 3.0)
        """
        kept = self.given()
        whole = {key: item for key, item in changes.items() if not is_path(key)}
        for name in whole.keys() & FIELDS.keys():
            kept.pop(FIELDS[name].prices or name, None)
        if "stages" in whole and "supplied_by" in kept:
            names = list(whole["stages"] or ()) or list(numbered(self.size))
            whole["stages"] = names
            if len(names) == self.size:  # each stage keeps its supplier, under the new name
                kept["supplied_by"] = [None if at is None else names[at] for at in self.suppliers]
        kept |= whole
        for key, item in changes.items():
            if is_path(key):
                kept = with_path(kept, key, item)
        return Chain(**kept)

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain data, without the extensions that are not in use.

        Examples
        --------
        >>> ss.Chain(4, [1], [1], 0).to_dict()["transit"]
        [1.0]
        """
        shown = {"backorder_cost": 0.0, "pipeline_cost": False} | self.given()
        return {name: plain(shown[name]) for name in KEPT if name in shown}

    def earmarked(self) -> dict[str, Chain]:
        """The paper's serial chains: for each stage that sells, it and the stages above it.

        Each keeps stock for its own customers alone. Set against the tree, they show what sharing
        saves.

        Examples
        --------
        >>> tree = ss.Chain([1, 2, 0], [1, 1, 4], [2, 2, 1], 0, supplied_by=[3, 3, None])
        >>> {name: (chain.rate, chain.stages) for name, chain in tree.earmarked().items()}
        {'1': (1.0, ('1', '3')), '2': (2.0, ('2', '3'))}
        """
        return {self.stages[stage]: self.reordered(self.route(stage)) for stage in self.sellers}

    # The rest is for methods and engines.

    def plain(self, name: str) -> Any:
        """Any field as plain data, even where it is not in use."""
        return plain(dict(self._lists).get(name, getattr(self, name)))

    def given(self) -> dict[str, Any]:
        """The fields that are in use, in a form that reads back as this chain."""
        kept, usual = vars(self) | dict(self._lists), usual_lists(self.size)
        found = {}
        for name in KEPT:
            if name in kept and kept[name] != usual.get(name, FIELDS[name].default):
                found[name] = kept[name]
        return found

    def reordered(self, order: Sequence[int]) -> Chain:
        """The serial chain of these stages, with only the customers of the first."""
        fields: dict[str, Any] = self.given() | {"stages": self.stages, "supplied_by": None}
        for name, item in fields.items():
            if FIELDS[name].shape is Shape.BY_SELLER and type(item) is tuple:
                fields[name] = item[order[0]]
            elif FIELDS[name].shape is not Shape.WHOLE and type(item) is tuple:
                fields[name] = [item[stage] for stage in order]
        return Chain(**fields)

    def at_rate(self, factor: float) -> Chain:
        """The chain if its true rate is known to be `factor` times `rate`. No limit is checked."""
        lists = dict(self._lists)
        if self.supplied_by:
            lists["rate"] = tuple(factor * rate for rate in self.rates)
        known = object.__new__(Chain)
        vars(known).update({name: getattr(self, name) for name in KEPT}, rate=factor * self.rate)
        vars(known).update(rate_cv=0.0, _lists=tuple(lists.items()))
        return known

    @cached_property
    def subclasses(self) -> tuple[Subclass, ...]:
        """Every class of the user's that the chain names."""
        given = (self.customer, self.demand, *(self.stage or ()), *(self.pipe or ()))
        return tuple(item for item in given if item)

    @cached_property
    def features(self) -> frozenset[Feature]:
        """What this chain has beyond the paper's basic model with one fixed tolerance."""
        implied: dict[Feature, object] = {
            "random tolerance": any(tolerance.constant is None for tolerance in self.tolerances),
            "random transit": any(isinstance(time, Distribution) for time in self.transit),
            "order sizes": self.has_order_sizes,
            "partial orders": self.partial_orders and (self.has_order_sizes or self.demand),
        }
        declared = (FIELDS[name].feature for name in self.given())
        present = [feature for feature, is_present in implied.items() if is_present]
        return frozenset([*filter(None, declared), *present])

    @cached_property
    def is_papers_model(self) -> bool:
        """Whether it is serial, with Poisson demand for single units and constant transit."""
        return self.features <= {"random tolerance"}

    @cached_property
    def is_one_for_one(self) -> bool:
        """Whether each sale is one unit, and orders one unit at every stage above it."""
        return self.features.isdisjoint({"order sizes", "batches"})

    @property
    def physical(self) -> Hashable:
        """All but the costs and the stages' names. Chains that agree here share their measures."""
        if self.subclasses:
            return self  # a user's class may read any field
        fields = {name: item for name, item in self.given().items() if FIELDS[name].physical}
        if self.supplied_by:
            fields["supplied_by"] = self.suppliers
        if self.classes:
            fields["classes"] = tuple((group.share, group.tolerance) for group in self.classes)
        return tuple(fields.items())


def _described(name: str) -> str:
    """A field's entry in the docstring of `Chain`."""
    field = FIELDS[name]
    kind = field.shape.value.format(field.form)
    if not field.required:
        kind += ", optional" if field.default is None else f", default {field.default!r}"
    meaning = textwrap.indent(textwrap.fill(field.help, 88), "    ")
    return f"{name} : {kind}\n{meaning}"


def plain(item: Any) -> Any:
    """A value as a user would write it."""
    if isinstance(item, SourceClass):
        item = Subclass(item)
    item = getattr(item, "spec", item)
    if isinstance(item, Season | AgePreference | CustomerClass):
        item = {name: part for name, part in vars(item).items() if part not in (None, ())}
    if isinstance(item, Mapping):
        return {name: plain(part) for name, part in item.items()}
    return [plain(part) for part in item] if isinstance(item, list | tuple) else item


Chain.__doc__ = inspect.cleandoc(Chain.__doc__ or "").format(
    fields="\n".join(map(_described, FIELDS)), families=", ".join(FAMILIES)
)
