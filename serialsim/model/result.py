"""The measures of one stock, as users get them."""

from __future__ import annotations

import html
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from serialsim.inputs import values
from serialsim.inputs.errors import InputError, inside
from serialsim.inputs.notices import Kind, Notice, texts_of
from serialsim.model.breakdown import Breakdown, Estimates
from serialsim.model.chain import Chain
from serialsim.model.distribution import Floats
from serialsim.model.estimate import Estimate, figure_text, mean_of
from serialsim.model.measures import CLASS_MEASURES, SCALAR_MEASURES, STAGE_MEASURES
from serialsim.model.policy import Policy, Stock, stock_text


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """The long-run measures of one stock, from `evaluate`. Costs and rates are per time unit.

    Attributes
    ----------
    cost : float
        The sum of `cost_holding`, `cost_lost_sales`, `cost_backorders`, `cost_pipeline`,
        `cost_ordering` and any charges.
    lost_rate, lost_share : float
        Customers who balk or renege: per time unit, and as a share of all.
    stockout_probability : float
        The share of customers who are quoted a wait.
    backorder_rate, backorders : float
        Customers per time unit who buy and wait, and the mean number of units that are owed.
    mean_wait : float
        Per arriving customer, counting 0 for those who are lost or served at once.
    late_share : float
        The share of deliveries later than quoted; 0 unless quotes are estimates.
    demand_units, lost_units, lost_unit_share : float
        Units asked for, and those that are not sold: per time unit, and as a share.
    fill_rate : float
        The share of the units asked for that are handed over at once.
    chain, stock, reserve, method, engine
        What was measured, and how.
    customers : int or None
        The number of arrivals measured, and None for an analytical method.

    Examples
    --------
    >>> chain = ss.Chain(2, [1], [1], tolerance=0, lost_sale_cost=10)
    >>> result = ss.evaluate(chain, [2], "exact")
    >>> round(result.cost, 6), round(result.lost_share, 6)
    (8.8, 0.4)
    """

    chain: Chain
    stock: Stock
    reserve: int
    method: str
    engine: str
    customers: int | None
    notices: tuple[Notice, ...]
    _parts: Breakdown
    _distribution: Callable[[], list[Floats]]

    cost: float = field(init=False)
    cost_holding: float = field(init=False)
    cost_lost_sales: float = field(init=False)
    cost_backorders: float = field(init=False)
    cost_pipeline: float = field(init=False)
    cost_ordering: float = field(init=False)
    lost_rate: float = field(init=False)
    lost_share: float = field(init=False)
    stockout_probability: float = field(init=False)
    backorder_rate: float = field(init=False)
    backorders: float = field(init=False)
    mean_wait: float = field(init=False)
    late_share: float = field(init=False)
    demand_units: float = field(init=False)
    lost_units: float = field(init=False)
    lost_unit_share: float = field(init=False)
    fill_rate: float = field(init=False)

    def __post_init__(self) -> None:
        vars(self).update({name: self._mean(name) for name in SCALAR_MEASURES})

    @property
    def notes(self) -> tuple[str, ...]:
        """All that a reader of the figures should know, in sentences."""
        return texts_of(self.notices)

    @property
    def doubts(self) -> tuple[str, ...]:
        """The notes which say that an assumption of the simulation failed its check.

        The intervals are then widened, or have no ends.
        """
        return texts_of(self.notices, Kind.DOUBT)

    @property
    def policy(self) -> Policy:
        """The stock and the reserve together."""
        return Policy(self.stock, self.reserve)

    @property
    def on_hand(self) -> tuple[float, ...]:
        """The mean units on each stage's shelf."""
        return self._by_stage("on_hand")

    @property
    def in_transit(self) -> tuple[float, ...]:
        """Units on their way into each stage."""
        return self._by_stage("in_transit")

    @property
    def order_rate(self) -> tuple[float, ...]:
        """The orders that each stage places, per time unit."""
        return self._by_stage("order_rate")

    @property
    def realised_transit(self) -> tuple[float, ...]:
        """The mean time into each stage, with waits for departures and behind slower units."""
        pairs = zip(self.in_transit, self._by_stage("ordered_units"), strict=True)
        return tuple(units / flow if flow > 0 else math.nan for units, flow in pairs)

    @property
    def tallies(self) -> dict[str, float]:
        """What the user's processes charged (as `cost_name`) and recorded, per time unit."""
        return {name: self._mean(name) for name in self._parts.batch.tallies}

    @cached_property
    def on_hand_distribution(self) -> list[Floats]:
        """For each stage, the share of time with 0, 1, .. units on hand. Made on first use."""
        pairs = zip(self._distribution(), self.on_hand, strict=True)
        return [_with_mean(shares, mean) if self.customers else shares for shares, mean in pairs]

    @property
    def by_class(self) -> dict[str, dict[str, float]]:
        """Each customer class's measures, by its name."""
        return {group.name: self._means(group.name, None) for group in self.chain.classes or ()}

    @property
    def by_stage(self) -> dict[str, dict[str, float]]:
        """Each stage's stock, orders and costs, and its customers' measures, by its name."""
        return {name: self._means(None, name) for name in self.chain.stages}

    def estimate(
        self, measure: str, customer_class: str | None = None, *, stage: str | int | None = None
    ) -> Estimate:
        """A measure by replication, for paired differences and totals.

        Parameters
        ----------
        measure : str
            The name of a scalar attribute such as "cost", or of one of the `tallies`. With
            `stage`, also "on_hand", "in_transit" or "order_rate".
        customer_class : str, optional
            Count only this class.
        stage : str, optional
            Count only the stage of this name, and those who buy there.
        """
        estimates = self._estimates(customer_class, stage)
        if measure not in estimates and stage is not None and measure in self._estimates():
            whose = "stages that sell" if measure in CLASS_MEASURES else "the whole chain"
            raise InputError(f"{measure} is kept only for {whose}", ("stage",))
        if stage is None and measure in STAGE_MEASURES:
            raise InputError(f"is needed for {measure}, which has a figure for each", ("stage",))
        with inside("measure"):
            return estimates[values.choice(measure, estimates)]

    def interval(
        self,
        measure: str = "cost",
        customer_class: str | None = None,
        *,
        stage: str | int | None = None,
    ) -> tuple[float, float] | None:
        """The 95% confidence interval of what `estimate` gives for the same arguments.

        It is None for an analytical method, whose error is bias, not noise.
        """
        ends = self.estimate(measure, customer_class, stage=stage).interval
        possible = partial(self._parts.possible, measure)
        return ends and (possible(ends[0]), possible(ends[1]))

    def with_notices(self, *more: Notice) -> Result:
        """The same figures, with more to say about them."""
        return replace(self, notices=(*self.notices, *more))

    def relisted(self, tree: Chain) -> Result:
        """The same figures for a tree that is this chain, with its stages in another order."""
        order = [self.chain.stages.index(name) for name in tree.stages]
        return replace(
            self,
            chain=tree,
            stock=tuple(self.stock[at] for at in order),
            _parts=self._parts.relisted(tree, order),
            _distribution=partial(_in_order, self._distribution, order),
        )

    def __repr__(self) -> str:
        return f"Result({', '.join(f'{name}={text}' for name, text in self._summary().items())})"

    def _repr_html_(self) -> str:
        figures = {name: self._figure(name) for name in self._estimates()}
        return html_table(self._summary() | figures, self.notes)

    def _summary(self) -> dict[str, str]:
        return {
            "stock": stock_text(self.stock),
            **({"reserve": str(self.reserve)} if self.reserve else {}),
            **{name: self._figure(name) for name in ("cost", "lost_share")},
            "on_hand": " ".join(f"{units:.4g}" for units in self.on_hand),
            "method": self.method,
            "engine": self.engine,
        }

    def _figure(self, name: str) -> str:
        return figure_text(self._mean(name), self.estimate(name).half_width)

    def _by_stage(self, name: str) -> tuple[float, ...]:
        return tuple(max(0.0, mean_of(column)) for column in self._parts.batch[name][0].T)

    def _mean(self, name: str) -> float:
        return self._parts.possible(name, self._parts.whole[name].mean)

    def _means(self, customer_class: str | None, stage: str | None) -> dict[str, float]:
        estimates = self._estimates(customer_class, stage).items()
        return {name: self._parts.possible(name, found.mean) for name, found in estimates}

    def _estimates(
        self, customer_class: str | None = None, stage: str | int | None = None
    ) -> Estimates:
        if customer_class is None and stage is None:
            return self._parts.whole
        rank = position = None
        if customer_class is not None:
            names = [group.name for group in self.chain.classes or ()]
            with inside("customer_class"):
                rank = names.index(values.choice(customer_class, names))
        if stage is not None:
            with inside("stage"):
                name = values.choice(values.label(stage), self.chain.stages)
            position = self.chain.stages.index(name)
        if (rank, position) not in self._known:
            self._known[rank, position] = (
                self._parts.of_stage(position)
                if rank is None and position is not None
                else self._parts.of_customers(rank, position)
            )
        return self._known[rank, position]

    @cached_property
    def _known(self) -> dict[tuple[int | None, int | None], Estimates]:
        return {}


def _in_order(distribution: Callable[[], list[Floats]], order: list[int]) -> list[Floats]:
    by_stage = distribution()
    return [by_stage[at] for at in order]


def _with_mean(shares: Floats, mean: float) -> Floats:
    """Shares from one run, regressed on a surer mean from another.

    p_k·(1 + β·(k − m)), with β = (mean − m)/variance, still adds up to 1 and has that mean. Where
    the runs are too short to agree closely, the shares stay as they are.
    """
    levels = np.arange(len(shares))
    centred = levels - shares @ levels
    variance = shares @ centred**2
    if variance < 1e-12:
        return shares
    adjusted = shares * (1 + (mean - shares @ levels) / variance * centred)
    return adjusted if adjusted.min() >= 0 else shares


def html_table(rows: Mapping[str, str], notes: tuple[str, ...]) -> str:
    cells = [*rows.items(), *(("note", note) for note in notes)]
    lines = (f"<tr><th>{name}</th><td>{html.escape(text)}</td></tr>" for name, text in cells)
    return f"<table>{''.join(lines)}</table>"
