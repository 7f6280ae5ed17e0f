"""What `project` returns: the measures of each step with their intervals, and their chart."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NoReturn

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from serialsim.engines import totals as counted
from serialsim.engines.futures import StepTotals
from serialsim.inputs import values
from serialsim.inputs.errors import InputError, inside
from serialsim.inputs.notices import Notice, texts_of
from serialsim.model.batch import Batch
from serialsim.model.breakdown import Breakdown
from serialsim.model.chain import Chain
from serialsim.model.costs import costs_of
from serialsim.model.distribution import Floats
from serialsim.model.estimate import CONFIDENCE, Estimate
from serialsim.model.measures import (
    CHARGE,
    MEASURES,
    SAMPLED,
    SCALAR_MEASURES,
    STAGE_MEASURES,
    pooled_ratio,
)
from serialsim.model.result import Result, html_table
from serialsim.model.state import Schedule, State

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BAND = {"low": 0.1, "median": 0.5, "high": 0.9}  # the shares of the futures that lie below
_IN_BAND = ("cost", "demand_units", "lost_units", "backorders")
_STAGES_DRAWN = 4
_MOST_PANELS = 40
_UNSEEN_EVENTS = 1.5  # as a standard error: a run that saw none is then sure of fewer than 3


@dataclass(frozen=True, eq=False, repr=False)
class Projection:
    """The futures of a chain up to a horizon, from `project`. Figures are means per time unit.

    Attributes
    ----------
    frame : pandas.DataFrame
        A row for each step: `time` (its end), and measures such as `cost`, `lost_units`,
        `fill_rate`, `on_hand_1` and any tallies. `_low` and `_high` give each mean's 95% interval.
    band : pandas.DataFrame
        How the futures differ: 80% of them lie from `_low` to `_high`, and half below `_median`.
    whole : Result
        The measures over the whole horizon, which `estimate` and `interval` give too.
    chain, schedule, start, horizon, replications, method, engine
        What was run, and how.
    notes : tuple of str
        What was assumed, and any warnings.

    Examples
    --------
    >>> future = ss.project(ss.Chain(2, [5], [1], 0, lost_sale_cost=10), [3], horizon=3, step=1)
    >>> future.frame["time"].tolist(), round(future.estimate("lost_units").mean, 1)
    ([1.0, 2.0, 3.0], 1.0)
    """

    chain: Chain
    schedule: Schedule
    start: State
    replications: int
    method: str
    engine: str
    notices: tuple[Notice, ...]
    frame: pd.DataFrame
    band: pd.DataFrame
    whole: Result

    @property
    def horizon(self) -> float:
        """The time at which the last step ends."""
        return float(self.frame["time"].iloc[-1])

    @property
    def step(self) -> float:
        """The length of a step. The last may be shorter."""
        return float(self.frame["time"].iloc[0])

    @property
    def notes(self) -> tuple[str, ...]:
        """The notices, as text."""
        return texts_of(self.notices)

    def estimate(
        self, measure: str, customer_class: str | None = None, *, stage: str | int | None = None
    ) -> Estimate:
        """A measure over the whole horizon, per time unit. Times `horizon`, it is the total.

        Two projections with one seed have the same futures, so their difference is paired.

        Parameters
        ----------
        measure : str
            A column of `frame`, such as "cost" or "on_hand_1". With `stage`, also "on_hand".
        customer_class, stage : str, optional
            Count only this class, or only the stage of this name and those who buy there.
        """
        measure, stage = self._by_stage(measure, stage)
        return self.whole.estimate(measure, customer_class, stage=stage)

    def interval(
        self,
        measure: str = "cost",
        customer_class: str | None = None,
        *,
        stage: str | int | None = None,
    ) -> tuple[float, float] | None:
        """The 95% confidence interval of what `estimate` gives for the same arguments."""
        measure, stage = self._by_stage(measure, stage)
        return self.whole.interval(measure, customer_class, stage=stage)

    def plot(self, measures: Iterable[str] | None = None) -> Figure:
        """Each step's mean, and the band in which 80% of the futures lie.

        Parameters
        ----------
        measures : list of str, optional
            A panel each, from those in `band`. By default the first stages' stock on hand, and
            what customers miss.

        Examples
        --------
        >>> future = ss.project(ss.Chain(2, [5], [1], 0, lost_sale_cost=10), [3], horizon=6)
        >>> len(future.plot(["on_hand_1", "cost"]).axes)
        2
        """
        from matplotlib.figure import Figure  # slow to import, and only needed here

        known = [name.removesuffix("_median") for name in self.band if name.endswith("_median")]
        with inside("measures"):
            given = [measures] if isinstance(measures, str) else measures
            chosen = self._usual_panels() if given is None else given
            names = values.items(chosen, lambda name: values.choice(name, known), most=_MOST_PANELS)

        figure = Figure(figsize=(9, 1 + 1.7 * len(names)), layout="constrained")
        panels = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
        edges = np.append(0, self.frame["time"])
        for panel, name in zip(panels, names, strict=True):
            low, high = self.band[f"{name}_low"], self.band[f"{name}_high"]
            band = panel.stairs(high, edges, baseline=low, fill=True, color="C0", alpha=0.25)
            mean = panel.stairs(self.frame[name], edges, baseline=None, color="C0", linewidth=2)
            panel.set_title(self._label(name), loc="left", fontsize="medium", parse_math=False)
            panel.set_ylim(bottom=min(0, low.min(), self.frame[name].min()))
            panel.spines[["top", "right"]].set_visible(False)
        labels = ["mean", f"{BAND['high'] - BAND['low']:.0%} of futures"]
        figure.legend([mean, band], labels, loc="outside upper right", ncols=2, frameon=False)
        unit = self.chain.time_unit
        panels[-1].set(xlabel=f"time ({unit}s)" if unit else "time", xlim=(0, self.horizon))
        return figure

    def __repr__(self) -> str:
        return f"Projection({', '.join(f'{n}={text}' for n, text in self._summary().items())})"

    def _repr_html_(self) -> str:
        return html_table(self._summary(), self.notes)

    def _summary(self) -> dict[str, str]:
        figures = {name: str(self.estimate(name)) for name in ("cost", "lost_units", "fill_rate")}
        run = {"horizon": f"{self.horizon:g}", "replications": str(self.replications)}
        return run | figures | {"engine": self.engine}

    def _by_stage(self, measure: str, stage: str | int | None) -> tuple[str, str | int | None]:
        """A column such as `on_hand_2`, as the measure and the name of its stage."""
        name, _, number = str(measure).rpartition("_")
        if stage is None and name in STAGE_MEASURES and number.isdigit() and measure in self.frame:
            return name, self.chain.stages[int(number) - 1]
        return measure, stage

    def _usual_panels(self) -> list[str]:
        stages = range(1, min(self.chain.size, _STAGES_DRAWN) + 1)
        missed = [name for name in ("lost_units", "backorders") if self.frame[name].any()]
        return [*(f"on_hand_{number}" for number in stages), *missed]

    def _label(self, column: str) -> str:
        name, stage = self._by_stage(column, None)
        label = MEASURES[name].label if name in MEASURES else name
        if stage is None:
            return label
        return f"{label} at stage {stage}" if str(stage).isdigit() else f"{label} at {stage}"


def projection_of(
    groups: StepTotals,
    singles: StepTotals,
    schedule: Schedule,
    start: State | None,
    method: str,
    engine: str,
    notices: Sequence[Notice],
) -> Projection:
    """From the sums of all the futures in `groups`, and of some of them as `singles`."""
    chain, whole = groups.chain, groups.over_all_steps()
    samples, floors = whole.batch(), _floors(whole, tuple(sorted(whole.tallies)))
    samples, floors = (Batch(chain, b.table[:, :, 0], b.tallies) for b in (samples, floors))
    parts = Breakdown(samples, floors)
    customers = round(whole.counts[..., counted.ARRIVED].sum())
    result = Result(chain, *schedule.opening, method, engine, customers, (), parts, _no_shares)
    start = start or State.shelved(schedule.stocks[0])
    run = groups.futures, method, engine, tuple(notices)
    return Projection(chain, schedule, start, *run, _frame(groups), _band(singles), result)


def _no_shares() -> NoReturn:
    raise InputError("a projection has no long-run distribution of the units on hand")


def figures_by_step(batch: Batch) -> dict[str, Floats]:
    """Each column of a projection's frame, by group and step."""
    chain = batch.chain
    found = {name: cost[0] for name, cost in costs_of(chain, batch).items()}
    for name in SCALAR_MEASURES:
        ratio = MEASURES[name].ratio
        if ratio:
            found[name] = pooled_ratio(batch[ratio[0]][0], batch[ratio[1]][0])
        elif name not in found:
            found[name] = batch[name][0]
    for name in STAGE_MEASURES:
        found |= {f"{name}_{stage + 1}": batch[name][0, ..., stage] for stage in range(chain.size)}
    return found | {name: batch.tally(name)[0] for name in batch.tallies}


