"""An experiment as plain data, from a YAML file or from Python, and the files that it names.

YAML is read within limits, and each value keeps its line. A key with dots, such as
`history.where.Status`, is put into the mapping that it names, so a line that a message gives can be
added to the end of any file. A path starts from the folder of the file that has it.
"""

import os
import re
import warnings
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode, SequenceNode

from serialsim.inputs import values
from serialsim.inputs.errors import InputError, Place, describe, inside
from serialsim.inputs.user_code import SourceClass, is_reference
from serialsim.io.experiment.case_fields import CLASS_FIELDS, check_key, field_of
from serialsim.io.tables.faults import in_file
from serialsim.io.tables.grids import decoded, file_bytes

MOST_BYTES = 1_000_000
MOST_LEVELS = 20
MOST_VALUES = 500_000  # with every alias expanded

_TABLES = ("cases", "history", "forecast", "open_orders")
_TABLES_IN_HISTORY = ("in_stock", "out_of_stock")
_STANDARD = "tag:yaml.org,2002:"
_TEXT_TAGS = ("str", "timestamp", "value", "merge")
# Under these keys `1.10` and `0x1F` are names, which stay as they were typed.
_NAME_KEYS = frozenset(["stages", "supplied_by", "columns"])
_TOO_DEEP = f"is nested too deeply; the limit is {MOST_LEVELS} levels"


@dataclass(frozen=True)
class Document:
    """The `data` of a file, with the line of each place in it. Data from Python has no `path`."""

    path: Path | None
    data: Any
    lines: dict[Place, int] = field(default_factory=dict)

    @property
    def folder(self) -> Path:
        """Where the paths in it start from."""
        return self.path.parent if self.path else Path()

    def locate(self, place: Place) -> str:
        """Write a place as `file, line 3: field`. A missing field gets its parent's line."""
        if self.path is None:
            return describe(place) or "the experiment"
        known = next(place[:n] for n in range(len(place), -1, -1) if place[:n] in self.lines)
        line = f"{self.path}, line {self.lines[known]}"
        return f"{line}: {describe(place)}" if place else line

    def mistake(self, cause: str, place: Place = ()) -> InputError:
        return InputError(f"{self.locate(place)}: {cause}")

    @contextmanager
    def located(self, *steps: str) -> Iterator[None]:
        """Add the file and the line to any mistake in the block, which reads the key at `steps`."""
        try:
            yield
        except InputError as error:
            raise self.mistake(error.cause, (*steps, *error.place)) from None


def read_document(path: Path) -> Document:
    with in_file(path):
        text = _text_of(file_bytes(path, MOST_BYTES))
    reader = _Reader()
    try:
        data = reader.read(text)
    except InputError as error:
        raise InputError(f"{path}, line {reader.line}: {error}") from None
    if data is None:
        raise InputError(f"{path}: is empty; `serialsim new` writes a file to start from")
    return _without_dotted_keys(Document(path, data, reader.lines))


def document_of(keys: Mapping[str, object]) -> Document:
    """The document for an experiment's keys as Python values."""
    return _without_dotted_keys(Document(None, _as_yaml_gives(keys, 0)))


def read_flow(text: str, header: str = "") -> Any:
    """The value of YAML that stands in a table's cell, under this header."""
    return _Reader(header).read(text)


def _text_of(content: bytes) -> str:
    try:
        text, _ = decoded(content)
    except InputError:
        raise InputError("is not a text file; save it as UTF-8") from None
    return text.replace("\N{NO-BREAK SPACE}", " ")  # as pasted from a web page


