"""The charts of one case."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from serialsim.io.results.tables import GIVEN, OK
from serialsim.report.blocks import Chart
from serialsim.report.plotting import (
    COLOURS,
    MUTED,
    column,
    label,
    reaches,
    series,
    upright_grid,
    whole_ticks,
    write_beside,
)
from serialsim.report.run_results import Row, RunResults
from serialsim.report.wording import LABELS, cost_parts, counted, measured, retyped, stage_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMED_STAGES = 8


def stock_chart(results: RunResults, stocks: Mapping[str, Row]) -> Chart:
    def draw(axes: "Axes") -> None:
        width = 0.8 / len(stocks)
        for turn, (name, row) in enumerate(stocks.items()):
            stages = results.details("stages", row)
            places = np.arange(1, len(stages) + 1) + (turn - (len(stocks) - 1) / 2) * width
            colour = MUTED if turn else COLOURS[0]
            axes.barh(places, column(stages, "stock"), width, color=colour, label=name)
        if len(stages) <= _MOST_NAMED_STAGES:
            names = [label(stage_name(stage["stage"]), 16) for stage in stages]
            axes.set_yticks(range(1, len(stages) + 1), names)
        else:
            axes.set_ylabel("Stage, from the retailer")
        axes.set(xlabel="Base stock, units", xlim=(0, None), ylim=(len(stages) + 0.6, 0.4))
        whole_ticks(axes, "x")
        upright_grid(axes)

    return Chart("stock", "Stock at each stage", "The base stock, retailer first.", draw)


def cost_chart(results: RunResults, stocks: Mapping[str, Row]) -> Chart:
    rows = list(stocks.values())

    def draw(axes: "Axes") -> None:
        places, above, below = np.arange(len(rows)), np.zeros(len(rows)), np.zeros(len(rows))
        for colour, (name, costs) in zip(COLOURS, _drawn_parts(results, rows), strict=False):
            start = np.where(costs < 0, below, above)  # a user's charge may be a gain
            axes.barh(places, costs, 0.5, left=start, color=colour, label=label(name))
            above, below = above + costs.clip(min=0), below + costs.clip(max=0)
        spread = reaches(rows, "cost")
        axes.errorbar(column(rows, "cost"), places, xerr=spread, fmt="none", color="black")
        ends = np.maximum(above, column(rows, "cost") + (0 if spread is None else spread[1]))
        for place, row in enumerate(rows):
            write_beside(axes, ends[place], place, measured(row, "cost").text)
        axes.set_yticks(places, list(stocks))
        right = ends.max() + 0.18 * (ends.max() - below.min()) or 1
        axes.set(xlim=(below.min(), right), ylim=(len(rows) - 0.3, -0.7))
        axes.set_xlabel(label(results.priced("Cost"), 40))
        upright_grid(axes)

    caption = "More stock costs more to hold, and less stock loses more sales."
    return Chart("cost", "The parts of the cost", caption, draw)


def _drawn_parts(results: RunResults, rows: Sequence[Row]) -> list[tuple[str, np.ndarray]]:
    """The parts of the cost that are not zero. The last colour stands for all that are left."""
    parts = [(text, np.nan_to_num(column(rows, n))) for n, text in cost_parts(results).items()]
    parts = [(text, costs) for text, costs in parts if costs.any()]
    if len(parts) > len(COLOURS):
        rest = np.sum([costs for _, costs in parts[len(COLOURS) - 1 :]], axis=0)
        parts[len(COLOURS) - 1 :] = [("Other", rest)]
    return parts


def detail_charts(results: RunResults, answer: Row, suffix: str) -> Iterator[Chart]:
    """Each chart of this case that the run has data for. `suffix` ends their file names."""
    case, unit = answer["case"], label(results.time_unit)
    if bands := results.rows("quotes", case=case, chosen_by=answer["chosen_by"]):
        today = results.rows("quotes", case=case, chosen_by=GIVEN) if results.searched else []
        factor, typed = retyped(answer.get("time_unit"), results.typed_unit("tolerance"))
        bands, today = _stretched(bands, factor), _stretched(today, factor)
        yield _quotes(f"quotes{suffix}", bands, today, typed or unit)
    if moves := [row for row in results.rows("neighbours", case=case) if row["change"]]:
        yield _neighbours(f"neighbours{suffix}", moves, unit)
    if points := results.rows("frontier", case=case, status=OK):
        yield _frontier(f"frontier{suffix}", points, answer, results)


def _quotes(name: str, bands: Sequence[Row], today: Sequence[Row], unit: str) -> Chart:
    def draw(axes: "Axes") -> None:
        if waits := _waits(bands):
            starts, shares = column(waits, "quote_from"), column(waits, "share", 100)
            widths = column(waits, "quote_to") - starts
            bought = shares * np.nan_to_num(column(waits, "bought_share"))
            edges = [*starts, waits[-1]["quote_to"]]
            axes.stairs(bought, edges, fill=True, color=COLOURS[0], label="Wait and buy")
            axes.stairs(
                shares, edges, baseline=bought, fill=True, color=COLOURS[1], label="Walk away"
            )
            errors = reaches(waits, "share", 100)
            axes.errorbar(starts + widths / 2, shares, errors, fmt="none", color="black", lw=0.7)
        else:
            axes.text(0.5, 0.5, "Nobody was quoted a wait", ha="center", transform=axes.transAxes)
        if before := _waits(today):
            # Bands differ in width, so today's heights are scaled to keep areas comparable.
            scale = 100 * (waits or before)[0]["quote_to"] / before[0]["quote_to"]
            edges = [0, *column(before, "quote_to")]
            axes.stairs(column(before, "share", scale), edges, color=MUTED, lw=1.4, label="Today")
        axes.set(xlabel=f"Quoted wait ({unit}s)", ylabel="% of customers")
        axes.set(xlim=(0, None), ylim=(0, None))

    caption = f"{measured(bands[0], 'share')} of customers are quoted no wait, and are not drawn."
    if math.isinf(bands[-1]["quote_to"]):
        caption += f" {measured(bands[-1], 'share')} are offered no unit."
    return Chart(name, "Quotes, and who walks away", f"{caption} From a separate simulation.", draw)


def _stretched(bands: Sequence[Row], factor: float) -> list[Row]:
    ends = ("quote_from", "quote_to")
    return [{**band, **{end: band[end] * factor for end in ends}} for band in bands]


def _waits(bands: Sequence[Row]) -> list[Row]:
    return [band for band in bands if 0 < band["quote_to"] < math.inf]


def _neighbours(name: str, moves: Sequence[Row], unit: str) -> Chart:
    if len({move["stage"] for move in moves}) > len(COLOURS):  # a depot's steps are the longest
        moves = sorted(moves, key=lambda move: -abs(move["change"]))
    stages = list(dict.fromkeys(move["stage"] for move in moves))
    best = {"change": 0} | dict.fromkeys(["cost_change", "cost_change_low", "cost_change_high"], 0)

    def draw(axes: "Axes") -> None:
        axes.axhline(0, color=MUTED, lw=0.8)
        for turn, stage in enumerate(stages[: len(COLOURS)]):
            own = [best, *(move for move in moves if move["stage"] == stage)]
            own.sort(key=lambda move: move["change"])
            text = label(stage_name(stage), 20)
            series(axes, column(own, "change"), own, "cost_change", turn, label=text)
        whole_ticks(axes, "x")
        axes.set(xlabel="Units added at one stage", ylabel=f"Extra cost per {unit}")

    caption = "What it costs to hold more or less than the best at one stage."
    if len(stages) > len(COLOURS):
        caption += f" Only {len(COLOURS)} of {counted(len(stages), 'stage')} are drawn."
    if any(move["cost_change"] < 0 for move in moves):
        caption += " A point below zero may miss a target, or lie within the search's tolerance."
    return Chart(name, "Cost around the best stock", caption, draw)


def _frontier(name: str, points: Sequence[Row], best: Row, results: RunResults) -> Chart:
    today = results.today_of(best)
    measure = next(iter(results.setup.frontier or results.service))

    def draw(axes: "Axes") -> None:
        curve = sorted(points, key=lambda point: point[measure])
        lines = {"Frontier": curve, "Best": [best]}
        if today:
            lines["Today"] = [today]
        for turn, (text, rows) in enumerate(lines.items()):
            style: dict[str, Any] = {"ms": 6, "ls": "none"} if turn else {"ls": "-"}
            style |= {"label": text, "xerr": reaches(rows, measure, 100)}
            series(axes, column(rows, measure, 100), rows, "cost", turn, **style)
        axes.set(xlabel=f"{LABELS[measure]}, %", ylabel=label(results.priced("Cost"), 40))

    return Chart(
        name, "Cost against service", "The cheapest stock for each level of service.", draw
    )
