"""The periods ahead: a part's forecast and projected stock, or the futures of `task: project`."""

import math
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from serialsim.model.distribution import Floats
from serialsim.report.blocks import Chart, Charts, Section, ShortTable
from serialsim.report.plotting import COLOURS, MUTED, label
from serialsim.report.run_results import Periods, Row, RunResults, records, solved
from serialsim.report.wording import LABELS, Cell, brief, file_part, foreseen, stage_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_STAGES = 4
_MOST_STEPS = 26  # in the table
_BAND = "8 futures in 10"


class Band(NamedTuple):
    """By period: a mean, and the ends between which most futures lie."""

    mean: Floats
    low: Floats
    high: Floats

    @classmethod
    def of(cls, rows: pd.DataFrame, name: str) -> "Band":
        return cls(*(rows[name + end].to_numpy() for end in ("", "_band_low", "_band_high")))


def demand_ahead(results: RunResults, case: str) -> Band:
    """A part's forecast, over all its locations."""
    rows = results.frame("forecast", case)
    if rows["stage"].nunique() > 1:
        by_period = rows.groupby("period", sort=False)
        mean, first = by_period["units"].sum().to_numpy(), by_period.first()
        return Band(mean, first["total_band_low"].to_numpy(), first["total_band_high"].to_numpy())
    return Band.of(rows, "units")


def stock_ahead(results: RunResults, case: str) -> Band:
    """The units that a part is projected to have on hand, over all its stages."""
    rows = results.frame("projection", case)
    on_hand = rows.filter(regex=r"^on_hand_\d+$").dropna(axis=1, how="all")
    if on_hand.shape[1] == 1:
        return Band.of(rows, "on_hand_1")
    mean = on_hand.sum(axis=1).to_numpy()
    return Band(mean, mean, mean)  # the stages' bands do not add up, so their sum has none


def outlook_sections(results: RunResults) -> Iterator[Section]:
    """For a lone case. One of a few has these charts in its own folded section."""
    for answer in records(solved(results.answers)):
        charts = list(outlook_charts(results, answer, ""))
        steps = results.frame("projection", answer["case"])
        if not steps.empty:
            yield Section("The time ahead", [Charts(charts), _step_table(results, steps)])
        elif charts:
            yield Section("The time ahead", [Charts(charts)])


def outlook_charts(results: RunResults, answer: Row, suffix: str) -> Iterator[Chart]:
    """`suffix` ends the names of their files."""
    case, history = answer["case"], results.row("history", answer["case"])
    if results.periods and history:
        sales = [math.nan if text == "-" else float(text) for text in history["units"].split()]
        draw = partial(_draw_demand, sales, demand_ahead(results, case), results.periods)
        yield Chart(f"history{suffix}", "Sales, and the forecast", "", draw)

    steps = results.frame("projection", case)
    if steps.empty:
        return
    edges, unit = np.append(0.0, steps["time"]), answer.get("time_unit")
    stages = results.details("stages", answer)
    # In a large tree, the stages that hold the most.
    fullest = sorted(range(len(stages)), key=lambda at: -stages[at]["stock"])[:_MOST_STAGES]
    names = [stage["stage"] for stage in stages]
    for number in sorted(at + 1 for at in fullest):
        where = f" at {stage_name(names[number - 1], 40)}" if len(stages) > 1 else ""
        on_hand, base_stock = Band.of(steps, f"on_hand_{number}"), steps[f"stock_{number}"]
        draw = partial(_draw_steps, edges, unit, on_hand, "Units", base_stock)
        place = file_part(names[number - 1], names)
        yield Chart(f"on_hand_{place}-ahead{suffix}", f"On hand{where}", "", draw)
    for name in ("lost_units", "cost"):
        if steps[f"{name}_band_high"].notna().any() and steps[name].any():
            axis = f"Per {label(unit or 'time unit')}"
            draw = partial(_draw_steps, edges, unit, Band.of(steps, name), axis, None)
            title = "Cost" if name == "cost" else "Units lost"
            yield Chart(f"{name}-ahead{suffix}", title, "", draw)


def _step_table(results: RunResults, steps: pd.DataFrame) -> ShortTable:
    names = ["demand_units", "lost_units", "fill_rate", "cost"]
    unit = results.time_unit
    headers = [
        f"Demand per {unit}",
        f"Lost per {unit}",
        LABELS["fill_rate"],
        results.priced("Cost"),
    ]
    rows = [
        [
            Cell(step["period"] or brief(step["time"], 6)),
            *(foreseen(results, step, n) for n in names),
        ]
        for step in records(steps[:_MOST_STEPS])
    ]
    note = ""
    if len(steps) > _MOST_STEPS:
        note = f"The first {_MOST_STEPS} of {len(steps):,} steps; projection.csv has them all."
    return ShortTable(["From" if results.periods else "Up to", *headers], rows, note=note)


def _draw_band(axes: "Axes", edges: Floats, band: Band, colour: str, name: str) -> None:
    if (band.high > band.low).any():
        shading: dict[str, Any] = {"fill": True, "color": colour, "alpha": 0.25, "linewidth": 0}
        axes.stairs(band.high, edges, baseline=band.low, label=_BAND, **shading)
    axes.stairs(band.mean, edges, baseline=None, color=colour, linewidth=1.6, label=name)


def _draw_demand(sales: list[float], ahead: Band, periods: Periods, axes: "Axes") -> None:
    past = len(sales)
    axes.stairs(sales, np.arange(past + 1), fill=True, color=COLOURS[0], label="Sold")
    if len(ahead.mean):
        _draw_band(axes, past + np.arange(len(ahead.mean) + 1.0), ahead, COLOURS[1], "Forecast")
    axes.set_xticks([0.5, past - 0.5], [label(periods.first), label(periods.last)])
    axes.set(ylabel=f"Units each {label(periods.name)}", ylim=(0, None))


def _draw_steps(
    edges: Floats,
    unit: str | None,
    band: Band,
    axis: str,
    base_stock: pd.Series | None,
    axes: "Axes",
) -> None:
    _draw_band(axes, edges, band, COLOURS[0], "Mean")
    if base_stock is not None and base_stock.notna().all():
        axes.stairs(base_stock, edges, baseline=None, color=MUTED, ls="--", label="Base stock")
    time = f"{label(unit).capitalize()}s from now" if unit else "Time"
    axes.set(xlabel=time, ylabel=axis, xlim=(0, edges[-1]))
    axes.set_ylim(bottom=min(0, np.nanmin(band.low)))
