"""Runs the study, and writes its table and page. From the top of the repository:

python -m experiments.policies
"""

from pathlib import Path
from typing import Annotated

import jinja2
import pandas as pd
import typer
from tqdm import tqdm

from . import study


def page(results: pd.DataFrame) -> str:
    """The study's page, with its figures filled in from the results."""
    text = Path(__file__).with_name("page.md.jinja").read_text(encoding="utf-8")
    template = jinja2.Template(text, trim_blocks=True, keep_trailing_newline=True)
    return template.render(results=results, study=study, percent="{:.1%}".format)


def main(
    out: Annotated[Path, typer.Option(help="For the results.")] = Path("results/policies"),
) -> None:
    instances = tqdm(study.instances().to_dict("records"), unit="instance")
    results = pd.DataFrame(row for instance in instances for row in study.compared(instance))
    out.mkdir(parents=True, exist_ok=True)
    table = out / "policies.csv"
    results.to_csv(table, index=False, lineterminator="\n", float_format="%.6g")
    (out / "README.md").write_text(page(pd.read_csv(table)), encoding="utf-8", newline="\n")
    print(f"The results are in {out}")


if __name__ == "__main__":
    typer.run(main)
