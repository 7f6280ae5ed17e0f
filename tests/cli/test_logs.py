import csv

import pytest
from ruamel.yaml import YAML

from serialsim.cli import main
from serialsim.io.experiment.loading import load_experiment

LOG = """Case;Time;Quote;Bought
007;01.03.2024;0;yes
007;02.03.2024;1,5 days;yes
=1+1;03.03.2024;0;yes
007;10.03.2024;3 days;no
"""
EXPERIMENT = """task: optimize
chain: {transit: [1], holding: [1], lost_sale_cost: 50}
stock: [0]
cases: fitted.csv
"""


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "log.csv").write_text(LOG)
    (tmp_path / "plan.yaml").write_text(EXPERIMENT)

    def run(line):
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        return stop.value.code, *capsys.readouterr()

    return run


def test_fit_prints_yaml_and_keeps_warnings_apart(run):
    status, out, err = run("fit log.csv --time-unit week")
    fitted = YAML(typ="safe").load(out)["007"]
    assert (status, fitted) == (0, {"time_unit": "week", "rate": 2.1, "tolerance": 0.22})
    assert "warning: case '=1+1': nobody was quoted a wait" in err


def test_fitted_cases_go_into_an_experiment_and_a_backtest(run, tmp_path):
    assert run("fit log.csv --pool --out fitted.csv")[0] == 0
    assert "'=1+1," in (tmp_path / "fitted.csv").read_text()
    experiment = load_experiment("plan.yaml")
    assert [case.chain.rate for case in experiment.cases] == [0.3, 0.1]
    assert not experiment.notices

    (tmp_path / "fitted.csv").write_text("case,time_unit,rate,tolerance\n007,day,0.3,0.5\n")
    status, out, _ = run("backtest plan.yaml log.csv --seed 0 --draws 5 --out a.csv")
    assert (status, "today" in out) == (0, True)
    with (tmp_path / "a.csv").open() as file:
        today, best = csv.DictReader(file)
    assert (today["case"], today["lost_sales"]) == ("007", "2")
    assert float(best["saving"]) == pytest.approx(float(today["cost"]) - float(best["cost"]))


def test_a_users_file_is_never_overwritten(run, tmp_path):
    status, _, err = run("fit log.csv --out log.csv")
    assert (status, "already exists" in err) == (2, True)
    assert (tmp_path / "log.csv").read_text() == LOG


SALES = "Code,price," + ",".join(f"month {n}" for n in range(1, 10)) + "\n"
SALES += "-A1,10,2,1,3,2,2,1,4,4,4\n1.10,20,0,0,0,0,0,0,0,0,0\n"
CHAIN = "chain: {time_unit: month, transit: [1], holding: [1], lost_sale_cost: 5, tolerance: 0}\n"


def test_a_fitted_history_reads_back_with_its_names_as_typed(run, tmp_path):
    (tmp_path / "sales.csv").write_text(SALES)
    status, out, _ = run("fit sales.csv --column case=Code --until 6 --out fitted.csv")
    fitted = YAML(typ="safe").load(out)
    (tmp_path / "plan.yaml").write_text(f"version: 2\ntask: optimize\ncases: fitted.csv\n{CHAIN}")
    cases = load_experiment("plan.yaml").cases
    assert (status, [case.name for case in cases]) == (0, ["-A1", "1.10"])
    assert [case.chain.unit_rate for case in cases] == pytest.approx([11 / 6, 0], rel=0.1)
    assert cases[0].chain.rate_cv == fitted["-A1"]["rate_cv"] > 0


def test_an_experiments_own_history_is_fitted_and_its_check_is_the_backtest(run, tmp_path):
    (tmp_path / "sales.csv").write_text(SALES)
    history = "history: {file: sales.csv, columns: {case: Code}}\nsearch: {within: 10%}\n"
    (tmp_path / "plan.yaml").write_text(f"version: 2\ntask: optimize\nstock: [0]\n{history}{CHAIN}")
    assert list(YAML(typ="safe").load(run("fit plan.yaml")[1])) == ["-A1", "1.10"]
    status, out, _ = run("backtest plan.yaml --out a.csv")
    assert (status, "from month 7 to month 9" in out) == (0, True)
    with (tmp_path / "a.csv").open() as file:
        today, best, _, unsold, *_ = csv.DictReader(file)
    assert (float(today["lost_units"]), float(today["cost"]), unsold["stock"]) == (12, 20, "0")
    assert float(best["lost_units"]) < 12
