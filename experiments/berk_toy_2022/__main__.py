"""Runs the whole study and writes its results. From the top of the repository:

    python -m experiments.berk_toy_2022 [--jobs N]

The experiments go on where they stopped. The two steps after them are short, and start afresh.
"""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from .claims import all_comparisons
from .files import write_table
from .page import write_page
from .running import run_experiments
from .shortfalls import measure_shortfalls
from .verdicts import judge_all


def main(
    work: Annotated[Path, typer.Option(help="For the runs.")] = Path("out/berk_toy_2022"),
    out: Annotated[Path, typer.Option(help="For the page.")] = Path("results/berk_toy_2022"),
    jobs: Annotated[int | None, typer.Option(min=1, help="Every core by default.")] = None,
) -> None:
    tables, record = run_experiments(work, jobs)
    print("Measuring the paper's searches against ours", file=sys.stderr)
    tables["shortfalls"] = measure_shortfalls(tables["optima"], tables["gaps"])
    print("Testing the paper's claims", file=sys.stderr)
    tables["claims"] = judge_all(all_comparisons(tables["optima"], tables["net_optima"]))

    out.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        write_table(out, name, table)
    (out / "run.json").write_text(json.dumps(record, indent=2) + "\n", "utf-8", newline="\n")
    print(f"The study is in {write_page(out)}")


if __name__ == "__main__":
    typer.run(main)
