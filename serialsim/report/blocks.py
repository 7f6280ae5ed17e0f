"""Defines the blocks that a report is made of. The page and the terminal each draw them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from serialsim.report.run_results import Periods, Row, RunResults, each_record
from serialsim.report.wording import Cell, shortened

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Block:
    """One piece of a report. The terminal leaves out pictures, and what is `page_only`."""

    page_only: bool = field(default=False, kw_only=True)


@dataclass(frozen=True)
class Text(Block):
    text: str


@dataclass(frozen=True)
class Bullets(Block):
    items: Sequence[Cell]


@dataclass(frozen=True)
class ShortTable(Block):
    """A short table. Its `note` tells of its order, and of what it leaves out."""

    headers: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    caption: str = ""
    note: str = ""

    @property
    def numeric(self) -> list[bool]:
        columns = range(len(self.headers))
        return [any(row[column].value is not None for row in self.rows) for column in columns]


class ShownColumn(NamedTuple):
    header: str
    cell: Callable[[Row], Cell]
    page_only: bool = False


def case_column(results: RunResults, most_letters: int = 60) -> ShownColumn:
    return ShownColumn(
        results.noun.capitalize(), lambda row: Cell(shortened(row["case"], most_letters))
    )


class Story(NamedTuple):
    """The text and the small charts that the page shows when the reader opens a table's row.

    `sales` has the units of each past period, where `0*3` is three periods of none. `demand` and
    `stock` have the mean and the two ends of the band, for each coming period.
    """

    text: str
    sales: str = ""
    demand: Sequence[Sequence[float]] = ()
    stock: Sequence[Sequence[float]] = ()


@dataclass(frozen=True)
class LongTable(Block):
    """A table that the page lets the reader sort and search. The terminal shows its top.

    `order` says how it is sorted, `file` has all its rows, and `story` is what a row opens to.
    """

    columns: Sequence[ShownColumn]
    frame: pd.DataFrame
    order: str
    file: str
    story: Callable[[Row], Story] | None = None
    periods: Periods | None = None

    def stories(self, count: int) -> list[Story]:
        if self.story is None:
            return []
        return [self.story(row) for row in each_record(self.frame[:count])]

    def top(self, count: int, on_page: bool = True) -> ShortTable:
        columns = [column for column in self.columns if on_page or not column.page_only]
        rows = [[column.cell(row) for column in columns] for row in each_record(self.frame[:count])]
        note = self.order if len(self.frame) > 1 else ""
        if len(self.frame) > count:
            note += f" The first {count:,} of {len(self.frame):,}; {self.file} has them all."
        return ShortTable([column.header for column in columns], rows, note=note)


class StageBox(NamedTuple):
    """One stage in the picture of a chain or a tree."""

    name: str
    stock: int
    today: int | None
    on_hand: str
    in_transit: str
    transit: str
    small_print: Sequence[str]


@dataclass(frozen=True)
class ChainPicture(Block):
    """Stages in the order that goods flow, so the retailer comes last."""

    stages: Sequence[StageBox]


class Branch(NamedTuple):
    """A stage and those that it feeds: `branches` feed others in their turn, and `ends` do not."""

    stage: StageBox
    branches: Sequence["Branch"]
    ends: Sequence[StageBox]

    @property
    def depth(self) -> int:
        if self.branches:
            return 1 + max(branch.depth for branch in self.branches)
        return 2 if self.ends else 1


@dataclass(frozen=True)
class TreePicture(Block):
    """A tree, drawn from the stages that an outside supplier feeds."""

    roots: Sequence[Branch]


class Chart(NamedTuple):
    """A chart that is yet to be drawn. `name` is that of its files, and says what it shows."""

    name: str
    title: str
    caption: str
    draw: Callable[["Axes"], None]


@dataclass(frozen=True)
class Charts(Block):
    charts: Sequence[Chart]


@dataclass(frozen=True)
class SavedCharts(Charts):
    """Charts that go into figures/, where a paper may expect them, but say too little to show."""


@dataclass(frozen=True)
class Section(Block):
    """A titled group of blocks. On the page, one inside another is folded until it is opened."""

    title: str
    blocks: Sequence[Block]


class Answer(NamedTuple):
    headline: str
    detail: str
    key_figures: Mapping[str, Cell]


class Report(NamedTuple):
    """A whole report.

    `ranges` says what the ranges beside the key figures cover, and `scope` counts the cases.
    """

    answer: Answer
    ranges: str
    warnings: Sequence[str]
    sections: Sequence[Section]
    scope: str
