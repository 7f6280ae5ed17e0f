"""An instance of the study with its best stock, as the claims and paired runs need it."""

from dataclasses import dataclass
from itertools import pairwise

import pandas as pd

import serialsim as ss

from .files import Stock, read_stock


@dataclass(frozen=True)
class Instance:
    case: str
    group: int
    rate: float
    transit: tuple[float, ...]
    holding: tuple[float, ...]
    tolerance: float
    lost_sale_cost: float
    stock: Stock
    pipeline_cost: bool = True

    @property
    def size(self) -> int:
        return len(self.transit)

    @property
    def added_holding(self) -> tuple[float, ...]:
        """Δh_j = h_j − h_{j+1}."""
        return tuple(here - above for here, above in pairwise((*self.holding, 0.0)))

    @property
    def chain(self) -> ss.Chain:
        costs = {"lost_sale_cost": self.lost_sale_cost, "pipeline_cost": self.pipeline_cost}
        return ss.Chain(self.rate, self.transit, self.holding, self.tolerance, **costs)


def instances_of(optima: pd.DataFrame) -> list[Instance]:
    return [
        Instance(
            case=row.case,
            group=row.group,
            rate=float(row.rate),
            transit=_numbers(row.transit),
            holding=_numbers(row.holding),
            tolerance=float(row.tolerance),
            lost_sale_cost=float(row.lost_sale_cost),
            stock=read_stock(row.stock),
            pipeline_cost=bool(row.pipeline_cost),
        )
        for row in optima.itertuples()
    ]


def _numbers(text: str) -> tuple[float, ...]:
    return tuple(map(float, text.split()))
