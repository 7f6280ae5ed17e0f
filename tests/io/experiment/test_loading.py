import pytest

import serialsim as ss
from serialsim.evaluation.evaluate import Sampling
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
        ("simulation: 5", "simulation: expected a mapping"),
        ("search: {within: .inf}", "search, within: must be finite"),
        ("target: {lost_share: 2}", "target, lost_share: must be a share"),
        ("cases: gone.csv", "cases: there is no file"),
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
