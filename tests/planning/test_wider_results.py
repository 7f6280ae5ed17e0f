"""Order sizes, batches, trees, choices and users' own figures, as the result files give them."""

import numpy as np
import pytest
from scipy import stats

import serialsim as ss
from serialsim.io.results.folder_reader import read_results
from tests.experiment.support import CHAIN, rows, write

pytestmark = pytest.mark.filterwarnings("ignore::serialsim.ResultWarning")

HEAD = "task: optimize\nmethods: exact\n"
# rate, holding, and the size of every order
PARTS = {"ones": (3, 1, 1), "fours": (0.5, 0.3, 4)}
CHARGING = """\
import serialsim as ss

class Paid(ss.Customer):
    fee = 1.0

    def accepts(self, quote):
        if quote > 0:
            self.charge("fee", self.fee)
            self.record("status", 2)
        return quote == 0
"""


def totals(folder):
    return {row["measure"]: float(row["value"]) for row in rows(folder, "totals")}


def erlang(rate, servers):
    return stats.poisson.pmf(servers, rate) / stats.poisson.cdf(servers, rate)


def sized(folder, more):
    lines = (f"{name},{','.join(map(str, part))}\n" for name, part in PARTS.items())
    write(folder, "case,rate,holding,order_size\n" + "".join(lines), "parts.csv")
    text = f"{HEAD}cases: parts.csv\nchain: {{transit: [1], tolerance: 0}}\n{more}"
    return ss.run(write(folder, text), folder, jobs=1)


@pytest.mark.parametrize("limit", ["lost_unit_share: 10%", "fill_rate: 90%"])
def test_an_overall_limit_on_units_is_met_at_the_least_cost(tmp_path, limit):
    sized(tmp_path, f"overall: {{{limit}}}")
    orders, costs, losses = np.arange(12), [], []
    for rate, holding, size in PARTS.values():
        costs.append(holding * size * (orders - rate * (1 - erlang(rate, orders))))
        losses.append(size * rate * erlang(rate, orders))
    cost, lost = np.add.outer(*costs), np.add.outer(*losses) / 5
    total = totals(tmp_path)
    assert total["best_cost"] == pytest.approx(cost[lost <= 0.1].min())
    assert total["best_lost_unit_share"] == pytest.approx(
        lost[np.isclose(cost, total["best_cost"])]
    )
    assert total["best_fill_rate"] == pytest.approx(1 - total["best_lost_unit_share"])


def test_a_frontier_of_fill_rates_runs_from_the_loosest(tmp_path):
    sized(tmp_path, "frontier: {fill_rate: [99%, 80%]}")
    expected = [
        (name, level, size * next(n for n in range(20) if 1 - erlang(rate, n) >= level))
        for name, (rate, _, size) in PARTS.items()
        for level in (0.8, 0.99)
    ]
    found = rows(tmp_path, "frontier")
    assert [(row["case"], float(row["target"]), int(row["stock"])) for row in found] == expected


def test_the_chosen_batch_is_in_the_results_the_plan_and_the_orders(tmp_path):
    write(tmp_path, "case,stock,on_hand\na,9,1\n", "parts.csv")
    chain = "rate: 1.5, transit: [2], holding: [20], tolerance: inf, backorder_cost: 150"
    text = f"{HEAD}cases: parts.csv\nchain: {{{chain}, order_cost: 100, batch: best}}"
    best, today = ss.run(write(tmp_path, text), tmp_path).itertuples()
    assert (best.stock, int(best.batch), best.cost) == ("4", 5, pytest.approx(107.923581))
    assert best.cost_ordering == pytest.approx(100 * 1.5 / 5)
    assert int(today.batch) == 5 and "No batch was given" in today.notes
    assert float(rows(tmp_path, "stages")[0]["order_rate"]) == pytest.approx(0.3)
    (plan,), (order,) = rows(tmp_path, "plan"), rows(tmp_path, "orders")
    assert (plan["choices"], plan["order_now"], order["order_now"]) == ("{batch: [5]}", "5", "5")


def test_a_choice_is_a_numeric_column_and_todays_stock_keeps_todays_value(tmp_path):
    text = f"{HEAD}{CHAIN}stock: [2]\nsearch: {{over: {{transit_1: [3, 0.5]}}}}"
    best, today = ss.run(write(tmp_path, text), tmp_path).itertuples()
    assert (best.transit_1, best.transit, today.transit_1) == (0.5, "0.5", 1)
    assert best.lost_share == pytest.approx(erlang(1, int(best.stock)))
    assert totals(tmp_path)["saving"] == pytest.approx(8.8 - best.cost)


