"""Checks an export of a million order lines, as a planner does before the first run."""

import json
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from .commands import command
from .figures import Row

PARTS = 5_000
CHAIN = {
    "time_unit": "week",
    "transit": [2],
    "holding_rate": "25%",
    "margin": "40%",
    "tolerance": 0,
}


def million_lines(unit, count=1_000_000):
    lines = export(count)
    with tempfile.TemporaryDirectory() as folder:
        lines.to_csv(Path(folder, "lines.csv"), index=False)
        lines.to_parquet(Path(folder, "lines.parquet"))
        for kind in ("csv", "parquet"):
            file = Path(folder, "plan.yaml")
            keys = {"task": "optimize", "history": f"lines.{kind}", "chain": CHAIN}
            file.write_text(json.dumps(keys), encoding="utf-8")
            seconds, megabytes = command("check", file)
            figure = f"{seconds / unit:.2f} SimPy run ({seconds:.1f} s), {megabytes:.0f} MB"
            met = seconds <= 0.5 * unit and megabytes <= 600
            yield Row(f"`check` of {count:,} order lines, as {kind}", figure, "0.5; 600 MB", met)


def export(count):
    """Two years of lines with times to the second, one in fifty of them a return."""
    random = np.random.default_rng(0)
    popularity = random.lognormal(0, 1.2, PARTS)
    part = random.choice(PARTS, count, p=popularity / popularity.sum())
    seconds = np.sort(random.integers(0, 730 * 86_400, count))
    sign = np.where(random.random(count) < 0.02, -1, 1)
    return pd.DataFrame(
        {
            "Order no": 500_000 + np.arange(count) // 3,
            "SKU": [f"P-{number:05}" for number in part],
            "Date": pd.Timestamp("2024-01-01") + pd.to_timedelta(seconds, "s"),
            "Quantity": sign * random.geometric(0.3, count),
            "Price": 1.25 * (1 + part % 97),
            "Status": random.choice(["shipped", "invoiced"], count),
            "Customer": random.integers(0, 20_000, count),
        }
    )
