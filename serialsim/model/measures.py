"""Every measure, declared once, and the form in which methods return them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from functools import cache
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .chain import Chain
from .distribution import Floats

Figures = Mapping[str, Floats]
RareEvent = Literal["lost", "stockouts", "kept_waiting", "waits", "late"]


class Axis(Enum):
    WHOLE = "one figure"
    STAGE = "a figure for each stage"
    CLASS = "one figure, and one for each class"


class Price(NamedTuple):
    """A cost is `measure` times `each`: a price for each stage or class, along its axis."""

    measure: str
    each: Callable[[Chain], Sequence[float]]


@dataclass(frozen=True)
class Measure:
    """A measure is a `price` on another, a `ratio` of two, or sampled by the method.

    Where a method does not give a sampled one, `usual` does, from those before it. `floor` names
    the rare event of which one burst is its least standard error. `with_interval` gives it `_low`
    and `_high` columns, and `since` is the version of experiment files that came with it.
    """

    label: str
    axis: Axis = Axis.WHOLE
    is_share: bool = False
    price: Price | None = None
    ratio: tuple[str, str] | None = None
    usual: Callable[[Chain, Figures], ArrayLike] | None = None
    floor: RareEvent | None = None
    with_interval: bool = False
    reported: bool = True
    since: int = 1


def _sales(found: Figures) -> Floats:
    return found["arrival_rate"] - found["lost_rate"]


def _lost_sale_costs(chain: Chain) -> list[float]:
    return [group.lost_sale_cost or 0.0 for group in chain.customer_classes]


MEASURES = {
    "cost": Measure("cost", with_interval=True),
    "cost_holding": Measure("holding", price=Price("on_hand", lambda chain: chain.holding)),
    "cost_lost_sales": Measure("lost sales", price=Price("lost_rate", _lost_sale_costs)),
    "cost_backorders": Measure(
        "backorders", price=Price("backorders", lambda chain: [chain.backorder_cost])
    ),
    "cost_pipeline": Measure(
        "stock in transit",
        price=Price("in_transit", lambda chain: chain.holding if chain.pipeline_cost else ()),
    ),
    "arrival_rate": Measure("customers", usual=lambda chain, _: chain.rate, reported=False),
    "lost_rate": Measure("lost sales per time unit", Axis.CLASS, floor="lost"),
    "lost_share": Measure(
        "customers lost", Axis.CLASS, True, ratio=("lost_rate", "arrival_rate"), with_interval=True
    ),
    "stockout_probability": Measure(
        "stock-out probability", Axis.CLASS, True, floor="stockouts", with_interval=True
    ),
    "backorder_rate": Measure(
        "customers who wait, per time unit",
        usual=lambda _, m: m["arrival_rate"] * m["stockout_probability"] - m["lost_rate"],
        floor="kept_waiting",
    ),
    "backorders": Measure("mean backorders", Axis.CLASS, floor="waits"),
    "mean_wait": Measure("mean wait", Axis.CLASS, ratio=("backorders", "arrival_rate")),
    "late_share": Measure("deliveries later than quoted", is_share=True, floor="late"),
    "on_hand": Measure("on hand", Axis.STAGE),
    "in_transit": Measure(
        "in transit", Axis.STAGE, usual=lambda chain, m: _sales(m)[..., None] * chain.mean_transit
    ),
}
PRICES = {name: measure.price for name, measure in MEASURES.items() if measure.price}
SAMPLED = {n: m for n, m in MEASURES.items() if not (m.price or m.ratio or n == "cost")}
SCALAR_MEASURES = tuple(n for n, m in MEASURES.items() if m.reported and m.axis is not Axis.STAGE)
CLASS_MEASURES = tuple(name for name in SCALAR_MEASURES if MEASURES[name].axis is Axis.CLASS)


@dataclass(frozen=True)
class Measures:
    """What a method's `solve` returns: the long-run means of one stock, before any cost.

    The first four are required. The rest default to what holds in the paper's model, where
    customers arrive at the chain's rate and only a stock-out loses one. A simulator gives each
    a first axis of replications.

    Parameters
    ----------
    on_hand, in_transit : array_like
        The mean units at each stage, and on their way to it.
    lost_rate, backorder_rate, arrival_rate : array_like
        Customers per time unit: those who balk, those who buy and wait, and all of them.
    backorders : array_like
        The mean number of units that are bought and not yet handed over.
    stockout_probability, late_share : array_like
        The share of customers who are quoted a wait, and of deliveries later than quoted.
    class_lost_rate, class_backorders, class_stockout_probability : array_like
        The same with a last axis of customer classes. A chain with classes requires them.

    Examples
    --------
    >>> ss.Measures(on_hand=[0.8], lost_rate=0.8, backorders=0, stockout_probability=0.4).on_hand
    [0.8]
    """

    on_hand: ArrayLike
    lost_rate: ArrayLike
    backorders: ArrayLike
    stockout_probability: ArrayLike
    backorder_rate: ArrayLike | None = None
    in_transit: ArrayLike | None = None
    arrival_rate: ArrayLike | None = None
    late_share: ArrayLike = 0.0
    class_lost_rate: ArrayLike | None = None
    class_backorders: ArrayLike | None = None
    class_stockout_probability: ArrayLike | None = None


@cache
def _layout(stages: int, classes: int) -> tuple[dict[str, int | slice], int]:
    columns: dict[str, int | slice] = {}
    width = 0
    for name, measure in SAMPLED.items():
        size = stages if measure.axis is Axis.STAGE else 1
        columns[name] = slice(width, width + size) if measure.axis is Axis.STAGE else width
        width += size
        if classes and measure.axis is Axis.CLASS:
            columns[f"class_{name}"] = slice(width, width := width + classes)
    return columns, width


@dataclass(frozen=True)
class Batch:
    """The measures of several policies in one array, so that a race handles thousands at once.

    `batch["on_hand"]` has the axes (policy, replication, stage).
    """

    chain: Chain
    table: Floats

    def __getitem__(self, name: str) -> Floats:
        return self.table[..., _layout(self.chain.size, len(self.chain.classes or ()))[0][name]]

    @classmethod
    def pack(cls, chain: Chain, measures: Measures) -> "Batch":
        """From measures whose first two axes are (policy, replication)."""
        given = {n: np.asarray(item) for n, item in vars(measures).items() if item is not None}
        for name, measure in SAMPLED.items():
            if name not in given and measure.usual:
                given[name] = np.asarray(measure.usual(chain, given))
        columns, width = _layout(chain.size, len(chain.classes or ()))
        table = np.empty((*given["lost_rate"].shape, width))
        for name, column in columns.items():
            table[..., column] = given[name]
        return cls(chain, table)

    @classmethod
    def of(cls, chain: Chain, each: Sequence[Measures]) -> "Batch":
        """From the measures of one policy after another."""
        tables = [cls.pack(chain, measures).table for measures in each]
        return cls(chain, np.array([np.atleast_2d(table) for table in tables]))


def pooled_ratio(totals: Floats, divisors: Floats) -> Floats:
    """Values by replication (the first axis) whose mean is Σ totals / Σ divisors.

    The mean of each replication's own ratio keeps its bias however many there are. These are
    the pooled ratio R plus each replication's first-order effect: R + (x − R·y) / mean(y).
    """
    divisors = divisors.reshape(divisors.shape + (1,) * (totals.ndim - divisors.ndim))
    mean_divisor = divisors.mean(axis=0)
    mean_divisor = np.where(mean_divisor > 0, mean_divisor, np.inf)
    ratio = totals.mean(axis=0) / mean_divisor
    return ratio + (totals - ratio * divisors) / mean_divisor
