"""Every command and flag of release 0.1. test_folders.py has `run` and `report`."""

import pandas as pd
import pytest

import serialsim as ss


def test_version_and_help(command):
    assert ss.__version__ in command("--version")
    assert "--scheduler" in command("run --help")


def test_a_new_file_passes_its_check_and_is_never_overwritten(command):
    command("new mine.yaml")
    command("check mine.yaml")
    command("new mine.yaml", status=2)


@pytest.mark.parametrize(
    "fields",
    [
        "target: {stockout_probability: 5%}",
        "frontier: stockout_probability",
        "overall: {lost_share: 1%}",
        "overall: {stockout_probability: 0.05}",
        "overall: {stock_units: 12, minimize: cost}",
        "grid: {target_lost_share: [0.1, 0.01], pipeline_cost: [true, false]}",
        "grid: {target_stockout_probability: [0.1], reserve: [0]}",
    ],
)
def test_the_other_fields_of_an_experiment_are_read(fields, desk, command):
    text = f"task: optimize\nchain: common.yaml\ncases: plain_parts.csv\n{fields}\n"
    (desk / "more.yaml").write_text(text)
    assert "case" in command("check more.yaml")


def test_fit(command):
    printed = command("fit quotes.csv --model exponential --time-unit day --pool --out fitted.csv")
    assert "distribution: exponential" in printed
    assert {"case", "rate", "tolerance", "time_unit"} <= set(pd.read_csv("fitted.csv"))


def test_backtest(command):
    command("backtest backtest.yaml quotes.csv --seed 2 --draws 5 --out replayed.csv")
    frame = pd.read_csv("replayed.csv")
    figures = ["cost", "cost_holding", "cost_lost_sales", "cost_backorders", "cost_pipeline"]
    figures += ["saving", "lost_sales", "lost_share", "stockout_probability", "mean_wait"]
    columns = {name + end for name in figures for end in ("", "_low", "_high")}
    assert {"case", "chosen_by", "stock", "customers", *columns} <= set(frame)
    assert list(frame["chosen_by"]) == ["given", "best"]
