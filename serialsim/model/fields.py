"""The fields of a chain, each declared once.

Reading, the schema of experiment files, the rules for tables and `help(Chain)` follow from this.
"""

import math
from collections.abc import Callable
from dataclasses import InitVar, dataclass
from typing import Any, Literal

from serialsim.inputs import values
from serialsim.inputs.errors import InputError
from serialsim.inputs.units import Units, unit_name
from serialsim.inputs.user_code import Subclass
from serialsim.model.declaration import (
    AMOUNT,
    CLASS,
    DISTRIBUTION,
    FLAG,
    NAME,
    SUPPLIER,
    Field,
    Form,
    Shape,
)
from serialsim.model.distribution import Distribution
from serialsim.model.distribution_forms import read_distribution
from serialsim.model.extensions import AgePreference, CustomerClass, Season, read_classes
from serialsim.model.order_size import ONE_UNIT, OrderSize, read_count, read_order_size

BEST = "best"  # in place of a batch

Reader = Callable[[Any, Units], Any]


def _plain(read: Callable[..., Any], **options: object) -> Reader:
    """The reader of a value that has no time unit."""
    return lambda value, units: read(value, **options)


def _per_time(value: object, units: Units) -> float:
    return units.per_time(value)


def _transit(value: object, units: Units) -> float | Distribution:
    """A constant is kept as a plain number."""
    time = read_distribution(value, units)
    if not math.isfinite(time.mean if time.constant is None else time.constant):
        raise InputError("must be finite")
    return time if time.constant is None else time.constant


def _between(least: float, most: float, hint: str) -> Reader:
    def read(value: object, units: Units) -> float:
        figure = values.fraction(value)
        if not least <= figure <= most:
            raise InputError(f"must be from {least:g} to {most:g}, {hint}, not {figure:g}")
        return figure

    return read


def _process(role: str, shape: Shape = Shape.WHOLE) -> Any:
    text = f"A subclass of {role.title()}: the class, `file.py:Class`, or `{{class: .., a: 1}}`."
    return Field(
        lambda value, units: Subclass.read(value, role, units),
        text,
        CLASS,
        shape,
        feature="subclasses",
    )


