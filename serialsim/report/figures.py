"""Turns a chart into SVG and PDF, the same on every run and whatever the user's own style."""

import io
import re
import threading
import warnings
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.patheffects import Normal
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, MaxNLocator

from serialsim.report.blocks import Chart
from serialsim.report.plotting import MUTED
from serialsim.report.wording import brief

_INCHES = (4.2, 2.9)  # a journal's column, and legible on a phone
STYLE: dict[Any, Any] = {
    "font.size": 9,
    "text.parse_math": False,  # so that `$5_$10` stays text
    "svg.fonttype": "none",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": MUTED,
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "grid.color": "#e6eaee",
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.labelcolor": "#39434d",
    "ytick.labelcolor": "#39434d",
    "lines.linewidth": 1.4,
    "lines.markersize": 4,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "legend.handlelength": 1.4,
    "legend.columnspacing": 1.2,
}
_NO_DATES: dict[str, dict[str, None]] = {
    "svg": dict.fromkeys(["Creator", "Date", "Format", "Type"]),
    "pdf": dict.fromkeys(["CreationDate"]),
}
_MEASURED_AS_SVG = {"savefig.format": "svg", "figure.dpi": 72}
_LEGEND_LETTERS = 54  # about as many as fit across a chart
_one_at_a_time = threading.Lock()  # matplotlib's settings are shared by all threads


def rendered(chart: Chart) -> dict[str, bytes]:
    """The chart's files, by their endings. matplotlib's settings are put back afterwards."""
    style = ["default", STYLE | _MEASURED_AS_SVG | {"svg.hashsalt": chart.name}]
    with _one_at_a_time, matplotlib.style.context(style), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently")  # a browser has the fonts
        figure = _figure(chart)
        svg = _saved(figure, "svg")
        # Letters as outlines: publishers refuse Type 3 fonts, and TrueType is slow to embed.
        for text in figure.findobj(Text):
            text.set_path_effects([Normal()])
        return {"svg": svg, "pdf": _saved(figure, "pdf")}


def _saved(figure: Figure, ending: str) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format=ending, metadata=_NO_DATES[ending])
    return file.getvalue()


def _figure(chart: Chart) -> Figure:
    layout = ConstrainedLayoutEngine()
    figure = Figure(_INCHES, layout=layout)
    axes = figure.add_subplot()
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(FuncFormatter(lambda value, _: brief(round(value, 12), 7)))
    chart.draw(axes)
    handles, labels = axes.get_legend_handles_labels()
    if labels:
        columns = max(1, _LEGEND_LETTERS // (max(map(len, labels)) + 5))
        figure.legend(handles, labels, loc="outside upper left", ncols=columns)
    layout.execute(figure)
    figure.set_layout_engine(None)  # or saving would draw everything twice
    return figure


def inline(svg: bytes) -> str:
    """Turn an SVG file into an element of a page.

    Its style sheet and its groups' ids are removed, since they would affect the page's other
    charts.
    """
    text = svg.decode()
    text = re.sub(r"<style.*?</style>", "", text[text.index("<svg") :], count=1, flags=re.DOTALL)
    text = re.sub(r"<svg [^>]*(viewBox=\"[^\"]*\")[^>]*>", r"<svg \1>", text, count=1)
    return re.sub(r'<g id="[^"]*"', "<g", text)
