"""Charts the cost, the service and the stock against each field that a grid varies."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from serialsim.inputs.errors import InputError
from serialsim.inputs.units import Units, unit_name
from serialsim.io.results.tables import GAPS, GIVEN
from serialsim.report.blocks import Block, Chart, Charts, Section, Text
from serialsim.report.plotting import COLOURS, label, series
from serialsim.report.run_results import Row, RunResults, records, solved
from serialsim.report.wording import LABELS, MAIN_GAPS, file_part, listed, shortened

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_FIELDS = 6
_MOST_VALUES = 200
_MOST_TICKS = 6
_MOST_TALLIES = 3
_TIME = re.compile(r"[0-9.]+ ?(?P<unit>[a-zA-Z]+)")

Lines = Mapping[str, Sequence[Row]]


def grid_sections(results: RunResults) -> Iterator[Section]:
    grid = results.setup.grid
    varied = sorted((name for name in grid if len(grid[name]) > 1), key=lambda n: -len(grid[n]))
    if results.measured.empty:
        return
    for turn, field in enumerate(varied):
        blocks = list(_gap_blocks(results, field))
        if turn < _MOST_FIELDS:
            blocks += _measure_blocks(results, field, varied)
        if blocks:
            yield Section(f"As {field} varies", blocks, page_only=True)


def _measure_blocks(results: RunResults, field: str, varied: Sequence[str]) -> Iterator[Block]:
    grid = results.setup.grid
    other = next((name for name in varied if name != field), None)
    held = [f"{n} = {shortened(grid[n][0], 60)}" for n in varied if n not in (field, other)]
    if results.setup.cases:
        held.append(f"the first row of {results.setup.cases}")
    steps = _spread(len(grid[field]), _MOST_VALUES)
    lines = _by_value(results, field, steps, other) if other else _by_method(results, field, steps)
    if held:
        yield Text(f"The next charts are for {listed(held)}.")
    if len(steps) < len(grid[field]) or (other and len(lines) < len(grid[other])):
        yield Text("An even spread of the values is drawn; results.csv has them all.")
    yield Charts(list(_charts(results, field, [grid[field][step] for step in steps], lines)))


def _gap_blocks(results: RunResults, field: str) -> Iterator[Block]:
    """Δg and Δq at each value of the field, over all the cases that have that value."""
    values, gaps = results.setup.grid[field], solved(results.tables["comparison"])
    if gaps.empty:
        return
    positions = gaps["case"].map({case: n for n, case in enumerate(results.answers["case"])})
    gaps = gaps.assign(step=positions // _stride(results, field) % len(values))
    lone = len(results.answers) == len(values)

    def chart(name: str) -> Chart:
        ends = (f"{name}_low", f"{name}_high") if lone else (name, name)
        figures = {"gap": (name, "mean"), "gap_low": (ends[0], "min"), "gap_high": (ends[1], "max")}
        lines = {
            method: records(own.groupby("step").agg(**figures).reindex(range(len(values))))
            for method, own in list(gaps.groupby("method", sort=False))[: len(COLOURS)]
        }
        caption = "The mean over the cases, with a bar from the least to the most."
        return Chart(
            _file_name(results, field, name.removesuffix("_pct")),
            f"{MAIN_GAPS[name]}, {GAPS[name]}",
            "" if lone else caption,
            partial(_draw, field, values, lines, "gap", f"{GAPS[name]}, %", 1),
        )

    yield Charts([chart(name) for name in MAIN_GAPS])


def _spread(count: int, most: int) -> list[int]:
    """At most so many positions, spread evenly over `count` values."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist()


def _stride(results: RunResults, field: str) -> int:
    """How many cases lie between two values of a field. The grid's last field varies fastest."""
    grid = results.setup.grid
    return math.prod(len(grid[name]) for name in list(grid)[list(grid).index(field) + 1 :])


def _along(results: RunResults, field: str, steps: Sequence[int], start: int = 0) -> list[Row]:
    return records(results.answers.iloc[start + np.array(steps) * _stride(results, field)])


