"""Every measure, declared once, and the form in which methods return them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from operator import itemgetter
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from serialsim.model.chain import Chain
from serialsim.model.distribution import Floats

CHARGE = "cost_"  # in front of the name of a user's charge

Figures = Mapping[str, Floats]
RareEvent = Literal[
    "lost", "lost_units", "stockouts", "unfilled", "kept_waiting", "waits", "unit_waits", "late"
]


class Axis(Enum):
    WHOLE = "one figure"
    STAGE = "a figure for each stage"
    CLASS = "one figure, and one for each class at each stage that sells"


class Price(NamedTuple):
    """A cost is `measure` times `each`: a price for each stage or segment, along its axis."""

    measure: str
    each: Callable[[Chain], Sequence[float]]


@dataclass(frozen=True)
class Measure:
    """A measure is a `price` on another, a `ratio` of two, or sampled by the method.

    Where a method does not give a sampled one, `usual` does, from those before it. A sampled
    share is a share `of` some flow. `floor` names the rare event of which one burst is its least
    standard error. `with_interval` gives it `_low` and `_high` columns.
    """

    label: str
    axis: Axis = Axis.WHOLE
    is_share: bool = False
    price: Price | None = None
    ratio: tuple[str, str] | None = None
    usual: Callable[[Chain, Figures], ArrayLike] | None = None
    of: Callable[[Figures], Floats] | None = None
    floor: RareEvent | None = None
    with_interval: bool = False
    reported: bool = True


def _sales(found: Figures) -> Floats:
    return found["arrival_rate"] - found["lost_rate"]


def _served_at_once(chain: Chain, found: Figures) -> Floats:
    missed = found["lost_rate"] + found["backorder_rate"]
    return 1 - missed / np.maximum(found["arrival_rate"], 1e-300)


def _through_stages(chain: Chain, found: Figures) -> Floats:
    """By stage, the units per time unit that are sold there or below it."""
    if not chain.supplied_by:
        return (found["demand_units"] - found["lost_units"])[..., None]
    sold = found["class_demand_units"] - found["class_lost_units"]
    return np.stack([sold[..., below > 0].sum(axis=-1) for below in chain.serves], axis=-1)


MEASURES = {
    "cost": Measure("cost", with_interval=True),
    "cost_holding": Measure("holding", price=Price("on_hand", lambda chain: chain.holding)),
    "cost_lost_sales": Measure(
        "lost sales",
        price=Price("lost_units", lambda chain: [g.lost_sale_cost or 0.0 for g in chain.segments]),
    ),
    "cost_backorders": Measure(
        "backorders",
        price=Price("backorders", lambda chain: [g.backorder_cost for g in chain.segments]),
    ),
    "cost_pipeline": Measure(
        "stock in transit",
        price=Price("in_transit", lambda chain: chain.holding if chain.pipeline_cost else ()),
    ),
    "cost_ordering": Measure("ordering", price=Price("order_rate", lambda chain: chain.order_cost)),
    "arrival_rate": Measure(
        "customers", Axis.CLASS, usual=lambda _, m: m["usual_rate"], reported=False
    ),
    "lost_rate": Measure("lost sales per time unit", Axis.CLASS, floor="lost"),
    "lost_share": Measure(
        "customers lost", Axis.CLASS, True, ratio=("lost_rate", "arrival_rate"), with_interval=True
    ),
    "stockout_probability": Measure(
        "stock-out probability",
        Axis.CLASS,
        is_share=True,
        of=itemgetter("arrival_rate"),
        floor="stockouts",
        with_interval=True,
    ),
    "backorder_rate": Measure(
        "customers who wait, per time unit",
        Axis.CLASS,
        usual=lambda _, m: m["arrival_rate"] * m["stockout_probability"] - m["lost_rate"],
        floor="kept_waiting",
    ),
    "backorders": Measure("mean backorders", Axis.CLASS, floor="unit_waits"),
    "waiting": Measure(
        "customers waiting",
        Axis.CLASS,
        usual=lambda _, m: m["backorders"] / m["usual_size"],
        floor="waits",
        reported=False,
    ),
    "mean_wait": Measure("mean wait", Axis.CLASS, ratio=("waiting", "arrival_rate")),
    "late_share": Measure("deliveries later than quoted", is_share=True, of=_sales, floor="late"),
    "demand_units": Measure(
        "units asked for, per time unit",
        Axis.CLASS,
        usual=lambda _, m: m["arrival_rate"] * m["usual_size"],
    ),
    "lost_units": Measure(
        "units lost per time unit",
        Axis.CLASS,
        usual=lambda _, m: m["lost_rate"] * m["usual_size"],
        floor="lost_units",
    ),
    "lost_unit_share": Measure(
        "units lost",
        Axis.CLASS,
        is_share=True,
        ratio=("lost_units", "demand_units"),
        with_interval=True,
    ),
    "fill_rate": Measure(
        "fill rate",
        Axis.CLASS,
        is_share=True,
        usual=_served_at_once,
        of=itemgetter("demand_units"),
        floor="unfilled",
        with_interval=True,
    ),
    "on_hand": Measure("on hand", Axis.STAGE),
    "ordered_units": Measure(
        "units ordered per time unit", Axis.STAGE, usual=_through_stages, reported=False
    ),
    "in_transit": Measure(
        "in transit", Axis.STAGE, usual=lambda chain, m: m["ordered_units"] * chain.mean_transit
    ),
    "order_rate": Measure(
        "orders per time unit", Axis.STAGE, usual=lambda _, m: m["ordered_units"]
    ),
}
PRICES = {name: measure.price for name, measure in MEASURES.items() if measure.price}
SAMPLED = {n: m for n, m in MEASURES.items() if not (m.price or m.ratio or n == "cost")}
BY_CLASS = {name: measure for name, measure in SAMPLED.items() if measure.axis is Axis.CLASS}
SCALAR_MEASURES = tuple(n for n, m in MEASURES.items() if m.reported and m.axis is not Axis.STAGE)
STAGE_MEASURES = tuple(n for n, m in MEASURES.items() if m.reported and m.axis is Axis.STAGE)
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
    demand_units, lost_units, fill_rate, waiting, order_rate : array_like
        Units asked for and lost per time unit, the share handed over at once, the mean number of
        customers who wait, and each stage's orders per time unit. Sizes and batches need them.
    class_lost_rate, class_backorders, class_stockout_probability : array_like
        The same with a last axis of `chain.segments`: each customer class, at each stage that
        sells. A chain with classes, or a tree, requires these three, and may give the others.
    ordered_units : array_like
        The units that each stage orders per time unit; by default, those sold there or below it.
    tallies : mapping, optional
        What a user's processes charged (as `cost_name`) and recorded, per time unit.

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
    demand_units: ArrayLike | None = None
    lost_units: ArrayLike | None = None
    fill_rate: ArrayLike | None = None
    waiting: ArrayLike | None = None
    order_rate: ArrayLike | None = None
    class_arrival_rate: ArrayLike | None = None
    class_backorder_rate: ArrayLike | None = None
    class_demand_units: ArrayLike | None = None
    class_lost_units: ArrayLike | None = None
    class_fill_rate: ArrayLike | None = None
    class_waiting: ArrayLike | None = None
    ordered_units: ArrayLike | None = None
    tallies: Mapping[str, ArrayLike] | None = None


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
