"""What a page is made of. The template shows each kind of block by the name of its class."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from matplotlib.axes import Axes

from .wording import Cell


@dataclass(frozen=True)
class Text:
    text: str


@dataclass(frozen=True)
class Remarks:
    """Sentences, each with the cases that it concerns as its detail."""

    remarks: Sequence[Cell]


@dataclass(frozen=True)
class Table:
    headers: Sequence[Cell]
    rows: Sequence[Sequence[Cell]]
    caption: str = ""

    @property
    def numeric(self) -> list[bool]:
        return [
            any(row[column].value is not None for row in self.rows)
            for column in range(len(self.headers))
        ]


class LongTable(Table):
    """Shown a page at a time, to be sorted and searched."""


@dataclass(frozen=True)
class Stage:
    name: str
    stock: int
    today: int | None
    on_hand: str
    in_transit: str
    transit: str


@dataclass(frozen=True)
class ChainPicture:
    """Stages in the order that goods flow, so the retailer comes last."""

    stages: Sequence[Stage]


@dataclass(frozen=True)
class Chart:
    """`name` is that of its files, and never comes from the user's text."""

    name: str
    title: str
    caption: str
    draw: Callable[[Axes], None]


@dataclass(frozen=True)
class Charts:
    charts: Sequence[Chart]


@dataclass(frozen=True)
class Section:
    """A section inside another is folded until the reader opens it."""

    title: str
    blocks: Sequence["Block"]


Block = Text | Remarks | Table | ChainPicture | Charts | Section


def headers(*names: str) -> list[Cell]:
    return [Cell(name) for name in names]
