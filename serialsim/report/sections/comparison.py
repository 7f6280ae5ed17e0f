"""How good the approximations are: the distributions of Δq and Δg, and the worst cases."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from serialsim.io.results.tables import GAPS
from serialsim.report.blocks import Block, Chart, Charts, Section, ShortTable, Text
from serialsim.report.plotting import COLOURS, label, whole_ticks
from serialsim.report.run_results import RunResults, records
from serialsim.report.wording import MAIN_GAPS, Cell, counted, measured, percent, stock, whole

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WORST = 5
_BINS = 20
_MEANING = (
    "Simulation is the judge. Δg is how much more a method's stock truly costs than the best "
    "stock. Δq is how far the method's own figure for that stock lies above the true cost. Δg can "
    "be slightly negative, since the best is only the best to a tolerance."
)


def comparison_sections(results: RunResults) -> Iterator[Section]:
    gaps = results.judged
    if gaps.empty:
        return
    blocks: list[Block] = [Text(_MEANING)]
    if gaps["case"].nunique() > 1:
        blocks += [Charts([_histogram(gaps, name) for name in MAIN_GAPS]), *_summary(gaps)]
    if gaps["case"].nunique() <= _WORST:
        blocks.append(_cases(gaps, named=results.has_many_cases))
    else:
        for method, own in gaps.groupby("method", sort=False):
            worst = [*own["delta_g_pct"][own["delta_g_pct"] > 0].nlargest(_WORST).index]
            worst += [*own["delta_q_pct"].abs().nlargest(_WORST).index]
            caption = f"The worst cases for {method}: the largest Δg, then the largest Δq"
            blocks.append(_cases(own.loc[list(dict.fromkeys(worst))], caption))
    yield Section("How good the approximations are", blocks)


def _shown(gaps: pd.DataFrame) -> dict[str, str]:
    """Return the labels of the gaps to show. Net gaps appear only where they differ."""
    differs = any(not gaps[name].equals(gaps[f"{name}_net"]) for name in MAIN_GAPS)
    names = [*MAIN_GAPS, *(f"{name}_net" for name in MAIN_GAPS if differs), "delta_lost_pct"]
    return {name: GAPS[name] for name in names}


def _histogram(gaps: pd.DataFrame, name: str) -> Chart:
    def draw(axes: "Axes") -> None:
        known = gaps[np.isfinite(gaps[name])]
        edges = np.histogram_bin_edges(known[name], _BINS)
        methods = known.groupby("method", sort=False)[name]
        width = 0.9 * (edges[1] - edges[0]) / max(len(methods), 1)
        for turn, (method, own) in enumerate(list(methods)[: len(COLOURS)]):
            counts, starts = np.histogram(own, edges)[0], edges[:-1] + turn * width
            axes.bar(starts, counts, width, align="edge", color=COLOURS[turn], label=label(method))
        whole_ticks(axes, "y")
        axes.set(xlabel=f"{GAPS[name]}, %", ylabel="Cases")

    return Chart(name.removesuffix("_pct"), f"{MAIN_GAPS[name]}, {GAPS[name]}", "", draw)


def _summary(gaps: pd.DataFrame) -> Iterator[Block]:
    rows = []
    for method, own in gaps.groupby("method", sort=False):
        same, same_total = (own[name].sum() for name in ("same_stock", "same_total"))
        found = Cell(method)
        yield Text(
            f"{method} finds the best stock in {same:,} of {counted(len(own), 'case')}, and the "
            f"right total in {same_total:,}."
        )
        for name, text in _shown(gaps).items():
            known = own[name].dropna()
            if known.empty:
                continue
            figures = known.mean(), known.abs().mean(), known.median(), known.min(), known.max()
            rows.append([found, Cell(text), whole(len(known)), *map(percent, figures)])
            found = Cell()
    names = ["Method", "Gap", "Cases", "Mean", "Mean size", "Median", "Least", "Most"]
    yield ShortTable(names, rows, note="Over all cases. Each case's interval is in comparison.csv.")


def _cases(gaps: pd.DataFrame, caption: str = "", named: bool = True) -> ShortTable:
    """A row for each of these cases. A `caption` names their method, which then needs no column."""
    texts = {}
    if named:
        texts["case"] = "Case"
    if not caption:
        texts["method"] = "Method"
    stocks = {"stock": "Its stock", "best_stock": "Best stock"}
    shown = _shown(gaps)
    rows = [
        [Cell(row[name]) for name in texts]
        + [stock(row[name]) for name in stocks]
        + [measured(row, name) for name in shown]
        for row in records(gaps)
    ]
    return ShortTable(
        [*texts.values(), *stocks.values(), *shown.values()], rows, caption, page_only=bool(caption)
    )
