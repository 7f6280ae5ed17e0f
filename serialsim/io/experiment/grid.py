"""The `grid` of an experiment: every combination of the values listed."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import NamedTuple

from serialsim.inputs import values
from serialsim.inputs.errors import InputError, Place, inside
from serialsim.io.experiment.case_fields import (
    CASE_FIELDS,
    MOST_CASES,
    check_case_count,
    check_key,
    fields_and_parts,
)
from serialsim.io.experiment.documents import Document
from serialsim.io.experiment.layers import Layer
from serialsim.io.experiment.references import References
from serialsim.io.results.cell_text import cell_text
from serialsim.model.declaration import Form
from serialsim.model.fields import KEPT
from serialsim.model.paths import is_path

_LONGEST_LABEL = 60


class _Point(NamedTuple):
    """One value of one key. Its `label` goes into the names of its cases."""

    position: int
    value: object
    text: str
    label: str


@dataclass(frozen=True)
class Grid:
    """The values of each key, of which the last varies fastest."""

    document: Document
    axes: dict[str, list[_Point]]

    FORM = fields_and_parts(CASE_FIELDS, Form.listed)

    @classmethod
    def read(cls, given: object, document: Document) -> "Grid":
        if not isinstance(given, dict):
            raise InputError(f"expected a mapping of fields to lists, not {values.shown(given)}")
        references, axes = References(document.folder), {}
        for key, items in given.items():
            check_key(key, CASE_FIELDS)
            with inside(key):
                axes[key] = _axis(key, items, references)
        grid = cls(document, axes)
        check_case_count(grid.size)
        return grid

    @property
    def size(self) -> int:
        return math.prod(map(len, self.axes.values()))

    def layers(self) -> Iterator[Layer]:
        """A layer for each point. An empty grid has one, which changes nothing."""
        # results.csv shows the others as they were given.
        unshown = [key for key in self.axes if key not in (*KEPT, "target") and not is_path(key)]
        for points in product(*self.axes.values()):
            chosen = dict(zip(self.axes, points, strict=True))
            yield Layer(
                {key: point.value for key, point in chosen.items()},
                partial(self._locate, chosen),
                ", ".join(point.label for point in points),
                {f"grid_{key}": chosen[key].text for key in unshown},
            )

    def _locate(self, chosen: Mapping[str, _Point], place: Place) -> str:
        key = str(place[0])
        return self.document.locate(("grid", key, chosen[key].position, *place[1:]))


def _axis(key: str, given: object, references: References) -> list[_Point]:
    points: dict[str, _Point] = {}
    for position, item in enumerate(values.items(given, lambda item: item, most=MOST_CASES)):
        text = "none" if item is None else cell_text(item)
        label = f"{key}={text}" if len(text) <= _LONGEST_LABEL else f"{key} #{position + 1}"
        with inside(position):
            if text in points:
                raise InputError(f"{values.shown(item)} is listed twice")
            points[text] = _Point(position, references.in_field(key, item), text, label)
    return list(points.values())
