"""An experiment as typed values: what the readers make of a file, and the driver runs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from serialsim.inputs.units import seconds_in, unit_name
from serialsim.model.chain import Chain
from serialsim.model.fields import FIELDS
from serialsim.model.policy import Policy
from serialsim.model.target import Target

from .reading.settings import Settings


class Position(NamedTuple):
    """Today's units at each stage: on its shelf, ordered and not yet there, and promised."""

    on_hand: tuple[float, ...]
    on_order: tuple[float, ...]
    owed: tuple[float, ...]


@dataclass(frozen=True, slots=True)
class Case:
    """One chain to solve. `policy` is the stock given, and `extra` is carried into the results.

    `what_ifs` holds this case as each what-if changes it. `allotted` is the stock that an overall
    limit leaves it, once that is known.
    """

    name: str
    fields: Mapping[str, Any]
    policy: Policy | None
    target: Target | None
    extra: Mapping[str, str]
    allotted: Policy | None = None
    position: Position | None = None
    what_ifs: Mapping[str, "Case"] = field(default_factory=dict)
    fit: Any = None

    @property
    def chain(self) -> Chain:
        """Made anew each time: the cases of a large study share the values in `fields`."""
        return Chain(**self.fields)

    @property
    def has_subclasses(self) -> bool:
        return any(FIELDS[name].feature == "subclasses" for name in self.fields)


@dataclass(frozen=True)
class Experiment:
    """`notices` are what the user should hear of, though nothing is wrong.

    `paths` are the keys, such as `customer.b`, by which the grid or the table sets a part of a
    field. `what_if` has each what-if's changes, and `typed_units` each field's unit, as typed.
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
    history: Any = None
    demand: Any = None
    unfitted: tuple[str, ...] = ()
    check: bool = True

    @property
    def seed(self) -> int:
        return self.settings.seed

    @property
    def optimize_options(self) -> dict[str, Any]:
        return self.settings.optimize_options

    @cached_property
    def time_unit(self) -> str | None:
        """That of the totals: the first that any case names."""
        named = (case.fields["time_unit"] for case in self.cases if "time_unit" in case.fields)
        return next(map(unit_name, named), None)

    def scale(self, case: Case) -> float:
        """What turns the case's figures per time unit into those of the totals."""
        own = case.fields.get("time_unit")
        return seconds_in(self.time_unit) / seconds_in(own) if own and self.time_unit else 1.0
