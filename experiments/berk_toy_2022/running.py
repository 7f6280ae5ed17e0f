"""Runs the study's experiments, and keeps the columns that the page is made from."""

import json
import sys
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

import serialsim as ss

from .files import read_table, with_ends

GROUPS = (1, 2, 3, 4)

_SUFFIXES = {"auto": "", "paper": "_paper_search"}
_OPTIMUM_COLUMNS = [
    *("case", "group", "rate", "transit", "holding", "tolerance", "lost_sale_cost"),
    *("pipeline_cost", "wait_over_first_leg", "stock", *with_ends("cost", "lost_share")),
    *("guarantee", "within", "stopped_by"),
]
_GAP_COLUMNS = [
    *("case", "search", "method", "stock", "best_stock", "same_stock", "same_total"),
    *with_ends("delta_q_pct", "delta_g_pct", "delta_q_pct_net", "delta_g_pct_net"),
    *with_ends("delta_lost_pct"),
]


def run_experiments(work: Path, jobs: int | None) -> tuple[dict[str, pd.DataFrame], dict[str, Any]]:
    """The tables by name, and a record of the settings and versions."""
    records = []

    def run(name: str) -> pd.DataFrame:
        print(f"Running {name}.yaml", file=sys.stderr)
        results = ss.run(Path(__file__).with_name(f"{name}.yaml"), work / name, jobs=jobs)
        require_success(results)
        records.append(json.loads((work / name / "run.json").read_text("utf-8")))
        return results[results.chosen_by == "simulation"]

    optima, gaps = [], []
    for (search, suffix), group in product(_SUFFIXES.items(), GROUPS):
        best = run(name := f"group{group}{suffix}")
        gaps.append(read_table(work / name, "comparison").assign(search=search))
        if search == "auto":
            optima.append(best.assign(group=group))
    tables = {
        "optima": pd.concat(optima, ignore_index=True)[[*_OPTIMUM_COLUMNS, "form"]],
        "gaps": pd.concat(gaps, ignore_index=True)[_GAP_COLUMNS],
        "net_optima": run("net_costs").assign(group=1)[_OPTIMUM_COLUMNS],
    }
    return tables, _lasting_parts(records)


def require_success(results: pd.DataFrame) -> None:
    """A summary of the cases that happened to work would mislead."""
    failed = results[results.status != "ok"]
    if len(failed):
        first = failed.iloc[0]
        sys.exit(f"{failed.case.nunique()} failed. The first is {first.case}: {first.status}")


def _lasting_parts(records: list[dict[str, Any]]) -> dict[str, Any]:
    """Timings and the count of reused cases differ from run to run, so they stay behind."""
    kept = ("file", "task", "methods", "simulation", "search", "seed")
    experiments = [
        {name: record["experiment"][name] for name in kept} | {"cases": record["cases"]["total"]}
        for record in records
    ]
    return {"experiments": experiments, "versions": records[0]["versions"]}
