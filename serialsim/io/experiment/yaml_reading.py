"""Reads YAML into plain data, within limits, and remembers the line of every value."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode, SequenceNode

from serialsim.inputs import values
from serialsim.inputs.errors import InputError, Place, describe
from serialsim.io.experiment import limits
from serialsim.io.experiment.case_fields import CLASS_FIELDS
from serialsim.io.tables.faults import in_file
from serialsim.io.tables.grids import file_bytes
from serialsim.io.tables.text_files import decoded

_STANDARD = "tag:yaml.org,2002:"
_TEXT_TAGS = ("str", "timestamp", "value", "merge")
# Under these keys `1.10` and `0x1F` are names, and `+1` is a change: all stay as they were typed.
_NAME_KEYS = frozenset(["stages", "supplied_by", "columns"])
_TABLE_KEYS = ("cases", "history")
_TOO_DEEP = f"is nested too deeply; the limit is {limits.YAML_DEPTH} levels"


@dataclass(frozen=True)
class Document:
    path: Path
    data: Any
    lines: dict[Place, int]

    def locate(self, place: Place) -> str:
        """`file, line 3: field`. A field that is missing gets the line of what should hold it."""
        known = next(place[:n] for n in range(len(place), -1, -1) if place[:n] in self.lines)
        return f"{self.path}, line {self.lines[known]}" + (f": {describe(place)}" if place else "")

    def mistake(self, cause: str, place: Place = ()) -> InputError:
        return InputError(f"{self.locate(place)}: {cause}")

    @contextmanager
    def located(self, *steps: str) -> Iterator[None]:
        """Gives its line to any mistake in the block, which reads what lies under `steps`."""
        try:
            yield
        except InputError as error:
            raise self.mistake(error.cause, (*steps, *error.place)) from None


def read_document(path: Path) -> Document:
    reader = _Reader()
    text = _read_text(path)
    try:
        data = reader.read(text)
    except InputError as error:
        raise InputError(f"{path}, line {reader.line}: {error}") from None
    if data is None:
        raise InputError(f"{path}: is empty; `serialsim new` writes a file to start from")
    return Document(path, data, reader.lines)


def read_flow(text: str, field: str = "") -> Any:
    """The value of YAML that stands in a table's cell, under the header `field`."""
    return _Reader(field).read(text)


def _read_text(path: Path) -> str:
    with in_file(path):
        content = file_bytes(path, limits.YAML_BYTES)
        with suppress(InputError):
            if not re.search("[\x00-\x08\x0e-\x1f]", text := decoded(content)[0]):
                return text.replace("\N{NO-BREAK SPACE}", " ")  # as pasted from a web page
        raise InputError("is not a text file; save it as UTF-8")


class _Reader:
    """Walks ruamel's nodes, since its own loader neither bounds aliases nor keeps every line."""

    def __init__(self, field: str = "") -> None:
        self._field = field
        self.lines: dict[Place, int] = {(): 1}
        self.line = 1
        self._yaml = YAML(typ="safe", pure=True)
        self._count = 0

    def read(self, text: str) -> Any:
        root = self._compose(text)
        return None if root is None else self._value(root, (), 0)

    def _compose(self, text: str) -> Node | None:
        try:
            with warnings.catch_warnings(action="ignore"):  # about anchors used twice: legal
                return self._yaml.compose(text)
        except RecursionError:
            raise InputError(_TOO_DEEP) from None
        except MarkedYAMLError as error:
            raise self._syntax_error(error) from None
        # ruamel lets the last three out for malformed escapes and directives.
        except (YAMLError, AssertionError, OverflowError, ValueError) as error:
            self.line = text.count("\n", 0, getattr(error, "position", 0)) + 1
            raise InputError(f"not valid YAML: {str(error).partition(chr(10))[0]}") from None

    def _syntax_error(self, error: MarkedYAMLError) -> InputError:
        self.line = (error.problem_mark or error.context_mark).line + 1
        cause = f"not valid YAML: {error.problem}"
        if "'\\t'" in cause:
            return InputError("not valid YAML: use spaces, not tabs")
        if error.context_mark and error.context_mark.line + 1 != self.line:
            cause += f" ({error.context} that starts on line {error.context_mark.line + 1})"
        return InputError(cause)

    def _value(self, node: Node, place: Place, depth: int) -> Any:
        self.line = self.lines.setdefault(place, node.start_mark.line + 1)
        self._count += 1
        if self._count > limits.YAML_VALUES:
            raise InputError(f"its aliases expand past the limit of {limits.YAML_VALUES:,} values")
        if depth > limits.YAML_DEPTH:
            raise InputError(_TOO_DEEP)
        kind = str(node.tag).removeprefix(_STANDARD)
        if isinstance(node, MappingNode) and kind == "map":
            return self._mapping(node, place, depth + 1)
        if isinstance(node, SequenceNode) and kind == "seq":
            return [self._value(item, (*place, n), depth + 1) for n, item in enumerate(node.value)]
        if isinstance(node, ScalarNode) and kind in (*_TEXT_TAGS, "null", "bool", "int", "float"):
            return self._scalar(node, kind, place)
        raise InputError(f"the tag {values.shown(kind)} is not allowed", place)

    def _scalar(self, node: ScalarNode, kind: str, place: Place) -> Any:
        try:
            node.value.encode()  # an escape can spell half a character
            if kind in _TEXT_TAGS or re.fullmatch("0[0-9]+", node.value):  # 007 may be a name
                return node.value
            value = self._yaml.constructor.construct_object(node)
            as_typed = value is not None and self._stays_text(node.value, (self._field, *place))
            return node.value if as_typed and (kind, str(value)) != ("int", node.value) else value
        except (LookupError, ValueError, YAMLError):
            raise InputError(f"cannot read {values.shown(node.value)}", place) from None

    @staticmethod
    def _stays_text(text: str, place: Place) -> bool:
        """`place` starts with the header of the cell, or with "" in a file."""
        keys = [step for step in place if isinstance(step, str)]
        if "what_if" in keys[:2] and text.startswith("+"):
            return True
        if keys[2:] and keys[1] in _TABLE_KEYS:  # a sheet, or a month such as 2024.10
            return True
        if "classes" in keys:
            return keys[-1] == "name"
        return any(key in _NAME_KEYS for key in keys) and not set(keys) & set(CLASS_FIELDS)

    def _mapping(self, node: MappingNode, place: Place, depth: int) -> dict[str, Any]:
        found: dict[str, Any] = {}
        merged: list[Node] = []
        for key, item in node.value:
            self.line = key.start_mark.line + 1
            if not isinstance(key, ScalarNode) or not key.value.isprintable():
                raise InputError("a key must be a plain name", place)
            here = (*place, key.value)
            if key.tag == f"{_STANDARD}merge":
                merged += item.value if isinstance(item, SequenceNode) else [item]
            elif key.value in found:
                raise InputError(f"is given twice, first on line {self.lines[here]}", here)
            else:
                self.lines.setdefault(here, self.line)
                found[key.value] = self._value(item, here, depth)
        for item in merged:
            if not isinstance(item, MappingNode):
                raise InputError("<< needs a mapping to merge", place)
            found = self._value(item, place, depth) | found
        return found
