"""The committed study: its page follows from its table, and the table bears out the page."""

from itertools import pairwise
from pathlib import Path

import pandas as pd
import pytest

from experiments.earmarking import study
from experiments.earmarking.figure import along
from experiments.earmarking.page import page

FOLDER = Path(__file__).parents[2] / "results" / "earmarking"
RESULTS = pd.read_csv(FOLDER / "earmarking.csv")


def test_the_page_is_that_of_the_results():
    assert page(RESULTS) == (FOLDER / "README.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("factor", study.FACTORS)
def test_the_share_saved_rises_with_each_factor_beyond_its_intervals(factor):
    rows = along(RESULTS, factor).to_dict("records")
    assert [row[factor] for row in rows] == study.FACTORS[factor]
    assert all(a["saving_share_high"] < b["saving_share_low"] for a, b in pairwise(rows))


def test_the_saving_in_money_peaks_where_customers_accept_the_last_leg():
    savings = along(RESULTS, "tolerance").set_index("tolerance")
    assert savings["saving_low"][2] > savings["saving_high"].drop(2).max()


def test_a_short_run_agrees_with_a_separate_simulator(monkeypatch):
    """That found about 250 a week for the base case earmarked, and 141 for it shared."""
    monkeypatch.setattr(study, "OPTIONS", {"within": 0.02, "customers": 500_000, "seed": 1})
    row = study.compared(study.Network())
    for side, cost in {"earmarked": 250, "shared": 141}.items():
        noise = 8 * (row[f"{side}_cost_high"] - row[f"{side}_cost_low"])
        assert 8 * row[f"{side}_cost"] == pytest.approx(cost, abs=0.02 * cost + noise)
