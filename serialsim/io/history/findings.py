"""Gathers what a user must be told about one table: how it was read, and what is in doubt."""

from typing import Any

from serialsim.inputs.errors import InputError, Place, describe
from serialsim.inputs.notices import Notice, doubt, note, warning
from serialsim.io.history.keys import Options
from serialsim.io.tables.source import Source


class Findings:
    """The notices on one table, with the options that settle its doubts."""

    def __init__(self, source: Source, options: Options) -> None:
        self.source = source
        self.options = options
        self.notices: list[Notice] = []

    def note(self, text: str) -> None:
        self.notices.append(note(text, self.source.name))

    def warn(self, text: str) -> None:
        self.notices.append(warning(text, self.source.name))

    def count(self, rule: str, times: Any) -> None:
        """Say how often a rule for untidy data applied, if it did."""
        if times:
            self.note(f"{rule}: {int(times):,}")

    def doubt(self, text: str, place: Place = ()) -> None:
        self.notices.append(doubt(text, *(place or (self.source.name,))))

    def line(self, key: str, value: object) -> str:
        """The line of an experiment file that gives this table's key this value."""
        return self.source.line(key, value)

    def accepting(self, name: str) -> str:
        """The line that says that the doubt of this name is harmless."""
        return self.line(f"accept.{name}", True)

    def accepts(self, name: str) -> bool:
        return name in self.options.accept

    def mistake(self, text: str, place: Place = ()) -> InputError:
        """An error for what the reading cannot go on from."""
        return InputError(f"{describe(place or (self.source.name,))}: {text}")
