"""The study's CSV files, and the stocks in their cells."""

from pathlib import Path

import pandas as pd

Stock = tuple[int, ...]


def write_table(folder: Path, name: str, table: pd.DataFrame) -> None:
    """To six digits, and with rounding error about zero taken out, so that reruns agree."""
    figures = table.select_dtypes("float")
    tidy = table.assign(**(figures.round(9) + 0.0))
    tidy.to_csv(folder / f"{name}.csv", index=False, float_format="%.6g", lineterminator="\n")


def read_table(folder: Path, name: str) -> pd.DataFrame:
    return pd.read_csv(folder / f"{name}.csv")


def with_ends(*names: str) -> list[str]:
    """Each column, followed by the two that hold its interval."""
    return [name + end for name in names for end in ("", "_low", "_high")]


def read_stock(text: str) -> Stock:
    return tuple(map(int, text.split()))


def stock_text(stock: Stock) -> str:
    return " ".join(map(str, stock))