def _as_yaml_gives(value: Any, depth: int) -> Any:
    """A copy with dicts, lists and text in place of other mappings, sequences and paths."""
    if depth > MOST_LEVELS:
        raise InputError(_TOO_DEEP)
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _as_yaml_gives(item, depth + 1) for key, item in value.items()}
    if isinstance(value, set):  # its own order differs from run to run
        value = sorted(value, key=str)
    if type(value) in (list, tuple, range):
        return [_as_yaml_gives(item, depth + 1) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value


def _steps(key: str) -> list[str]:
    """Split a dotted key into nested keys. The last may be a header, with dots of its own."""
    first, *rest = key.split(".")
    steps = [first]
    if first == "history" and len(rest) > 1 and rest[0] in _TABLES_IN_HISTORY:
        steps.append(rest.pop(0))
    if first in _TABLES and len(rest) > 1:
        steps.append(rest.pop(0))
    return [*steps, ".".join(rest)] if rest else steps


def _without_dotted_keys(document: Document) -> Document:
    if not isinstance(document.data, dict):
        return document
    data = {key: item for key, item in document.data.items() if "." not in key}
    lines = dict(document.lines)
    for key in (key for key in document.data if "." in key):
        steps = _steps(key)
        mapping = data
        for depth, step in enumerate(steps[:-1]):
            is_table = step in (_TABLES if depth == 0 else _TABLES_IN_HISTORY)
            with document.located(key):
                mapping[step] = _as_mapping(step, mapping.get(step), is_table)
            mapping = mapping[step]
        mapping[steps[-1]] = document.data[key]
        for place, line in document.lines.items():
            if place[:1] == (key,):
                lines[(*steps, *place[1:])] = line
                lines.setdefault((steps[0],), line)
    return Document(document.path, data, lines)


def _as_mapping(key: str, given: object, is_table: bool) -> dict[str, object]:
    """What stands under a key, in a form that more can be added to."""
    if isinstance(given, dict):
        return dict(given)
    if given is None or given is True:
        return {}
    if is_table:
        return {"file": given}
    if key == "accept" and isinstance(given, list):
        return dict.fromkeys(given, True)
    raise InputError(f"cannot add to `{key}`, which is not a mapping; write it there")


class _Reader:
    """Turns YAML into plain data, and notes the line of each value.

    It walks ruamel's nodes, since ruamel's loader neither limits aliases nor keeps every line.
    """

    def __init__(self, header: str = "") -> None:
        self._header = header
        self.lines: dict[Place, int] = {(): 1}
        self.line = 1
        self._yaml = YAML(typ="safe", pure=True)
        self._count = 0

    def read(self, text: str) -> Any:
        root = self._compose(text)
        return None if root is None else self._value(root, (), 0)

    def _compose(self, text: str) -> Node | None:
        depth = 0  # ruamel would take seconds to find its way through thousands of open brackets
        for bracket in re.finditer(r"[][{}]", text):
            depth += 1 if bracket[0] in "[{" else -1
            if depth > 5 * MOST_LEVELS:  # some may stand in comments and texts
                self.line = text.count("\n", 0, bracket.start()) + 1
                raise InputError(_TOO_DEEP)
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
            first_line = str(error).partition("\n")[0]
            raise InputError(f"not valid YAML: {first_line}") from None

    def _syntax_error(self, error: MarkedYAMLError) -> InputError:
        mark = error.problem_mark or error.context_mark
        self.line = mark.line + 1
        if mark.buffer and mark.buffer[mark.pointer : mark.pointer + 1] == "\t":
            return InputError("not valid YAML: use spaces, not tabs")
        cause = f"not valid YAML: {error.problem}"
        if error.context_mark and error.context_mark.line + 1 != self.line:
            cause += f" ({error.context} that starts on line {error.context_mark.line + 1})"
        return InputError(cause)

    def _value(self, node: Node, place: Place, depth: int) -> Any:
        self.line = self.lines.setdefault(place, node.start_mark.line + 1)
        self._count += 1
        if self._count > MOST_VALUES:
            raise InputError(f"its aliases expand past the limit of {MOST_VALUES:,} values")
        if depth > MOST_LEVELS:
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
        text = node.value
        try:
            text.encode()  # an escape can spell half a character
            if kind in _TEXT_TAGS or re.fullmatch("0[0-9]+", text):  # 007 may be a name
                return text
            value = self._yaml.constructor.construct_object(node)
            loses_nothing = value is None or (kind == "int" and str(value) == text)
        except (LookupError, ValueError, YAMLError):
            raise InputError(f"cannot read {values.shown(text)}", place) from None
        if not loses_nothing and self._stays_text(text, kind, place):
            return text
        return value

    def _stays_text(self, text: str, kind: str, place: Place) -> bool:
        """Whether what YAML takes for a number or a flag is a name or a change here."""
        typed = [step for step in (self._header, *place) if isinstance(step, str) and step]
        keys = [*_steps(typed[0]), *typed[1:]] if typed else [""]
        if keys[0] == "what_if" and text.startswith("+"):
            return True
        if keys[0] in _TABLES and len(keys) > 1 and kind != "bool":  # a sheet, or a month: 2024.10
            return True
        if "classes" in keys:
            return keys[-1] == "name"
        return not _NAME_KEYS.isdisjoint(keys) and set(keys).isdisjoint(CLASS_FIELDS)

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


class References:
    """Reads each `file.py:Class` that is named in one folder once."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._read: dict[str, SourceClass] = {}

    def in_fields(self, given: Mapping[str, object], known: Collection[str]) -> dict[str, object]:
        """The fields with their classes read. Each key must name a `known` field, or a part."""
        found = {}
        for key, value in given.items():
            check_key(key, known)
            with inside(key):
                found[key] = self.in_field(key, value)
        return found

    def in_field(self, key: str, value: object) -> object:
        return self.resolve(value) if field_of(key) in CLASS_FIELDS else value

    def resolve(self, value: object) -> object:
        """The value with each `file.py:Class` in it read."""
        if isinstance(value, list):
            return [self._within(position, item) for position, item in enumerate(value)]
        if isinstance(value, dict):  # one class with its parameters, or a class for each stage
            keys = ["class"] if "class" in value else value
            return value | {key: self._within(key, value[key]) for key in keys}
        if not (isinstance(value, str) and is_reference(value)):
            return value
        if value not in self._read:
            self._read[value] = SourceClass.read(str(self._folder / value))
        return self._read[value]

    def _within(self, step: str | int, value: object) -> object:
        with inside(step):
            return self.resolve(value)


def file_in(folder: Path, name: str) -> Path:
    """Find a file from a folder. A path that was typed on Windows works everywhere."""
    for path in (folder / name, folder / name.replace("\\", "/")):
        if os.path.isfile(path):
            return path
    raise InputError(f"there is no file {folder / name}")