def _by_value(results: RunResults, field: str, steps: Sequence[int], other: str) -> Lines:
    """A line for each value of another field."""
    values, stride = results.setup.grid[other], _stride(results, other)
    return {
        f"{other} {values[step]}": _along(results, field, steps, step * stride)
        for step in _spread(len(values), len(COLOURS))
    }


def _by_method(results: RunResults, field: str, steps: Sequence[int]) -> Lines:
    """A line for each method's own figures, and one for today's stock."""
    cases = [row["case"] for row in _along(results, field, steps)]
    rows = results.measured[results.measured["case"].isin(cases)]
    own = rows[rows["chosen_by"] == (rows["method"] if results.searched else GIVEN)]
    lines = {
        results.method_label(method): own[own["method"] == method]
        for method in results.setup.methods[: len(COLOURS) - 1]
    }
    lines["today's stock"] = results.today[results.today["case"].isin(cases)]
    return {
        name: records(line.set_index("case").reindex(cases))
        for name, line in lines.items()
        if not line.empty
    }


def _charts(
    results: RunResults, field: str, values: Sequence[str], lines: Lines
) -> Iterator[Chart]:
    def chart(measure: str, title: str, axis: str, scale: float = 1) -> Chart:
        draw = partial(_draw, field, values, lines, measure, axis, scale)
        return Chart(_file_name(results, field, measure), title, "", draw)

    cost = "Cost of the best stock" if results.searched else "Cost"
    yield chart("cost", cost, label(results.priced("Cost"), 40))
    yield chart(results.loss, LABELS[results.loss], f"{LABELS[results.loss]}, %", 100)
    if results.searched:
        yield chart("total_stock", "Total stock", "Units")
    for name in results.setup.tallies[:_MOST_TALLIES]:
        yield chart(name, shortened(name, 60), label(f"{name} per {results.time_unit}", 40))


def _file_name(results: RunResults, field: str, measure: str) -> str:
    """Name a chart's files, as in `cost-by-tolerance`."""
    measures = [*results.setup.tallies[:_MOST_TALLIES], measure]
    return f"{file_part(measure, measures)}-by-{file_part(field, list(results.setup.grid))}"


def _draw(
    field: str,
    values: Sequence[str],
    lines: Lines,
    measure: str,
    axis: str,
    scale: float,
    axes: "Axes",
) -> None:
    places = _places(axes, label(field, 40), values)
    order = np.argsort(places)
    for turn, (name, rows) in enumerate(lines.items()):
        line = [rows[step] for step in order]
        series(axes, places[order], line, measure, turn, scale, label=label(name, 40))
    axes.set_ylabel(axis)


def _places(axes: "Axes", field: str, values: Sequence[str]) -> np.ndarray:
    """Set up the x axis, and return the position of each value on it.

    Numbers and times are drawn to scale. Anything else, such as `inf` or a list, is evenly spaced.
    """
    with suppress(ValueError, InputError):
        numbers, unit = _on_one_scale(values)
        if np.isfinite(numbers).all():
            axes.set_xlabel(f"{field} ({unit}s)" if unit else field)
            return numbers
    ticks = _spread(len(values), _MOST_TICKS)
    names = [label(values[tick], 20) for tick in ticks]
    crowded = max(map(len, names)) * len(names) > 40
    if crowded:
        axes.set_xticks(ticks, names, rotation=25, ha="right")
    else:
        axes.set_xticks(ticks, names)
    axes.set_xlabel(field)
    return np.arange(len(values))


def _on_one_scale(values: Sequence[str]) -> tuple[np.ndarray, str | None]:
    """Read the values as plain numbers or as times, and return them with their unit.

    Times are converted to the unit of the last one. A bare 0 is a time in any unit.
    """
    times = [_TIME.fullmatch(text) for text in values if text != "0"]
    if not all(times) or not times[-1]:
        return np.array(values, dtype=float), None
    unit = unit_name(times[-1]["unit"])
    return np.array([Units(unit).duration(text) for text in values]), unit