def test_charges_and_records_come_back_with_intervals_beside_a_swept_parameter(tmp_path):
    write(tmp_path, CHARGING, "paid.py")
    chain = CHAIN.replace("}", ", customer: paid.py:Paid}")
    text = f"task: evaluate\n{chain}stock: [2]\nmethods: simpy\n"
    text += "simulation: {customers: 2000}\ngrid: {customer.fee: [0.5, 3]}"
    frame = ss.run(write(tmp_path, text), tmp_path, jobs=1)
    assert frame["customer.fee"].tolist() == [0.5, 3] and frame.status.tolist() == ["ok", "ok"]
    for name, expected in {"cost_fee": [0.4, 2.4], "tally_status": [1.6, 1.6]}.items():
        width = frame[f"{name}_high"] - frame[f"{name}_low"]
        assert (abs(frame[name] - expected) < width).all() and (width < frame[name] / 2).all()
    parts = frame[["cost_holding", "cost_lost_sales", "cost_fee"]].sum(axis=1)
    assert frame.cost.tolist() == pytest.approx(parts.tolist())
    assert read_results(tmp_path).tables["results"]["cost_fee_low"].dtype == float


def test_a_part_without_demand_is_excess(tmp_path):
    write(tmp_path, "case,rate,stock,unit_value\nidle,0,3,50\nbusy,2,2,20\n", "parts.csv")
    frame = ss.run(write(tmp_path, f"{HEAD}{CHAIN}cases: parts.csv"), tmp_path, jobs=1)
    assert set(frame.status) == {"ok"}
    idle, total = rows(tmp_path, "plan")[1], totals(tmp_path)
    assert (idle["best_stock"], idle["excess"], float(idle["saving"])) == ("0", "3", 3)
    assert "no demand" in idle["reason"]
    assert (total["cases_without_demand"], total["value_without_demand"]) == (1, 150)
    assert (total["value_freed"], total["value_added"]) == (150, 60)
    assert total["today_lost_share"] == pytest.approx(0.4)


def test_a_trees_plan_shows_what_sharing_saves(tmp_path):
    tree = ss.Chain(
        [1, 2, 0], [0.5, 0.3, 2], [1, 1, 0.3], "inf", backorder_cost=9, supplied_by=[3, 3, None]
    )
    text = f"task: optimize\nearmarked: true\nsearch: {{within: 0.01}}\nchain: {tree.to_dict()}"
    ss.run(write(tmp_path, text.replace("None", "null")), tmp_path)
    (plan,), stages = rows(tmp_path, "plan"), rows(tmp_path, "stages")
    apart = sum(ss.optimize(chain, "exact").result.cost for chain in tree.earmarked().values())
    shared = ss.evaluate(tree, list(map(int, plan["best_stock"].split())), "exact")
    low, high = (float(plan[f"sharing_saving_{end}"]) for end in ("low", "high"))
    assert abs(float(plan["sharing_saving"]) - (apart - shared.cost)) < high - low + 0.01 * apart
    assert 0 < low < high and totals(tmp_path)["sharing_saving"] == float(plan["sharing_saving"])

    assert [row["supplied_by"] for row in stages] == ["3", "3", ""]
    assert [int(row["echelon_stock"]) for row in stages] == [*shared.stock[:2], sum(shared.stock)]
    for row in stages[:2]:
        width = float(row["fill_rate_high"]) - float(row["fill_rate_low"])
        true = shared.estimate("fill_rate", stage=row["stage"]).mean
        assert abs(float(row["fill_rate"]) - true) < width
    assert stages[2]["fill_rate"] == ""


def test_uncertain_rates_do_not_move_together_in_a_total(tmp_path):
    """Were the parts' factors one, the total would be as unsure as the cost is at a random rate."""
    write(tmp_path, "case\n" + "".join(f"part {n}\n" for n in range(20)), "parts.csv")
    chain = (
        "{rate: 2, rate_cv: 0.5, transit: [1.5], holding: [1], tolerance: 0, lost_sale_cost: 10}"
    )
    text = f"task: evaluate\nchain: {chain}\nstock: [4]\ncases: parts.csv"
    ss.run(write(tmp_path, text), tmp_path, jobs=1)
    (total,) = (row for row in rows(tmp_path, "totals") if row["measure"] == "today_cost")
    true, width = 20 * (1.805680 + 5.37120), float(total["high"]) - float(total["low"])
    assert abs(float(total["value"]) - true) < width < 0.025 * true
