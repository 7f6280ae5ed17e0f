"""What the package tells a user beside its answers."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum

from serialsim.inputs.errors import InputError, Place, ResultWarning, describe


class Kind(StrEnum):
    """How much a notice matters.

    A note says how something was read, or what was assumed. A warning asks for attention, but
    cannot make a plan wrong. A doubt could change a figure: a doubt about the input stops the
    work, and a doubt about a result withdraws its interval, its guarantee and its order.
    """

    NOTE = "note"
    WARNING = "warning"
    DOUBT = "doubt"


@dataclass(frozen=True)
class Notice:
    """One thing to tell the user. Code looks at its kind and its place, and never at its text.

    The place runs from the outside in, as in `("items.csv", "column 'Lead time'")`.
    """

    kind: Kind
    place: Place
    text: str

    def __str__(self) -> str:
        if not self.place:
            return self.text
        return f"{describe(self.place)}: {self.text}"


def note(text: str, *place: str | int) -> Notice:
    return Notice(Kind.NOTE, place, text)


def warning(text: str, *place: str | int) -> Notice:
    return Notice(Kind.WARNING, place, text)


def doubt(text: str, *place: str | int) -> Notice:
    return Notice(Kind.DOUBT, place, text)


def texts_of(notices: Iterable[Notice], kind: Kind | None = None) -> tuple[str, ...]:
    """The notices as a user reads them, each once: those of one kind, or else all."""
    chosen = (notice for notice in notices if kind in (None, notice.kind))
    return tuple(dict.fromkeys(map(str, chosen)))


def warn_of(notices: Iterable[Notice], stacklevel: int) -> None:
    """Give each warning and doubt once, as a `ResultWarning`. Notes stay quiet."""
    for text in texts_of(notice for notice in notices if notice.kind is not Kind.NOTE):
        warnings.warn(text, ResultWarning, stacklevel=stacklevel + 1)


def refuse_doubts(notices: Iterable[Notice]) -> None:
    """Stop if the input leaves any doubt. All are listed, so that one edit can settle them."""
    doubts = texts_of(notices, Kind.DOUBT)
    if doubts:
        raise InputError("\n".join(doubts))
