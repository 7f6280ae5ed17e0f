"""What a run shows on standard error while it works."""

import io
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

_COMPILING = "Compiling to machine code. After installing, this takes up to half a minute, once."
_ERRORS_SHOWN = 3
_CASES_NAMED = 5


class _Log(io.TextIOBase):
    """Standard error where no line can be drawn over: each state of a bar gets a line."""

    def write(self, text: str) -> int:
        if line := text.strip():
            print(line, file=sys.stderr, flush=True)
        return len(text)


class Screen:
    """A bar that counts cases, with what a long one is doing. Nothing else is said twice."""

    def __init__(self) -> None:
        self._bar = tqdm(disable=True)
        self._errors: dict[str, list[str]] = {}  # each with the later cases that met it too
        self._has_compiled = False

    @contextmanager
    def counting(self, title: str, total: int, done: int) -> Iterator[None]:
        """Show a bar during the block, unless that ends within a second."""
        options = {"unit": "case", "mininterval": 0.2, "miniters": 0, "delay": 1}
        if not sys.stderr.isatty():
            options |= {"file": _Log(), "ncols": 0, "mininterval": 30, "maxinterval": 30}
        with tqdm(desc=title or None, total=total, initial=done, **options) as self._bar:
            yield
        for error, names in self._errors.items():
            if names:
                listed = "; ".join(names[:_CASES_NAMED])
                if len(names) > _CASES_NAMED:
                    listed += f" and {len(names) - _CASES_NAMED:,} more"
                self.say(f"The same error ({error.splitlines()[-1]}) came up in {listed}.")
                names.clear()

    def count(self, case: str, errors: Iterable[str]) -> None:
        """Count a finished case, and show the tracebacks of its first few errors."""
        for error in dict.fromkeys(errors):
            if error in self._errors:
                self._errors[error].append(case)
            elif len(self._errors) < _ERRORS_SHOWN:
                self._errors[error] = []
                self.say(f"In the case {case}:\n{error}")
        self._bar.set_postfix_str("", refresh=False)
        self._bar.update()

    def show(self, news: str) -> None:
        """Put what a long case is doing beside the bar."""
        self._bar.set_postfix_str(news, refresh=False)
        self._bar.update(0)

    def say_compiling(self) -> None:
        if not self._has_compiled:
            self._has_compiled = True
            self.say(_COMPILING)

    def say(self, text: str) -> None:
        tqdm.write(text, file=sys.stderr)
