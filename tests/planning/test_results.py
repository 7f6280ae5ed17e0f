import json

import numpy as np
import pytest

import serialsim as ss
from serialsim.io.experiment.loading import load_experiment
from serialsim.planning.comparison import percent_above
from tests.experiment.support import CHAIN, TWO_STAGES, rows, write

COMPARE = """\
task: compare
chain: {rate: 4, transit: [0.5, 1], holding: [1, 0.5], tolerance: 0.1, lost_sale_cost: 12,
        pipeline_cost: true, stages: [shop, big depot]}
stock: [3, 3]
methods: [reduced-state, simulation, wasteful.py:Wasteful]
simulation: {customers: 100000}
search: {within: 0.01}
seed: 3
"""
WASTEFUL = """\
import serialsim as ss

class Wasteful(ss.Method):
    name = "wasteful"

    def solve(self, chain, stock):
        short = max(0, 9 - stock[0]) + max(0, 2 - stock[1])
        return ss.Measures(stock, short / 3, 0, short / 12)
"""


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compared")
    write(folder, WASTEFUL, "wasteful.py")
    ss.run(write(folder, COMPARE), folder, jobs=1)
    return folder


def chain_of(folder):
    return load_experiment(folder / "experiment.yaml").cases[0].chain


def test_evaluate_gives_erlangs_loss_formula(tmp_path):
    path = write(tmp_path, f"task: evaluate\n{CHAIN}stock: [2]\nmethods: [exact, simulation]")
    exact, simulated = ss.run(path, tmp_path / "out").itertuples()
    assert (exact.chosen_by, exact.method, exact.stock, exact.status) == (
        "given",
        "exact",
        "2",
        "ok",
    )
    assert (exact.cost_holding, exact.cost_lost_sales) == pytest.approx((0.8, 8))
    assert np.isnan(exact.cost_low) and simulated.cost_low < simulated.cost_high
    assert abs(simulated.cost - 8.8) < simulated.cost_high - simulated.cost_low


def test_optimize_puts_todays_stock_beside_the_best(tmp_path):
    path = write(tmp_path, f"task: optimize\n{CHAIN}stock: [2]\nmethods: exact")
    best, today = ss.run(path, tmp_path).itertuples()
    assert (best.chosen_by, best.stock, best.guarantee) == ("exact", "5", "global")
    assert (today.chosen_by, best.cost, today.cost) == (
        "given",
        pytest.approx(3.807339),
        pytest.approx(8.8),
    )
    assert [row["stock"] for row in rows(tmp_path, "neighbours")] == ["5", "3", "4", "6", "7"]


def test_a_target_without_a_lost_sale_cost(tmp_path):
    chain = CHAIN.replace(", lost_sale_cost: 10", "")
    text = f"task: optimize\n{chain}stock: [2]\nmethods: exact\ntarget: {{lost_share: 0.1}}"
    best, today = ss.run(write(tmp_path, text), tmp_path).itertuples()
    assert (best.stock, best.lost_share) == ("4", pytest.approx(2 / 21))  # 3 units lose 4/19
    assert today.cost == pytest.approx(0.8) and "misses the target" in today.notes


def test_compare_measures_each_approximations_stock_by_itself_and_by_simulation(compared):
    assert [(row["chosen_by"], row["method"]) for row in rows(compared)] == [
        ("reduced-state", "reduced-state"),
        ("reduced-state", "simulation"),
        ("simulation", "simulation"),
        ("wasteful", "wasteful"),
        ("wasteful", "simulation"),
        *(("given", method) for method in ("reduced-state", "simulation", "wasteful")),
    ]


def test_the_best_row_is_what_optimize_returns(compared):
    best = ss.optimize(chain_of(compared), seed=3, within=0.01, customers=100_000)
    row = rows(compared)[2]
    assert (float(row["cost"]), row["guarantee"]) == (best.result.cost, best.guarantee)


