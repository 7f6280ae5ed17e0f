"""What the plan of one part is made from, and what it comes to. Times count from today."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import Any, NamedTuple

from serialsim.demand.forecast import Forecast
from serialsim.inputs.notices import Notice
from serialsim.model.chain import Chain
from serialsim.model.distribution import Floats, Ints
from serialsim.model.optimum import Optimum
from serialsim.model.policy import Policy
from serialsim.model.result import Result
from serialsim.model.target import Target
from serialsim.planning.orders import Action, Position


class CurrentPolicy(NamedTuple):
    """The policy in use today, with the chain's fields that go with it, such as a minimum order."""

    policy: Policy
    fields: Mapping[str, Any] = {}

    def chain_from(self, chain: Chain) -> Chain:
        return chain.replace(**self.fields) if self.fields else chain


@dataclass(frozen=True)
class Part:
    """One part to plan.

    Attributes
    ----------
    chain : Chain
        Its demand is steady, at the forecast's level for the coming lead time (`steady_fields`).
    forecast : Forecast
        This part's rows alone.
    period : float
        The length of one of the forecast's periods, in the chain's time unit.
    start : float
        Where today lies in the forecast, in periods.
    position : Position, optional
        Today's stock. Without it no order is given, and the projection starts as if the plan had
        been followed for some time.
    """

    chain: Chain
    forecast: Forecast
    period: float
    start: float = 0.0
    target: Target | None = None
    position: Position | None = None

    def stage_of(self, row: int) -> int:
        """The stage at which a row of the forecast is sold."""
        location = self.forecast.keys[row][1]
        return self.chain.stages.index(location) if location else self.chain.sellers[0]


class Follow(Enum):
    """How closely a plan keeps to its base stock."""

    FORECAST = "the stock moves with the forecast, and today's order is chosen by simulation"
    AT_MOST = "it moves, but never above today's, as under a budget; orders follow its rule"
    EXACTLY = "the stock stays as it is, and orders follow its rule"


@dataclass(frozen=True)
class StockChoice:
    """A base stock, with its long-run measures and those of the current policy on the same draws.

    `optimum` is there when `optimize` found the stock. `shortage_prices` are what a target, in
    effect, pays at each stage for a unit or a customer that is short.
    """

    result: Result
    current: Result | None = None
    optimum: Optimum | None = None
    shortage_prices: tuple[float, ...] = ()


class Range(NamedTuple):
    """Means over futures, between a `low` and a `high` figure."""

    mean: Floats
    low: Floats
    high: Floats


@dataclass(frozen=True)
class PartProjection:
    """What the forecast's futures do to the stock, by step, if the plan is followed as it stands.

    Attributes
    ----------
    first_period : int
        The forecast's period that the first step lies in. Each later step is a whole period.
    ends : ndarray
        The time at the end of each step.
    measures : mapping
        `cost`, `demand_units`, `lost_units` (each per time unit) and `fill_rate`, with the 95%
        interval of the mean.
    on_hand : Range
        By step and stage, the units on hand at the step's end, with the band of 8 futures in 10.
    """

    first_period: int
    ends: Floats
    measures: Mapping[str, Range]
    on_hand: Range


@dataclass(frozen=True)
class PartPlan:
    """The plan of one part.

    Attributes
    ----------
    path : ndarray
        The base stock by step and stage, at the start of each step. The first row is today's.
    actions : list of Action, optional
        By stage, where the part has a position.
    projection : PartProjection, optional
        It is missing where the chain cannot be simulated over dates, and a notice then says why.
    """

    path: Ints
    actions: list[Action] | None
    projection: PartProjection | None
    notices: list[Notice] = field(default_factory=list)
