"""The colours and strokes that all charts share. None of them loads matplotlib."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from serialsim.report.run_results import Row
from serialsim.report.wording import shortened

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# They differ under the common kinds of colour blindness; markers tell lines apart in grey.
COLOURS = ("#1c64a5", "#d9711a", "#1b8a70", "#8a5cb0", "#b3384b", "#5b6773")
MARKERS = "osD^vP"
MUTED = "#8b96a1"


def whole_ticks(axes: "Axes", axis: Literal["x", "y"]) -> None:
    axes.locator_params(axis, integer=True, min_n_ticks=1)


def upright_grid(axes: "Axes") -> None:
    axes.grid(False, axis="y")
    axes.grid(True, axis="x")
    axes.tick_params(axis="y", length=0)


def write_beside(axes: "Axes", end: float, place: float, text: str) -> None:
    """Write a figure to the right of a bar."""
    axes.annotate(text, (end, place), (4, 0), textcoords="offset points", va="center")


def label(text: str, most: int = 22) -> str:
    """A user's text as a short label. A legend would drop one that starts with an underscore."""
    return re.sub("^_", " _", shortened(text, most))


def column(rows: Sequence[Row], name: str, scale: float = 1) -> np.ndarray:
    return scale * np.array([row.get(name, np.nan) for row in rows], dtype=float)


def reaches(rows: Sequence[Row], name: str, scale: float = 1) -> np.ndarray | None:
    """How far each interval reaches below and above its figure, as error bars take it.

    An interval without an end gets no bar on that side.
    """
    mean, low, high = (column(rows, name + end, scale) for end in ("", "_low", "_high"))
    spread = np.nan_to_num([mean - low, high - mean], posinf=0).clip(0)
    return None if np.isnan(low).all() else spread


def series(
    axes: "Axes",
    x: ArrayLike,
    rows: Sequence[Row],
    name: str,
    turn: int,
    scale: float = 1,
    **style: Any,
) -> None:
    """A line of figures with their intervals, in the colour and marker of its turn."""
    style = {"color": COLOURS[turn], "marker": MARKERS[turn] if len(rows) <= 40 else ""} | style
    axes.errorbar(x, column(rows, name, scale), reaches(rows, name, scale), elinewidth=0.9, **style)
