"""A case is made of layers: the experiment file, then a table's row, then a point of the grid.

A later layer overrides an earlier one. Each knows where its fields were written, for messages.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any, NamedTuple

from serialsim.inputs import values
from serialsim.inputs.errors import InputError, Place, describe, inside
from serialsim.io.experiment.case_fields import (
    CASE_FIELDS,
    MOST_CASES,
    check_case_count,
    check_key,
    field_of,
    fields_and_parts,
    ways_to_give,
)
from serialsim.io.experiment.documents import Document, References
from serialsim.io.results.cell_text import cell_text
from serialsim.io.tables.faults import Fault
from serialsim.model.declaration import Form
from serialsim.model.fields import KEPT
from serialsim.model.paths import is_path, split_path

_LONGEST_LABEL = 60


# Says where a field or a part of one was written: in words, or as a table's cell with no cause yet.
Locator = Callable[[Place], str | Fault]


class Layer(NamedTuple):
    """Fields, or parts of them, from one source.

    `name` goes into the name of the case, and `extra` into its rows of results.
    """

    fields: Mapping[str, Any]
    locate: Locator = describe
    name: str = ""
    extra: Mapping[str, str] = {}

    def fault(self, place: Place, cause: str) -> Fault:
        """A mistake in one of this layer's fields, at the spot where that was written."""
        where = self.locate(place)
        if isinstance(where, Fault):
            return where._replace(cause=cause)
        return Fault(where, (), "", cause)

    def with_fields(self, fields: Mapping[str, object], file: str) -> "Layer":
        """The layer with fields from another file, which is named in any mistake about them."""

        def locate(place: Place) -> str | Fault:
            if place and place[0] in fields:
                return f"{file}, part {self.name}: {describe(place)}"
            return self.locate(place)

        return self._replace(fields={**self.fields, **fields}, locate=locate)


class Entry(NamedTuple):
    """One part: its layer, the numbers of its rows in a table, and the mistakes in their cells.

    `replaces` names the parts whose history it inherits.
    """

    layer: Layer
    rows: Sequence[int] = ()
    mistakes: Sequence[Fault] = ()
    replaces: tuple[str, ...] = ()
    supplier: str = ""


def merged(layers: Sequence[Layer]) -> dict[str, Any]:
    """The fields of all the layers. A later one overrides, and its None takes a field away."""
    given: dict[str, Any] = {}
    for layer in layers:
        for name in layer.fields:
            for way in ways_to_give(name):
                given.pop(way, None)
        given.update(layer.fields)
    return {name: item for name, item in given.items() if item is not None}


def culprit(layers: Sequence[Layer], error: InputError) -> tuple[Layer, Place]:
    """Find the layer that gave the value at fault, and the place of that value in it.

    If no layer gave it, as for a missing field, the first layer is returned.
    """
    name, *steps = error.place or ("",)
    named = {str(step + 1) if isinstance(step, int) else step for step in steps}
    # A part such as `transit_2` goes in last, so it is at fault if the error points to it.
    for layer in reversed(layers):
        for key in layer.fields:
            if key != name and field_of(key) == name:
                *before, last = split_path(key)[1]
                if named >= {last, *filter(str.isdecimal, before)}:
                    return layer, (key,)
    for layer in reversed(layers):
        if name in layer.fields:
            return layer, error.place
    return layers[0], error.place


class _Point(NamedTuple):
    """One value of one key. Its `label` goes into the names of its cases."""

    position: int
    value: object
    text: str
    label: str


@dataclass(frozen=True)
class CaseGrid:
    """The values of each key, of which the last varies fastest."""

    document: Document
    axes: dict[str, list[_Point]]

    FORM = fields_and_parts(CASE_FIELDS, Form.listed)

    @classmethod
    def read(cls, given: object, document: Document) -> "CaseGrid":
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
