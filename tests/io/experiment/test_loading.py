import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import serialsim as ss
from serialsim.evaluation.run_plans import Sampling
from serialsim.io.experiment.loading import load_experiment
from serialsim.search.options import SearchOptions
from tests.experiment.support import CHAIN, write

FILE = """\
task: evaluate
chain:
  rate: 2
  transit:
    - 1
    - 2
  holding: [1, 0.5]
  tolerance: 0
  lost_sale_cost: 10
stock: [3, 0]
"""
PATIENT = "import serialsim as ss\nclass Patient(ss.Customer):\n    limit = 1\n"


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        ("task:", "taks:", "line 1: taks: unknown field; did you mean 'task'?"),
        ("task: evaluate", "", "line 1: task: is required"),
        ("evaluate", "optimise", "line 1: task: 'optimise' is not known; did you mean 'optimize'?"),
        ("tolerance", "tolerence", "line 8: chain, tolerence: unknown field; did you mean 'tol"),
        ("rate: 2", "rate: .nan", "line 3: chain, rate: expected a number, not NaN"),
        ("rate: 2", "rate: true", "line 3: chain, rate: expected a number"),
        ("  rate: 2\n", "", "line 2: chain, rate: is required"),
        ("- 2", "- -2", "line 6: chain, transit, item 2: must be 0 or more"),
        ("  lost_sale_cost: 10\n", "", "line 2: chain, lost_sale_cost: is needed"),
        ("  tolerance", "tolerance: 0\nx:\n  y", "line 8: tolerance: unknown field; it belongs"),
        ("stock:", "  stock:", "line 10: chain, stock: is not part of a chain"),
        ("[3, 0]", "[3, -1]", "line 10: stock, item 2: must be 0 or more"),
        ("[3, 0]", "[2.5, 0]", "line 10: stock, item 1: must be a whole number"),
        ("[3, 0]", "[3]", "line 10: stock: needs one item for each stage: 2, not 1"),
        ("stock: [3, 0]", "", "stock: is required by the task evaluate"),
        ("evaluate", "compare\nmethods: [simulation]", "line 2: methods: compare needs"),
    ],
)
def test_a_mistake_gets_its_file_line_and_field(tmp_path, old, new, told):
    assert told in _refusal(write(tmp_path, FILE.replace(old, new)))


@pytest.mark.parametrize(
    ("line", "told"),
    [
        ("seed: -1", "seed: must be 0 or more"),
        ("seed: true", "seed: expected a number"),
        ("reserve: 1", "reserve: needs two or more customer classes"),
        ("methods: [simulaton]", "methods, item 1: 'simulaton' is not known; did you mean"),
        ("methods: [exact, exact]", "methods, item 2: the name 'exact' is used twice"),
        ("methods: [gone.py:X]", "methods, item 1: cannot read"),
        ("simulation: {customer: 5}", "simulation, customer: unknown field; did you mean"),
        ("simulation: {customers: 5, precision: 0.1}", "simulation, precision: give customers or"),
        ("simulation: {warm_up: 3 days}", "simulation, warm_up: '3 days' needs a time_unit"),
        ("step: 1", "step: goes with the task project"),
        ("today: soon", "today: expected a date"),
        ("today: 01/02/2024", "today: expected a date such as 2024-01-31"),
        ("forecast: a.csv", "forecast: needs a `history`"),
        ("simulation: 5", "simulation: expected a mapping"),
        ("search: {within: .inf}", "search, within: must be finite"),
        ("target: {lost_share: 2}", "target, lost_share: must be a share"),
        ("cases: gone.csv", "cases, file: there is no file"),
        ("grid: {rates: [1]}", "grid, rates: unknown field; did you mean 'rate'?"),
        ("grid: {rate: 1}", "grid, rate: expected a list"),
        ("grid: {rate: []}", "grid, rate: is empty"),
        ("grid: {rate: [1, -1]}", "grid, rate, item 2: must be 0 or more"),
        ("grid: {rate: [1, 1.0]}", "grid, rate, item 2: 1.0 is listed twice"),
    ],
)
def test_a_mistake_beside_the_chain(tmp_path, line, told):
    assert f"line 11: {told}" in _refusal(write(tmp_path, FILE + line))


