"""An experiment as typed values: what the readers make of a file, and the driver runs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, NamedTuple

from serialsim.demand.history import History
from serialsim.demand.sales.fitting import Demand, PartFit
from serialsim.inputs.units import seconds_in, unit_name
from serialsim.model.chain import Chain
from serialsim.model.fields import FIELDS
from serialsim.model.policy import Policy
from serialsim.model.target import Target
from serialsim.planning.orders import Position
from serialsim.planning.settings import Settings

_NONE: Mapping[str, Any] = {}  # one for all the cases of a large study


class WhatIf(NamedTuple):
    """A named change: its fields as the user `typed` them, and the function that makes it."""

    typed: Mapping[str, str]
    applied_to: Callable[["Case"], "Case"]


class Sales(NamedTuple):
    """One case's `history`, and its `place` among as many `cases`."""

    history: History
    place: int
    cases: int


@dataclass(frozen=True, slots=True)
class Case:
    """One chain to solve. `policy` is the stock given, and `extra` is carried into the results.

    `what_ifs` holds this case as each what-if changes it, and `fit` is where its demand came from.

    The driver fills in the rest. `allotted` is the stock that an overall limit leaves it. A `trial`
    only serves the check of the promise, or a what-if, whose given stock goes with `choices`.
    """

    name: str
    fields: Mapping[str, Any]
    policy: Policy | None
    target: Target | None
    extra: Mapping[str, str]
    position: Position | None = None
    supplier: str = ""
    policy_fields: Mapping[str, Any] = field(default_factory=lambda: _NONE)
    schedule: Mapping[Any, Any] | None = None
    part: str | None = None
    demand_given: frozenset[str] = frozenset()
    what_ifs: Mapping[str, "Case"] = field(default_factory=lambda: _NONE)
    fit: PartFit | None = None
    allotted: Policy | None = None
    sales: Sales | None = None
    trial: Literal["check", "what_if"] | None = None
    choices: Mapping[str, Any] = field(default_factory=lambda: _NONE)

    @property
    def chain(self) -> Chain:
        """Made anew each time: the cases of a large study share the values in `fields`."""
        return Chain(**self.fields)

    @property
    def never_sold(self) -> bool:
        return self.fit is not None and not self.fit.has_sold

    @property
    def has_subclasses(self) -> bool:
        return any(FIELDS[name].feature == "subclasses" for name in self.fields)


@dataclass(frozen=True)
class Experiment:
    """`notices` are what the user should hear of, though nothing is wrong.

    `paths` are the keys, such as `customer.b`, by which the grid or the table sets a part of a
    field. `what_if` has each what-if's changes, and `typed_units` each field's unit, as typed.
    `demand` is fitted to the `history`, but for the `unfitted` fields, which the user gave.
    """

    path: Path
    settings: Settings
    cases: Sequence[Case]
    grid: Mapping[str, list[str]]
    table: Path | None
    notices: Sequence[str]
    version: int = 1
    unused_columns: Sequence[str] = ()
    paths: Sequence[str] = ()
    currency: str | None = None
    typed_units: Mapping[str, str] = field(default_factory=dict)
    what_if: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    history: History | None = None
    demand: Demand | None = None
    unfitted: tuple[str, ...] = ()
    check: bool = True

    @cached_property
    def time_unit(self) -> str | None:
        """That of the totals: the first that any case names."""
        named = (case.fields["time_unit"] for case in self.cases if "time_unit" in case.fields)
        return next(map(unit_name, named), None)

    def scale(self, case: Case) -> float:
        """What turns the case's figures per time unit into those of the totals."""
        own = case.fields.get("time_unit")
        return seconds_in(self.time_unit) / seconds_in(own) if own and self.time_unit else 1.0
