"""The files that an experiment names. Each path starts from the folder of the file that has it."""

import os
from collections.abc import Collection, Mapping
from pathlib import Path

from serialsim.inputs.errors import InputError, inside
from serialsim.inputs.user_code import SourceClass, is_reference
from serialsim.io.experiment.case_fields import CLASS_FIELDS, check_key, field_of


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
