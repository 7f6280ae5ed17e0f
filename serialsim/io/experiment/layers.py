"""A case is made of layers: the experiment file, then a table's row, then a point of the grid."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from serialsim.inputs.errors import InputError, Place, describe
from serialsim.io.experiment.case_fields import field_of, ways_to_give
from serialsim.io.tables.faults import Fault
from serialsim.model.paths import split_path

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
    """The layer that gave what is at fault, or else the first, and the place to look for there."""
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