@dataclass(frozen=True, init=False, repr=False)
class ChainFields:
    """Each attribute has the form that a chain keeps. An `InitVar` is read, and not kept."""

    rate: float = Field(
        _per_time,
        "Customers per time unit; in a tree, 0 at a stage where nobody buys.",
        shape=Shape.BY_SELLER,
        required=True,
        unit="per time",
    ).declared()
    transit: tuple[float | Distribution, ...] = Field(
        _transit,
        "The lead time into each stage.",
        DISTRIBUTION,
        Shape.BY_STAGE,
        required=True,
        unit="time",
    ).declared()
    holding: tuple[float, ...] = Field(
        _per_time,
        "The cost of one unit on hand at each stage, per time unit.",
        shape=Shape.BY_STAGE,
        required=True,
        physical=False,
        unit="per time",
    ).declared()
    tolerance: Distribution = Field(
        read_distribution,
        "The longest wait that a customer accepts: a number, `inf` or a distribution.",
        DISTRIBUTION,
        Shape.BY_SELLER,
        required=True,
        unit="time",
    ).declared()
    lost_sale_cost: float | None = Field(
        _plain(values.number),
        "The cost of each unit that is not sold. A target, or patient customers, need none.",
        shape=Shape.BY_SELLER,
        physical=False,
    ).declared()
    backorder_cost: float = Field(
        _per_time,
        "The cost of each unit that a customer waits for, per time unit.",
        shape=Shape.BY_SELLER,
        default=0.0,
        physical=False,
        unit="per time",
    ).declared()
    pipeline_cost: bool = Field(
        _plain(values.flag),
        "Also charge for units in transit, at the receiving stage's holding cost.",
        FLAG,
        default=False,
        physical=False,
    ).declared()
    stages: tuple[str, ...] = Field(
        _plain(values.label),
        "The stages' names: 1, 2, .. unless given.",
        NAME,
        Shape.BY_STAGE,
        physical=False,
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
        unit="per time",
        is_share=True,
    ).declared()
    departures: tuple[float, ...] | None = Field(
        lambda value, units: units.duration(value),
        "The time between scheduled departures into each stage; 0 ships at once.",
        shape=Shape.BY_STAGE,
        feature="scheduled departures",
        unit="time",
    ).declared()
    season: Season | None = Field(
        Season.read,
        "A rate that repeats, as `{period: 7, factors: [1, 1, 2]}`.",
        Form.mapping(period=AMOUNT, factors=AMOUNT.listed()),
        feature="seasonal demand",
    ).declared()
    gap_cv: float = Field(
        _between(0.01, 10, "where 1 is Poisson demand"),
        "The coefficient of variation of the gaps between customers; 1 is Poisson demand.",
        default=1.0,
        feature="non-Poisson gaps",
        is_share=True,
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
    order_size: OrderSize = Field(
        _plain(read_order_size),
        "The units that a customer asks for: a whole number, `{values: [1, 5], weights: [3, 1]}` "
        "or `{mean: 4, sd: 6}`.",
        AMOUNT.either(
            Form.mapping(values=AMOUNT.listed(), weights=AMOUNT.listed(), mean=AMOUNT, sd=AMOUNT)
        ),
        Shape.BY_SELLER,
        default=ONE_UNIT,
    ).declared()
    partial_orders: bool = Field(
        _plain(values.flag),
        "Customers take those units of an order that come in time, and not all or nothing.",
        FLAG,
        default=False,
    ).declared()
    batch: tuple[int, ...] = Field(
        lambda value, units: BEST if value == BEST else read_count(value),
        "A stage orders in multiples of this. With `best`, `optimize` chooses it.",
        shape=Shape.ONE_OR_BY_STAGE,
        default=1,
        feature="batches",
    ).declared()
    minimum_order: tuple[int, ...] = Field(
        lambda value, units: read_count(value, least=0) or 1,
        "A stage orders at least this many units at a time.",
        shape=Shape.ONE_OR_BY_STAGE,
        default=1,
        feature="batches",
    ).declared()
    order_cost: tuple[float, ...] = Field(
        _plain(values.number),
        "The cost to a stage of placing one order.",
        shape=Shape.ONE_OR_BY_STAGE,
        default=0.0,
        physical=False,
    ).declared()
    supplied_by: tuple[str | None, ...] | None = Field(
        _plain(values.label),
        "The name of the stage that feeds each, or null for the outside supplier. Unless given, "
        "that is the next in the list.",
        SUPPLIER,
        Shape.BY_STAGE,
        feature="shared stages",
    ).declared()
    rate_cv: float = Field(
        _between(0, 10, "where 0 is a rate that is known"),
        "The true rate is gamma, with mean `rate` and this coefficient of variation.",
        default=0.0,
        feature="uncertain rate",
        is_share=True,
    ).declared()
    margin: InitVar[float] = Field(
        _plain(values.ratio),
        "The lost-sale cost as a share of unit_value.",
        prices="lost_sale_cost",
        is_share=True,
    ).declared()
    overtaking: bool = Field(
        _plain(values.flag),
        "An order or a departure takes the time that was drawn for it, and may pass an earlier "
        "one. If false, it is held up behind those before it.",
        FLAG,
        default=True,
    ).declared()
    # By field, each list that its attribute only sums up, as `rate` does a tree's rates.
    _lists: tuple[tuple[str, tuple[Any, ...]], ...] = ()


FIELDS: dict[str, Field] = {
    name: item.metadata["field"]
    for name, item in ChainFields.__dataclass_fields__.items()
    if item.metadata
}
SHARES_OF_VALUE = {name: field.prices for name, field in FIELDS.items() if field.prices}
KEPT = tuple(name for name, field in FIELDS.items() if not field.prices)
