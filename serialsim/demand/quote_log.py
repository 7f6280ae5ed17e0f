"""A log of quotes: when each customer came, the wait quoted, and whether they bought."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from serialsim.demand.grouping import positions_of
from serialsim.model.distribution import Floats

_BY_ROW = ("time", "quote", "bought", "case", "quantity")


@dataclass(frozen=True)
class QuoteLog:
    """Rows in order of time, which runs from the first row and ends at `span`.

    Stamps as coarse as whole days only place a customer within `step` after their time.
    `week_start` is how long after a Monday's midnight a dated log begins.
    """

    time: Floats
    quote: Floats
    bought: NDArray[np.bool_]
    case: NDArray[np.object_]
    span: float
    step: float
    time_unit: str | None
    week_start: float | None
    notes: tuple[str, ...]
    quantity: NDArray[np.int64] | None = None

    def by_case(self) -> dict[str, "QuoteLog"]:
        """Each case's rows, over the whole log's span. A log without cases has one, named ''."""
        rows = positions_of(self.case)
        return {name: self.only(rows[name]) for name in sorted(rows)}

    def only(self, rows: list[int]) -> "QuoteLog":
        columns = {name: at[rows] for name in _BY_ROW if (at := getattr(self, name)) is not None}
        return dataclasses.replace(self, **columns)

    @cached_property
    def has_quantities(self) -> bool:
        return self.quantity is not None and bool((self.quantity > 1).any())

    def spread_times(self, generator: np.random.Generator) -> Floats:
        """Each row's time, at a random point within its stamp."""
        return self.time + self.step * generator.random(len(self.time))
