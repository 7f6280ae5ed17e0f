"""The study's one figure: the cost with and without earmarking, against each factor."""

from pathlib import Path

import matplotlib.style
import pandas as pd
from matplotlib.figure import Figure

from serialsim.report.figures import STYLE
from serialsim.report.plotting import MUTED, series

from .study import Network

_AXES = {
    "tolerance": "Customers' tolerance (days)",
    "dealers": "Dealers",
    "depot_lead_time": "The depot's lead time (days)",
}


def along(results: pd.DataFrame, factor: str) -> pd.DataFrame:
    """The rows in which every other factor has its default."""
    others = pd.Series(Network()._asdict()).drop(factor)
    return results[(results[others.index] == others).all(axis=1)].sort_values(factor)


def draw(results: pd.DataFrame, path: Path) -> None:
    with matplotlib.style.context(["default", STYLE | {"svg.hashsalt": "earmarking"}]):
        figure = Figure((9, 4.6), layout="constrained")
        panels = figure.subplots(2, len(_AXES), sharex="col", sharey="row", height_ratios=[3, 2])
        for (costs, shares), (factor, name) in zip(panels.T, _AXES.items(), strict=True):
            places = (rows := along(results, factor))[factor]
            records = rows.to_dict("records")
            series(costs, places, records, "earmarked_cost", 1, label="Earmarked")
            series(costs, places, records, "shared_cost", 0, label="Shared")
            series(shares, places, records, "saving_share", 2, 100)
            shares.set_xlabel(name)
            shares.locator_params("x", integer=True)
            for axes in (costs, shares):
                axes.axvline(getattr(Network(), factor), color=MUTED, lw=0.8, ls=":")
        panels[0, 0].set(ylabel="Cost per dealer and week", ylim=(0, None))
        panels[1, 0].set(ylabel="Saved by sharing, %", ylim=(0, 105))
        panels[0, 0].legend()
        figure.savefig(path, metadata={"Date": None})
