"""The verdicts on the paper's claims, counted, and a counter-example for each that fails."""

from collections.abc import Iterator

import pandas as pd

from . import published
from .claims import CLAIMS
from .files import read_stock
from .paper_tables import Row
from .summaries import NOTHING, plus_minus

FAILURES = ("fails", "fails locally")
_INPUTS = {"rate": "λ", "transit": "L", "holding": "h", "tolerance": "τ", "lost_sale_cost": "π"}


def verdict_counts(claims: pd.DataFrame) -> Iterator[Row]:
    for claim in CLAIMS:
        rows = claims[claims.claim == claim.name]
        verdicts = list(rows.verdict)
        equal = verdicts.count("equal")
        yield {
            "Claim": claim.name,
            "As tested": claim.text,
            "Instances": rows.cases.str.split().explode().nunique(),
            "Tests": len(rows),
            "Holds": verdicts.count("holds") + equal,
            "of which equal": equal,
            **{name.capitalize(): verdicts.count(name) for name in ("tie", *FAILURES)},
        }


def counter_examples(claims: pd.DataFrame, optima: pd.DataFrame) -> Iterator[Row]:
    """The strongest of each claim: proved if one is, with stock held, and dearest to mend."""
    optima = optima.set_index("case")
    failures = claims[claims.verdict.isin(FAILURES)]
    ranked = failures.assign(
        proved=failures.verdict == "fails",
        stocked=[_all_hold_stock(optima.stock[cases.split()]) for cases in failures.cases],
    )
    for claim, rows in ranked.groupby("claim", sort=False):
        row = rows.sort_values(["proved", "stocked", "excess_pct_low"], kind="stable").iloc[-1]
        instances = optima.loc[row.cases.split()]
        yield {
            "Claim": claim if row.proved else f"{claim} (locally)",
            "Instances": describe(instances),
            "Best stock": " → ".join(instances.stock),
            "Cheapest way to obey": f"{row.obeying_stock} in {row.changed_case}",
            "Extra cost": plus_minus(row.excess_pct, row.excess_pct - row.excess_pct_low),
            "All its failures have": common_inputs(optima.loc[rows.cases.str.split().explode()]),
        }


def describe(instances: pd.DataFrame) -> str:
    """Their names and inputs, with an arrow in those that differ."""
    inputs = (
        f"{symbol} = {' → '.join(dict.fromkeys(map(_shown, instances[name])))}"
        for name, symbol in _INPUTS.items()
    )
    return f"{' → '.join(instances.index)}: {', '.join(inputs)}"


def common_inputs(instances: pd.DataFrame) -> str:
    symbols = _INPUTS | {"wait_over_first_leg": "τ/L₁"}
    shared = (
        f"{symbol} = {_shown(instances[name].iloc[0])}"
        for name, symbol in symbols.items()
        if instances[name].nunique() == 1
    )
    return ", ".join(shared) or NOTHING


def linear_totals(optima: pd.DataFrame) -> Iterator[tuple[int, tuple[int, ...], list[int]]]:
    """The example under Observation 2: π, the paper's totals and ours."""
    linear = optima[(optima.form == "linear") & (optima.tolerance == 0)]
    for cost, totals in published.LINEAR_TOTALS.items():
        stocks = sorted(map(read_stock, linear.stock[linear.lost_sale_cost == cost]), key=len)
        yield cost, totals, [sum(stock) for stock in stocks]


def _all_hold_stock(stocks: pd.Series) -> bool:
    return all(any(read_stock(stock)) for stock in stocks)


def _shown(value: str | float) -> str:
    if not isinstance(value, str):
        return f"{value:g}"
    first, *others = value.split()
    return f"{first} ×{len(others) + 1}" if set(others) == {first} and others[1:] else value
