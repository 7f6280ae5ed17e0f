"""The measures of one stock, as users get them."""

import html
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from serialsim.inputs import values
from serialsim.inputs.errors import inside

from .chain import Chain
from .costs import cost_parts, total_cost
from .distribution import Floats
from .estimate import Estimate
from .measures import CLASS_MEASURES, MEASURES, SAMPLED, SCALAR_MEASURES, Axis, Batch
from .policy import Stock, stock_text


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """The long-run measures of one stock, from `evaluate`. Costs and rates are per time unit.

    Attributes
    ----------
    cost : float
        The sum of `cost_holding`, `cost_lost_sales`, `cost_backorders` and `cost_pipeline`.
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
    chain, stock, reserve, method, engine
        What was measured, and how.
    customers : int or None
        The number of arrivals measured, and None for an analytical method.
    notes : tuple of str
        Caveats, which are also given as warnings.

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
    notes: tuple[str, ...]
    _batch: Batch
    _floors: Batch
    _distribution: Callable[[], list[Floats]]

    cost: float = field(init=False)
    cost_holding: float = field(init=False)
    cost_lost_sales: float = field(init=False)
    cost_backorders: float = field(init=False)
    cost_pipeline: float = field(init=False)
    lost_rate: float = field(init=False)
    lost_share: float = field(init=False)
    stockout_probability: float = field(init=False)
    backorder_rate: float = field(init=False)
    backorders: float = field(init=False)
    mean_wait: float = field(init=False)
    late_share: float = field(init=False)

    def __post_init__(self) -> None:
        vars(self).update(_means(self._estimates))

    @property
    def on_hand(self) -> tuple[float, ...]:
        """The mean units on each stage's shelf."""
        return self._by_stage("on_hand")

    @property
    def in_transit(self) -> tuple[float, ...]:
        """Units on their way into each stage."""
        return self._by_stage("in_transit")

    @property
    def realised_transit(self) -> tuple[float, ...]:
        """The mean time into each stage, with waits for departures and behind slower units."""
        sales = self._estimate("arrival_rate").mean - self.lost_rate
        return tuple(units / sales if sales > 0 else math.nan for units in self.in_transit)

    @cached_property
    def on_hand_distribution(self) -> list[Floats]:
        """For each stage, the share of time with 0, 1, .. units on hand. Made on first use."""
        pairs = zip(self._distribution(), self.on_hand, strict=True)
        return [_with_mean(shares, mean) if self.customers else shares for shares, mean in pairs]

    @property
    def by_class(self) -> dict[str, dict[str, float]]:
        """Each customer class's measures, by its name."""
        return {group: _means(estimates) for group, estimates in self._class_estimates.items()}

    def estimate(self, measure: str, customer_class: str | None = None) -> Estimate:
        """A scalar measure by replication, for paired differences and totals.

        Parameters
        ----------
        measure : str
            The name of a scalar attribute, such as "cost".
        customer_class : str, optional
            Count only this class.
        """
        estimates = self._estimates
        if customer_class is not None:
            with inside("customer_class"):
                estimates = self._class_estimates[values.choice(customer_class, self.by_class)]
        with inside("measure"):
            return estimates[values.choice(measure, estimates)]

    def interval(
        self, measure: str = "cost", customer_class: str | None = None
    ) -> tuple[float, float] | None:
        """The 95% confidence interval of what `estimate` gives for the same arguments.

        It is None for an analytical method, whose error is bias, not noise.
        """
        ends = self.estimate(measure, customer_class).interval
        return ends and (_in_range(measure, ends[0]), _in_range(measure, ends[1]))

    def __repr__(self) -> str:
        return f"Result({', '.join(f'{name}={text}' for name, text in self._summary().items())})"

    def _repr_html_(self) -> str:
        figures = {name: self._figure(name) for name in SCALAR_MEASURES}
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
        width = self.estimate(name).half_width
        return f"{getattr(self, name):.6g}" + (f" ± {width:.2g}" if width else "")

    def _by_stage(self, name: str) -> tuple[float, ...]:
        return tuple(max(0.0, Estimate(column).mean) for column in self._batch[name][0].T)

    def _estimate(self, name: str, position: int | None = None) -> Estimate:
        samples, floors = self._batch[name][0], self._floors[name][0]
        if position is not None:
            samples, floors = samples[:, position], floors[:, position]
        return Estimate(samples, float(floors[0]))

    @cached_property
    def _estimates(self) -> dict[str, Estimate]:
        costs, floors = (
            {"cost": total_cost(self.chain, batch), **cost_parts(self.chain, batch)}
            for batch in (self._batch, self._floors)
        )
        found = {name: Estimate(costs[name][0], float(floors[name][0, 0])) for name in costs}
        found |= {n: self._estimate(n) for n, m in SAMPLED.items() if m.axis is not Axis.STAGE}
        return _with_ratios(found, SCALAR_MEASURES)

    @cached_property
    def _class_estimates(self) -> dict[str, dict[str, Estimate]]:
        names = [name for name, measure in SAMPLED.items() if measure.axis is Axis.CLASS]
        return {
            group.name: _with_ratios(
                {name: self._estimate(f"class_{name}", position) for name in names}
                | {"arrival_rate": self._estimate("arrival_rate") * group.share},
                CLASS_MEASURES,
            )
            for position, group in enumerate(self.chain.classes or ())
        }


def _with_ratios(found: Mapping[str, Estimate], names: tuple[str, ...]) -> dict[str, Estimate]:
    ratios = {name: MEASURES[name].ratio for name in names}
    return {name: found[of[0]] / found[of[1]] if of else found[name] for name, of in ratios.items()}


def _means(estimates: Mapping[str, Estimate]) -> dict[str, float]:
    return {name: _in_range(name, estimate.mean) for name, estimate in estimates.items()}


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


def _in_range(measure: str, figure: float) -> float:
    return min(max(0.0, figure), 1.0 if MEASURES[measure].is_share else math.inf)


def html_table(rows: Mapping[str, str], notes: tuple[str, ...]) -> str:
    cells = [*rows.items(), *(("note", note) for note in notes)]
    lines = (f"<tr><th>{name}</th><td>{html.escape(text)}</td></tr>" for name, text in cells)
    return f"<table>{''.join(lines)}</table>"