def test_gaps_follow_from_the_costs_in_the_results(compared):
    best, claimed, true = (float(row["cost"]) for row in rows(compared)[2:5])
    gaps = rows(compared, "comparison")[1]
    constant = 4 * (1 * 0.5 + 0.5 * 1)
    assert (gaps["stock"], gaps["same_stock"]) == ("9 2", "false")
    expected = {
        "delta_q_pct": (claimed - true) / true,
        "delta_g_pct": (true - best) / best,
        "delta_q_pct_net": (claimed - true) / (true - constant),
        "delta_g_pct_net": (true - best) / (best - constant),
        "delta_lost_pct": -1,
    }
    for name, share in expected.items():
        assert float(gaps[name]) == pytest.approx(100 * share)
        assert float(gaps[f"{name}_low"]) <= float(gaps[name]) <= float(gaps[f"{name}_high"])


def test_the_gaps_are_summed_up_as_csv_and_latex(tmp_path):
    methods = "methods: [reduced-state]\nsearch: {within: 0.05}\nsimulation: {customers: 20000}"
    text = f"task: compare\n{TWO_STAGES}{methods}\ngrid: {{rate: [1, 2, 3]}}"
    ss.run(write(tmp_path, text), tmp_path, jobs=1)
    least, middle, most = sorted(float(row["delta_q_pct"]) for row in rows(tmp_path, "comparison"))
    summary, expected = (
        rows(tmp_path, "comparison_summary")[0],
        [(least + middle + most) / 3, middle, most],
    )
    assert [float(summary[name]) for name in ("mean", "median", "max")] == pytest.approx(expected)
    cells = " & ".join(f"${figure:.2f}$" for figure in expected)
    latex = (tmp_path / "comparison_summary.tex").read_text()
    assert rf"reduced-state & $\Delta q$ (\%) & 3 & {cells}" in latex
    assert "pipeline" not in latex  # these cases pay nothing for stock in transit
    assert [row["rate"] for row in rows(tmp_path, "comparison")] == ["1", "2", "3"]


def test_the_summary_has_the_net_gaps_where_the_pipeline_costs(compared):
    assert "delta_g_pct_net" in {row["gap"] for row in rows(compared, "comparison_summary")}


def test_equal_costs_give_no_gap_even_where_the_net_cost_is_zero():
    base = ss.Estimate(np.array([0.3, 0.3]), floor=0.01)
    assert percent_above(ss.Estimate.certain(0.1 + 0.2), base, 0.3).interval == (0, 0)
    assert np.isnan(percent_above(ss.Estimate.certain(1), base, 0.3).mean)


def test_stages_add_up(compared):
    shop, depot = rows(compared, "stages")[-4:-2]
    assert (shop["stage"], depot["stage"], depot["echelon_stock"]) == ("shop", "big depot", "6")
    assert float(depot["realised_transit"]) == pytest.approx(1)
    holding = float(shop["on_hand"]) + 0.5 * float(depot["on_hand"])
    assert holding == pytest.approx(float(rows(compared)[-2]["cost_holding"]))


def test_neighbours_are_paired_with_the_best(compared):
    centre, *near = rows(compared, "neighbours")
    assert (centre["cost"], float(centre["cost_change_high"])) == (rows(compared)[2]["cost"], 0)
    assert [row["change"] for row in near[:4]] == ["-2", "-1", "1", "2"]
    for row in near:
        change = float(row["cost"]) - float(centre["cost"])
        assert float(row["cost_change"]) == pytest.approx(change)


