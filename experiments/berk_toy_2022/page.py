"""Makes the page from the study's CSV files and run.json alone. To redraw it:

python -m experiments.berk_toy_2022.page results/berk_toy_2022
"""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
import typer

from . import claim_tables, new_tables, obeying, paper_tables, published, shortfalls
from .contradictions import contradictions
from .files import read_stock, read_table
from .paper_tables import Row
from .summaries import mean_text, plus_minus, select


def write_page(folder: Path) -> Path:
    path = folder / "README.md"
    path.write_text(render(folder), "utf-8", newline="\n")
    return path


def render(folder: Path) -> str:
    optima, claims = read_table(folder, "optima"), read_table(folder, "claims")
    gaps, excesses = (
        read_table(folder, name).merge(optima, on="case", suffixes=("", "_optimum"))
        for name in ("gaps", "shortfalls")
    )
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["table"] = markdown_table
    environment.globals["plus_minus"] = plus_minus
    return environment.get_template("page.md.jinja").render(
        optima=optima,
        run=json.loads((folder / "run.json").read_text("utf-8")),
        **_beside_the_paper(gaps[gaps.method == "reduced-state"]),
        **_beyond_the_paper(optima, gaps[gaps.search == "auto"], excesses),
        **_on_the_claims(optima, read_table(folder, "net_optima"), claims),
    )


def markdown_table(rows: Iterable[Row]) -> str:
    rows = list(rows)
    header = list(rows[0])
    body = [[str(row[name]) for name in header] for row in rows]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in [header, ["---"] * len(header), *body])


def _beside_the_paper(gaps: pd.DataFrame) -> dict[str, Any]:
    group1, group3 = select(gaps, 1), select(gaps, 3)
    patient = group1[group1.wait_over_first_leg == 1]
    patient = patient.assign(ratio=[float(text.split()[0]) for text in patient.holding])  # h_2 = 1
    repeated = gaps[gaps.search == "paper"]
    unsigned = (repeated.delta_q_pct_low <= 0) & (repeated.delta_q_pct_high >= 0)
    return {
        "published": published,
        "mean_gap": mean_text(repeated, "delta_g_pct"),
        "mean_net_gap": mean_text(repeated, "delta_g_pct_net"),
        "repeated": repeated,
        "unsigned": unsigned.sum(),
        "table_1": paper_tables.quality(gaps),
        "table_2": paper_tables.goodness(gaps),
        "table_3": paper_tables.goodness_by_form(group3, published.TABLE_3),
        "table_4": paper_tables.goodness_by_form(select(gaps, 3, "τ = 0"), published.TABLE_4),
        "table_5": paper_tables.structures(
            group1, "wait_over_first_leg", "τ/L₁", published.TABLE_5
        ),
        "table_6": paper_tables.structures(patient, "ratio", "h₁/h₂", published.TABLE_6),
        "matches": paper_tables.matches(gaps),
        "contradictions": contradictions(),
    }


def _beyond_the_paper(
    optima: pd.DataFrame, gaps: pd.DataFrame, excesses: pd.DataFrame
) -> dict[str, Any]:
    return {
        "approximations": new_tables.approximations(gaps),
        "error_sizes": new_tables.error_sizes(gaps),
        "guarantees": new_tables.guarantees(optima),
        "shortfalls": new_tables.search_shortfalls(excesses),
        "beaten": new_tables.beaten_optima(excesses, gaps),
        "paired_customers": shortfalls.CUSTOMERS,
    }


def _on_the_claims(
    optima: pd.DataFrame, net_optima: pd.DataFrame, claims: pd.DataFrame
) -> dict[str, Any]:
    every = pd.concat([optima, net_optima])
    return {
        "verdicts": list(claim_tables.verdict_counts(claims)),
        "counter_examples": list(claim_tables.counter_examples(claims, every)),
        "net_optima": net_optima,
        "linear_totals": claim_tables.linear_totals(optima),
        "unstocked": sum(not any(read_stock(stock)) for stock in optima.stock),
        "tie": obeying.TIE_PCT,
        "confirming_customers": obeying.CUSTOMERS,
    }


if __name__ == "__main__":
    typer.run(write_page)
