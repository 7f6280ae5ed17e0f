"""Summaries of many instances, as the text of a table's cell."""

import math

import pandas as pd

from .published import Summary

NOTHING = "–"


def mean_and_margin(rows: pd.DataFrame, column: str) -> tuple[float, float]:
    """The mean, and the mean of the half-widths.

    Instances share random numbers, so their errors do not cancel as independent ones would. But
    whatever the correlation, the standard deviation of a mean is at most the mean of its terms'.
    """
    half_widths = (rows[f"{column}_high"] - rows[f"{column}_low"]) / 2
    return rows[column].mean(), half_widths.mean()


def mean_text(rows: pd.DataFrame, column: str, digits: int = 2) -> str:
    return plus_minus(*mean_and_margin(rows, column), digits)


def plus_minus(mean: float, margin: float, digits: int = 2) -> str:
    """The margin is rounded up, so that only an exact figure shows none."""
    steps = math.ceil(round(margin * 10**digits, 6))
    return f"{mean:z.{digits}f} ± {steps / 10**digits:.{digits}f}"


def summary_text(rows: pd.DataFrame, column: str, lowest: bool = False, digits: int = 2) -> str:
    """Mean ± margin; median; maximum, or the minimum if `lowest`."""
    figures = rows[column].dropna()
    if figures.empty:
        return NOTHING
    extreme = figures.min() if lowest else figures.max()
    mean = mean_text(rows, column, digits)
    return f"{mean}; {figures.median():z.{digits}f}; {extreme:z.{digits}f}"


def published_text(summary: Summary | None) -> str:
    if summary is None:
        return NOTHING
    return f"{summary.mean:g}; {summary.median:g}; {summary.extreme:g}"


def joined(*figures: object) -> str:
    return "; ".join(map(str, figures))


def select(rows: pd.DataFrame, group: int | str, part: str = "all") -> pd.DataFrame:
    """The rows of a group, or of "all", that fall in one of the parts that the paper names."""
    if group != "all":
        rows = rows[rows.group == group]
    match part:
        case "all":
            return rows
        case "under":
            return rows[rows.delta_q_pct < 0]
        case "over":
            return rows[rows.delta_q_pct > 0]
        case "τ = 0":
            return rows[rows.tolerance == 0]
    raise ValueError(f"unknown part {part!r}")