def test_quotes_agree_with_the_measures_of_another_engine(compared):
    today = rows(compared)[-2]
    bands = [band for band in rows(compared, "quotes") if band["chosen_by"] == "given"]
    assert (len(bands), float(bands[0]["quote_to"]), float(bands[0]["bought_share"])) == (21, 0, 1)
    width = float(bands[0]["share_high"]) - float(bands[0]["share_low"])
    in_stock = 1 - float(today["stockout_probability"])
    assert float(bands[0]["share"]) == pytest.approx(in_stock, abs=1.5 * width)
    assert sum(float(band["share"]) for band in bands) == pytest.approx(1)
    assert {band["bought_share"] for band in bands if float(band["quote_from"]) > 0.1} <= {
        "0.0",
        "",
    }


def test_the_record_holds_no_path_of_this_machine(compared):
    text = (compared / "run.json").read_text()
    record = json.loads(text)
    assert (record["format_version"], record["seed"]) == (2, 3)
    assert record["experiment"]["chain"]["rate"] == 4
    assert record["experiment"]["methods"] == ["reduced-state", "simulation", "wasteful"]
    assert compared.name not in text


def test_classes_get_their_own_rows(tmp_path):
    classes = "classes: [{name: gold, share: 0.25}, {name: other, share: 0.75}]}"
    text = f"task: evaluate\n{CHAIN.replace('}', ', ' + classes)}stock: [3]\nreserve: 1"
    (row,) = ss.run(write(tmp_path, text), tmp_path).itertuples()
    gold, other = rows(tmp_path, "classes")
    assert row.reserve == 1 and float(gold["lost_share_high"]) < float(other["lost_share_low"])
    assert float(gold["lost_rate"]) + float(other["lost_rate"]) == pytest.approx(row.lost_rate)


def test_a_refusal_stops_no_other_method_or_case(tmp_path):
    text = f"task: evaluate\n{TWO_STAGES}stock: [3, 2]\nmethods: [exact, reduced-state]\n"
    frame = ss.run(write(tmp_path, text + "grid: {tolerance: [0, inf]}"), tmp_path)
    assert frame.status[0].startswith("exact cannot measure") and np.isnan(frame.cost[0])
    assert list(frame.status[1:]) == ["ok"] * 3


def test_names_stay_text_and_extra_columns_are_carried(tmp_path):
    names = ["007", "NA", "=1+1", "<script>", "$5_$10", "-5", "two\rlines"]
    lines = [f'"{name}",{n + 1},-3,@x' for n, name in enumerate(names)]
    (tmp_path / "parts.csv").write_bytes("\n".join(["case,rate,Cost,=note", *lines]).encode())
    text = f"task: evaluate\n{CHAIN}stock: [2]\nmethods: exact\ncases: parts.csv"
    frame = ss.run(write(tmp_path, text), tmp_path)
    assert frame.notes.isna().all() and frame.notes.dtype == frame.case.dtype
    assert (list(frame.case), frame["=note"][0]) == (names, "@x")
    written = rows(tmp_path)
    assert [row["case"] for row in written] == [name.replace("=", "'=") for name in names]
    assert (written[0]["input_Cost"], written[0]["'=note"]) == ("-3", "'@x")


def test_the_inputs_in_the_results_read_back_as_the_same_cases(tmp_path):
    text = """\
    task: evaluate
    chain: {rate: 3/week, time_unit: day, unit_value: [90, 70], holding_rate: 20%,
            stages: ["shop: one", depot], backorder_cost: 1e-7}
    stock: [2, 1]
    methods: exact
    target: {lost_share: 0.1, slack: 0.2}
    grid:
      tolerance: [inf, {values: [0, 2 days, inf]}, {distribution: gamma, mean: 1, sd: 0.5}]
      transit: [[1, 1 week], [{values: [1, 2]}, 0.1]]
      season: [null, {period: 7, factors: [1, 3]}]
    """
    path = write(tmp_path, text)
    ss.run(path, tmp_path)
    again = write(tmp_path, "task: evaluate\ncases: results.csv", "again.yaml")
    first, second = (
        [(case.name, case.chain, case.policy, case.target) for case in load_experiment(file).cases]
        for file in (path, again)
    )
    assert first == second
