import shutil
import sys
from pathlib import Path

import pytest

import serialsim as ss
from serialsim.io.experiment.loading import load_experiment
from tests.analytic.helpers import chain_of, figures

FILE = Path(__file__).parents[2] / "models" / "two_stage_erlang.py"
METHOD = f"{FILE}:TwoStageErlang"


def test_it_conforms():
    assert ss.check_method(METHOD) is None


@pytest.mark.parametrize(("stock", "transit"), [((3, 0), 1.5), ((3, 60), 0.5)])
def test_an_empty_or_ample_warehouse_leaves_one_exact_stage(stock, transit):
    result = ss.evaluate(chain_of(4, [0.5, 1]), stock, METHOD)
    exact = ss.evaluate(chain_of(4, [transit]), [3], "exact")
    assert [result.on_hand[0], *figures(result)[2:]] == pytest.approx(figures(exact), abs=1e-9)


def test_its_best_stock_is_nearly_the_true_one():
    chain = chain_of(4, [1, 1], holding=[2, 1], lost_sale_cost=25)
    stocks = [ss.optimize(chain, method).stock for method in ("simulation", METHOD)]
    best, found = ss.evaluate_all(chain, stocks)
    assert found.cost == pytest.approx(best.cost, rel=0.05)


def test_it_refuses_customers_who_wait():
    with pytest.raises(ss.InputError, match="tolerance of 0"):
        ss.evaluate(chain_of(4, [1, 1], 0.5), [3, 3], METHOD)


def test_its_experiment_holds_the_lost_sales_instances_of_group_1():
    group = load_experiment(FILE.parents[1] / "experiments" / "berk_toy_2022" / "group1.yaml")
    expected = {case.chain for case in group.cases if case.chain.tolerance.constant == 0}
    assert len(expected) == 144
    assert {case.chain for case in load_experiment(FILE.with_suffix(".yaml")).cases} == expected


def test_an_installed_package_joins_by_its_entry_point(tmp_path, monkeypatch):
    shutil.copy(FILE, tmp_path / "erlang_plugin.py")
    info = tmp_path / "erlang_plugin-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: erlang-plugin\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(
        "[serialsim.methods]\ntwo-stage-erlang = erlang_plugin:TwoStageErlang\nbroken = absent:X\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    chain = chain_of(2, [1, 2], holding=[1, 0.5])
    assert ss.evaluate(chain, [3, 0], "two-stage-erlang").cost == pytest.approx(12.344262)
    with pytest.raises(ss.InputError, match="broken failed to load"):
        ss.evaluate(chain, [3, 0], "broken")
    del sys.modules["erlang_plugin"]
