"""What the paper does not show: a second approximation, lost sales, and its searches' shortfall."""

from collections.abc import Iterator

import pandas as pd

from .obeying import TIE_PCT
from .paper_tables import Row, match_counts
from .running import GROUPS
from .summaries import select, summary_text


def approximations(gaps: pd.DataFrame) -> Iterator[Row]:
    for group, method, rows in _by_group_and_method(gaps):
        yield {
            "Group": group,
            "Method": method,
            "Δq": summary_text(rows, "delta_q_pct"),
            "Δg": summary_text(rows, "delta_g_pct"),
            "Error in the lost rate": summary_text(rows, "delta_lost_pct", digits=1),
            "Same total; same stock": match_counts(rows),
        }


def error_sizes(gaps: pd.DataFrame) -> pd.DataFrame:
    """By method: how many times larger its errors in the lost rate are than those in cost, and
    in how many instances it clearly over- or understates that rate."""
    sizes = gaps[["delta_lost_pct", "delta_q_pct"]].abs().groupby(gaps.method, sort=False).mean()
    return sizes.assign(
        ratio=sizes.delta_lost_pct / sizes.delta_q_pct,
        over=(gaps.delta_lost_pct_low > 0).groupby(gaps.method).sum(),
        under=(gaps.delta_lost_pct_high < 0).groupby(gaps.method).sum(),
    )


def search_shortfalls(shortfalls: pd.DataFrame) -> Iterator[Row]:
    for group, method, rows in _by_group_and_method(shortfalls):
        yield {
            "Group": group,
            "Its search, by": method,
            "Extra cost": summary_text(rows, "excess_pct"),
            "Extra cost, net": summary_text(rows, "excess_pct_net"),
            "Same stock": (rows.stock == rows.stock_optimum).sum(),
            f"Clearly over {TIE_PCT}% dearer": (rows.excess_pct_low > TIE_PCT).sum(),
        }


def beaten_optima(shortfalls: pd.DataFrame, gaps: pd.DataFrame) -> pd.DataFrame:
    """The best rival of each optimum that a rival clearly beats by more than `within`."""
    gaps = gaps.rename(columns=lambda name: name.replace("delta_g_pct", "excess_pct"))
    rivals = pd.concat([shortfalls, gaps], ignore_index=True)
    beaten = rivals[rivals.excess_pct_net_high < -100 * rivals.within]
    return beaten.sort_values("excess_pct_net", kind="stable").drop_duplicates("case")


def guarantees(optima: pd.DataFrame) -> Iterator[Row]:
    for size, rows in optima.groupby(optima.stock.str.split().str.len()):
        counts = {kind: (rows.guarantee == kind).sum() for kind in ("global", "local", "none")}
        yield {"Stages": size, "Instances": len(rows), **counts}


def _by_group_and_method(table: pd.DataFrame) -> Iterator[tuple[int | str, str, pd.DataFrame]]:
    groups: tuple[int | str, ...] = (*GROUPS, "all")
    for group in groups:
        for method, rows in select(table, group).groupby("method", sort=False):
            yield group, method, rows
