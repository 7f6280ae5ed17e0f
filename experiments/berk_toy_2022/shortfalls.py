"""How much more the stocks from the paper's searches cost than the optimum, on paired runs."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

import serialsim as ss
from serialsim.model.costs import cost_scale

from .files import Stock, read_stock, stock_text, with_ends
from .instances import Instance, instances_of

CUSTOMERS = 2_000_000
SEED = 2  # not that of the experiments, so that no stock meets the numbers that chose it


def measure_shortfalls(optima: pd.DataFrame, gaps: pd.DataFrame) -> pd.DataFrame:
    found = gaps[gaps.search == "paper"].set_index("case")
    rows: list[dict[str, Any]] = []
    for instance in instances_of(optima):
        stocks = {
            "simulation": read_stock(found.best_stock[instance.case]),
            "reduced-state": read_stock(found.stock[instance.case]),
        }
        rows += _rows(instance, stocks)
    return pd.DataFrame(rows)


def _rows(instance: Instance, stocks: dict[str, Stock]) -> Iterator[dict[str, Any]]:
    chain = instance.chain
    together = [instance.stock, *stocks.values()]
    best, *others = ss.evaluate_all(chain, together, customers=CUSTOMERS, seed=SEED)
    for method, other in zip(stocks, others, strict=True):
        excess = excess_pct(other, best)
        net = excess * (best.cost / cost_scale(chain, best.cost))
        row = {"case": instance.case, "method": method, "stock": stock_text(other.stock)}
        yield row | interval_cells("excess_pct", excess) | interval_cells("excess_pct_net", net)


def excess_pct(result: ss.Result, best: ss.Result) -> ss.Estimate:
    """100·(cost − the best's cost) / the best's cost, for results of one `evaluate_all`."""
    cost = best.estimate("cost")
    return 100 * ((result.estimate("cost") - cost) / cost)


def interval_cells(name: str, estimate: ss.Estimate) -> dict[str, float]:
    ends = estimate.interval or (math.nan, math.nan)
    return dict(zip(with_ends(name), (estimate.mean, *ends), strict=True))
