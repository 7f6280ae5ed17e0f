"""Values known independently of the package, for tests of any method.

values.csv: reduced-state values (good to about 1e-5), and true values from 48 million simulated
customers with their standard errors. full_backorder.csv: optima from stockpyl 1.0.2, among them
rows of Shang and Song (2003), Table 1.
"""

import csv
from pathlib import Path
from typing import NamedTuple

import numpy as np

import serialsim as ss

MEASURES = ("on_hand", "lost_rate", "backorders", "stockout_probability")


class Known(NamedTuple):
    """A chain and stock, with {measure: array} from each source."""

    name: str
    chain: ss.Chain
    stock: tuple
    reduced_state: dict
    true: dict
    standard_error: dict


class KnownOptimum(NamedTuple):
    name: str
    chain: ss.Chain
    stock: tuple
    cost: float


def _rows(name):
    with Path(__file__).with_name(name).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def _known(rows):
    first = rows[0]
    transit = first["transit"].split()
    tolerance = {part: first[f"tolerance_{part}"].split() for part in ("values", "weights")}
    chain = ss.Chain(first["rate"], transit, [1] * len(transit), tolerance, lost_sale_cost=10)
    figures = [{name: np.array(row[name].split(), float) for name in MEASURES} for row in rows]
    return Known(first["case"], chain, tuple(map(int, first["stock"].split())), *figures)


def _known_optimum(row):
    lists = (row[name].split() for name in ("transit", "holding"))
    chain = ss.Chain(row["rate"], *lists, "inf", backorder_cost=row["backorder_cost"])
    stock = tuple(map(int, row["best_stock"].split()))
    return KnownOptimum(row["case"], chain, stock, float(row["cost"]))


_VALUES = _rows("values.csv")
KNOWN = [_known(_VALUES[start : start + 3]) for start in range(0, len(_VALUES), 3)]
KNOWN_OPTIMA = [_known_optimum(row) for row in _rows("full_backorder.csv")]
