"""The `grid` of an experiment: every combination of the values listed."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any, NamedTuple

from serialsim.inputs import values
from serialsim.inputs.errors import InputError, Place, inside
from serialsim.model.fields import KEPT
from serialsim.model.paths import is_path
from serialsim.results.cell_text import cell_text

from . import limits
from .case_fields import CASE_FIELDS, check_key
from .cases import Layer, References
from .yaml_reading import Document

_LONGEST_LABEL = 60


class _Point(NamedTuple):
    position: int
    value: Any
    text: str


@dataclass(frozen=True)
class Grid:
    document: Document
    axes: dict[str, list[_Point]]

    @classmethod
    def read(cls, given: Mapping[str, Any], document: Document) -> "Grid":
        given = {re.sub(r"^target\.", "target_", key): items for key, items in given.items()}
        for key in given:
            check_key(key, CASE_FIELDS)
        fields = values.Fields(given, given)
        references = References(document.path)
        axes = {name: fields.required(name, partial(_axis, name, references)) for name in given}
        grid = cls(document, axes)
        if grid.size > limits.CASES:
            raise InputError(f"makes {grid.size:,} cases; the limit is {limits.CASES:,}")
        return grid

    @property
    def size(self) -> int:
        return math.prod(map(len, self.axes.values()))

    def layers(self) -> Iterator[Layer]:
        """The last field varies fastest. An empty grid has one point, which changes nothing."""
        for points in product(*self.axes.values()):
            chosen = dict(zip(self.axes, points, strict=True))
            yield Layer(
                {name: point.value for name, point in chosen.items()},
                partial(self._locate, chosen),
                ", ".join(_label(name, point) for name, point in chosen.items()),
                {f"grid_{name}": chosen[name].text for name in chosen if not _is_shown(name)},
            )

    def _locate(self, chosen: Mapping[str, _Point], place: Place) -> str:
        name = str(place[0])
        return self.document.locate(("grid", name, chosen[name].position, *place[1:]))


def _axis(name: str, references: References, given: object) -> list[_Point]:
    points: dict[str, _Point] = {}
    for position, item in enumerate(values.items(given, lambda item: item, most=limits.CASES)):
        text = "none" if item is None else cell_text(item)
        with inside(position):
            if text in points:
                raise InputError(f"{values.shown(item)} is listed twice")
            points[text] = _Point(position, references.in_field(name, item), text)
    return list(points.values())


def _is_shown(key: str) -> bool:
    """Whether results.csv has a column that shows it as it was given."""
    return key in (*KEPT, "target") or is_path(key)


def _label(name: str, point: _Point) -> str:
    short = len(point.text) <= _LONGEST_LABEL
    return f"{name}={point.text}" if short else f"{name} #{point.position + 1}"
