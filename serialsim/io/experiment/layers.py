"""A case is made of layers: the experiment file, then a table's row, then a point of the grid."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from serialsim.inputs.errors import InputError, Place, describe
from serialsim.io.experiment.case_fields import field_of, ways_to_give
from serialsim.model.paths import split_path


class Layer(NamedTuple):
    """Fields, or parts of them, from one source. `locate` says where there each was written.

    `name` goes into the name of the case, and `extra` into its rows of results.
    """

    fields: Mapping[str, Any]
    locate: Callable[[Place], str] = describe
    name: str = ""
    extra: Mapping[str, str] = {}


class Entry(NamedTuple):
    """One part: its layer, the numbers of its rows in a table, and the mistakes in their cells."""

    layer: Layer
    rows: Sequence[int] = ()
    mistakes: Sequence[str] = ()


def merged(layers: Sequence[Layer]) -> dict[str, Any]:
    """A later layer overrides an earlier one, and its None takes the field away."""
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
    for layer in reversed(layers):
        for key in layer.fields:
            if key != name and field_of(key) == name:
                *before, last = split_path(key)[1]
                if named >= {last, *filter(str.isdecimal, before)}:
                    return layer, (key,)
    giving = (layer for layer in reversed(layers) if name in layer.fields)
    return next(giving, layers[0]), error.place