def test_a_comparison_of_approximations_gets_simulation_to_judge_them(tmp_path):
    text = FILE.replace("evaluate", "compare\nmethods: [reduced-load]")
    assert load_experiment(write(tmp_path, text)).settings.methods == ("simulation", "reduced-load")


def _refusal(path):
    with pytest.raises(ss.InputError) as refused:
        load_experiment(path)
    assert str(refused.value).startswith(f"{path}, line") and "\n" not in str(refused.value)
    return str(refused.value)


def test_a_vast_grid_is_refused_unexpanded(tmp_path):
    names = ["rate", "tolerance", "lost_sale_cost", "backorder_cost", "transit_1", "transit_2"]
    grid = {name: list(range(1, 101)) for name in names}
    assert "makes 1,000,000,000,000 cases" in _refusal(write(tmp_path, f"{FILE}grid: {grid}"))


@pytest.mark.parametrize(
    "lines", ["target: {lost_share: 0}", "target: {lost_share: 0.1}\nsearch: {algorithm: paper}"]
)
def test_a_target_that_no_search_can_meet_is_refused_at_once(tmp_path, lines):
    assert "line 3: target: " in _refusal(write(tmp_path, f"task: optimize\n{CHAIN}{lines}"))


def test_defaults_and_options(tmp_path):
    text = f"task: compare\n{CHAIN}search: {{budget: 1e6}}\nsimulation: {{precision: 1%}}"
    experiment = load_experiment(write(tmp_path, text))
    assert experiment.settings.methods == ("simulation", "reduced-state")
    assert experiment.settings.sampling == Sampling(precision=0.01, seed=0)
    assert experiment.settings.search_options == SearchOptions(within=0.001, budget=10**6)


def test_a_target_stands_in_for_a_lost_sale_cost(tmp_path):
    text = FILE.replace("  lost_sale_cost: 10\n", "") + "grid: {target_lost_share: [1%, 0.05]}"
    cases = load_experiment(write(tmp_path, text)).cases
    assert [case.target.limit for case in cases] == [0.01, 0.05]


def test_a_table_and_a_grid_combine_in_order_with_readable_names(tmp_path):
    write(tmp_path, "case,rate\na,1\nb,5\n", "parts.csv")
    text = f"{FILE}cases: parts.csv\ngrid: {{holding: [[1, 1], [2, 1]]}}"
    cases = load_experiment(write(tmp_path, text)).cases
    assert [(case.name, case.chain.rate, case.chain.holding) for case in cases] == [
        ("a, holding=1 1", 1, (1, 1)),
        ("a, holding=2 1", 1, (2, 1)),
        ("b, holding=1 1", 5, (1, 1)),
        ("b, holding=2 1", 5, (2, 1)),
    ]


def test_a_field_cannot_come_from_both_the_table_and_the_grid(tmp_path):
    write(tmp_path, "case,rate\na,1\n", "parts.csv")
    path = write(tmp_path, f"{FILE}cases: parts.csv\ngrid: {{rate: [1, 2]}}")
    assert "line 12: grid, rate: is also a column" in _refusal(path)


def test_paths_are_relative_to_the_file_that_names_them(tmp_path):
    chain = "rate: 2\ntransit: [1]\nholding: [1]\ntolerance: 0\nlost_sale_cost: 1\n"
    write(tmp_path, PATIENT, "models/mine.py")
    write(tmp_path, chain + "customer: {class: mine.py:Patient, limit: 3}", "models/chain.yaml")
    path = write(tmp_path, "task: optimize\nchain: ../models/chain.yaml", "runs/a.yaml")
    customer = load_experiment(path).cases[0].chain.customer
    assert (customer.cls.__name__, customer.parameters) == ("Patient", {"limit": 3})

    write(tmp_path, chain.replace("[1]", "[-1]"), "models/chain.yaml")
    with pytest.raises(ss.InputError, match=r"chain\.yaml, line 2: transit, item 1"):
        load_experiment(path)


