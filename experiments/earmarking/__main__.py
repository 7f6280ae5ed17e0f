"""Runs the study, and writes its table, figure and page. From the top of the repository:

python -m experiments.earmarking
"""

from pathlib import Path
from typing import Annotated

import pandas as pd
import typer
from tqdm import tqdm

from .figure import draw
from .page import page
from .study import compared, networks


def main(
    out: Annotated[Path, typer.Option(help="For the results.")] = Path("results/earmarking"),
) -> None:
    results = pd.DataFrame(map(compared, tqdm(list(networks()), unit="network")))
    out.mkdir(parents=True, exist_ok=True)
    table = out / "earmarking.csv"
    results.to_csv(table, index=False, lineterminator="\n", float_format="%.6g")
    draw(pd.read_csv(table), out / "earmarking.svg")
    (out / "README.md").write_text(page(pd.read_csv(table)), encoding="utf-8", newline="\n")
    print(f"The results are in {out}")


if __name__ == "__main__":
    typer.run(main)
