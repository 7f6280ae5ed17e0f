"""The committed study: its page follows from its table, and the table bears out the page."""

from pathlib import Path

import pandas as pd
import pytest

import serialsim as ss
from experiments.policies import study
from experiments.policies.__main__ import page

FOLDER = Path(__file__).parents[2] / "results" / "policies"
RESULTS = pd.read_csv(FOLDER / "policies.csv")
BY_POLICY = {name: rows.set_index("case") for name, rows in RESULTS.groupby("policy")}


def test_the_page_is_that_of_the_results_of_the_stated_sample():
    assert page(RESULTS) == (FOLDER / "README.md").read_text(encoding="utf-8")
    assert RESULTS["case"].unique().tolist() == study.instances()["case"].tolist()


def test_the_table_bears_out_the_findings():
    gap, cap = BY_POLICY["Least gap"], BY_POLICY["Capped base stock"]
    many, few = gap["base_lost_share"] > 0.05, gap["base_lost_share"] < 0.01
    assert gap["saving_low"][many].min() > gap["saving_high"][few].max()
    assert (cap["saving_low"] < gap["saving_high"]).all()
    assert (cap["saving_low"][few] < 0).all()
    constant = BY_POLICY["Constant order"].query("saving_low > 0")
    assert set(zip(constant["lost_sale_cost"], constant["tolerance"], strict=True)) == {(5, 0)}
    assert (BY_POLICY["Echelon (R, Q)"]["saving_high"] < 0).all()


def test_the_studys_cost_is_the_papers_less_a_constant():
    instance = study.instances().to_dict("records")[0]
    net = study.chain_of(instance)
    gross = net.replace(lost_sale_cost=instance["lost_sale_cost"], pipeline_cost=True)
    for stock in ([3, 1], [5, 0]):
        ours, papers = (ss.evaluate(each, stock, "reduced-state").cost for each in (net, gross))
        assert papers - ours == pytest.approx(2 * (1.5 + 1))
