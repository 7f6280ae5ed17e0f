"""What is left of a hook once all that is known before the run has been worked out.

It is one flat function in which every number is a float, so no integer can overflow. Known values
stay out of its text: it reads them from `figures`. So one text serves any parameters, and machine
code that is looked up by its text can never be stale.
"""

import linecache
from collections.abc import ItemsView, KeysView, Sequence, ValuesView
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import NamedTuple

import numpy as np

from serialsim.model.distribution import Floats

SEQUENCES = (list, tuple, set, frozenset, dict, np.ndarray, KeysView, ValuesView, ItemsView)
_MOST_TURNS = 1_000_000  # of a call's loops. An endless one is left to SimPy, which hears Ctrl-C
CHANGES_STATE = "it keeps state or changes something"


class Place(NamedTuple):
    path: str
    line: int

    def __str__(self) -> str:
        text = linecache.getline(self.path, self.line).strip()
        return f"line {self.line} of {Path(self.path).name}" + (f" (`{text}`)" if text else "")


class Unsupported(Exception):
    """Why a class must run in SimPy."""

    def __init__(self, cause: str, place: Place | None = None, cls: type | None = None) -> None:
        self.cause, self.place, self.cls = cause, place, cls

    def __str__(self) -> str:
        who = self.cls.__name__ if self.cls else "A class"
        where = f"at {self.place}, " if self.place else ""
        return f"{who} runs in SimPy, which is much slower than compiled code: {where}{self.cause}."


@dataclass(frozen=True)
class Code:
    """A value that is known only as the hook runs. Any other object stands for itself."""

    text: str


def is_known(value: object) -> bool:
    return all(map(is_known, value)) if type(value) is tuple else not isinstance(value, Code)


def is_number(value: object) -> bool:
    return isinstance(value, Real | np.bool_)


Block = list[tuple[str, Place]]


class Program:
    """Numbered blocks of statements, each of which ends by choosing the next `block`."""

    def __init__(self, place: Place, places: list[Place]) -> None:
        """`places` gains each line that can fail. A hook reports the number of that which did."""
        self.start, self.place, self._places = place, place, places
        self.blocks: list[Block] = [[]]
        self.current, self.has_loop = 0, False
        self.may_keep_a_list = False  # which each call would make anew, so none may be changed
        self.numbers: list[float] = []
        self.arrays: dict[int, np.ndarray] = {}  # by the figure that holds its address
        self._variables, self._marked = 0, (-1, place)

    @property
    def length(self) -> int:
        """The number of statements so far."""
        return sum(map(len, self.blocks))

    def variable(self) -> Code:
        self._variables += 1
        return Code(f"v{self._variables}")

    def new_block(self) -> int:
        self.blocks.append([])
        return len(self.blocks) - 1

    def write(self, statement: str) -> None:
        self.blocks[self.current].append((statement, self.place))

    def compute(self, template: str, *values: object) -> Code:
        """A step that may fail. `{0}` and so on stand for the values."""
        self._mark_line()
        result = self.variable()
        self.write(f"{result.text} = real({template.format(*map(self.text, values))})")
        return result

    def new_list(self, items: Sequence[object]) -> Code:
        result = self.variable()
        self.write(f"{result.text} = [{', '.join(map(self.tuple_text, items or [0.0]))}]")
        if not items:  # numba must be shown what it will hold
            self.write(f"{result.text}.pop()")
        return result

    def fail(self, condition: str = "True") -> None:
        self._mark_line()
        self.write(f"fail_if({condition})")

    def text(self, value: object) -> str:
        """An expression for any value. A known collection becomes an array."""
        if isinstance(value, Code):
            return value.text
        if value is None:
            return "None"
        if isinstance(value, bool | np.bool_):
            return f"({self._figure(float(value))} != 0)"
        if isinstance(value, Real):
            return self._figure(float(value))
        if isinstance(value, range):
            ends = (value.start, value.stop, value.step)
            return f"range({', '.join(f'whole({self.text(end)})' for end in ends)})"
        if not is_known(value):
            return self.tuple_text(value)
        if isinstance(value, SEQUENCES):
            return self._array(value)
        kind = "text" if isinstance(value, str) else f"a {type(value).__name__}"
        raise Unsupported(f"it computes with {kind}, where only numbers can be compiled")

    def tuple_text(self, value: object) -> str:
        """As `text`, but a tuple stays one."""
        if isinstance(value, tuple):
            return f"({''.join(f'{self.tuple_text(item)}, ' for item in value)})"
        return self.text(value)

    def figures(self) -> Floats:
        """They hold the addresses of `arrays`, so the program must outlive their use."""
        figures = np.array(self.numbers)
        figures[list(self.arrays)] = [array.ctypes.data for array in self.arrays.values()]
        return figures

    def source(self, parameters: str) -> tuple[str, list[Place]]:
        """The function's text, and the place in the user's code of each of its lines."""
        start, indent = self.start, " " * (8 if self.has_loop else 4)
        head = [f"def hook(address, record, {parameters}):", "    figures = floats_at(address)"]
        head += ["    block = 0", f"    for _ in range({_MOST_TURNS}):"][: 1 + self.has_loop]
        lines = [(line, start) for line in head]
        for number, block in enumerate(self.blocks):
            lines.append((f"{indent}if block == {number}:", start))
            lines += [(f"{indent}    {text}", place) for text, place in block or [("pass", start)]]
        lines.append(("    raise ArithmeticError", start))
        return "\n".join(line for line, _ in lines), [place for _, place in lines]

    def _mark_line(self) -> None:
        if self._marked != (self.current, self.place):
            self._marked = self.current, self.place
            if self.place not in self._places:
                self._places.append(self.place)
            self.write(f"record.line = {self._figure(self._places.index(self.place) + 1)}")

    def _figure(self, number: float) -> str:
        self.numbers.append(number)
        return f"figures[{len(self.numbers) - 1}]"

    def _array(self, items: object) -> str:
        try:
            array = np.array(items if isinstance(items, np.ndarray) else list(items), order="C")  # type: ignore[call-overload]
        except ValueError:
            raise Unsupported("it computes with rows of different lengths") from None
        if array.dtype.kind not in "biuf":
            raise Unsupported("it goes through items that are not all numbers")
        if not array.ndim:
            return self.text(array.item())
        dtype = "bool_" if array.dtype.kind == "b" else "float64"
        self.arrays[len(self.numbers)] = array.astype(dtype)
        address = self._figure(0)
        shape = "".join(f"int({self._figure(length)}), " for length in array.shape)
        return f"carray(pointer({address}), ({shape}), np.{dtype})"
