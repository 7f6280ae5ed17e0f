"""Tells a person how a long search is getting on."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal, NamedTuple

from serialsim.inputs.errors import InputError
from serialsim.inputs.values import shown
from serialsim.model.policy import Stock, stock_text

Phase = Literal["starting", "exploring", "proving", "measuring"]

_QUIET_SECONDS = 2.0  # a search that nobody asked to watch shows nothing before this
_SECONDS_BETWEEN = 0.2
_WIDTH = 79


class Progress(NamedTuple):
    """Where a search stands. Most end well before they have spent their whole budget.

    Attributes
    ----------
    phase : {"starting", "exploring", "proving", "measuring"}
    share : float
        The part of the budget that is spent, or of the time limit if that is more.
    seconds : float
        The time since the search began.
    stock : tuple of int
        The best so far, which is empty at first.

    Examples
    --------
    >>> print(ss.Progress("proving", 0.25, 12.3, (5, 3)))
    proving: 12 s, 25% of the budget, stock 5 3
    """

    phase: Phase
    share: float
    seconds: float
    stock: Stock

    def __str__(self) -> str:
        best = f", stock {stock_text(self.stock)}" if self.stock else ""
        line = f"{self.phase}: {self.seconds:.0f} s, {self.share:.0%} of the budget{best}"
        return line if len(line) <= _WIDTH else line[: _WIDTH - 2] + ".."


Watcher = Callable[[Progress], object]


@contextmanager
def watching(progress: object) -> Iterator[Watcher | None]:
    """The watcher that `optimize`'s argument asks for. A line on stderr is wiped at the end."""
    if callable(progress):
        yield progress
    elif progress is not None and not isinstance(progress, bool):
        raise InputError(
            f"expected true, false or a function, not {shown(progress)}", ("progress",)
        )
    elif progress or (progress is None and _someone_is_looking()):
        line = _Line(due=0.0 if progress else _QUIET_SECONDS)
        try:
            yield line.show
        finally:
            line.wipe()
    else:
        yield None


def _someone_is_looking() -> bool:
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


@dataclass
class _Line:
    due: float
    is_shown: bool = False

    def show(self, progress: Progress) -> None:
        if progress.seconds >= self.due:
            self.due, self.is_shown = progress.seconds + _SECONDS_BETWEEN, True
            print(f"\r{progress!s:{_WIDTH}}", end="", file=sys.stderr, flush=True)

    def wipe(self) -> None:
        if self.is_shown:
            print(f"\r{'':{_WIDTH}}\r", end="", file=sys.stderr, flush=True)
