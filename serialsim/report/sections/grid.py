"""The measures against the fields that a grid varies."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from serialsim.report.blocks import Block, Chart, Charts, Section, Text
from serialsim.report.charts.plotting import COLOURS, label, series
from serialsim.report.run_results import Row, RunResults, matching, records
from serialsim.report.wording import listed, shortened
from serialsim.results.tables import GIVEN

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_FIELDS = 6
_MOST_VALUES = 200
_MOST_TICKS = 6

Lines = Mapping[str, Sequence[Row]]


def grid_sections(results: RunResults) -> Iterator[Section]:
    grid = results.setup.grid
    varied = sorted((name for name in grid if len(grid[name]) > 1), key=lambda n: -len(grid[n]))
    if results.measured.empty:
        return
    for field in varied[:_MOST_FIELDS]:
        other = next((name for name in varied if name != field), None)
        held = [f"{name} = {shortened(grid[name][0], 60)}" for name in varied]
        held = [text for name, text in zip(varied, held, strict=True) if name not in (field, other)]
        held += [f"the first row of {results.setup.cases}"] if results.setup.cases else []
        steps = _spread(len(grid[field]), _MOST_VALUES)
        lines = (
            _by_value(results, field, steps, other) if other else _by_method(results, field, steps)
        )
        values = [grid[field][step] for step in steps]
        blocks: list[Block] = [Text(f"These are for {listed(held)}.")] if held else []
        if len(steps) < len(grid[field]) or (other and len(lines) < len(grid[other])):
            blocks.append(Text("An even spread of the values is drawn; results.csv has them all."))
        blocks.append(Charts(list(_charts(results, field, values, lines))))
        yield Section(f"As {field} varies", blocks, page_only=True)


def _spread(count: int, most: int) -> list[int]:
    return np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist()


def _stride(results: RunResults, field: str) -> int:
    """Cases lie in the order of the grid's combinations, with its last field varying fastest."""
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
    found = {
        results.method_label(method): matching(
            rows, chosen_by=method if results.searched else GIVEN, method=method
        )
        for method in results.setup.methods[: len(COLOURS) - 1]
    }
    found["today's stock"] = records(results.today[results.today["case"].isin(cases)])
    by_case = {name: {row["case"]: row for row in own} for name, own in found.items() if own}
    return {name: [own.get(case, {}) for case in cases] for name, own in by_case.items()}


def _charts(
    results: RunResults, field: str, values: Sequence[str], lines: Lines
) -> Iterator[Chart]:
    def chart(measure: str, title: str, axis: str, scale: float = 1) -> Chart:
        def draw(axes: "Axes") -> None:
            places = _places(axes, values)
            order = np.argsort(places)
            for turn, (name, rows) in enumerate(lines.items()):
                line = [rows[step] for step in order]
                series(axes, places[order], line, measure, turn, scale, label=label(name, 40))
            axes.set(xlabel=label(field, 40), ylabel=axis)

        position = list(results.setup.grid).index(field) + 1
        return Chart(f"grid-{position}-{measure}", title, "", draw)

    cost = "Cost of the best stock" if results.searched else "Cost"
    yield chart("cost", cost, f"Cost per {label(results.time_unit)}")
    yield chart("lost_share", "Customers lost", "% of customers", 100)
    if results.searched:
        yield chart("total_stock", "Total stock", "Units")


def _places(axes: "Axes", values: Sequence[str]) -> np.ndarray:
    """Plain numbers are drawn to scale; anything else, such as `inf` or `2 days`, in order."""
    try:
        if np.isfinite(numbers := np.array(values, dtype=float)).all():
            return numbers
    except ValueError:
        pass
    ticks = _spread(len(values), _MOST_TICKS)
    names = [label(values[tick], 20) for tick in ticks]
    crowded = max(map(len, names)) * len(names) > 40
    axes.set_xticks(ticks, names, rotation=25 * crowded, ha="right" if crowded else "center")
    return np.arange(len(values))
