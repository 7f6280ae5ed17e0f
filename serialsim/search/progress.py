"""Tells a person how a long search is getting on."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Literal, NamedTuple

from tqdm import tqdm

from serialsim.inputs.errors import InputError
from serialsim.inputs.values import shown
from serialsim.model.policy import Stock, stock_text

Phase = Literal["starting", "exploring", "proving", "measuring"]

_QUIET_SECONDS = 2.0  # a search that nobody asked to watch shows nothing before this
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
    """Give the watcher that `optimize`'s argument asks for. A line on stderr is wiped after."""
    if callable(progress):
        yield progress
    elif progress is not None and not isinstance(progress, bool):
        raise InputError(
            f"expected true, false or a function, not {shown(progress)}", ("progress",)
        )
    elif progress or (progress is None and _someone_is_looking()):
        first = str(Progress("starting", 0, 0, ()))
        delay = 0 if progress else _QUIET_SECONDS
        with tqdm(desc=first, bar_format="{desc}", delay=delay, miniters=0, leave=False) as line:
            yield partial(_show, line)
    else:
        yield None


def _someone_is_looking() -> bool:
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


def _show(line: tqdm, progress: Progress) -> None:
    line.set_description_str(str(progress), refresh=False)
    line.update(0)  # which draws it, unless that was done a moment ago
