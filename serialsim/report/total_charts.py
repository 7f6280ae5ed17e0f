"""The charts of a table of parts: where its saving comes from or, failing that, its cost."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from serialsim.report.blocks import Chart
from serialsim.report.plotting import COLOURS, MUTED, label, upright_grid, write_beside
from serialsim.report.run_results import RunResults
from serialsim.report.wording import cost_parts, counted, rounded

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BARS = 8
_MAIN_SHARE = 0.8
_DWARFING_SHARE = 0.9


def source_charts(results: RunResults) -> list[Chart]:
    """The saving or the cost, split by the kind of cost and by the case."""
    amounts, *best = (_costs(results, rows) for rows in results.summed.values())
    name = "cost"
    if best:  # then the first was today's
        amounts, name = (amounts - best[0]).dropna(), "saving"
    draw = partial(_bars, label(results.priced(name.capitalize(), results.total_unit), 40))

    kinds = [(kind, total) for kind, total in amounts.sum().items() if total]
    any_rises = any(total < 0 for _, total in kinds)
    each = amounts.sum(axis=1).sort_values(ascending=False, kind="stable")
    largest = each.drop(each.abs().nsmallest(max(0, len(each) - _MOST_BARS), keep="last").index)
    rest = each.drop(largest.index)
    others = {counted(len(rest), "other"): rest.sum()} if len(rest) else {}
    charts = []
    # One kind that dwarfs the others would stand beside their sum as two equal bars.
    sizes = [abs(total) for _, total in kinds]
    if sizes and max(sizes) < _DWARFING_SHARE * sum(sizes):
        caption = "A bar to the left is a cost that rises." if any_rises else ""
        bars = partial(draw, dict(kinds), {"In all": each.sum()})
        charts.append(Chart(f"{name}-by-kind", "By kind of cost", caption, bars))
    if len(each) > 1:
        caption = _concentration(each, results.noun, name)
        bars = partial(draw, largest.to_dict(), others)
        charts.append(Chart(f"{name}-by-case", f"By {results.noun}", caption, bars))
    return charts


def _costs(results: RunResults, rows: pd.DataFrame) -> pd.DataFrame:
    """Each case's parts of the cost, per time unit of the totals."""
    names = cost_parts(results)
    costs = rows[list(names)].fillna(0).mul(results.scales(rows), axis=0)
    return costs.rename(columns=names).set_index(rows["case"])


def _concentration(falling: pd.Series, noun: str, name: str) -> str:
    if len(falling) <= _MOST_BARS or falling.sum() <= 0:
        return ""
    needed = (falling[falling > 0].cumsum() < _MAIN_SHARE * falling.sum()).sum() + 1
    return (
        f"{_MAIN_SHARE:.0%} of the {name} comes from {needed:,} of {counted(len(falling), noun)}."
    )


def _bars(axis: str, bars: Mapping[str, float], sums: Mapping[str, float], axes: "Axes") -> None:
    names, amounts = [*bars, *sums], [*bars.values(), *sums.values()]
    colours = [COLOURS[1 if amount < 0 else 0] for amount in bars.values()] + [MUTED] * len(sums)
    axes.barh(range(len(names)), amounts, 0.62, color=colours)
    for place, amount in enumerate(amounts):
        write_beside(axes, max(amount, 0), place, rounded(amount, 2).text)
    axes.axvline(0, color=MUTED, lw=0.8)
    axes.set_yticks(range(len(names)), [label(name, 18) for name in names])
    least, most = min(0, *amounts), max(0, *amounts)
    axes.set(xlabel=axis, xlim=(1.05 * least, most + 0.22 * (most - least) or 1))
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.locator_params("x", nbins=4)
    axes.spines["left"].set_visible(False)
    upright_grid(axes)