def _frame(groups: StepTotals) -> pd.DataFrame:
    batch, count = groups.batch(), groups.counts.shape[1]
    floors = _floors(groups, batch.tallies)
    least_errors = figures_by_step(floors)
    for name, measure in MEASURES.items():
        if measure.ratio:
            part, whole = measure.ratio
            least_errors[name] = _over(floors[part][0], batch[whole][0].mean(axis=0))
    has_charges = any(name.startswith(CHARGE) for name in batch.tallies)

    columns = {"time": groups.edges[1:]}
    for name, samples in figures_by_step(batch).items():
        mean, reach = samples.mean(axis=0), math.nan
        if count > 1:
            error = np.hypot(samples.std(axis=0, ddof=1) / count**0.5, least_errors[name][0])
            reach = stdtrit(count - 1, (1 + CONFIDENCE) / 2) * error
        is_signed = name in batch.tallies or (name == "cost" and has_charges)
        lowest = -math.inf if is_signed else 0.0
        highest = 1.0 if name in MEASURES and MEASURES[name].is_share else math.inf
        for suffix, figure in (("", mean), ("_low", mean - reach), ("_high", mean + reach)):
            columns[name + suffix] = np.clip(figure, lowest, highest)
    return pd.DataFrame(columns)


def _floors(groups: StepTotals, tallies: tuple[str, ...]) -> Batch:
    """The least standard errors, so that futures which met no shortage are not sure of none."""
    chain, widths = groups.chain, np.diff(groups.edges)
    customers = groups.counts[..., counted.ARRIVED].sum(axis=(0, 1, 3))
    share = _over(np.full(len(widths), _UNSEEN_EVENTS), customers)
    rate = np.where(customers > 0, _UNSEEN_EVENTS / (groups.futures * widths), 0.0)
    never = np.zeros_like(rate)
    lost = never if chain.everyone_waits else rate
    some_wait = chain.subclasses or any(tolerance.kinks[-1] > 0 for tolerance in chain.tolerances)
    waiting = rate if some_wait else never
    waits = waiting * np.minimum(widths, chain.lead_time)
    by_event = {
        "lost": lost,
        "lost_units": lost * chain.mean_size,
        "stockouts": share,
        "unfilled": share,
        "kept_waiting": waiting,
        "waits": waits,
        "unit_waits": waits * chain.mean_size,
        "late": share if chain.quotes == "estimates" else never,
    }
    floors = Batch.zeros(chain, (1, 1, len(widths)), tallies)
    for name, measure in SAMPLED.items():
        if measure.floor:
            floors[name][...] = by_event[measure.floor]
    return floors


def _band(singles: StepTotals) -> pd.DataFrame:
    batch = singles.batch()
    figures = figures_by_step(batch)
    on_hand = [f"on_hand_{stage + 1}" for stage in range(singles.chain.size)]
    by_future = {name: figures[name] for name in (*_IN_BAND, *on_hand, *batch.tallies)}
    counts = singles.counts[0].sum(axis=-2)
    asked, at_once = counts[..., counted.UNITS_ASKED], counts[..., counted.UNITS_AT_ONCE]
    by_future["fill_rate"] = 1 - _over(asked - at_once, asked)

    columns = {"time": singles.edges[1:]}
    for name, figure in by_future.items():
        points = np.quantile(figure, list(BAND.values()), axis=0, method="inverted_cdf")
        columns |= {f"{name}_{end}": point for end, point in zip(BAND, points, strict=True)}
    return pd.DataFrame(columns)


def _over(parts: Floats, wholes: Floats) -> Floats:
    """The ratio, with 0 where the whole is 0."""
    return parts / np.where(wholes > 0, wholes, np.inf)