PROJECT = FILE.replace("evaluate", "project") + "horizon: 6\n"


@pytest.mark.parametrize(
    "start",
    ["on_hand: [1, 0]\non_order: [0, 4]", "start: {on_hand: [1, 0], arriving: [[], [[1, 4]]]}"],
)
def test_a_projection_has_a_schedule_and_a_start(tmp_path, start):
    text = PROJECT.replace("[3, 0]", "{2: [6, 9], 0: [3, 5]}") + f"step: 2\n{start}"
    experiment = load_experiment(write(tmp_path, text))
    (case,), settings = experiment.cases, experiment.settings
    assert (settings.horizon, settings.step, case.policy.stock) == (6, 2, (3, 5))
    assert case.schedule == {"2": [6, 9], "0": [3, 5]}
    assert case.position[:3] == ((1, 0), (0, 4), (0, 0))


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        ("horizon: 6", "", "horizon: is required by the task project"),
        ("horizon: 6", "horizon: 6 weeks", "line 11: horizon: '6 weeks' needs a time_unit"),
        ("[3, 0]", "{1: [3, 0]}", "line 10: stock: needs a stock for time 0"),
        ("horizon", "on_hand: [-1, 0]\nhorizon", "line 11: on_hand, item 1: must be 0 or more"),
        ("horizon", "on_order: [1, 0]\nhorizon", "on_hand: is required"),
    ],
)
def test_a_projection_that_cannot_be_is_refused(tmp_path, old, new, told):
    assert told in _refusal(write(tmp_path, PROJECT.replace(old, new)))


def test_an_experiment_loads_from_a_mapping_with_dataframes():
    months = pd.period_range("2024-01", periods=8, freq="M").astype(str)
    sales = pd.DataFrame([[3, 5, 4, 6, 2, 5, 4, 3]] * 2, pd.Index(["a", "b"], name="case"), months)
    items = pd.DataFrame({"SKU": ["a", "b"], "transit": [1.125, 2], "on_hand": [4, np.nan]})
    keys = {
        "chain": {"time_unit": "month", "holding": np.array([1]), "tolerance": 0},
        "target": ss.Target("fill_rate", 0.9),
        "cases": {"file": items, "columns": {"case": "SKU"}},
        "history": sales,
        "today": pd.Timestamp("2024-09-01"),
    }
    experiment = load_experiment(keys)
    assert [(case.part, case.chain.transit) for case in experiment.cases] == [
        ("a", (1.125,)),
        ("b", (2,)),
    ]
    assert (experiment.history.units_of("b").sum(), str(experiment.today)) == (32, "2024-09-01")
    assert experiment.cases[1].position is None
    with pytest.raises(ss.InputError, match=r"^target, fill_rate: must be a share"):
        load_experiment(keys | {"target": {"fill_rate": 90}})


def test_an_experiment_without_a_table_does_not_wait_for_pandas(tmp_path):
    code = "import sys; from serialsim.io.experiment.loading import load_experiment as load; "
    code += "load(sys.argv[1]); print('pyarrow' in sys.modules, 'pandas' in sys.modules)"
    command = [sys.executable, "-c", code, write(tmp_path, FILE)]
    assert subprocess.check_output(command, text=True).split() == ["False", "False"]


@pytest.mark.parametrize("date", ["2024-03-04", "04.03.2024", "4 Mar 2024"])
def test_today_is_any_date_that_is_not_in_doubt(tmp_path, date):
    assert str(load_experiment(write(tmp_path, f"{FILE}today: {date}")).today) == "2024-03-04"
