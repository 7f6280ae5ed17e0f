"""Defines an experiment and its cases, which `io` makes from a user's files for planning to use."""

import datetime
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from serialsim.demand.forecast import Forecast
from serialsim.demand.history import History
from serialsim.inputs.notices import Notice
from serialsim.inputs.units import seconds_in, unit_name
from serialsim.model.chain import Chain
from serialsim.model.fields import FIELDS
from serialsim.model.policy import Policy
from serialsim.model.target import Target
from serialsim.planning.orders import Position
from serialsim.planning.settings import Settings

_NONE: Mapping[str, Any] = {}  # one empty mapping, shared by all cases to save memory


class ComingDemand(NamedTuple):
    """One part's forecast. Today lies at `start`, in periods, and the plan looks to `horizon`.

    `period` and `horizon` are lengths in the chain's time unit.
    """

    forecast: Forecast
    period: float
    start: float
    horizon: float


@dataclass(frozen=True, slots=True)
class Case:
    """One chain to solve: a part in a table, or a combination in a grid.

    Attributes
    ----------
    fields : mapping
        The arguments of its `Chain`.
    policy : Policy, optional
        The stock that the user gave. `policy_fields` are fields of the chain that hold for that
        stock alone, such as today's minimum order, and `schedule` has a stock that changes by date.
    min_max : tuple
        Each stage's Min and Max as typed, where the user gave the `policy` in those terms.
    extra : mapping
        The user's own columns, which are carried into the results.
    position : Position, optional
        What is on the shelves and on its way today.
    part : str, optional
        Its name in the history. `demand_given` names the fields of demand that the user gave too.
    demand : ComingDemand, optional
        With a history, `with_forecasts` fills it in, and sets the `fields` of demand to match.
    """

    name: str
    fields: Mapping[str, Any]
    policy: Policy | None = None
    target: Target | None = None
    extra: Mapping[str, str] = field(default_factory=lambda: _NONE)
    position: Position | None = None
    supplier: str = ""
    policy_fields: Mapping[str, Any] = field(default_factory=lambda: _NONE)
    min_max: tuple[tuple[int, int], ...] = ()
    schedule: Mapping[Any, Any] | None = None
    part: str | None = None
    demand_given: frozenset[str] = frozenset()
    demand: ComingDemand | None = None

    @property
    def chain(self) -> Chain:
        """Build the case's chain. It is not kept, so that a large study takes little memory."""
        return Chain(**self.fields)

    @property
    def has_subclasses(self) -> bool:
        return any(FIELDS[name].feature == "subclasses" for name in self.fields)


class WhatIf(NamedTuple):
    """A named change: its fields as the user `typed` them, and the function that makes it."""

    typed: Mapping[str, str]
    applied_to: Callable[[Case], Case]


@dataclass(frozen=True)
class Experiment:
    """The cases, what to do with them, and what the results should say of where they came from.

    Attributes
    ----------
    path, table : optional
        The experiment file, and the name of its table of cases.
    grid, typed_units : mapping
        The values of each axis, and the time unit of each field, as the user typed them.
    notices, forecast_notices : sequence of Notice
        On the input, and on the forecast of the whole table.
    paths : sequence of str
        The keys, such as `customer.b`, by which the grid or the table sets a part of a field.
    check : bool
        Whether to check the plan against the `history`.
    """

    path: Path | None
    settings: Settings
    cases: Sequence[Case]
    grid: Mapping[str, list[str]] = field(default_factory=dict)
    table: str | None = None
    notices: Sequence[Notice] = ()
    unused_columns: Sequence[str] = ()
    min_max_columns: Sequence[str] = ()
    paths: Sequence[str] = ()
    currency: str | None = None
    typed_units: Mapping[str, str] = field(default_factory=dict)
    what_if: Mapping[str, WhatIf] = field(default_factory=dict)
    history: History | None = None
    today: datetime.date | None = None
    check: bool = True
    forecast_notices: Sequence[Notice] = ()

    @cached_property
    def time_unit(self) -> str | None:
        """The time unit of the totals: the first that any case names."""
        named = (case.fields["time_unit"] for case in self.cases if "time_unit" in case.fields)
        return next(map(unit_name, named), None)

    def scale(self, case: Case) -> float:
        """Return the factor that converts the case's figures per time unit to the totals' unit."""
        own = case.fields.get("time_unit")
        if not own or not self.time_unit:
            return 1.0
        return seconds_in(self.time_unit) / seconds_in(own)
