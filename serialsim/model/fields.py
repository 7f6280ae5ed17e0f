"""The fields of a chain, each declared once."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import InitVar, dataclass
from typing import Any, Literal

from serialsim.inputs import values
from serialsim.inputs.errors import InputError
from serialsim.inputs.units import Units, unit_name
from serialsim.inputs.user_code import Subclass

from .declaration import AMOUNT, CLASS, DISTRIBUTION, FLAG, NAME, Field, Form, Shape
from .distribution import Distribution
from .distribution_forms import read_distribution
from .extensions import AgePreference, CustomerClass, Season, read_classes

Reader = Callable[[Any, Units], Any]


def _plain(read: Callable[..., Any], **options: object) -> Reader:
    return lambda value, units: read(value, **options)


def _per_time(value: object, units: Units) -> float:
    return units.per_time(value)


def _transit(value: object, units: Units) -> float | Distribution:
    time = read_distribution(value, units)
    if not math.isfinite(time.mean if time.constant is None else time.constant):
        raise InputError("must be finite")
    return time if time.constant is None else time.constant


def _gap_cv(value: object, units: Units) -> float:
    cv = values.number(value)
    if not 0.01 <= cv <= 10:
        raise InputError(f"must be from 0.01 to 10, where 1 is Poisson demand, not {cv:g}")
    return cv


def _process(role: str, shape: Shape = Shape.WHOLE) -> Any:
    text = f"A subclass of {role.title()}: the class, `file.py:Class`, or `{{class: .., a: 1}}`."
    return Field(_plain(Subclass.read, role=role), text, CLASS, shape, feature="subclasses")


@dataclass(frozen=True, init=False, repr=False)
class ChainFields:
    """Each attribute has the form that a chain keeps. An `InitVar` is read, and not kept."""

    rate: float = Field(
        lambda value, units: units.per_time(value, positive=True),
        "Customers per time unit.",
        required=True,
    ).declared()
    transit: tuple[float | Distribution, ...] = Field(
        _transit, "The lead time into each stage.", DISTRIBUTION, Shape.BY_STAGE, required=True
    ).declared()
    holding: tuple[float, ...] = Field(
        _per_time,
        "The cost of one unit on hand at each stage, per time unit.",
        shape=Shape.BY_STAGE,
        required=True,
        physical=False,
    ).declared()
    tolerance: Distribution = Field(
        read_distribution,
        "The longest wait that a customer accepts: a number, `inf` or a distribution.",
        DISTRIBUTION,
        required=True,
    ).declared()
    lost_sale_cost: float | None = Field(
        _plain(values.number),
        "The cost of a lost sale. It is needed unless nobody balks, or a target is set.",
        physical=False,
    ).declared()
    backorder_cost: float = Field(
        _per_time, "The cost of a backorder, per time unit.", default=0.0, physical=False
    ).declared()
    pipeline_cost: bool = Field(
        _plain(values.flag),
        "Also charge for units in transit, at the receiving stage's holding cost.",
        FLAG,
        default=False,
        physical=False,
    ).declared()
    stages: tuple[str, ...] = Field(
        _plain(values.label), "The stages' names: 1, 2, .. unless given.", NAME, Shape.BY_STAGE
    ).declared()
    time_unit: str | None = Field(
        _plain(unit_name), "The unit of bare times and rates, and of results, such as day.", NAME
    ).declared()
    unit_value: tuple[float, ...] | None = Field(
        _plain(values.number), "What a unit is worth.", shape=Shape.ONE_OR_BY_STAGE, physical=False
    ).declared()
    holding_rate: InitVar[float] = Field(
        lambda value, units: units.interest(value),
        "Holding cost as a share of unit_value: yearly, unless written like `2%/month`.",
        prices="holding",
    ).declared()
    departures: tuple[float, ...] | None = Field(
        lambda value, units: units.duration(value),
        "The time between scheduled departures into each stage; 0 ships at once.",
        shape=Shape.BY_STAGE,
        feature="scheduled departures",
    ).declared()
    season: Season | None = Field(
        Season.read,
        "A rate that repeats, as `{period: 7, factors: [1, 1, 2]}`.",
        Form.mapping(period=AMOUNT, factors=AMOUNT.listed()),
        feature="seasonal demand",
    ).declared()
    gap_cv: float = Field(
        _gap_cv,
        "The coefficient of variation of the gaps between customers; 1 is Poisson demand.",
        default=1.0,
        feature="non-Poisson gaps",
    ).declared()
    age_preference: AgePreference | None = Field(
        AgePreference.read,
        "How a unit's age lowers the chance of a purchase, as `{floor: 0.3, scale: 5}`.",
        Form.mapping(floor=AMOUNT, scale=AMOUNT, ages=AMOUNT.listed(), chances=AMOUNT.listed()),
        feature="age preference",
    ).declared()
    classes: tuple[CustomerClass, ...] | None = Field(
        read_classes,
        "Customer classes, each with a `share`. A reserve is kept for the first.",
        Form.mapping(
            name=NAME, share=AMOUNT, tolerance=DISTRIBUTION, lost_sale_cost=AMOUNT
        ).listed(),
        feature="customer classes",
    ).declared()
    customer: Subclass | None = _process("customer").declared()
    demand: Subclass | None = _process("demand").declared()
    stage: tuple[Subclass | None, ...] | None = _process("stage", Shape.ONE_OR_BY_STAGE).declared()
    pipe: tuple[Subclass | None, ...] | None = _process("pipe", Shape.ONE_OR_BY_STAGE).declared()
    quotes: Literal["exact", "estimates"] = Field(
        _plain(values.choice, known=("exact", "estimates")),
        "With `estimates`, a delivery may come later than quoted.",
        Form({"enum": ["exact", "estimates"]}, "text"),
        default="exact",
    ).declared()


FIELDS: dict[str, Field] = {
    name: item.metadata["field"] for name, item in ChainFields.__dataclass_fields__.items()
}
KEPT = tuple(item.name for item in dataclasses.fields(ChainFields))
